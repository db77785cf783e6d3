"""The space-time estimate for one set of training cells."""

import numpy as np

from ..algebra.linalg import adjoint, retract
from ..core.rank import find_clutter
from ..core.smoothing import fetch, hold_cells, mean_covariance, new_ring
from ..core.whitening import Whitener, new_whitener, whiten_adjoint
from ..filtering.tables import WHITE_TAIL, absorb, tabulate, weigh_rows
from ..machine.jit import kernel, stage
from ..machine.matrix import Arena, Complex, new_complex, open_arena
from ..machine.samples import Cube
from ..machine.simd import get, put
from ..vcf import gradient_step
from .subspace import Options, constrain, fit_subspace, weigh_cells


@kernel
def export(a: Complex, out: np.ndarray) -> None:
    """Copy a matrix to the top left of an ordinary 2-D array: `out[i, j] = a[i, j]`."""
    for i in range(a.rows):
        for j in range(a.cols):
            out[i, j] = get(a, i, j)


@kernel
def _imported(array: np.ndarray, arena: Arena) -> tuple[Complex, Arena]:
    """A matrix with the shape and the entries of an ordinary 2-D array."""
    a, arena = new_complex(arena, array.shape[0], array.shape[1])
    for i in range(a.rows):
        for j in range(a.cols):
            put(a, i, j, array[i, j])
    return a, arena


@kernel
def fit_model(
    cube: Cube, cells: np.ndarray, options: Options, arena: Arena
) -> tuple[Whitener, int, Arena]:
    """The whitener of the block-Toeplitz model of some cells, given by number, and its status.

    The model is what `constrain` makes of their weighted mean covariance, (K, K).
    """
    size = options.span * cube.channels
    covariance, arena = new_complex(arena, size, size)
    ring, positions, rest = hold_cells(cube, cells, options.span, 1, arena)
    subspace, rest = fit_subspace(ring, positions, options, rest)
    weigh_cells(ring, positions, subspace, options, rest)
    mean_covariance(ring, positions, covariance, rest)
    constrain(covariance, subspace, options, rest)
    whitener, arena = new_whitener(covariance, cube.channels, arena)
    return whitener, subspace.status, arena


@stage
def estimate_model(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    cells: np.ndarray,
    options: Options,
    basis: np.ndarray,
    inverse_factor: np.ndarray,
    summary: np.ndarray,
) -> None:
    """One task: write the (K, rank) basis, the model's (K, K) L⁻¹, and the rank and the noise."""
    ring, positions, arena = hold_cells(cube, cells, options.span, 1, open_arena(buffer))
    covariance, arena = new_complex(arena, ring.size, ring.size)
    subspace, arena = fit_subspace(ring, positions, options, arena)
    weigh_cells(ring, positions, subspace, options, arena)
    rank = subspace.basis.cols
    moved, arena = new_complex(arena, rank, ring.size)
    mean_covariance(ring, positions, covariance, arena)
    gradient_step(covariance, subspace.basis, subspace.noise, moved, arena)
    constrain(covariance, subspace, options, arena)
    whitener, arena = new_whitener(covariance, cube.channels, arena)
    export(whitener.lower, inverse_factor)
    adjoint(moved, subspace.basis)
    retract(subspace.basis, arena)
    export(subspace.basis, basis)
    summary[0], summary[1] = rank, subspace.noise


@stage
def solve_looks(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    blended: np.ndarray,
    inverse_weight: float,
    inverse_factor: np.ndarray,
    looks: np.ndarray,
) -> None:
    """One task: replace each column s of the (n, count) `looks` by R⁻¹s.

    R is the model whose (K, K) L⁻¹ is given, plus Σxxᴴ / `inverse_weight` over the `blended` cells.
    """
    lower, arena = _imported(inverse_factor, open_arena(buffer))
    upper, arena = new_complex(arena, lower.rows, lower.rows)
    vectors, arena = _imported(looks, arena)
    adjoint(lower, upper)
    whitener = Whitener(lower, upper, cube.channels)
    table, arena = tabulate(whitener, cube, blended, vectors, WHITE_TAIL, arena)
    weigh_rows(table, 0, len(blended), inverse_weight)
    absorb(table, len(blended))
    whiten_adjoint(whitener, table.filters, vectors)
    export(vectors, looks)


@stage
def noise_powers(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    usable: np.ndarray,
    table: np.ndarray,
    span: int,
    slots: int,
    noise: np.ndarray,
    flags: np.ndarray,
) -> None:
    """The noise power and status of windows `first:stop`: rows of positions, filled with -1."""
    ring, arena = new_ring(open_arena(buffer), cube, span, 1, slots)
    covariance, arena = new_complex(arena, ring.size, ring.size)
    for row in range(first, stop):
        count = 0
        for position in table[row]:
            count += position >= 0
        if count:
            fetch(ring, cube, usable, table[row, :count], arena)
            mean_covariance(ring, table[row, :count], covariance, arena)
            clutter, _ = find_clutter(covariance, cube.channels, count * ring.shifts, -1, arena)
            noise[row], flags[row] = clutter.noise, clutter.status
