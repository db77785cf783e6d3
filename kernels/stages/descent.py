"""The VCF's gradient and descent on a caller's own bases, and the subspace that descent starts at.

The bases come flattened, one in each row of an array. Real ones are worked on as complex.
"""

import numpy as np
from numba.extending import register_jitable

from ..algebra.eigen import diagonalize, leading_vectors
from ..algebra.linalg import (
    add_diagonal,
    add_upper_product,
    adjoint,
    clear,
    mirror,
    product,
    retract,
    scale,
    squared_norm,
)
from ..machine.jit import kernel, stage
from ..machine.matrix import (
    PAD,
    Arena,
    Complex,
    new_complex,
    new_indices,
    open_arena,
    rows_of,
)
from ..machine.samples import Either, read
from ..machine.simd import get, put
from ..vcf import Terms, descend, log_objective

SKEW = 1e-3  # the most |UᴴU - I| of a basis that counts as orthonormal, rounded or not


@register_jitable
def descent_words(count: int, size: int, rank: int, from_mean: bool) -> int:
    """The scratch memory of `gradients` and `descents`, in doubles."""
    bases = 2 * (count + 12) * size * (rank + 2 * PAD) + 4 * rank * (size + 2 * PAD) + count
    angles = 4 * count * rank * (rank + 2 * PAD) + count
    return bases + angles + from_mean * 20 * (size + 1) * (size + 2 * PAD)


@kernel
def _mean_subspace(terms: Terms, out: Complex, arena: Arena) -> int:
    """Fill the n x r `out` with the leading eigenvectors of Σ w·AAᴴ; returns how many w > 0."""
    size = out.rows
    projector, arena = new_complex(arena, size, size)
    rows, arena = new_complex(arena, out.cols, size)
    clear(projector)
    count, mass = 0, 0.0
    for weight in terms.weights:
        count, mass = count + (weight > 0), max(mass, weight)
    for q in range(len(terms.slots)):
        if terms.weights[q] > 0:
            basis = rows_of(terms.bases, terms.slots[q] * size, (terms.slots[q] + 1) * size)
            if count == 1:  # its projector would give its own columns in no order
                scale(1.0, basis, out)
                return 1
            adjoint(basis, rows)
            add_upper_product(terms.weights[q] / mass, rows, rows, projector)
    mirror(projector)
    spectrum, arena = diagonalize(projector, arena)
    leading_vectors(spectrum, out, arena)
    return count


@kernel
def _read_basis(array: Either, row: int, out: Complex, arena: Arena) -> bool:
    """Read a basis and clear it of its rounding; false if it is not orthonormal."""
    for i in range(out.rows):
        for j in range(out.cols):
            put(out, i, j, read(array, row, i * out.cols + j))
    gram, arena = new_complex(arena, out.cols, out.cols)
    product(out, out, gram)
    add_diagonal(gram, -1.0)
    if not squared_norm(gram) < SKEW**2:
        return False
    retract(out, arena)
    return True


@kernel
def _read_terms(
    bases: Either, number: int, weights: np.ndarray, size: int, rank: int, arena: Arena
) -> tuple[Terms, bool, Arena]:
    """The set `number` of the bases, with one for each weight; and whether all are orthonormal."""
    stacked, arena = new_complex(arena, len(weights) * size, rank)
    slots, arena = new_indices(arena, len(weights))
    valid, top = True, number * len(weights)
    for q in range(len(weights)):
        slots[q] = q
        valid &= _read_basis(bases, top + q, rows_of(stacked, q * size, (q + 1) * size), arena)
    return Terms(stacked, slots, weights), valid, arena


@kernel
def _write(a: Complex, out: np.ndarray) -> None:
    for i in range(a.rows):
        for j in range(a.cols):
            out[i, j] = get(a, i, j)


@stage
def gradients(
    first: int,
    stop: int,
    buffer: np.ndarray,
    bases: Either,
    weights: np.ndarray,
    points: Either,
    rows: np.ndarray,
    values: np.ndarray,
    out: np.ndarray,
) -> None:
    """`log_objective` and its slope in `out`, for problems `first:stop`.

    Each has its `rows` of bases, weights and points. One with a basis that is not orthonormal is
    left as it was.
    """
    _, size, rank = out.shape
    basis, rest = new_complex(open_arena(buffer), size, rank)
    slope, rest = new_complex(rest, size, rank)
    for k in range(first, stop):
        terms, valid, arena = _read_terms(bases, rows[k, 0], weights[rows[k, 1]], size, rank, rest)
        if valid and _read_basis(points, rows[k, 2], basis, arena):
            values[k] = log_objective(terms, basis, slope, arena)
            _write(slope, out[k])


@stage
def descents(
    first: int,
    stop: int,
    buffer: np.ndarray,
    bases: Either,
    weights: np.ndarray,
    points: Either,
    rows: np.ndarray,
    step: float,
    iterations: int,
    out: np.ndarray,
) -> None:
    """`descend` into `out`, for problems as in `gradients`. The point -1 stands for the mean."""
    _, size, rank = out.shape
    basis, rest = new_complex(open_arena(buffer), size, rank)
    for k in range(first, stop):
        terms, valid, arena = _read_terms(bases, rows[k, 0], weights[rows[k, 1]], size, rank, rest)
        if valid and (rows[k, 2] < 0 or _read_basis(points, rows[k, 2], basis, arena)):
            if rows[k, 2] >= 0 or _mean_subspace(terms, basis, arena) > 1:
                descend(terms, basis, step, iterations, arena)
            _write(basis, out[k])
