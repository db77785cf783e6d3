"""Filters that blend their window's sample covariance with a shared block-Toeplitz model.

Each cell is whitened once, however many windows hold it. Each node of the group's tree then absorbs
the cells that its filters have in common, and hands down a table of those that are still needed.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import conjugate, scale
from ..clutter.estimate import fit_model
from ..clutter.tuning import PIECE
from ..core import status
from ..core.whitening import Whitener
from ..core.windows import Windows
from ..machine.jit import inline, kernel
from ..machine.matrix import Arena, Complex, folded, new_complex, new_indices, rows_of, transposed
from .grid import SPARE_LAGS, add_lags, grid_gain, model_lags, report_grid
from .looks import Steering, Workload, mark, tested_cell
from .sharing import Members, find_members, new_levels, node_of
from .tables import (
    NO_TAIL,
    SOLVED_TAIL,
    WHITE_TAIL,
    Table,
    absorb,
    new_table,
    report_table,
    select,
    tabulate,
    tails,
    weigh_rows,
)


class Branch(NamedTuple):
    """The tables from the whole group's, at depth 0, down to one filter's. All go by depth."""

    starts: np.ndarray  # where each table stands in the arena
    counts: np.ndarray  # its rows
    absorbed: np.ndarray  # how many of them its node absorbed
    trains: np.ndarray  # `counts[0]` slots a depth: the filters that each row trains
    tests: np.ndarray  # likewise, the filter that tests it, if any
    lags: Complex  # for a grid, N + `SPARE_LAGS` rows a depth


@inline
def _lags_at(branch: Branch, depth: int) -> Complex:
    """The lags of sᴴR⁻¹s at a depth of the branch."""
    rows = branch.lags.rows // len(branch.counts)
    return rows_of(branch.lags, depth * rows, (depth + 1) * rows)


@kernel
def _descend(
    branch: Branch, depth: int, node: int, whole: Table, looks: Steering, arena: Arena
) -> tuple[Table, Arena]:
    """Make the table of the filters `node` at a depth, from the one above it."""
    above, rest = new_table(
        Arena(branch.starts[depth - 1], arena.end),
        branch.counts[depth - 1],
        whole.gain.cols,
        tails(whole).cols,
    )
    picks, rest = new_indices(rest, above.entries.rows)
    source, target, count = (depth - 1) * branch.counts[0], depth * branch.counts[0], 0
    for common in (True, False):
        branch.absorbed[depth] = count
        for row in range(branch.absorbed[depth - 1], len(picks)):
            trains, tests = branch.trains[source + row], branch.tests[source + row]
            if (trains | tests) & node and (trains & node == node) == common:
                picks[count] = row
                branch.trains[target + count], branch.tests[target + count] = trains, tests
                count += 1
    branch.starts[depth], branch.counts[depth] = rest.address, count
    table, rest = select(above, picks[:count], rest)
    absorb(table, branch.absorbed[depth])
    if looks.spatial.cols:
        lost = rows_of(tails(table), 0, branch.absorbed[depth])
        conjugate(lost)
        scale(1.0, _lags_at(branch, depth - 1), _lags_at(branch, depth))
        add_lags(-1.0, transposed(lost), looks, _lags_at(branch, depth), rest)
    return table, rest


@kernel
def _new_branch(
    job: Workload,
    usable: np.ndarray,
    members: Members,
    origin: int,
    first: int,
    stop: int,
    arena: Arena,
) -> tuple[Branch, np.ndarray, Arena]:
    """A branch, and the cells of its first table: `first:stop`, then the others that train.

    The group's first cell is `origin`.
    """
    depths, most = members.levels + 1, stop - first + len(members.positions)
    starts, arena = new_indices(arena, depths)
    counts, arena = new_indices(arena, depths)
    absorbed, arena = new_indices(arena, depths)
    trains, arena = new_indices(arena, depths * most)
    tests, arena = new_indices(arena, depths * most)
    cells, arena = new_indices(arena, most)
    bins = job.looks.spatial.cols
    lags, arena = new_complex(arena, depths * (job.cube.pulses + SPARE_LAGS) if bins else 0, bins)
    count = stop - first
    for row in range(count):
        cells[row], trains[row] = tested_cell(job.results, first + row), 0
        tests[row] = 1 << (first + row - origin) // job.stride
    for k in range(len(members.positions)):
        cell = usable[members.positions[k]]
        if first <= cell < stop:
            trains[cell - first] = members.users[k]
        elif members.users[k]:
            cells[count], trains[count], tests[count] = cell, members.users[k], 0
            count += 1
    starts[0], counts[0], absorbed[0] = arena.address, count, 0
    return Branch(starts, counts, absorbed, trains, tests, lags), cells[:count], arena


@kernel
def _report(
    job: Workload,
    table: Table,
    whitener: Whitener,
    lags: Complex,
    first: int,
    stop: int,
    arena: Arena,
) -> None:
    """Write the results of cells `first:stop`, the table's last; a grid's gain is in `lags`."""
    pulses, channels = job.cube.pulses, job.cube.channels
    if lags.cols:
        gain, arena = grid_gain(job.looks, rows_of(lags, 0, pulses), arena)
        for cell in range(first, stop):
            row = table.entries.rows - (stop - cell)
            solved = folded(tails(table), row, pulses, channels, channels)
            report_grid(job, cell, solved, gain, arena)
    else:
        report_table(job, table, whitener, first, stop, arena)


@kernel
def filter_blended(
    job: Workload,
    windows: Windows,
    anchor: np.ndarray,
    wanted: int,
    first: int,
    stop: int,
    arena: Arena,
) -> None:
    """Apply the `wanted` filters of cells `first:stop`, whose anchor window has these positions.

    R is the anchor's model, plus blend·Σxxᴴ / len(anchor) over the cells of a filter's own window.
    Only a group of one filter may have over `PIECE` cells.
    """
    looks, stride = job.looks, job.stride
    members, arena = find_members(windows, first, stop, anchor, arena)
    for k in range(len(anchor)):
        anchor[k] = windows.usable[anchor[k]]
    whitener, flags, arena = fit_model(job.cube, anchor, job.options, arena)
    tail = SOLVED_TAIL if looks.spatial.cols else WHITE_TAIL if looks.weighted else NO_TAIL
    for piece in range(first, stop, PIECE):
        limit = min(piece + PIECE, stop)
        branch, cells, rest = _new_branch(job, windows.usable, members, first, piece, limit, arena)
        whole, rest = tabulate(whitener, job.cube, cells, looks.vectors, tail, rest)
        if looks.spatial.cols:
            model_lags(whitener, job.cube.pulses, looks, _lags_at(branch, 0), rest)
        table, capped = whole, 0
        for row in range(len(cells)):
            if weigh_rows(whole, row, row + 1, len(anchor) / job.options.blend):
                capped |= branch.trains[row]
        for f in range(len(members.status)):
            top, leaf = new_levels(members, f)
            for level in range(top, leaf + 1):
                node = node_of(members, f, level)
                table, rest = _descend(branch, level + 1, node, whole, looks, arena)
            if not wanted >> f & 1:
                continue
            start, end = max(first + f * stride, piece), min(first + (f + 1) * stride, limit)
            _report(job, table, whitener, _lags_at(branch, leaf + 1), start, end, rest)
            own = members.status[f] | status.SINGULAR * (capped >> f & 1)
            mark(job.results, start, end, flags | own)
