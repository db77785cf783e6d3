"""Cells that may hold targets which would mask each other in the screening pilot.

Clutter fills each direction of its subspace in every cell. A direction that targets add is filled
in their cells alone, however many of them share it.
"""

import numpy as np

from ..algebra.eigen import diagonalize, leading_vectors
from ..algebra.linalg import (
    TINY,
    add_column_norms,
    adjoint,
    clear,
    converted,
    mirror,
    product,
    scale,
    upper_product,
)
from ..algebra.order import median, order_statistic
from ..machine.jit import kernel
from ..machine.matrix import (
    PAD,
    Arena,
    Matrix,
    columns_of,
    folded,
    new_complex,
    new_indices,
    new_like,
    new_values,
    rows_of,
    transposed,
)
from ..machine.samples import Cube, read_row
from ..machine.simd import get, put
from .rank import Clutter
from .smoothing import Ring
from .tuning import MOST_SUSPECTS, SUSPECT_RATIO


@kernel
def _score(runs: Matrix, scores: np.ndarray, texture: np.ndarray, arena: Arena) -> None:
    """Raise each cell's score to its largest energy ratio, over its texture.

    `runs` is (cells * shifts, r). A ratio is a cell's Σ|y|² on an axis over the median cell's, and
    the texture, which is written too, is the cell's median ratio or 1 if that is more.
    """
    cells, rank, shifts = len(scores), runs.cols, runs.rows // len(scores)
    energy, arena = new_like(arena, runs, cells, rank)
    clear(energy)
    for q in range(cells):
        add_column_norms(1.0, rows_of(runs, q * shifts, (q + 1) * shifts), energy, q)
    typical, arena = new_values(arena, rank)
    column, arena = new_values(arena, cells)
    ratios, arena = new_values(arena, rank)
    for j in range(rank):
        for q in range(cells):
            column[q] = get(energy, q, j).real
        typical[j] = 1 / max(median(column), 1e-30)
    for q in range(cells):
        largest = 0.0
        for j in range(rank):
            ratios[j] = get(energy, q, j).real * typical[j]
            largest = max(largest, ratios[j])
        texture[q] = max(order_statistic(ratios, (rank - 1) // 2), 1.0) if rank > 1 else 1.0
        scores[q] = max(scores[q], largest / texture[q])


@kernel
def _coordinates(
    cube: Cube, cells: np.ndarray, ring: Ring, clutter: Clutter, out: Matrix, arena: Arena
) -> None:
    """zᴴUΛ^(-1/2) for every run z of every cell, as the rows of the (cells * shifts, r) `out`."""
    size, rank, shifts = clutter.basis.rows, clutter.basis.cols, ring.shifts
    axes, arena = new_like(arena, out, size, rank)
    snapshot, arena = new_like(arena, out, 1, cube.pulses * cube.channels)
    for j in range(rank):
        factor = max(clutter.values[j], TINY) ** -0.5
        for i in range(size):
            put(axes, i, j, get(clutter.basis, i, j) * factor)
    runs = transposed(folded(snapshot, 0, shifts, size, ring.hop))
    for q in range(len(cells)):
        read_row(cube.samples, cells[q], snapshot)
        product(runs, axes, rows_of(out, q * shifts, (q + 1) * shifts))


@kernel
def _turn_to_fourth_moments(runs: Matrix, texture: np.ndarray, arena: Arena) -> None:
    """Rotate the coordinates onto the eigenvectors of Σ (YᴴY)², over the cells' runs Y.

    Targets as strong as the clutter mix with its eigenvectors; these axes part them again.
    """
    rank, shifts = runs.cols, runs.rows // len(texture)
    flipped, arena = new_like(arena, runs, rank, runs.rows + 2 * PAD)
    images, arena = new_like(arena, runs, runs.rows, rank)
    gram, arena = new_like(arena, runs, shifts, shifts)
    fourth, arena = new_like(arena, runs, rank, rank)
    axes, arena = new_complex(arena, rank, rank)
    adjoint(runs, flipped)
    for q in range(len(texture)):
        top, bottom = q * shifts, (q + 1) * shifts
        product(columns_of(flipped, top, bottom), columns_of(flipped, top, bottom), gram)
        scale(texture[q] ** -2, gram, gram)
        product(gram, rows_of(runs, top, bottom), rows_of(images, top, bottom))
    upper_product(runs, images, fourth)
    mirror(fourth)
    precise, arena = converted(fourth, axes, arena)
    spectrum, arena = diagonalize(precise, arena)
    leading_vectors(spectrum, axes, arena)
    product(flipped, converted(axes, runs, arena)[0], runs)


@kernel
def find_suspects(
    cube: Cube, cells: np.ndarray, ring: Ring, clutter: Clutter, kind: Matrix, arena: Arena
) -> tuple[np.ndarray, np.ndarray, Arena]:
    """For each cell, 1 if it is a suspect; and its texture: its clutter's power, at least 1.

    `clutter` is the decomposition of their mean covariance, and `kind` sets the precision.
    """
    count = len(cells)
    suspect, arena = new_indices(arena, count)
    texture, arena = new_values(arena, count)
    scores, rest = new_values(arena, count)
    runs, rest = new_like(rest, kind, count * ring.shifts, clutter.basis.cols)
    for q in range(count):
        scores[q], texture[q] = 0.0, 1.0
    if runs.cols:
        _coordinates(cube, cells, ring, clutter, runs, rest)
        _score(runs, scores, texture, rest)
        _turn_to_fourth_moments(runs, texture, rest)
        _score(runs, scores, texture, rest)
    limit = max(SUSPECT_RATIO, order_statistic(scores, count - 1 - int(MOST_SUSPECTS * count)))
    for q in range(count):
        suspect[q] = scores[q] > limit
    return suspect, texture, arena
