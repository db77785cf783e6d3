"""The sweep of the space-time form.

Neighbouring filters form a group at a fixed place in the cube, so results do not depend on the
number of threads. The group's *anchor* window lies outside all of its cells and their guards. It
pays for the one eigendecomposition, and each filter steps from there on its own window.
"""

import numpy as np

from .. import status
from ..algebra.linalg import clear, scale, set_diagonal
from ..machine.jit import kernel, stage
from ..machine.matrix import Arena, new_complex, new_indices, open_arena
from ..machine.samples import Cube, read
from ..windows import Group, Windows, find_training, plan_group
from .blending import filter_blended
from .looks import Planes, Results, Workload, mark, open_looks, report, tabulate, tested_cell
from .smoothing import Ring, add_cell, fetch, new_packed, new_ring, unpack
from .subspace import Anchor, Options, constrain, fit_subspace, weigh_cells
from .tuning import PIECE, STALE
from .whitening import Whitener, new_whitener


@kernel
def _apply(job: Workload, whitener: Whitener, first: int, stop: int, arena: Arena) -> None:
    """Filter cells `first:stop` with the whitener alone."""
    cells, arena = new_indices(arena, PIECE)
    for start in range(first, stop, PIECE):
        end = min(start + PIECE, stop)
        for cell in range(start, end):
            cells[cell - start] = tested_cell(job.results, cell)
        table, rest = tabulate(whitener, job.cube, cells[: end - start], job.looks, arena)
        report(job, table, whitener, start, end, rest)


@kernel
def _filter_untrained(job: Workload, first: int, stop: int, arena: Arena) -> None:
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
def _filter_structured(
    job: Workload, ring: Ring, subspace: Anchor, plan: Group, first: int, stop: int, arena: Arena
) -> int:
    """Returns a bit for each filter that the anchor's subspace does not fit."""
    windows, filters, stale = job.windows, len(plan.own_counts), 0
    core, arena = new_packed(arena, 1, ring.size)
    packed, arena = new_packed(arena, 1, ring.size)
    covariance, arena = new_complex(arena, ring.size, ring.size)
    clear(core)
    core_weight = 0.0
    for k in range(plan.core):
        core_weight += add_cell(ring, plan.positions[k], core)
    for f in range(filters):
        start = first + f * windows.stride
        end = min(start + windows.stride, stop)
        scale(1.0, core, packed)
        weight = core_weight
        for k in range(plan.own_counts[f]):
            weight += add_cell(ring, plan.positions[plan.own[f * windows.train + k]], packed)
        unpack(packed, 1 / weight, covariance)
        if constrain(covariance, subspace, job.options, arena) > STALE and filters > 1:
            stale |= 1 << f
            continue
        whitener, rest = new_whitener(covariance, job.cube.channels, arena)
        _apply(job, whitener, start, end, rest)
        mark(job.results, start, end, plan.status[f] | subspace.status)
    return stale


@kernel
def _filter_group(job: Workload, ring: Ring, first: int, stop: int, arena: Arena) -> int:
    """Filter cells `first:stop`; returns a bit for each filter that must be fitted alone."""
    windows, options = job.windows, job.options
    anchor, arena = new_indices(arena, windows.train)
    count, flags = find_training(windows, first, stop, anchor)
    anchor = anchor[:count]
    filters = (stop - first + windows.stride - 1) // windows.stride
    if filters > 1 and (flags & (status.SHORT | status.UNTRAINED)) and 2 * count < windows.train:
        return (1 << filters) - 1
    if count == 0:
        _filter_untrained(job, first, stop, arena)
        mark(job.results, first, stop, flags)
        return 0
    if options.blend > 0:
        for k in range(count):
            anchor[k] = windows.usable[anchor[k]]
        filter_blended(job, anchor, first, stop, arena)
        return 0
    fetch(ring, job.cube, windows.usable, anchor, arena)
    subspace, arena = fit_subspace(ring, anchor, options, arena)
    plan, arena = plan_group(windows, first, stop, arena)
    fetch(ring, job.cube, windows.usable, plan.positions, arena)
    weigh_cells(ring, plan.positions, subspace, options, arena)
    return _filter_structured(job, ring, subspace, plan, first, stop, arena)


@stage
def filter_groups(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    windows: Windows,
    options: Options,
    planes: Planes,
    results: Results,
    origin: int,
    group: int,
    slots: int,
) -> None:
    """Filter groups `first:stop`, each of `group` cells, counted from cell `origin`."""
    job = Workload(cube, windows, options, open_looks(planes, results), results)
    ring, arena = new_ring(open_arena(buffer), cube, options.span, 1, slots * (options.blend == 0))
    for start in range(origin + first * group, origin + stop * group, group):
        end = min(start + group, len(windows.flagged))
        alone = _filter_group(job, ring, start, end, arena)
        for cell in range(start, end, windows.stride):
            if alone & 1:
                _filter_group(job, ring, cell, min(cell + windows.stride, end), arena)
            alone >>= 1
