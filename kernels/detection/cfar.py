"""Constant false-alarm rate tests along range, for every bin of a map."""

import numpy as np

from ..algebra.order import order_statistic
from ..machine.jit import stage, unrolled
from ..machine.matrix import new_indices, new_values, open_arena
from ..windows import Windows, find_window


@unrolled
def _test_average(
    power: np.ndarray,
    cell: int,
    references: np.ndarray,
    factor: float,
    sums: np.ndarray,
    level: np.ndarray,
) -> None:
    """One cell's row of `level`, by cell averaging."""
    for j in range(len(sums)):
        sums[j] = 0.0
    for reference in references:
        row = power[reference]
        for j in range(len(sums)):
            sums[j] += row[j]
    for j in range(len(sums)):
        mean = max(sums[j] / len(references), 1e-30)
        level[j] = factor * mean if power[cell, j] > factor * mean else 0.0


@unrolled
def _test_ordered(
    power: np.ndarray,
    cell: int,
    references: np.ndarray,
    factor: float,
    rank: int,
    values: np.ndarray,
    level: np.ndarray,
) -> None:
    """One cell's row of `level`, from the references' `rank`-th smallest."""
    # A bin passes if `rank` references lie below its value over the factor: counting needs no sort.
    own, inverse, one = power[cell], np.float32(1 / factor), np.float32(1)
    for j in range(len(level)):
        level[j] = 0.0
    # Nearly every bin is out of the running after a few more references than it may be under.
    spare = len(references) - rank
    early = min(spare + 4, len(references))
    for reference in references[:early]:
        row = power[reference]
        for j in range(len(level)):
            level[j] += np.float32(0) if row[j] < own[j] * inverse else one
    for j in range(len(level)):
        above, level[j] = level[j], 0.0
        if above > spare:
            continue
        for reference in references[early:]:
            above += np.float32(0) if power[reference, j] < own[j] * inverse else one
        if above > spare:
            continue
        for k in range(len(references)):
            values[k] = power[references[k], j]
        level[j] = factor * max(order_statistic(values[: len(references)], rank - 1), 1e-30)


@stage
def cfar_cells(
    first: int,
    stop: int,
    buffer: np.ndarray,
    power: np.ndarray,
    windows: Windows,
    factors: np.ndarray,
    ranks: np.ndarray,
    level: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Set `level` to a factor times the references' mean or order statistic, in bins that pass it.

    `factors` and `ranks` go by the number of references, which `counts` reports. Rank 0 averages.
    """
    references, arena = new_indices(open_arena(buffer), windows.train)
    values, arena = new_values(arena, max(windows.train, power.shape[1]))
    for cell in range(first, stop):
        counts[cell] = count = find_window(windows, cell, cell + 1, references)
        for k in range(count):
            references[k] = windows.usable[references[k]]
        if count and ranks[count]:
            _test_ordered(
                power, cell, references[:count], factors[count], ranks[count], values, level[cell]
            )
        elif count:
            _test_average(
                power,
                cell,
                references[:count],
                factors[count],
                values[: power.shape[1]],
                level[cell],
            )
