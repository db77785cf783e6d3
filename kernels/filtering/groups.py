"""The sweep of the default method: one clutter model, and one filter, for each group of cells.

The groups of a *chunk* run in turn, share their tiles and pass the clutter subspace on. Chunks
stand at fixed places in the cube, so results do not depend on the number of threads.

A carried subspace has seen the group's cells, though the step forgets their power. With a stated
stride none of them may count, so neighbouring groups step from a window that lies outside them all.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..clutter.choice import cheapest, section_start
from ..clutter.echoes import masked_energy, refit, remove_sidelobes
from ..clutter.model import Model, fit_model, keep_model, white_model
from ..clutter.subspace import (
    Options,
    Subspace,
    copy_subspace,
    fit_covariance,
    new_subspace,
    with_choice,
)
from ..clutter.tiles import new_terms, new_tiles, window_terms
from ..core import status
from ..core.smoothing import gather_rows
from ..core.windows import Windows, find_training
from ..machine.jit import inline, kernel, stage
from ..machine.matrix import Arena, Complex, new_indices, open_arena
from ..machine.samples import Cube
from .grid import apply_grid, grid_gain
from .looks import Planes, Results, Steering, open_looks
from .vectors import apply_vectors

_CHUNK = 128  # cells: the decomposition that starts one is then a small part of its work
_PIECE = 32  # cells that are filtered at once, whose snapshots stay in the cache
_STRONG = 3  # times the boundary: the radius of an echo whose sidelobes can pass the noise
_OVERLAP = 5  # cells, in which echoes' main lobes mix
_OWN = 0.1  # of an echo's whitened energy: a look that has less keeps the group's filter


class Kept(NamedTuple):
    """The models of the cells from `first` on, if `slots` has rows: two for each group."""

    slots: np.ndarray  # the group's own model, and then that of its strong echoes
    owners: np.ndarray  # by cell: its slot
    centres: np.ndarray  # by group: the mean of its training cells
    first: int


class Workload(NamedTuple):
    cube: Cube
    looks: Steering
    results: Results
    kept: Kept


@register_jitable
def plan_chunks(
    costs: np.ndarray, shape: tuple[int, int, int], windows: Windows, options: Options
) -> np.ndarray:
    """A row for each chunk: its first cell, the one after its last, its span and its blend.

    `costs` has the probes' rows. A section has an even number of chunks, so that two threads finish
    together.
    """
    (cells, pulses, channels), stride, count = shape, windows.stride, 0
    chunks = np.empty((len(costs) + cells // _CHUNK + 2, 4))
    for section in range(len(costs) // 2):
        mean = (costs[2 * section] + costs[2 * section + 1]) / 2
        chosen = cheapest(mean, pulses, channels, windows.train, options)
        first, stop = (
            section_start(section, cells, stride),
            section_start(section + 1, cells, stride),
        )
        groups = (stop - first + stride - 1) // stride
        parts = min(2 * max(1, (stop - first + _CHUNK) // (2 * _CHUNK)), groups)
        for k in range(parts):
            chunks[count, 0] = first + k * groups // parts * stride
            chunks[count, 1] = min(first + (k + 1) * groups // parts * stride, stop)
            chunks[count, 2], chunks[count, 3], count = chosen.span, chosen.blend, count + 1
    return chunks[:count]


@kernel
def _apply(job: Workload, model: Model, first: int, stop: int, slot: int, arena: Arena) -> None:
    """Filter cells `first:stop`. The odd slot of an echo only raises the statistic at its looks."""
    share, gain, kept = _OWN * (slot % 2), job.looks.vectors, job.kept
    if job.looks.doppler.cols:
        gain, arena = grid_gain(model, job.looks, job.cube.pulses, arena)
    if len(kept.slots):
        keep_model(model, gain, kept.slots[slot])
        for cell in range(first, stop):
            kept.owners[cell - kept.first] = slot
    cells, arena = new_indices(arena, _PIECE)
    for start in range(first, stop, _PIECE):
        count = min(_PIECE, stop - start)
        for q in range(count):  # zeros are filtered in place of a skipped cell
            cells[q] = -1 if job.results.status[start + q] & status.SKIPPED else start + q
        x, rest = gather_rows(job.cube, cells[:count], arena)
        if job.looks.doppler.cols:
            apply_grid(model, x, job.looks, gain, job.results.statistic, start, share, rest)
        else:
            apply_vectors(model, x, job.looks.vectors, job.results, start, share, rest)


@inline
def _one_row(cube: Cube, cell: int, arena: Arena) -> tuple[Complex, Arena]:
    cells, arena = new_indices(arena, 1)
    cells[0] = cell
    return gather_rows(cube, cells, arena)


@kernel
def _strong_cells(radius: np.ndarray, boundary: np.ndarray, cell: int, out: np.ndarray) -> int:
    """List the cells round a peak of the radius that are far over the boundary, that one first."""
    count, last = 0, len(radius) - 1
    if cell <= last and radius[cell] >= max(radius[max(cell - 1, 0)], radius[min(cell + 1, last)]):
        for k in range(len(out)):
            other = cell + (k + 1) // 2 * (1 - k % 2 * 2)
            if (
                count >= min(k, 1)
                and 0 <= other <= last
                and radius[other] > _STRONG * boundary[other]
            ):
                out[count], count = other, count + 1
    return count


@kernel
def _refilter(
    job: Workload,
    model: Model,
    subspace: Subspace,
    options: Options,
    training: np.ndarray,
    screened: tuple[np.ndarray, np.ndarray],
    bounds: tuple[int, int, int, int],
    arena: Arena,
) -> None:
    """Filter the echoes that trained the group's model again, under one without their sidelobes.

    The other cells keep the notch, which removes those. `screened` has the radii and their
    boundaries. `bounds` has the group's first cell, the one after its last, the guard and the slot.
    """
    first, stop, guard, slot = bounds
    cells, arena = new_indices(arena, _OVERLAP)
    echoes, arena = new_indices(arena, stop - first)
    rows, freed = gather_rows(job.cube, training[:0], arena)[0], 0
    for cell in range(first, stop):
        count = _strong_cells(screened[0], screened[1], cell, cells)
        if count:
            x, rest = gather_rows(job.cube, cells[:count], arena)
            energy = masked_energy(model, subspace, options, x, rest)
            if energy and not rows.rows:
                rows, arena = gather_rows(job.cube, training, rest)
                rest = arena
            if energy and remove_sidelobes(x, energy, rows, subspace, options, rest):
                echoes[freed], freed = cell, freed + 1
                model, arena = refit(rows, subspace, options, arena)
    for cell in echoes[:freed]:
        _apply(job, model, max(cell - guard, first), min(cell + guard + 1, stop), slot + 1, arena)


@kernel
def _fit_shared(
    cube: Cube,
    windows: Windows,
    options: Options,
    first: int,
    stop: int,
    out: Subspace,
    arena: Arena,
) -> None:
    """The subspace of the window outside cells `first:stop`, from which their groups can step."""
    cells, arena = new_indices(arena, windows.train)
    count, _ = find_training(windows, first, stop, cells)
    for q in range(count):
        cells[q] = windows.usable[cells[q]]
    fresh, arena = new_subspace(out.basis.rows, arena)
    if count:
        rows, arena = gather_rows(cube, cells[:count], arena)
        terms, arena = new_terms(rows, cube.channels, options.span, count, arena)
        fit_covariance(terms, fresh, options, arena)
    copy_subspace(fresh, out)


@stage
def filter_chunks(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    windows: Windows,
    given: Options,
    planes: Planes,
    results: Results,
    radius: np.ndarray,
    boundary: np.ndarray,
    kept: Kept,
    chunks: np.ndarray,
) -> None:
    """Filter the cells of rows `first:stop` of `plan_chunks`, with the rest of the `given` options.

    The screening's `radius` and `boundary` point out strong echoes; they may be empty.
    """
    job, stride = Workload(cube, open_looks(planes), results, kept), windows.stride
    for chunk in chunks[first:stop]:
        low, high = int(chunk[0]), int(chunk[1])
        options = with_choice(given, int(chunk[2]), chunk[3], given.steps)
        positions, arena = new_indices(open_arena(buffer), windows.train)
        cells, arena = new_indices(arena, windows.train)
        tiles, arena = new_tiles(windows, options.span * cube.channels, low, high, arena)
        subspace, arena = new_subspace(options.span * cube.channels, arena)
        shared, arena = new_subspace(options.span * cube.channels, arena)
        block = max(windows.train // 2 // stride, 1) * stride
        for start in range(low, high, stride):
            if not options.carried:
                if (start - low) % block == 0 and block > stride:
                    _fit_shared(
                        cube, windows, options, start, min(start + block, high), shared, arena
                    )
                copy_subspace(shared, subspace)
            last, slot = min(start + stride, high), 2 * ((start - kept.first) // stride)
            count, flags = find_training(windows, start, last, positions)
            for q in range(count):
                cells[q] = windows.usable[positions[q]]
            for cell in range(start, last if count == 0 else start):
                x, rest = _one_row(
                    cube, -1 if results.status[cell] & status.SKIPPED else cell, arena
                )
                model, rest = white_model(x, cube.channels, rest)
                _apply(job, model, cell, cell + 1, slot, rest)
            if count:
                terms, rest = window_terms(tiles, cube, positions[:count], cells[:count], arena)
                rows, rest = gather_rows(cube, cells[: count * (options.blend > 0)], rest)
                model, rest = fit_model(terms, rows, subspace, options, rest)
                _apply(job, model, start, last, slot, rest)
                bounds = start, last, windows.guard, slot
                _refilter(
                    job, model, subspace, options, cells[:count], (radius, boundary), bounds, rest
                )
                flags |= model.status
            if len(kept.slots):
                kept.centres[slot // 2] = sum(cells[:count]) // count if count else start
            for cell in range(start, last):
                results.status[cell] |= flags
