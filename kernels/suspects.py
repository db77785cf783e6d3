"""Cells that may hold targets which would mask each other in the screening pilot.

Clutter fills each direction of its subspace in every cell. A direction that targets add is filled
in their cells alone, however many of them share it.
"""

import numpy as np

from .eigen import diagonalize, leading_vectors
from .jit import kernel
from .linalg import TINY, add_column_norms, add_product, adjoint, clear, product
from .matrix import (
    Arena,
    Complex,
    folded,
    new_complex,
    new_values,
    rows_of,
    transposed,
)
from .order import median, order_statistic
from .rank import Clutter
from .samples import Cube, read_column
from .simd import get, put

RATIO = 15.0  # of a suspect's energy in some direction to the median cell's
MOST = 0.4  # share of the cells that may be suspects


@kernel
def _score(energy: Complex, scores: np.ndarray, texture: np.ndarray, arena: Arena) -> None:
    """Raise each cell's score to its largest energy ratio, allowing for its clutter's strength."""
    cells, rank = energy.rows, energy.cols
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
def _coordinates(cube: Cube, cells: np.ndarray, clutter: Clutter, out: Complex,
                 arena: Arena) -> None:
    """The conjugate coordinates of every run of every cell, in units of the clutter's own."""
    size, rank, shifts = clutter.basis.rows, clutter.basis.cols, out.rows // len(cells)
    axes, arena = new_complex(arena, size, rank)
    snapshot, arena = new_complex(arena, 1, cube.pulses * cube.channels)
    for j in range(rank):
        factor = max(clutter.values[j], TINY) ** -0.5
        for i in range(size):
            put(axes, i, j, get(clutter.basis, i, j) * factor)
    runs = transposed(folded(snapshot, 0, shifts, size, cube.channels))
    for q in range(len(cells)):
        read_column(cube.samples, cells[q], transposed(snapshot), 0)
        product(runs, axes, rows_of(out, q * shifts, (q + 1) * shifts))


@kernel
def find_suspects(cube: Cube, cells: np.ndarray, clutter: Clutter, suspect: np.ndarray,
                  arena: Arena) -> None:
    """Set `suspect` to 1 or 0 for each cell, given the decomposition of their mean covariance."""
    count, rank = len(cells), clutter.basis.cols
    shifts = cube.pulses - clutter.basis.rows // cube.channels + 1
    scores, arena = new_values(arena, count)
    texture, arena = new_values(arena, count)
    for q in range(count):
        scores[q] = suspect[q] = 0
    if rank == 0:
        return
    runs, arena = new_complex(arena, count * shifts, rank)
    energy, arena = new_complex(arena, count, rank)
    _coordinates(cube, cells, clutter, runs, arena)
    clear(energy)
    for q in range(count):
        add_column_norms(1.0, rows_of(runs, q * shifts, (q + 1) * shifts), energy, q)
    _score(energy, scores, texture, arena)

    # Targets as strong as the clutter mix with its eigenvectors; fourth moments part them again.
    second, arena = new_complex(arena, rank, rank)
    fourth, arena = new_complex(arena, rank, rank)
    clear(fourth)
    for q in range(count):
        own = rows_of(runs, q * shifts, (q + 1) * shifts)
        product(own, own, second)
        add_product(texture[q] ** -2, second, second, fourth)
    spectrum, arena = diagonalize(fourth, arena)
    leading_vectors(spectrum, second)
    flipped, arena = new_complex(arena, rank, shifts)
    turned, arena = new_complex(arena, shifts, rank)
    clear(energy)
    for q in range(count):
        adjoint(rows_of(runs, q * shifts, (q + 1) * shifts), flipped)
        product(flipped, second, turned)
        add_column_norms(1.0, turned, energy, q)
    _score(energy, scores, texture, arena)

    limit = max(RATIO, order_statistic(scores, count - 1 - int(MOST * count)))
    for q in range(count):
        suspect[q] = scores[q] > limit
