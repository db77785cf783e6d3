"""The volume cross-correlation function (VCF), and its descent to the clutter subspace.

The paper (arXiv:2501.03255) compares two subspaces by their principal angles θ, where a basis's
volume is the product of its singular values:

    VCF(A, U) = vol([A, U]) / (vol(A) vol(U)) = Π sin θ.

It minimises Σ w·VCF(A, U) over the training cells' subspaces A, by steps U ← U - η ∂VCF/∂U.
`vcf_pair` gives one value, and `descend` takes those steps for `methods/published.py`.

The default method takes each A to be one sub-CPI's samples, and its step is `gradient_step`, the
last kernel here. `fit_covariance` in `clutter/subspace.py` calls it for each group of range cells,
from the `@stage` `filter_chunks` of `filtering/groups.py`. `vcf_pairs` is the stage behind
`fastbgvcf.vcf`. A stage loops over its share of the cells or pairs, and the `prange` that runs the
shares in parallel is in `machine/launch.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from .algebra.linalg import (
    add_diagonal,
    add_product,
    add_scaled,
    add_upper_product,
    adjoint,
    axpy,
    clear,
    eliminate,
    log_diagonal,
    product,
    retract,
    scale,
    set_diagonal,
    squared_norm,
    substitute,
    trace,
    upper_product,
)
from .machine.jit import inline, kernel, stage
from .machine.matrix import (
    Arena,
    Complex,
    Matrix,
    is_complex,
    new_complex,
    new_like,
    new_values,
    open_arena,
    rows_of,
    transposed,
)
from .machine.samples import Either, columns, read
from .machine.simd import conj, load, mad, put, store, total, width, zeros

SINE_FLOOR = 1e-5  # keeps the logarithm finite when an angle is zero
ROUNDING = 1e-14  # of a covariance, against its trace
_LEVEL = 1e-8  # a squared slope this small is rounding, which a step must not follow
_NEGLIGIBLE = 1e-14  # a term with less of the sum than this adds only rounding to the slope
_DEPENDENT = 1e-12  # what is left of a unit column that lies in the span of the others


class Terms(NamedTuple):
    """The terms of Σ w·VCF(A, U). They are all real or all complex, as U is."""

    bases: Matrix  # orthonormal n x r bases, one under the other
    slots: np.ndarray  # which of them is each term's A
    weights: np.ndarray  # a term of weight 0 is passed over


@kernel
def _orthogonalize(rows: Complex, i: int, start: int) -> float:
    """Clear rows `start:i` out of row `i` and normalise it; returns the length that was left."""
    for _ in range(2):  # a second pass keeps small angles accurate
        for k in range(start, i):
            overlap = zeros(rows)
            for j in range(0, rows.cols, width(rows)):
                overlap = mad(overlap, conj(load(rows, k, j)), load(rows, i, j))
            axpy(-total(overlap), rows, k, rows, i, 0, rows.cols)
    row = rows_of(rows, i, i + 1)
    length = math.sqrt(squared_norm(row))
    scale(1 / length if length > 1e-150 else 0.0, row, row)
    return length


@kernel
def _read_basis(array: Either, index: int, rows: Complex) -> bool:
    """Read a matrix's columns into orthonormal rows; false if they are dependent."""
    for k in range(rows.rows):
        for i in range(rows.cols):
            put(rows, k, i, read(array, index, i * rows.rows + k))
        _orthogonalize(rows, k, k)
        if _orthogonalize(rows, k, 0) < _DEPENDENT:
            return False
    return True


@kernel
def vcf_pair(a: Either, b: Either, pair: int, size: int, buffer: np.ndarray) -> float:
    """The VCF of flattened n x p and n x q bases; -1 or -2 where `a` or `b` lacks rank.

    It is Π sin θ over the principal angles: the product of the lengths that are left as each of
    b's orthonormal columns is cleared of a's and of those before it.
    """
    left, right = columns(a) // (2 * size), columns(b) // (2 * size)
    rows, _ = new_complex(open_arena(buffer), left + right, size)
    if not _read_basis(a, pair, rows_of(rows, 0, left)):
        return -1.0
    if not _read_basis(b, pair, rows_of(rows, left, left + right)):
        return -2.0
    value = 1.0 if left + right <= size else 0.0
    for k in range(left, min(left + right, size)):
        value *= min(_orthogonalize(rows, k, 0), 1.0)
    return value


@stage
def vcf_pairs(
    first: int, stop: int, buffer: np.ndarray, a: Either, b: Either, size: int, out: np.ndarray
) -> None:
    """`vcf_pair` for rows `first:stop` of `a` and `b`."""
    for pair in range(first, stop):
        out[pair] = vcf_pair(a, b, pair, size, buffer)


@kernel
def _conjugate(a: Matrix) -> None:
    """`a = conj(a)`."""
    for i in range(a.rows if is_complex(a) else 0):
        for j in range(0, a.cols, width(a)):
            store(a, i, j, conj(load(a, i, j)))


class _Angles(NamedTuple):
    """What each term's value leaves for its gradient. The r x r matrices are stacked."""

    cosines: Matrix  # C = AᴴU
    sines: Matrix  # the Cholesky factor of S = I - CᴴC
    values: np.ndarray  # log w·√det S


@inline
def _new_angles(count: int, basis: Matrix, arena: Arena) -> tuple[_Angles, Arena]:
    cosines, arena = new_like(arena, basis, count * basis.cols, basis.cols)
    sines, arena = new_like(arena, basis, count * basis.cols, basis.cols)
    values, arena = new_values(arena, count)
    return _Angles(cosines, sines, values), arena


