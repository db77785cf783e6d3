"""Cells that may hold targets which would mask each other in the prewhitener.

Clutter fills each direction of its subspace in every cell. A direction that targets add is filled
in their cells alone, however many of them share it.

Each cell has a column, and so a lane, of its own. Its coordinates are an (r, shifts) matrix Y, with
Λ^(-1/2)Uᴴz for each sub-CPI z; the columns of the Y stand one below another in the rows of `runs`.
"""

import numpy as np

from ..algebra.eigen import diagonalize, leading_vectors
from ..algebra.linalg import TINY, clear, clear_padding, converted, mirror, product
from ..algebra.order import select_in_place
from ..core.rank import Clutter
from ..machine.jit import kernel
from ..machine.matrix import (
    Arena,
    Complex,
    Single,
    new_complex,
    new_indices,
    new_like,
    new_values,
    rows_of,
)
from ..machine.simd import add_squares, conj, get, load, mad, mul, put, store, total, width, zeros

_RATIO = 4.5  # of energy on an axis to the median cell's, which clutter alone seldom reaches
_CLEAN, _SPIKY = 0.3, 3.0  # a share of the cells that holds no target; and clutter's median over it
_MOST = 0.65  # share of the cells: the rest must still show the clutter
_FLANK = 0.3  # of a cell's score, which its neighbours have if a main lobe fills two cells
_SUB_CPIS = 6  # taken from each cell, since those that overlap more say much the same


