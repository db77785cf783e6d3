"""Filters whose block-Toeplitz model pools their own window's covariance with the anchor's model.

The anchor's model has the noise power outside the clutter subspace, which steadies the window's
estimate there. So a filter costs one sum and one Cholesky factor, and no decomposition.
"""

import numpy as np

from ..algebra.linalg import add_diagonal, clear, set_diagonal
from ..clutter.subspace import Anchor, constrain, fit_subspace, weigh_cells
from ..clutter.tuning import OWN_SHARE, PIECE, UNLIKE
from ..core import status
from ..core.smoothing import (
    Ring,
    add_cells,
    fetch,
    mean_covariance,
    new_packed,
    pack,
    packed_trace,
    power_of,
    unpack_sum,
)
from ..core.whitening import Whitener, factorize, new_whitener, solve_cell
from ..core.windows import Windows
from ..machine.jit import kernel
from ..machine.matrix import (
    PAD,
    Arena,
    Complex,
    columns_of,
    new_complex,
    new_indices,
    new_values,
    rows_of,
)
from ..machine.samples import read
from ..vcf import ROUNDING
from .grid import SPARE_LAGS, grid_gain, model_lags, report_grid
from .looks import Workload, mark, tested_cell
from .sharing import Members, find_members, new_levels, node_of
from .tables import NO_TAIL, WHITE_TAIL, report_table, tabulate
from .tones import load_tones, report_tones, tone_columns


@kernel
def _apply_vectors(job: Workload, whitener: Whitener, first: int, stop: int, arena: Arena) -> None:
    """Filter cells `first:stop` toward any steering vectors, with R⁻¹ = AᴴA."""
    cells, arena = new_indices(arena, PIECE)
    tail = WHITE_TAIL if job.looks.weighted else NO_TAIL
    for start in range(first, stop, PIECE):
        end = min(start + PIECE, stop)
        for cell in range(start, end):
            cells[cell - start] = tested_cell(job.results, cell)
        tested = cells[: end - start]
        table, rest = tabulate(whitener, job.cube, tested, job.looks.vectors, tail, arena)
        report_table(job, table, whitener, start, end, rest)


@kernel
def _apply_grid(job: Workload, whitener: Whitener, first: int, stop: int, arena: Arena) -> None:
    """Filter cells `first:stop` toward a grid of looks, with R⁻¹ = AᴴA."""
    span = whitener.upper.rows // whitener.channels
    lags, arena = new_complex(arena, span + SPARE_LAGS, job.looks.spatial.cols)
    solved, arena = new_complex(arena, job.cube.pulses, job.cube.channels)
    model_lags(whitener, job.cube.pulses, job.looks, lags, arena)
    gain, arena = grid_gain(job.looks, rows_of(lags, 0, span), arena)
    for cell in range(first, stop):
        clear(solved)
        if tested_cell(job.results, cell) >= 0:
            solve_cell(whitener, job.cube, cell, solved, arena)
        report_grid(job, cell, solved, gain, arena)


@kernel
def _new_model(size: int, tones: int, arena: Arena) -> tuple[Complex, Arena]:
    """A (K, K) matrix, with room to its right for some columns of tones."""
    system, arena = new_complex(arena, size, size + tones + PAD)
    clear(system)
    return columns_of(system, 0, size), arena


@kernel
def _apply(job: Workload, model: Complex, first: int, stop: int, arena: Arena) -> None:
    """Filter cells `first:stop` with a `_new_model`, whose upper triangle is overwritten."""
    system = columns_of(model, 0, model.rows + tone_columns(job.looks, stop - first))
    if system.cols > model.cols:
        load_tones(job, first, stop, columns_of(system, model.cols, system.cols), arena)
        factorize(system)
        report_tones(job, system, first, stop, arena)
        return
    whitener, arena = new_whitener(model, job.cube.channels, arena)
    if job.looks.doppler.cols:
        _apply_grid(job, whitener, first, stop, arena)
    else:
        _apply_vectors(job, whitener, first, stop, arena)


@kernel
def filter_untrained(job: Workload, first: int, stop: int, arena: Arena) -> None:
    """The matched filter for cells `first:stop`: R = I, times each cell's own loaded power."""
    length = job.cube.pulses * job.cube.channels
    model, arena = _new_model(job.cube.channels, tone_columns(job.looks, 1), arena)
    for cell in range(first, stop):
        power = 0.0
        for i in range(length):
            power += abs(read(job.cube.samples, cell, i)) ** 2 / length
        power = power if 1e-200 < power < np.inf else 1.0
        set_diagonal(model, (1 + job.options.loading) * power)
        _apply(job, model, cell, cell + 1, arena)


