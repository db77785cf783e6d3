"""Constant false-alarm rate tests along range, for every bin of a map."""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.order import median, order_statistic
from ..core.windows import Windows, find_window
from ..machine.jit import inline, kernel, stage, unrolled
from ..machine.matrix import new_indices, new_values, open_arena

_QUARTILE = -math.log(0.75)  # of an exponential power, over its mean
_TRIES = 16  # at a quartile; each that misses moves the next by a factor of two or more
_STRIP = 64  # bins that are passed over together, if none of them is high


class Law(NamedTuple):
    """A bin's threshold is factor·level if that is over (floor + slack)·noise, else floor·noise.

    The level is its references' mean, for rank 0, or their order statistic of that rank. The
    arrays go by the number of references.
    """

    factors: np.ndarray
    ranks: np.ndarray
    floor: float
    slack: float


class Levels(NamedTuple):
    """By cell, over all its bins."""

    mean: np.ndarray
    noise: np.ndarray  # the mean that the lower quartile implies, which residues hardly raise


class Verdicts(NamedTuple):
    """What the tests give. `threshold` starts as zeros, and stays so in the bins that fail."""

    threshold: np.ndarray  # (cells, bins)
    passes: np.ndarray  # by cell: how many bins pass, or -1 if it has no reference
    typical: np.ndarray  # by cell: the median of its references' means


@unrolled
def _count_over(powers: np.ndarray, limit: float) -> int:
    """How many of some single-precision powers are over a limit."""
    count, single = np.int32(0), np.float32(limit)
    for j in range(len(powers)):
        count = np.int32(count + np.int32(powers[j] > single))
    return int(count)


@unrolled
def _mean(powers: np.ndarray) -> float:
    """Four sums at once hide the latency of each."""
    quarter, a, b, c, d = len(powers) // 4, 0.0, 0.0, 0.0, 0.0
    for j in range(quarter):
        a, b = a + powers[j], b + powers[quarter + j]
        c, d = c + powers[2 * quarter + j], d + powers[3 * quarter + j]
    for j in range(4 * quarter, len(powers)):
        a += powers[j]
    return (a + b + c + d) / len(powers)


@stage
def measure_cells(
    first: int, stop: int, buffer: np.ndarray, power: np.ndarray, out: Levels
) -> None:
    """The levels of rows `first:stop` of a (cells, bins) map.

    A share p of exponential powers lies over t if their mean is -t / log p. That is solved with t
    at the quartile of the last answer, until it holds still.
    """
    bins = power.shape[1]
    for cell in range(first, stop):
        out.mean[cell] = noise = _mean(power[cell])
        for _ in range(_TRIES):
            over = (_count_over(power[cell], _QUARTILE * noise) + 0.5) / (bins + 1)
            change = -_QUARTILE / math.log(over)
            noise *= change
            if 0.8 < change < 1.25:
                break
        out.noise[cell] = noise


@stage
def count_close(
    first: int,
    stop: int,
    buffer: np.ndarray,
    statistic: np.ndarray,
    cells: np.ndarray,
    steps: tuple[int, int],
    lag: int,
    out: np.ndarray,
) -> None:
    """`out[k]`: how many bins of `cells[k]` and `cells[k + lag]` are within a factor of 3.

    The map is (cells, rows, columns), of which one row and one column in so many `steps` count.
    """
    third = np.float32(1 / 3)
    for k in range(first, stop):
        count = 0
        for row in range(0, statistic.shape[1], steps[0]):
            near, far = statistic[cells[k], row], statistic[cells[k + lag], row]
            for column in range(0, len(near), steps[1]):
                a, b = near[np.uintp(column)], far[np.uintp(column)]
                count += (third * a < b) & (third * b < a)
        out[k] = count


@inline
def _median_of(levels: np.ndarray, references: np.ndarray, values: np.ndarray) -> float:
    """Of the references' levels; `values` is work."""
    for k in range(len(references)):
        values[k] = levels[references[k]]
    return median(values)


@kernel
def _reference_level(column: np.ndarray, rank: int, limit: float) -> float:
    """The mean of one bin's references, or their order statistic if that is under a limit."""
    total, under = 0.0, 0
    for power in column:
        total, under = total + power, under + (power < limit)
    if rank == 0:
        return total / len(column)
    return order_statistic(column, rank - 1) if under >= rank else np.inf


@stage
def cfar_cells(
    first: int,
    stop: int,
    buffer: np.ndarray,
    power: np.ndarray,
    windows: Windows,
    law: Law,
    levels: Levels,
    out: Verdicts,
) -> None:
    """Test the bins of rows `first:stop` of a (cells, bins) map. Few are over even the floor."""
    found, arena = new_indices(open_arena(buffer), windows.train)
    values, arena = new_values(arena, windows.train)
    for cell in range(first, stop):
        count = find_window(windows, cell, cell + 1, found)
        out.passes[cell], out.typical[cell] = -(count == 0), 1.0
        if count == 0:
            continue
        references, column = found[:count], values[:count]
        for k in range(count):
            references[k] = windows.usable[references[k]]
        out.typical[cell] = max(_median_of(levels.mean, references, column), 1e-30)
        noise = _median_of(levels.noise, references, column)
        floor, slack, factor = law.floor * noise, law.slack * noise, law.factors[count]
        for left in range(0, power.shape[1], _STRIP):
            strip = power[cell, left : left + _STRIP]
            for j in range(len(strip) if _count_over(strip, floor) else 0):
                if strip[j] > floor:
                    for k in range(count):
                        column[k] = power[references[k], left + j]
                    level = _reference_level(column, law.ranks[count], (strip[j] + slack) / factor)
                    threshold = factor * max(level, 1e-30)
                    threshold = threshold if threshold > floor + slack else floor
                    if strip[j] > threshold:
                        out.threshold[cell, left + j] = threshold
                        out.passes[cell] += 1