@kernel
def _score(runs: Single, rank: int, scores: np.ndarray, texture: np.ndarray, arena: Arena) -> None:
    """Raise each cell's score to its largest energy ratio, over its texture.

    A ratio is a cell's Σ|y|² on an axis over the median cell's. The texture, which is written too,
    is the cell's median ratio or 1 if that is more.
    """
    cells = runs.cols
    energy, arena = new_like(arena, runs, rank, cells)
    typical, arena = new_values(arena, rank)
    column, arena = new_values(arena, cells)
    ratios, arena = new_values(arena, rank)
    clear(energy)
    for t in range(0, runs.rows, rank):
        for k in range(rank):
            for j in range(0, cells, width(runs)):
                store(energy, k, j, add_squares(load(energy, k, j), load(runs, t + k, j)))
    for j in range(rank):
        for q in range(cells):
            column[q] = get(energy, j, q).real
        middle = select_in_place(column, cells // 2)
        clean = select_in_place(column[: cells // 2 + 1], int(_CLEAN * cells))
        typical[j] = 1 / max(
            min(middle, _SPIKY * clean), 1e-30
        )  # a column can fill the median cell
    for q in range(cells):
        largest = 0.0
        for j in range(rank):
            ratios[j] = get(energy, j, q).real * typical[j]
            largest = max(largest, ratios[j])
        texture[q] = max(select_in_place(ratios, (rank - 1) // 2), 1.0) if rank > 1 else 1.0
        scores[q] = max(scores[q], largest / texture[q])


@kernel
def _scale_cells(runs: Single, factors: np.ndarray, out: Single, arena: Arena) -> None:
    """`out[:, q] = factors[q] * runs[:, q]`, with zero padding."""
    row, arena = new_like(arena, runs, 1, runs.cols)
    for q in range(runs.cols):
        put(row, 0, q, factors[q])
    for j in range(0, runs.cols, width(runs)):
        for i in range(runs.rows):
            store(out, i, j, mul(load(row, 0, j), load(runs, i, j)))
    clear_padding(out)


@kernel
def _coordinates(
    cells: Single, levels: np.ndarray, hop: int, clutter: Clutter, runs: Single, arena: Arena
) -> None:
    """Fill `runs` from the (n, cells) snapshots, each of which has been divided by its level."""
    size, rank, largest = clutter.basis.rows, clutter.basis.cols, max(clutter.values[0], TINY)
    axes, arena = new_like(arena, runs, size, rank)
    factors, arena = new_values(arena, runs.cols)
    for j in range(rank):
        factor = (largest / max(clutter.values[j], TINY)) ** 0.5
        for i in range(size):
            put(axes, i, j, get(clutter.basis, i, j) * factor)
    for t in range(runs.rows // rank):
        run = rows_of(cells, t * hop, t * hop + size)
        product(axes, run, rows_of(runs, t * rank, (t + 1) * rank))
    for q in range(runs.cols):
        factors[q] = min(levels[q] / largest**0.5, 1e6)  # more lies in pulses that the runs miss
    _scale_cells(runs, factors, runs, arena)


@kernel
def _cube_cells(runs: Single, rank: int, out: Single) -> None:
    """`out = YYᴴY` for each cell's Y, laid out as `runs` is."""
    clear(out)
    for j in range(0, runs.cols, width(runs)):
        for t in range(0, runs.rows, rank):
            for u in range(0, t + 1, rank):
                inner = zeros(runs)
                for k in range(rank):
                    inner = mad(inner, conj(load(runs, u + k, j)), load(runs, t + k, j))
                for k in range(t, t + rank):
                    store(out, k, j, mad(load(out, k, j), inner, load(runs, k - t + u, j)))
                for k in range(u, u + rank if u < t else u):
                    store(out, k, j, mad(load(out, k, j), conj(inner), load(runs, k - u + t, j)))


@kernel
def _sum_products(a: Single, b: Single, out: Complex) -> None:
    """The (r, r) Hermitian Σ ABᴴ over the cells, for matrices that are laid out as `runs` is."""
    rank = out.rows
    for i in range(0, rank, 2):  # four sums at once hide the latency of each
        for k in range(i, rank, 2):
            below, right = min(i + 1, rank - 1), min(k + 1, rank - 1)
            s0 = s1 = s2 = s3 = zeros(a)
            for t in range(0, a.rows, rank):
                for j in range(0, a.cols, width(a)):
                    upper, lower = load(a, t + i, j), load(a, t + below, j)
                    near, far = conj(load(b, t + k, j)), conj(load(b, t + right, j))
                    s0, s1 = mad(s0, near, upper), mad(s1, far, upper)
                    s2, s3 = mad(s2, near, lower), mad(s3, far, lower)
            put(out, i, k, total(s0))
            put(out, i, right, total(s1))
            put(out, below, k, total(s2))
            put(out, below, right, total(s3))
    mirror(out)


@kernel
def _turn_to_fourth_moments(
    runs: Single, rank: int, texture: np.ndarray, out: Single, arena: Arena
) -> None:
    """`out = VᴴY`, where V holds the eigenvectors of Σ (YYᴴ / texture)² over the cells.

    Targets as strong as the clutter mix with its eigenvectors; these axes part them again.
    """
    even, arena = new_like(arena, runs, runs.rows, runs.cols)
    cubed, arena = new_like(arena, runs, runs.rows, runs.cols)
    factors, arena = new_values(arena, runs.cols)
    fourth, arena = new_complex(arena, rank, rank)
    axes, arena = new_complex(arena, rank, rank)
    for q in range(runs.cols):
        factors[q] = texture[q] ** -0.5
    _scale_cells(runs, factors, even, arena)
    _cube_cells(even, rank, cubed)
    _sum_products(cubed, even, fourth)
    spectrum, arena = diagonalize(fourth, arena)
    leading_vectors(spectrum, axes, arena)
    turn, arena = converted(axes, runs, arena)
    for t in range(0, runs.rows, rank):
        product(turn, rows_of(runs, t, t + rank), rows_of(out, t, t + rank))


@kernel
def find_outliers(
    cells: Single,
    levels: np.ndarray,
    channels: int,
    oversampling: float,
    clutter: Clutter,
    arena: Arena,
) -> tuple[np.ndarray, np.ndarray, Arena]:
    """For each cell, 1 if it is an outlier; and its texture: its clutter's power, at least 1.

    `cells` is (n, count): their snapshots, each divided by its level. `clutter` is the
    decomposition of their mean covariance.
    """
    count, rank = cells.cols, clutter.basis.cols
    beyond = (cells.rows - clutter.basis.rows) // channels
    skip = min(max((beyond + 1) // _SUB_CPIS, 1), clutter.basis.rows // channels)
    shifts, hop = beyond // skip + 1, skip * channels
    outlier, arena = new_indices(arena, count)
    texture, arena = new_values(arena, count)
    scores, rest = new_values(arena, count)
    ranked, rest = new_values(rest, count)
    runs, rest = new_like(rest, cells, shifts * rank, count)
    turned, rest = new_like(rest, cells, shifts * rank, count)
    for q in range(count):
        scores[q], texture[q] = 0.0, 1.0
    if rank:
        _coordinates(cells, levels, hop, clutter, runs, rest)
        _score(runs, rank, scores, texture, rest)
        _turn_to_fourth_moments(runs, rank, texture, turned, rest)
        _score(turned, rank, scores, texture, rest)
    flank = min(oversampling - 1, 1.0) * _FLANK
    for q in range(count):
        ranked[q] = max(
            scores[q], flank * max(scores[max(q - 1, 0)], scores[min(q + 1, count - 1)])
        )
    for q in range(count):
        scores[q] = ranked[q]
    limit = max(_RATIO, select_in_place(ranked, count - 1 - int(_MOST * count)))
    for q in range(count):
        outlier[q] = scores[q] > limit
    return outlier, texture, arena
