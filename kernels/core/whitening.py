"""Block-autoregressive whitening: one small Cholesky factor stands for the n x n covariance.

With L the factor of a `span`-pulse covariance, the whitener A applies L⁻¹ to the first pulses and
slides its last block row along the rest. The full covariance is (AᴴA)⁻¹.
"""

from typing import NamedTuple

from ..algebra.linalg import (
    TINY,
    add_product,
    adjoint,
    clear,
    conjugate,
    eliminate,
    log_diagonal,
    product,
    set_diagonal,
    substitute,
    trace,
    trapezoid_product,
)
from ..machine.jit import kernel
from ..machine.matrix import (
    Arena,
    Complex,
    Matrix,
    block,
    columns_of,
    folded,
    new_complex,
    rows_of,
    transposed,
)
from ..machine.samples import Cube, read_row


class Whitener(NamedTuple):
    lower: Matrix  # L⁻¹
    upper: Matrix  # its adjoint
    channels: int


@kernel
def factorize(system: Complex) -> None:
    """Turn `[C, B]` into `[Lᴴ, L⁻¹B]`, for the upper triangle of a (K, K) covariance C = LLᴴ."""
    eliminate(system, system.rows, max(1e-15 * trace(system), TINY))


@kernel
def invert(factor: Complex, channels: int, arena: Arena) -> tuple[Whitener, Arena]:
    """The whitener of a (K, K) factor Lᴴ, which is overwritten with its inverse."""
    lower, arena = new_complex(arena, factor.rows + 1, factor.rows)  # loads may pass a row's end
    lower = rows_of(lower, 0, factor.rows)
    set_diagonal(lower, 1.0)
    substitute(factor, lower, True)
    adjoint(lower, factor)
    return Whitener(lower, factor, channels), arena


@kernel
def new_whitener(covariance: Complex, channels: int, arena: Arena) -> tuple[Whitener, Arena]:
    """The whitener of a (K, K) covariance LLᴴ, whose upper triangle is read and overwritten."""
    factorize(covariance)
    return invert(covariance, channels, arena)


@kernel
def whiten(whitener: Whitener, x: Matrix, out: Matrix) -> None:
    """`out = A x`, both (n, count), with a snapshot in each column."""
    upper, hop = whitener.upper, whitener.channels
    size = upper.rows
    for j in range(0, x.cols, 32):  # strips whose sliding rows stay in the first-level cache
        right = min(j + 32, x.cols)
        for stop in range(hop, x.rows + 1, hop):
            depth = min(stop, size)
            trapezoid_product(
                block(upper, 0, depth, depth - hop, depth),
                block(x, stop - depth, stop, j, right),
                block(out, stop - hop, stop, j, right),
            )


@kernel
def whiten_adjoint(whitener: Whitener, y: Complex, out: Complex) -> None:
    """`out = Aᴴ y`, both (n, count)."""
    lower, hop = whitener.lower, whitener.channels
    clear(out)
    for stop in range(hop, y.rows + 1, hop):
        depth = min(stop, lower.rows)
        rows = block(lower, depth - hop, depth, 0, depth)
        add_product(1.0, rows, rows_of(y, stop - hop, stop), rows_of(out, stop - depth, stop))


@kernel
def solve_cell(whitener: Whitener, cube: Cube, cell: int, out: Complex, arena: Arena) -> None:
    """Add xᴴAᴴA, for one cell's snapshot x, to the (N, M) `out`.

    The vectors run along the channels, where `whiten` would leave all its lanes but one empty.
    """
    lower, upper, hop = whitener.lower, whitener.upper, whitener.channels
    size, head = lower.rows, lower.rows - hop
    shifts = cube.pulses - head // hop
    x, arena = new_complex(arena, 1, cube.pulses * hop)
    early, arena = new_complex(arena, 1, head)
    late, arena = new_complex(arena, shifts, hop)
    read_row(cube.samples, cell, x)
    product(transposed(columns_of(x, 0, head)), block(upper, 0, head, 0, head), early)
    product(transposed(folded(x, 0, shifts, size, hop)), columns_of(upper, head, size), late)
    conjugate(early)
    conjugate(late)
    for t in range(size // hop):
        pulse, here = columns_of(lower, t * hop, (t + 1) * hop), rows_of(out, t, t + shifts)
        add_product(1.0, transposed(late), rows_of(pulse, head, size), here)
        reached = transposed(columns_of(early, t * hop, head))
        add_product(1.0, reached, rows_of(pulse, t * hop, head), rows_of(here, 0, 1))


@kernel
def log_determinant(whitener: Whitener, pulses: int) -> float:
    """log det (AᴴA)⁻¹: that of the full (n, n) covariance."""
    lower, hop = whitener.lower, whitener.channels
    slides = pulses - lower.rows // hop
    last = log_diagonal(lower, lower.rows - hop, lower.rows)
    return -2 * (log_diagonal(lower, 0, lower.rows) + slides * last)
