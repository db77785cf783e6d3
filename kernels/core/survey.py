"""The first look at every cell."""

import math

import numpy as np

from ..machine.jit import inline, stage
from ..machine.samples import Cube


@inline
def _scan(parts: np.ndarray, powers: np.ndarray) -> tuple[float, int]:
    """Of one cell's real and imaginary parts in turn: its level, and how many samples are zero."""
    total, zeros, hop, share = 0.0, 0, 2 * len(powers), 1 / len(parts)
    for channel in range(len(powers)):
        level = power = 0.0
        for i in range(2 * channel, len(parts), hop):
            real, imag = np.float64(parts[np.uintp(i)]), np.float64(parts[np.uintp(i + 1)])
            size = share * abs(real) + share * abs(imag)
            level, power, zeros = level + size, power + (real**2 + imag**2), zeros + (size == 0)
        powers[channel], total = power, total + level
    return total, zeros


@stage
def survey(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    powers: np.ndarray,
    level: np.ndarray,
    zeros: np.ndarray,
) -> None:
    """Each cell's `level`, Σ (|Re x| + |Im x|) / 2n, or NaN if a sample is not finite.

    Also its count of `zeros`, and the sum of |x|² in each channel as `powers[cell, channel]`.
    """
    for cell in range(first, stop):
        if cube.samples.single.size:
            mean, zeros[cell] = _scan(cube.samples.single[cell], powers[cell])
        else:
            mean, zeros[cell] = _scan(cube.samples.double[cell], powers[cell])
        level[cell] = mean if math.isfinite(mean) else math.nan
