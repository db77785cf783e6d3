"""The clutter subspace, by descent on the Grassmann manifold, and the covariance that it implies.

The objective is Σ √tr((I - UUᴴ)C_q): each term's VCF sine against U, times its amplitude. Its
gradient is -(I - UUᴴ)CU, where C sums the C_q weighted by the inverses of those roots.

A group starts from the subspace of the group before it. One step then does what an
eigendecomposition would, unless the clutter has gained a direction. That leaves the power outside U
uneven, and only then is the covariance decomposed.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..algebra.linalg import (
    TINY,
    add_diagonal,
    add_upper_product,
    adjoint,
    eliminate,
    mirror,
    scale,
    set_diagonal,
    substitute,
    trace,
    upper_product,
)
from ..core.rank import find_clutter
from ..core.whitening import new_square
from ..machine.jit import kernel
from ..machine.matrix import Arena, Complex, columns_of, new_complex, new_values, rows_of
from ..machine.simd import conj, get, load, mad, store, total, width, zeros
from ..vcf import ROUNDING, gradient_step
from .tiles import Terms, nth

_QUIETEST = 0.25  # of the noise: the least residual that sets a weight, or silence would rule
_MOVABLE = 1e-2  # of the noise: a step along a weaker eigenvector follows only rounding
_GROWN = 2.0  # the unevenness outside U, against that when it was fitted: `_KEPT` covers less
_RESOLVED = 1e-11  # of the trace: less noise than this is lost in the subtraction
_KEPT = 0.25  # of the sample covariance outside U, for clutter that is too weak to raise the rank
RANK, NOISE, STATUS, _UNEVEN = range(4)


class Options(NamedTuple):
    span: int
    blend: float
    loading: float
    rank: int  # negative: from the data
    steps: int
    carried: bool  # the subspace passes from group to group
    oversampling: float  # cells for each independent one


@register_jitable
def with_choice(given: Options, span: int, blend: float, steps: int) -> Options:
    """The `given` options, but for these."""
    return Options(span, blend, given.loading, given.rank, steps, given.carried, given.oversampling)


class Subspace(NamedTuple):
    """What is carried from group to group."""

    basis: Complex  # (K, K), of which U is the first columns
    state: np.ndarray  # `RANK`, `NOISE`, `STATUS`, and how uneven a decomposition left the rest


@kernel
def new_subspace(size: int, arena: Arena) -> tuple[Subspace, Arena]:
    """One that has yet to be fitted."""
    basis, arena = new_complex(arena, size, size)
    state, arena = new_values(arena, 4)
    for k in range(4):
        state[k] = 0.0
    return Subspace(basis, state), arena


@kernel
def copy_subspace(source: Subspace, out: Subspace) -> None:
    """To take a step from, and leave the source as it is."""
    scale(1.0, source.basis, out.basis)
    for k in range(len(source.state)):
        out.state[k] = source.state[k]


@kernel
def _trace_with(a: Complex, b: Complex) -> float:
    """tr(AB), for Hermitian matrices of which the upper triangles are given."""
    result = 0.0
    for i in range(a.rows):
        sums, edge = zeros(a), i + 1 + (a.cols - i - 1) // width(a) * width(a)
        for j in range(i + 1, edge, width(a)):
            sums = mad(sums, conj(load(a, i, j)), load(b, i, j))
        result += 2 * total(sums).real + get(a, i, i).real * get(b, i, i).real
        for j in range(edge, a.cols):
            result += 2 * (get(a, i, j).conjugate() * get(b, i, j)).real
    return result


@kernel
def _mean(terms: Terms, outside: Complex, least: float, out: Complex) -> int:
    """The (K, K) mean covariance and its samples. A `least` residual asks for the weighted mean."""
    mass, samples = 0.0, 0
    for slot in terms.slots:
        own, weight = nth(terms.sums, slot), 1.0
        if least > 0 and len(terms.slots) > 1:
            weight = math.sqrt(least / max(_trace_with(outside, own) / terms.samples[slot], least))
        for i in range(out.rows):
            for j in range(i - i % width(out), out.cols, width(out)):
                before = load(out, i, j) if samples else zeros(out)
                store(out, i, j, mad(before, weight, load(own, i, j)))
        mass, samples = mass + weight * terms.samples[slot], samples + terms.samples[slot]
    mirror(out)
    scale(1 / mass, out, out)
    return samples


@kernel
def _move(inside: Complex, basis: Complex, outside: Complex, arena: Arena) -> None:
    """The QR retraction: U becomes an orthonormal basis of some rows, and `outside` is I - UUᴴ."""
    gram, arena = new_complex(arena, inside.rows, inside.rows)
    rows, arena = new_complex(arena, inside.rows, inside.cols)
    adjoint(inside, basis)
    upper_product(basis, basis, gram)
    eliminate(gram, gram.rows, TINY)
    scale(1.0, inside, rows)
    substitute(gram, rows, False)
    adjoint(rows, basis)
    set_diagonal(outside, 1.0)
    add_upper_product(-1.0, rows, rows, outside)


@kernel
def _subtract(covariance: Complex, inside: Complex, left: Complex) -> tuple[float, float]:
    """`left` is the covariance less its part inside U. Returns its noise, and how uneven it is.

    Those are the mean of its eigenvalues outside U, and their mean square over the square of that.
    """
    scale(1.0, covariance, left)
    add_upper_product(-1.0, inside, inside, left)
    count, power = max(left.rows - inside.rows, 1), max(trace(left), 1e-150)
    return power / count, _trace_with(left, left) * count / power**2


@kernel
def fit_covariance(
    terms: Terms, subspace: Subspace, options: Options, arena: Arena
) -> tuple[Complex, Arena]:
    """Move the subspace to some terms, and give the upper triangle of their (K, K) covariance.

    That is their mean C inside U, which is CU(UᴴCU)⁻¹UᴴC, and mostly the noise power outside.
    """
    size, state = terms.sums.cols, subspace.state
    covariance, arena = new_square(arena, size)
    outside, rest = new_complex(arena, size, size)
    left, rest = new_complex(rest, size, size)
    room, rest = new_complex(rest, size, size)
    samples = max(int(_mean(terms, outside, 0.0, covariance) / options.oversampling), 1)
    rank, steps, carried = int(state[RANK]), options.steps, False
    if steps and options.rank < 0 and state[_UNEVEN] > 0 and not state[STATUS]:
        inside = rows_of(room, 0, rank)
        gradient_step(covariance, columns_of(subspace.basis, 0, rank), state[NOISE], inside, rest)
        state[NOISE], uneven = _subtract(covariance, inside, left)
        carried = uneven < _GROWN * state[_UNEVEN] and state[NOISE] > _RESOLVED * trace(covariance)
    if not carried:
        scale(1.0, covariance, outside)
        clutter, _ = find_clutter(outside, size // options.span, samples, options.rank, rest)
        rank = clutter.basis.cols
        state[RANK], state[NOISE], state[STATUS] = rank, clutter.noise, clutter.status
        adjoint(clutter.basis, room)
        for k in range(rank):  # an eigenvector's step is its own multiple
            scale(math.sqrt(clutter.values[k]), rows_of(room, k, k + 1), rows_of(room, k, k + 1))
        state[_UNEVEN] = _subtract(covariance, rows_of(room, 0, rank), left)[1]
        steps *= (
            rank > 0
            and clutter.values[rank - 1] > _MOVABLE * clutter.noise
            and len(terms.slots) > 1
        )
    basis, inside, noise = columns_of(subspace.basis, 0, rank), rows_of(room, 0, rank), state[NOISE]
    _move(inside, basis, outside, rest)
    for _ in range(steps - carried):
        _mean(terms, outside, _QUIETEST * noise * max(1, size - rank), covariance)
        gradient_step(covariance, basis, noise, inside, rest)
        _subtract(covariance, inside, left)
        _move(inside, basis, outside, rest)
    lost = 1 - _KEPT * min(options.loading, 1.0) * (options.rank < 0)  # loading bears its errors
    rounding = ROUNDING * trace(covariance)
    for i in range(size):
        for j in range(i - i % width(left), size, width(left)):
            lanes = mad(load(covariance, i, j), -lost, load(left, i, j))
            store(covariance, i, j, mad(lanes, lost * noise, load(outside, i, j)))
    add_diagonal(covariance, rounding)
    return covariance, arena
