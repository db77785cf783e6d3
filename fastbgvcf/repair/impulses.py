"""Other radars' pulses, where they are louder than all that a pulsed radar hears itself."""

import numpy as np

from fastbgvcf.diagnostics import Diagnostic
from fastbgvcf.repair.segments import filled

_LOUD = 50.0  # times the power that a third of the pulses stay under: once in 10⁸ for a jammer
_SKIRT = 6.0  # and so much, next to such a sample, is more of the same


def loud_pulses(cube: np.ndarray) -> np.ndarray | None:
    """The boolean (rows, pulses) that are far louder than their row's others, or None.

    An echo is in every pulse. A model of the clutter would learn frequent bursts as a jammer.
    """
    count, pulses, _ = cube.shape
    if pulses < 6 or count < 16:
        return None
    parts = cube.view(cube.real.dtype)
    power = np.einsum("rpi,rpi->rp", parts, parts)
    ordered = np.sort(power, axis=1)
    usual = ordered[:, pulses // 3]
    if not (ordered[:, -1] > _LOUD * usual).any():
        return None
    from scipy.ndimage import binary_propagation, uniform_filter1d

    # A few pulses give the level only roughly, and a row may be in a fade or a loss.
    around = np.maximum(uniform_filter1d(usual.astype(float), 9), np.median(usual))
    level = np.where(usual > 0, np.maximum(usual, around), np.inf)[:, None]
    if not (loud := power > _LOUD * level).any():
        return None
    return binary_propagation(loud, np.ones((3, 1), np.bool_), power > _SKIRT * level)


def without_impulses(cube: np.ndarray) -> tuple[np.ndarray, tuple[Diagnostic, ...]]:
    """Finite raw samples with the loud ones predicted, before compression spreads them.

    A pulse that is loud for most of its length becomes zeros, which count as lost.
    """
    if (struck := loud_pulses(cube)) is None:
        return cube, ()
    struck[:, lost := struck.mean(axis=0) > 0.5] = True
    cube = filled(cube, struck[..., None].repeat(cube.shape[2], axis=2))
    cube[:, lost] = 0
    pulses = tuple(np.flatnonzero(struck.any(axis=0)).tolist())
    return cube, (Diagnostic("interference", pulses=pulses),)