@kernel
def _filter_members(
    job: Workload,
    ring: Ring,
    members: Members,
    shared: Complex,
    subspace: Anchor,
    samples: int,
    wanted: int,
    first: int,
    stop: int,
    arena: Arena,
) -> None:
    """Apply the `wanted` filters of cells `first:stop`: h(C + loading·σ²I) + (1 - h)`shared`.

    C is the (K, K) weighted mean covariance of a filter's window, and h is `OWN_SHARE`. The
    scatter of C's `samples` runs would raise the statistic of noise by 3(h / (1 + loading))² times
    the noise's dimensions over the runs, so the model is scaled up by as much.
    """
    sums, arena = new_packed(arena, members.levels + 1, ring.size)  # zeros, then one for each level
    weights, arena = new_values(arena, members.levels + 1)
    picks, arena = new_indices(arena, len(members.positions))
    model, arena = _new_model(ring.size, tone_columns(job.looks, job.stride), arena)
    packed, arena = new_packed(arena, 1, ring.size)
    pack(shared, 1.0, packed)
    clear(rows_of(sums, 0, 1))
    weights[0], noise, loading = 0.0, subspace.noise, job.options.loading
    scatter = 1 + 3 * (OWN_SHARE / (1 + loading)) ** 2 * (ring.size - subspace.basis.cols) / samples
    own = OWN_SHARE * scatter
    for f in range(len(members.status)):
        top, leaf = new_levels(members, f)
        for level in range(top, leaf + 1):
            node, count = node_of(members, f, level), 0
            parent = node_of(members, f, level - 1) if level else -1
            for k in range(len(picks)):
                picks[count], users = members.positions[k], members.users[k]
                count += users & node == node and users & parent != parent
            above, here = rows_of(sums, level, level + 1), rows_of(sums, level + 1, level + 2)
            weights[level + 1] = weights[level] + add_cells(ring, picks[:count], above, here)
        if not wanted >> f & 1:
            continue
        share = own / weights[leaf + 1]
        unpack_sum(share, rows_of(sums, leaf + 1, leaf + 2), scatter - own, packed, model)
        # Rounding hides the noise beside a cell that is far too strong.
        rounding = ROUNDING * share * packed_trace(sums, leaf + 1, ring.size)
        add_diagonal(model, max(own * loading * noise, rounding))
        start = first + f * job.stride
        end = min(start + job.stride, stop)
        _apply(job, model, start, end, arena)
        flags = members.status[f] | subspace.status | status.SINGULAR * (rounding > noise)
        mark(job.results, start, end, flags)


@kernel
def _alike(ring: Ring, members: Members, anchor: np.ndarray, arena: Arena) -> int:
    """The filters whose window has a mean power within a factor `UNLIKE` of the anchor's."""
    powers, arena = new_values(arena, len(members.positions))
    shared, alike = 0.0, 0
    for k in range(len(powers)):
        powers[k] = power_of(ring, members.positions[k])
    for position in anchor:
        shared += power_of(ring, position) / len(anchor)
    for f in range(len(members.status)):
        power, count = 0.0, 0
        for k in range(len(powers)):
            used = members.users[k] >> f & 1
            power, count = power + used * powers[k], count + used
        alike |= (not (shared > UNLIKE * power / count or power / count > UNLIKE * shared)) << f
    return alike


@kernel
def filter_pooled(
    job: Workload,
    windows: Windows,
    ring: Ring,
    anchor: np.ndarray,
    wanted: int,
    first: int,
    stop: int,
    arena: Arena,
) -> int:
    """Apply the `wanted` filters of cells `first:stop`, whose anchor window has these positions.

    Returns those that it left, because their window is too unlike the anchor.
    """
    members, arena = find_members(windows, first, stop, anchor, arena)
    fetch(ring, job.cube, windows.usable, members.positions, arena)
    alone = len(members.status) == 1  # the anchor is then the filter's own window
    suited = wanted if alone else wanted & _alike(ring, members, anchor, arena)
    if not suited:
        return wanted
    shared, arena = _new_model(ring.size, tone_columns(job.looks, job.stride), arena)
    subspace, arena = fit_subspace(ring, anchor, job.options, arena)
    weigh_cells(ring, members.positions, subspace, job.options, arena)
    mean_covariance(ring, anchor, shared, arena)
    constrain(shared, subspace, job.options, arena)
    if alone:
        _apply(job, shared, first, stop, arena)
        mark(job.results, first, stop, members.status[0] | subspace.status)
    else:
        samples = len(anchor) * ring.shifts
        _filter_members(job, ring, members, shared, subspace, samples, suited, first, stop, arena)
    return wanted - suited
