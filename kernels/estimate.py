"""The space-time estimate for one set of training cells, outside a sweep."""

import numpy as np

from .jit import kernel, stage
from .linalg import adjoint, retract
from .matrix import Complex, new_complex, new_indices, open_arena
from .rank import find_clutter
from .samples import Cube
from .simd import get
from .smoothing import fetch, mean_covariance, new_store
from .subspace import Options, constrain, fit_subspace, gradient_step
from .whitening import new_whitener


@kernel
def export(a: Complex, out: np.ndarray) -> None:
    """Copy a matrix to the top left of an ordinary array."""
    for i in range(a.rows):
        for j in range(a.cols):
            out[i, j] = get(a, i, j)


@kernel
def estimate_model(cube: Cube, cells: np.ndarray, options: Options, basis: np.ndarray,
                   inverse_factor: np.ndarray, buffer: np.ndarray) -> tuple[int, float]:
    """Write the subspace and the model's L⁻¹; return the rank and the noise power."""
    store, arena = new_store(open_arena(buffer), cube, options.span, len(cells))
    positions, arena = new_indices(arena, len(cells))
    covariance, arena = new_complex(arena, store.size, store.size)
    for q in range(len(cells)):
        positions[q] = q
    fetch(store, cube, cells, positions, arena)
    subspace, arena = fit_subspace(store, positions, options, arena)
    rank = subspace.basis.cols
    moved, arena = new_complex(arena, rank, store.size)
    mean_covariance(store, positions, covariance, arena)
    gradient_step(covariance, subspace.basis, subspace.noise, moved, arena)
    constrain(covariance, subspace, options, arena)
    whitener, arena = new_whitener(covariance, cube.channels, arena)
    export(whitener.lower, inverse_factor)
    adjoint(moved, subspace.basis)
    retract(subspace.basis, arena)
    export(subspace.basis, basis)
    return rank, subspace.noise


@stage
def noise_powers(first: int, stop: int, buffer: np.ndarray, cube: Cube, usable: np.ndarray,
                 table: np.ndarray, span: int, slots: int, noise: np.ndarray,
                 flags: np.ndarray) -> None:
    """The noise power and status of windows `first:stop`: rows of positions, filled with -1."""
    store, arena = new_store(open_arena(buffer), cube, span, slots)
    covariance, arena = new_complex(arena, store.size, store.size)
    for row in range(first, stop):
        count = 0
        for position in table[row]:
            count += position >= 0
        if count:
            fetch(store, cube, usable, table[row, :count], arena)
            mean_covariance(store, table[row, :count], covariance, arena)
            clutter, _ = find_clutter(covariance, cube.channels, count * store.shifts, -1, arena)
            noise[row], flags[row] = clutter.noise, clutter.status
