"""Interference that stays in a few rows through the CPI, as from a radar with our slope or PRF.

Its phase is new in every pulse, so it fills every Doppler bin, and it has one direction. An echo
has a line in Doppler, and wide clutter has many directions.
"""

import numpy as np

from fastbgvcf.diagnostics import Diagnostic
from fastbgvcf.kernels.repair.signs import RAISED
from fastbgvcf.radar.steering import doppler_bins

_SKIRT = 3.0  # times the usual row's floor, in the rows beside a jammed one
_LINE = 0.65  # of a row's power in three Doppler bins: an echo has 0.98 there
_ONE_WAY = 0.9  # of its power, from one direction


def without_jamming(cube: np.ndarray) -> tuple[np.ndarray, tuple[Diagnostic, ...]]:
    """A finite cube with that direction projected out of those rows, or the same array."""
    count, pulses, channels = cube.shape
    if count < 16 or pulses < 8 or channels < 3 or not cube.any(axis=0).all():
        return cube, ()
    from scipy.ndimage import find_objects, label

    power = np.sum(abs(doppler_bins(cube.swapaxes(0, 1))) ** 2, axis=2)
    floors = np.sort(power, axis=0)[pulses // 3]
    lines = (power + np.roll(power, 1, axis=0) + np.roll(power, -1, axis=0)).max(axis=0)
    usual, mended = np.median(floors), cube
    white = (floors > RAISED * usual) & (lines < _LINE * power.sum(axis=0))
    for (rows,) in find_objects(label(floors > _SKIRT * usual)[0]):
        x = cube[rows][white[rows]].reshape(-1, channels).astype(complex)
        values, vectors = np.linalg.eigh(x.T @ x.conj())
        if values[-1] > _ONE_WAY * values.sum() > 0:
            mended = cube.copy() if mended is cube else mended
            mended[rows] -= (cube[rows] @ vectors[:, -1].conj())[..., None] * vectors[:, -1]
    found = Diagnostic("interference", pulses=tuple(range(pulses)))
    return mended, () if mended is cube else (found,)
