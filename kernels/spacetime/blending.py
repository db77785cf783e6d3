"""Filters that blend their window's sample covariance with a shared block-Toeplitz model."""

import numpy as np

from .. import status
from ..machine.jit import kernel
from ..machine.matrix import Arena, new_indices
from ..windows import plan_group
from .estimate import fit_model
from .looks import Table, Workload, absorb, mark, report, select, tabulate, tested_cell, weigh_rows
from .tuning import PIECE, SHARING
from .whitening import Whitener


@kernel
def _filter_neighbours(
    job: Workload,
    whitener: Whitener,
    table: Table,
    rows: np.ndarray,
    low: int,
    tested: np.ndarray,
    inverse_weight: float,
    first: int,
    stop: int,
    arena: Arena,
) -> None:
    """Filter the cells from `first` on that have the table rows `tested`; `rows` go by position."""
    windows = job.windows
    origin = first - first % windows.stride
    plan, arena = plan_group(windows, origin, stop, arena)
    training, last = len(plan.positions), first + len(tested)
    picks, arena = new_indices(arena, training + len(tested))
    for k in range(training):
        picks[k] = rows[plan.positions[k] - low]
    for k in range(len(tested)):
        picks[training + k] = tested[k]
    shared, arena = select(table, picks, arena)
    flags = status.SINGULAR * weigh_rows(shared, training, inverse_weight)
    absorb(shared, plan.core)
    for f in range(len(plan.own_counts)):
        start = max(origin + f * windows.stride, first)
        end, own = min(origin + (f + 1) * windows.stride, last), plan.own_counts[f]
        for k in range(own):
            picks[k] = plan.own[f * windows.train + k]
        for cell in range(start, end):
            picks[own + cell - start] = training + cell - first
        final, rest = select(shared, picks[: own + end - start], arena)
        absorb(final, own)
        report(job, final, whitener, start, end, rest)
        mark(job.results, start, end, plan.status[f] | flags)


@kernel
def filter_blended(job: Workload, anchor: np.ndarray, first: int, stop: int, arena: Arena) -> None:
    """Filter cells `first:stop`, on the model of the `anchor` cells.

    Each cell is whitened once, however many windows hold it.
    """
    whitener, flags, arena = fit_model(job.cube, anchor, job.options, arena)
    mark(job.results, first, stop, flags)
    inverse_weight = len(anchor) / job.options.blend
    windows, stride = job.windows, job.windows.stride
    plan, arena = plan_group(windows, first, stop, arena)
    training, low, high = len(plan.positions), len(windows.usable), 0
    for position in plan.positions:
        low, high = min(low, position), max(high, position + 1)
    rows, arena = new_indices(arena, max(high - low, 0))
    cells, arena = new_indices(arena, training + PIECE)
    tested, arena = new_indices(arena, PIECE)
    for k in range(training):
        rows[plan.positions[k] - low], cells[k] = k, windows.usable[plan.positions[k]]
    step = stride * max(1, SHARING // stride)
    for piece in range(first, stop, PIECE):
        end, count = min(piece + PIECE, stop), training
        for cell in range(piece, end):
            row = 0
            while row < training and cells[row] != cell:
                row += 1
            if row == training:
                row, count = count, count + 1
                cells[row] = tested_cell(job.results, cell)
            tested[cell - piece] = row
        table, rest = tabulate(whitener, job.cube, cells[:count], job.looks, arena)
        for start in range(piece, end, step):
            limit = min(start - start % stride + step, stop)
            own = tested[start - piece : min(start + step, end) - piece]
            _filter_neighbours(
                job, whitener, table, rows, low, own, inverse_weight, start, limit, rest
            )