@inline
def _nth(stacked: Matrix, k: int, rows: int) -> Matrix:
    return rows_of(stacked, k * rows, (k + 1) * rows)


@kernel
def _sum_terms(
    terms: Terms, basis: Matrix, angles: _Angles, lead: int, ceiling: float
) -> tuple[float, int]:
    """log Σ w·√det S, summed from term `lead` on; returns it and the index of its largest term.

    It gives up, leaving `angles` unfinished, as soon as the value reaches `ceiling`.
    """
    size, rank, count = basis.rows, basis.cols, len(terms.slots)
    largest, mass = -np.inf, 0.0
    for turn in range(lead, lead + count):
        q = turn % count
        angles.values[q] = -np.inf
        if terms.weights[q] <= 0:
            continue
        cosines, sines = _nth(angles.cosines, q, rank), _nth(angles.sines, q, rank)
        product(_nth(terms.bases, terms.slots[q], size), basis, cosines)
        set_diagonal(sines, 1 + SINE_FLOOR**2)
        add_upper_product(-1.0, cosines, cosines, sines)
        eliminate(sines, rank, SINE_FLOOR**2 / 2)
        angles.values[q] = value = math.log(terms.weights[q]) + log_diagonal(sines, 0, rank)
        # The terms underflow, so they are summed against the largest so far.
        if value > largest:
            largest, mass, lead = value, mass * math.exp(largest - value), q
        mass += math.exp(value - largest)
        if largest + math.log(mass) >= ceiling:
            break
    return largest + math.log(mass), lead


@kernel
def _find_slope(
    terms: Terms, basis: Matrix, angles: _Angles, objective: float, slope: Matrix, arena: Arena
) -> None:
    """The n x r `slope` -(I - UUᴴ) Σ ACS⁻¹, with each term weighted by its share of the sum."""
    size, rank = basis.rows, basis.cols
    mix, arena = new_like(arena, basis, rank, rank)
    inverse, arena = new_like(arena, basis, rank, rank)
    clear(slope)
    for q in range(len(terms.slots)):
        share = math.exp(angles.values[q] - objective)
        if share > _NEGLIGIBLE:
            set_diagonal(mix, 1.0)
            substitute(_nth(angles.sines, q, rank), mix, True)
            product(mix, mix, inverse)
            # A product conjugates its left factor, so what is summed is the slope's conjugate.
            _conjugate(inverse)
            product(transposed(_nth(angles.cosines, q, rank)), inverse, mix)
            add_product(-share, transposed(_nth(terms.bases, terms.slots[q], size)), mix, slope)
    _conjugate(slope)
    product(basis, slope, mix)
    rows, arena = new_like(arena, basis, rank, size)
    adjoint(basis, rows)
    add_product(-1.0, rows, mix, slope)


@kernel
def log_objective(terms: Terms, basis: Matrix, slope: Matrix, arena: Arena) -> float:
    """log Σ w·VCF(A, U) for an n x r orthonormal U, with its tangent gradient in `slope`.

    With C = AᴴU and S = I - CᴴC, a term is √det S and its logarithm's gradient is -ACS⁻¹.
    """
    angles, arena = _new_angles(len(terms.slots), basis, arena)
    value, _ = _sum_terms(terms, basis, angles, 0, np.inf)
    _find_slope(terms, basis, angles, value, slope, arena)
    return value


@kernel
def descend(terms: Terms, basis: Matrix, step: float, iterations: int, arena: Arena) -> None:
    """Move the n x r `basis` down `log_objective`: U becomes qr(U - step·slope / |slope|).

    A step that does not lower the objective is not taken, and the next one is half as long.
    """
    if iterations == 0:
        return
    slope, arena = new_like(arena, basis, basis.rows, basis.cols)
    trial, arena = new_like(arena, basis, basis.rows, basis.cols)
    angles, arena = _new_angles(len(terms.slots), basis, arena)
    value, lead = _sum_terms(terms, basis, angles, 0, np.inf)
    moved = True
    for _ in range(iterations):
        if moved:
            _find_slope(terms, basis, angles, value, slope, arena)
        if squared_norm(slope) < _LEVEL:
            break
        scale(1.0, basis, trial)
        add_scaled(-step / math.sqrt(squared_norm(slope)), slope, trial)
        retract(trial, arena)
        # Early exit: a step that fails nearly always shows it in the largest term alone.
        trial_value, lead = _sum_terms(terms, trial, angles, lead, value)
        moved = trial_value < value
        if moved:
            scale(1.0, trial, basis)
            value = trial_value
        else:
            step /= 2


@kernel
def gradient_step(
    covariance: Complex, basis: Complex, noise: float, out: Complex, arena: Arena
) -> None:
    """One step, preconditioned by (UᴴCU)⁻¹, from U to the span of CU.

    The rows of `out` span the new subspace, scaled so that `outᴴ out` is the covariance inside it.
    """
    image, arena = new_complex(arena, basis.rows, basis.cols)
    inner, arena = new_complex(arena, basis.cols, basis.cols)
    product(covariance, basis, image)
    upper_product(basis, image, inner)
    floor = max(1e-3 * noise, ROUNDING * trace(inner))
    if eliminate(inner, inner.rows, floor):  # past a raised pivot, rounding can grow without bound
        upper_product(basis, image, inner)
        add_diagonal(inner, floor)
        eliminate(inner, inner.rows, floor)
    adjoint(image, out)
    substitute(inner, out, False)
