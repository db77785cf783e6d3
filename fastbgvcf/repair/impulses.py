"""Other radars' pulses in a pulsed radar's raw samples, before compression spreads them."""

import numpy as np

from fastbgvcf.diagnostics import Diagnostic
from fastbgvcf.repair.stretches import filled

_LOUD = 50.0  # times the power that a third of the pulses stay under: once in 10⁸ for a jammer
_SKIRT = 6.0  # and so much, next to such a sample, is more of the same


def without_impulses(cube: np.ndarray) -> tuple[np.ndarray, tuple[Diagnostic, ...]]:
    """A finite cube in which samples far louder than in the other pulses are predicted from those.

    An echo is in every pulse. What hides under the clutter is left to `repair_cells`.
    """
    count, pulses, channels = cube.shape
    if pulses < 6 or count < 16:
        return cube, ()
    parts = cube.view(cube.real.dtype)
    power = np.einsum("rpi,rpi->rp", parts, parts)
    usual = np.sort(power, axis=1)[:, pulses // 3]
    if not (power.max(axis=1) > _LOUD * usual).any():
        return cube, ()
    from scipy.ndimage import binary_propagation, uniform_filter1d

    # A few pulses give the level only roughly, and a row may be in a fade or a loss.
    around = np.maximum(uniform_filter1d(usual.astype(float), 9), np.median(usual))
    level = np.where(usual > 0, np.maximum(usual, around), np.inf)[:, None]
    if not (loud := power > _LOUD * level).any():
        return cube, ()
    struck = binary_propagation(loud, np.ones((3, 1), np.bool_), power > _SKIRT * level)
    found = Diagnostic("interference", pulses=tuple(np.flatnonzero(struck.any(axis=0)).tolist()))
    return filled(cube, struck[..., None].repeat(channels, axis=2)), (found,)
