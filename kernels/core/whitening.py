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
    eliminate,
    log_diagonal,
    set_diagonal,
    substitute,
    trace,
    trapezoid_product,
)
from ..machine.jit import inline, kernel
from ..machine.matrix import (
    Arena,
    Complex,
    Matrix,
    block,
    new_complex,
    rows_of,
)


class Whitener(NamedTuple):
    lower: Matrix  # L⁻¹
    upper: Matrix  # its adjoint
    channels: int


@inline
def new_square(arena: Arena, size: int) -> tuple[Complex, Arena]:
    """A square matrix, with a spare row for the loads that start within its last."""
    spare, arena = new_complex(arena, size + 1, size)
    return rows_of(spare, 0, size), arena


@kernel
def new_whitener(covariance: Complex, channels: int, arena: Arena) -> tuple[Whitener, Arena]:
    """The whitener of a (K, K) covariance LLᴴ, whose upper triangle is read and overwritten."""
    eliminate(covariance, covariance.rows, max(1e-15 * trace(covariance), TINY))
    lower, arena = new_square(arena, covariance.rows)
    set_diagonal(lower, 1.0)
    substitute(covariance, lower, True)
    adjoint(lower, covariance)
    return Whitener(lower, covariance, channels), arena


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
def log_determinant(whitener: Whitener, pulses: int) -> float:
    """log det (AᴴA)⁻¹: that of the full (n, n) covariance."""
    lower, hop = whitener.lower, whitener.channels
    slides = pulses - lower.rows // hop
    last = log_diagonal(lower, lower.rows - hop, lower.rows)
    return -2 * (log_diagonal(lower, 0, lower.rows) + slides * last)
