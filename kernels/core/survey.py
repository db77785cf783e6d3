"""The first look at every cell."""

import math

import numpy as np

from ..machine.jit import stage, unrolled
from ..machine.matrix import new_values, open_arena
from ..machine.samples import Cube


@unrolled
def _scan(
    parts: np.ndarray, powers: np.ndarray, sizes: np.ndarray, squares: np.ndarray
) -> tuple[float, int]:
    """Of one cell's real and imaginary parts in turn: its level, and how many samples are zero.

    A few pulses at a time are added to `sizes` and `squares`, as such sums can be vectorised.
    """
    total, zeros, share = 0.0, 0, 1 / len(parts)
    for j in range(len(sizes)):
        sizes[j] = squares[j] = 0.0
    for top in range(0, len(parts), len(sizes)):
        for j in range(min(len(sizes), len(parts) - top)):
            part = np.float64(parts[np.uintp(top + j)])
            sizes[j] += share * abs(part)
            squares[j] += part**2
    for i in range(len(parts) // 2):
        zeros += (parts[np.uintp(2 * i)] == 0) & (parts[np.uintp(2 * i + 1)] == 0)
    for channel in range(len(powers)):
        level = power = 0.0
        for j in range(2 * channel, len(sizes), 2 * len(powers)):
            level, power = level + sizes[j] + sizes[j + 1], power + squares[j] + squares[j + 1]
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

    Also its count of `zeros`, and the sum of |x|² in each channel, if `powers` has its row.
    """
    width = 2 * cube.channels * min(max(32 // cube.channels, 1), cube.pulses)
    sizes, arena = new_values(open_arena(buffer), width)
    squares, arena = new_values(arena, width)
    spare, _ = new_values(arena, cube.channels)
    for cell in range(first, stop):
        own = powers[cell] if cell < len(powers) else spare
        if cube.samples.single.size:
            mean, zeros[cell] = _scan(cube.samples.single[cell], own, sizes, squares)
        else:
            mean, zeros[cell] = _scan(cube.samples.double[cell], own, sizes, squares)
        level[cell] = mean if math.isfinite(mean) else math.nan
