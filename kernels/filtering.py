"""The sweep of the space-time form.

Neighbouring filters form a group at a fixed place in the cube, so results do not depend on the
number of threads. The group's *anchor* window lies outside all of its cells and their guards. It
pays for the one eigendecomposition, and each filter steps from there on its own window.
"""

from typing import NamedTuple

import numpy as np

from .jit import kernel, stage
from .linalg import add_diagonal, clear, scale, set_diagonal
from .looks import Looks, Planes, Results, absorb, open_looks, report, select, tabulate, tested_cell
from .matrix import Arena, block, new_complex, new_indices, open_arena
from .samples import Cube, read
from .smoothing import Store, add_cell, fetch, mean_covariance, new_packed, new_store, unpack
from .subspace import Options, Subspace, constrain, fit_subspace, weigh_cells
from .whitening import Whitener, new_whitener
from .windows import Plan, Windows, find_training, plan_group

PIECE = 16  # the most cells that are tested at once
_STALE = 1.5  # power outside the anchor's subspace, against its noise, that calls for a new fit


class Job(NamedTuple):
    cube: Cube
    windows: Windows
    options: Options
    looks: Looks
    results: Results


@kernel
def _mark(results: Results, first: int, stop: int, flags: int) -> None:
    for cell in range(first, stop):
        results.status[cell] |= flags


@kernel
def _apply(job: Job, whitener: Whitener, first: int, stop: int, arena: Arena) -> None:
    """Filter cells `first:stop` with the whitener alone."""
    cells, arena = new_indices(arena, PIECE)
    for start in range(first, stop, PIECE):
        end = min(start + PIECE, stop)
        for cell in range(start, end):
            cells[cell - start] = tested_cell(job.results, cell)
        table, rest = tabulate(whitener, job.cube, cells[: end - start], job.looks, arena)
        report(table, whitener, start, end, 1 + job.options.loading, job.results, rest)


@kernel
def _filter_untrained(job: Job, first: int, stop: int, arena: Arena) -> None:
    """The matched filter, with each cell's own power for the noise."""
    channels, length = job.cube.channels, job.cube.pulses * job.cube.channels
    covariance, arena = new_complex(arena, channels, channels)
    for cell in range(first, stop):
        power = 0.0
        for i in range(length):
            power += abs(read(job.cube.samples, cell, i)) ** 2 / length
        power = power if 1e-200 < power < np.inf else 1.0
        set_diagonal(covariance, (1 + job.options.loading) * power)
        whitener, rest = new_whitener(covariance, channels, arena)
        _apply(job, whitener, cell, cell + 1, rest)


@kernel
def _filter_structured(job: Job, store: Store, subspace: Subspace, plan: Plan, first: int,
                       stop: int, arena: Arena) -> int:
    """Returns a bit for each filter that the anchor's subspace does not fit."""
    windows, filters, stale = job.windows, len(plan.own_counts), 0
    core, arena = new_packed(arena, 1, store.size)
    packed, arena = new_packed(arena, 1, store.size)
    covariance, arena = new_complex(arena, store.size, store.size)
    clear(core)
    core_weight = 0.0
    for k in range(plan.core):
        core_weight += add_cell(store, plan.positions[k], core)
    for f in range(filters):
        start = first + f * windows.stride
        end = min(start + windows.stride, stop)
        scale(1.0, core, packed)
        weight = core_weight
        for k in range(plan.own_counts[f]):
            weight += add_cell(store, plan.positions[plan.own[f * windows.train + k]], packed)
        unpack(packed, 1 / weight, covariance)
        if constrain(covariance, subspace, job.options, arena) > _STALE and filters > 1:
            stale |= 1 << f
            continue
        whitener, rest = new_whitener(covariance, job.cube.channels, arena)
        _apply(job, whitener, start, end, rest)
        _mark(job.results, start, end, plan.status[f] | subspace.status)
    return stale


@kernel
def _filter_blended(job: Job, whitener: Whitener, plan: Plan, inverse_weight: float, first: int,
                    stop: int, arena: Arena) -> None:
    """Add each filter's own cells to the anchor's model: the core once, then the rest."""
    windows, training = job.windows, len(plan.positions)
    cells, arena = new_indices(arena, training + PIECE)
    rows, arena = new_indices(arena, training + PIECE)
    for k in range(training):
        cells[k] = windows.usable[plan.positions[k]]
    for piece in range(first, stop, PIECE):
        piece_end = min(piece + PIECE, stop)
        for cell in range(piece, piece_end):
            cells[training + cell - piece] = tested_cell(job.results, cell)
        count = training + piece_end - piece
        table, rest = tabulate(whitener, job.cube, cells[:count], job.looks, arena)
        add_diagonal(block(table.entries, 0, training, 0, training), inverse_weight)
        absorb(table, plan.core)
        for f in range(len(plan.own_counts)):
            start = max(first + f * windows.stride, piece)
            end, own = min(first + (f + 1) * windows.stride, piece_end), plan.own_counts[f]
            for k in range(own):
                rows[k] = plan.own[f * windows.train + k]
            for cell in range(start, end):
                rows[own + cell - start] = training + cell - piece
            own_table, last = select(table, rows[: own + end - start], rest)
            absorb(own_table, own)
            report(own_table, whitener, start, end, 1 + job.options.loading, job.results, last)
            _mark(job.results, start, end, plan.status[f])


@kernel
def _filter_group(job: Job, store: Store, first: int, stop: int, arena: Arena) -> int:
    """Filter cells `first:stop`; returns a bit for each filter that must be fitted alone."""
    windows, options = job.windows, job.options
    anchor, arena = new_indices(arena, windows.train)
    count, flags = find_training(windows, first, stop, anchor)
    anchor = anchor[:count]
    plan, arena = plan_group(windows, first, stop, arena)
    filters = len(plan.own_counts)
    if filters > 1 and (count == 0 or 2 * count < plan.core + plan.own_counts[0]):
        return (1 << filters) - 1
    if count == 0:
        _filter_untrained(job, first, stop, arena)
        _mark(job.results, first, stop, flags)
        return 0
    fetch(store, job.cube, windows.usable, anchor, arena)
    subspace, arena = fit_subspace(store, anchor, options, arena)
    if options.blend == 0:
        if filters > 1:
            fetch(store, job.cube, windows.usable, plan.positions, arena)
            if options.steps:
                weigh_cells(store, plan.positions, subspace, arena)
        return _filter_structured(job, store, subspace, plan, first, stop, arena)
    covariance, arena = new_complex(arena, store.size, store.size)
    mean_covariance(store, anchor, covariance, arena)
    constrain(covariance, subspace, options, arena)
    whitener, arena = new_whitener(covariance, job.cube.channels, arena)
    _filter_blended(job, whitener, plan, count / options.blend, first, stop, arena)
    _mark(job.results, first, stop, subspace.status)
    return 0


@stage
def filter_groups(first: int, stop: int, buffer: np.ndarray, cube: Cube, windows: Windows,
                  options: Options, planes: Planes, results: Results, origin: int, group: int,
                  slots: int) -> None:
    """Filter groups `first:stop`, each of `group` cells, counted from cell `origin`."""
    job = Job(cube, windows, options, open_looks(planes, results), results)
    store, arena = new_store(open_arena(buffer), cube, options.span, slots)
    for start in range(origin + first * group, origin + stop * group, group):
        end = min(start + group, len(windows.flagged))
        alone = _filter_group(job, store, start, end, arena)
        for cell in range(start, end, windows.stride):
            if alone & 1:
                _filter_group(job, store, cell, min(cell + windows.stride, end), arena)
            alone >>= 1
