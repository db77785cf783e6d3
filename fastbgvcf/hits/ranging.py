"""A hit's range between the cells, and its standard deviation."""

import functools

import numpy as np

from fastbgvcf.core.runtime import quiet_product
from fastbgvcf.kernels.core.lattice import REACH

_STEPS = 8  # in a cell, at which the profile is interpolated
_LAGS = np.arange(1, 4)
_BIAS = 0.01  # cells: what interpolation over so few of them leaves


@functools.cache
def _interpolator() -> tuple[np.ndarray, np.ndarray]:
    """Places round the peak's cell, and the tapered sinc that gives a profile's values there."""
    places = np.arange(-_STEPS - 1, _STEPS + 2) / _STEPS
    apart = np.arange(-REACH, REACH + 1)[:, None] - places
    return places, np.sinc(apart) * np.cos(np.pi * apart / (2 * REACH + 2))


def range_offsets(correlations: np.ndarray, profiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The peak of each band-limited profile, from its middle cell, and its standard deviation.

    A profile is (2 * REACH + 1) outputs, over a noise of 1. `correlations` are the cube's.
    """
    peak, correlations = profiles[:, REACH, None], correlations[: len(_LAGS)]
    profiles = profiles / np.maximum(abs(profiles) / abs(peak).clip(1e-300) / 2, 1)  # other echoes
    before, after = profiles[:, REACH - 1, None], profiles[:, REACH + 1, None]
    # The middle of the band shows in the cube, unless the band is full; then in the echo itself.
    turn = np.where(abs(after) > abs(before), after * peak.conj(), peak * before.conj())
    centre = np.angle(correlations[0] if abs(correlations[0]) > 0.1 else turn)
    places, sinc = _interpolator()
    curve = abs(quiet_product(profiles * np.exp(-1j * centre * np.arange(-REACH, REACH + 1)), sinc))
    top, rows = curve.argmax(axis=1).clip(1, len(places) - 2), np.arange(len(curve))
    low, middle, high = (curve[rows, top + step] for step in (-1, 0, 1))
    bend = (2 * middle - low - high).clip(1e-6 * middle + 1e-300)
    offsets = places[top] + ((high - low) / (2 * bend)).clip(-1, 1) / _STEPS
    # The noise's slope, against the peak's curvature, moves the peak.
    level = (correlations * np.exp(-1j * np.angle(correlations[0]) * _LAGS)).real
    slope = max(np.pi**2 / 3 + 4 * np.sum((-1.0) ** _LAGS * level / _LAGS**2), 0.05)
    deviations = np.sqrt(slope / 2) / (bend * _STEPS**2)
    # The map's strongest cell can be the one beside, where the echo lies between its bins.
    reach = np.where(np.maximum(abs(before), abs(after)) > abs(peak), 1, 0.499)[:, 0]
    return offsets.clip(-reach, reach), np.hypot(deviations.clip(0, 1), _BIAS)
