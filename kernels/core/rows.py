"""Whitening of a few vectors, where `whitening.whiten` would leave most lanes empty.

From the clutter model on, a vector v is held as the row vᴴ of some `new_rows`. The
lanes run along the channels of a pulse, or along the whole row.
"""

from ..algebra.linalg import (
    add_product,
    add_scaled,
    clear,
    clear_padding,
    conjugate,
    product,
    scale,
)
from ..machine.jit import inline, kernel
from ..machine.matrix import (
    PAD,
    Arena,
    Complex,
    block,
    columns_of,
    folded,
    new_complex,
    new_rows,
    round_up,
    rows_of,
    transposed,
)
from .whitening import Whitener


@inline
def _flatten(pulses: Complex, out: Complex, row: int, left: int) -> None:
    """Copy a (count, M) matrix along one row. Each pulse overwrites the last one's overrun."""
    scale(
        1.0,
        pulses,
        folded(columns_of(out, left, out.cols), row, pulses.rows, pulses.cols, pulses.cols),
    )


@kernel
def _plain(a: Complex, arena: Arena) -> tuple[Complex, Arena]:
    """The conjugates of some rows, since a product conjugates its first factor."""
    out, arena = new_rows(arena, a.rows, a.cols)
    scale(1.0, a, out)
    conjugate(out)
    return out, arena


@kernel
def whiten_rows(whitener: Whitener, x: Complex, out: Complex, arena: Arena) -> None:
    """Each vector x gives Ax. `out` may be `x`."""
    upper, hop = whitener.upper, whitener.channels
    size, head = upper.rows, upper.rows - hop
    plain, arena = _plain(x, arena)
    late, arena = new_complex(arena, (x.cols - head) // hop, hop)
    product(transposed(columns_of(plain, 0, head)), block(upper, 0, head, 0, head), out)
    for k in range(x.rows):
        runs = transposed(folded(plain, k, late.rows, size, hop))
        product(runs, columns_of(upper, head, size), late)
        _flatten(late, out, k, head)


@kernel
def adjoint_rows(whitener: Whitener, y: Complex, out: Complex, arena: Arena) -> None:
    """Each vector y gives Aᴴy. `out` may be `y`."""
    lower, hop = whitener.lower, whitener.channels
    size, head = lower.rows, lower.rows - hop
    plain, arena = _plain(y, arena)
    pulses, arena = new_complex(arena, y.cols // hop, hop)
    early, arena = new_complex(arena, y.rows, head)
    product(transposed(columns_of(plain, 0, head)), block(lower, 0, head, 0, head), early)
    clear_padding(early)
    shifts = (y.cols - head) // hop
    for k in range(y.rows):
        late = transposed(folded(columns_of(plain, head, y.cols), k, shifts, hop, hop))
        clear(pulses)
        for t in range(size // hop):
            taps = block(lower, head, size, t * hop, (t + 1) * hop)
            add_product(1.0, late, taps, rows_of(pulses, t, t + shifts))
        _flatten(pulses, out, k, 0)
    add_scaled(1.0, early, out)


@kernel
def whiten_separable(
    whitener: Whitener, times: Complex, spaces: Complex, out: Complex, arena: Arena
) -> None:
    """Vector k of `out` is A(u ⊗ b), for the k-th rows uᵀ of `times` and bᵀ of `spaces`.

    Each block of A meets b once, however many pulses it slides over.
    """
    hop, size = whitener.channels, whitener.upper.rows
    span, head, pitch = size // hop, size - hop, round_up(size + PAD, PAD)
    parts, arena = new_complex(arena, spaces.rows, span * pitch)
    late, arena = new_complex(arena, times.cols - span + 1, hop)
    for a in range(span):
        taps = rows_of(whitener.upper, a * hop, (a + 1) * hop)
        product(transposed(spaces), taps, columns_of(parts, a * pitch, a * pitch + size))
    for k in range(out.rows):
        own, runs = folded(parts, k, span, size, pitch), folded(times, k, span, late.rows, 1)
        product(runs, columns_of(own, 0, head), rows_of(out, k, k + 1))
        product(runs, columns_of(own, head, size), late)
        _flatten(late, out, k, head)
