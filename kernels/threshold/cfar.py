"""Constant false-alarm rate tests along range, for the bins of a (cells, bins) map."""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.order import median
from ..core.windows import Windows, find_window
from ..machine.jit import kernel, stage, summing, unrolled
from ..machine.matrix import Arena, new_indices, new_values, open_arena

_QUARTILE = -math.log(0.75)  # of an exponential power, over its mean
_TRIES = 16  # at a quartile; each that misses moves the next by a factor of two or more
STRIP = 64  # bins that are passed over together, if none of them is high


class Test(NamedTuple):
    """A bin's threshold is factor·level if that is over (floor + slack)·noise, else floor·noise.

    The level is its references' mean, for rank 0, or their order statistic of that rank.
    """

    power: np.ndarray  # the map, of the cells from `first` on
    first: int
    levels: np.ndarray  # (cells, 2): each plane's mean, and that which its lower quartile implies
    windows: Windows  # of the references
    factors: np.ndarray  # by the number of references
    ranks: np.ndarray
    floor: float
    slack: float


class References(NamedTuple):
    """Those of one cell, and the medians of their planes' levels."""

    rows: np.ndarray
    work: np.ndarray
    typical: float
    noise: float


@unrolled
def count_over(powers: np.ndarray, limit: float) -> int:
    """How many of some powers are over a limit, in single precision."""
    count, single = np.int32(0), np.float32(limit)
    for j in range(len(powers)):
        count = np.int32(count + np.int32(np.float32(powers[j]) >= single))
    return int(count)


@summing
def _mean(powers: np.ndarray) -> float:
    total = 0.0
    for j in range(len(powers)):
        total += powers[j]
    return total / len(powers)


@stage
def measure_cells(
    first: int, stop: int, buffer: np.ndarray, power: np.ndarray, out: np.ndarray
) -> None:
    """The levels of rows `first:stop` of a (cells, bins) map.

    A share p of exponential powers lies over t if their mean is -t / log p. That is solved with t
    at the quartile of the last answer, until it holds still.
    """
    bins = power.shape[1]
    for cell in range(first, stop):
        out[cell, 0] = noise = _mean(power[cell])
        for _ in range(_TRIES):
            over = (count_over(power[cell], _QUARTILE * noise) + 0.5) / (bins + 1)
            change = -_QUARTILE / math.log(over)
            noise *= change
            if 0.8 < change < 1.25:
                break
        out[cell, 1] = noise


@kernel
def find_references(test: Test, cell: int, arena: Arena) -> tuple[References, Arena]:
    """The nearest reference cells outside a cell's guards, as rows of the map; maybe none."""
    rows, arena = new_indices(arena, test.windows.train)
    work, arena = new_values(arena, test.windows.train)
    count = find_window(test.windows, cell, cell + 1, rows)
    rows, work = rows[:count], work[:count]
    for k in range(count):
        rows[k] = test.windows.usable[rows[k]] - test.first
        work[k] = test.levels[rows[k], 0]
    typical = max(median(work), 1e-30)
    for k in range(count):
        work[k] = test.levels[rows[k], 1]
    return References(rows, work, typical, max(median(work), 1e-30)), arena


@kernel
def passes(test: Test, references: References, place: int, power: float) -> bool:
    """Whether a power is over the threshold of one bin."""
    column, count = references.work, len(references.rows)
    floor, slack = test.floor * references.noise, test.slack * references.noise
    if not power > floor:
        return False
    # The highest level that would let it pass: counting what is under that needs no sorting.
    limit, total, under = max(power, floor + slack) / test.factors[count], 0.0, 0
    for k in range(count):
        column[k] = test.power[references.rows[k], place]
        total, under = total + column[k], under + (column[k] < limit)
    return under >= test.ranks[count] if test.ranks[count] else total < limit * count


@kernel
def has_peak(test: Test, references: References, row: int, powers: np.ndarray) -> bool:
    """Whether one of some `powers` passes, in a bin where a row of the map tops those beside it."""
    floor, own = test.floor * references.noise, test.power[row]
    before, after = test.power[max(row - 1, 0)], test.power[min(row + 1, len(test.power) - 1)]
    for left in range(0, len(powers), STRIP):
        strip = powers[left : left + STRIP]
        for j in range(left, left + len(strip) if count_over(strip, floor) else left):
            tops = powers[j] > floor and own[j] >= max(before[j], after[j])
            if tops and passes(test, references, j, powers[j]):
                return True
    return False


@stage
def find_peaks(first: int, stop: int, buffer: np.ndarray, test: Test, out: np.ndarray) -> None:
    """`out[row]`: 1 if it `has_peak`, 0 if not, and -1 if it has no references."""
    for row in range(first, stop):
        references, _ = find_references(test, test.first + row, open_arena(buffer))
        out[row] = has_peak(test, references, row, test.power[row]) if len(references.rows) else -1
