"""The first look at every cell."""

import math

import numpy as np

from ..machine.jit import inline, stage
from ..machine.samples import Cube


@inline
def _scan(parts: np.ndarray, levels: np.ndarray) -> tuple[float, int]:
    """Of one cell's real and imaginary parts in turn: its level, and how many samples are zero."""
    total, zeros, hop = 0.0, 0, 2 * len(levels)
    share = 1 / (len(parts) // len(levels))
    for channel in range(len(levels)):
        level = 0.0
        for i in range(2 * channel, len(parts), hop):
            real, imag = np.float64(parts[np.uintp(i)]), np.float64(parts[np.uintp(i + 1)])
            size = share * abs(real) + share * abs(imag)
            level, zeros = level + size, zeros + (size == 0)
        levels[channel] = level
        total += level / len(levels)
    return total, zeros


@stage
def survey(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    levels: np.ndarray,
    level: np.ndarray,
    zeros: np.ndarray,
) -> None:
    """`levels[cell, channel]` is the mean of |Re x| and |Im x|, and `level[cell]` their mean.

    That is NaN if a sample is not finite. `zeros[cell]` counts the samples that are zero.
    """
    for cell in range(first, stop):
        if cube.samples.single.size:
            mean, zeros[cell] = _scan(cube.samples.single[cell], levels[cell])
        else:
            mean, zeros[cell] = _scan(cube.samples.double[cell], levels[cell])
        level[cell] = mean if math.isfinite(mean) else math.nan
