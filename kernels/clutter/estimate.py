"""The clutter model of one set of training cells, and the noise power that the baselines take."""

import numpy as np

from ..algebra.linalg import mirror, scale
from ..core.rank import find_clutter
from ..core.smoothing import gather_rows, sum_cells
from ..machine.jit import kernel, stage
from ..machine.matrix import Arena, Complex, columns_of, new_complex, new_indices, open_arena
from ..machine.samples import Cube
from ..machine.simd import get
from .model import Model, fit_model
from .subspace import RANK, Options, Subspace, new_subspace
from .tiles import new_terms


@kernel
def _export(a: Complex, out: np.ndarray) -> None:
    """Copy a matrix to the top left of an ordinary 2-D array."""
    for i in range(a.rows):
        for j in range(a.cols):
            out[i, j] = get(a, i, j)


@kernel
def fit_cells(
    cube: Cube, cells: np.ndarray, options: Options, arena: Arena
) -> tuple[Model, Subspace, Arena]:
    """The model of some cells, each of which is a term of its own in the descent."""
    rows, arena = gather_rows(cube, cells, arena)
    terms, arena = new_terms(rows, cube.channels, options.span, 1, arena)
    subspace, arena = new_subspace(terms.sums.cols, arena)
    model, arena = fit_model(terms, rows, subspace, options, arena)
    return model, subspace, arena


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
    model, subspace, _ = fit_cells(cube, cells, options, open_arena(buffer))
    _export(model.whitener.lower, inverse_factor)
    _export(columns_of(subspace.basis, 0, int(subspace.state[RANK])), basis)
    summary[0], summary[1] = subspace.state[RANK], model.noise


@stage
def noise_powers(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    usable: np.ndarray,
    table: np.ndarray,
    span: int,
    noise: np.ndarray,
    flags: np.ndarray,
) -> None:
    """The noise power and status of windows `first:stop`: rows of positions, filled with -1."""
    cells, arena = new_indices(open_arena(buffer), table.shape[1])
    covariance, arena = new_complex(arena, span * cube.channels, span * cube.channels)
    for row in range(first, stop):
        count = 0
        for position in table[row]:
            cells[count], count = usable[max(position, 0)], count + (position >= 0)
        if count:
            rows, rest = gather_rows(cube, cells[:count], arena)
            samples = sum_cells(rows, cube.channels, covariance, rest)
            scale(1 / samples, covariance, covariance)
            mirror(covariance)
            clutter, _ = find_clutter(covariance, cube.channels, samples, -1, rest)
            noise[row], flags[row] = clutter.noise, clutter.status
