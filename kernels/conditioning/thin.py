"""Whitening of a few columns, where `spacetime.whitening.whiten` would leave most lanes empty."""

from ..algebra.linalg import add_product, clear, product
from ..machine.jit import kernel
from ..machine.matrix import (
    Arena,
    Complex,
    block,
    columns_of,
    folded,
    new_complex,
    rows_of,
    transposed,
)
from ..machine.simd import get, load, mad, put, store, width, zeros
from ..spacetime.whitening import Whitener


@kernel
def whiten_one(whitener: Whitener, x: Complex, out: Complex, arena: Arena) -> None:
    """`out = A x` for the first column. The vectors run along the channels."""
    upper, hop = whitener.upper, whitener.channels
    size, head = upper.rows, upper.rows - hop
    row, arena = new_complex(arena, 1, x.rows)
    early, arena = new_complex(arena, 1, head)
    late, arena = new_complex(arena, (x.rows - head) // hop, hop)
    for i in range(x.rows):
        put(row, 0, i, get(x, i, 0))
    product(transposed(columns_of(row, 0, head)), block(upper, 0, head, 0, head), early)
    product(transposed(folded(row, 0, late.rows, size, hop)), columns_of(upper, head, size), late)
    for i in range(head):
        put(out, i, 0, get(early, 0, i).conjugate())
    for t in range(late.rows):
        for m in range(hop):
            put(out, head + t * hop + m, 0, get(late, t, m).conjugate())


@kernel
def adjoint_one(whitener: Whitener, y: Complex, out: Complex, arena: Arena) -> None:
    """`out = Aᴴ y` for the first column, likewise."""
    lower, hop, step = whitener.lower, whitener.channels, y.row_step
    size, head = lower.rows, lower.rows - hop
    shifts = (y.rows - head) // hop
    pulses, arena = new_complex(arena, y.rows // hop, hop)
    early, arena = new_complex(arena, 1, head)
    late = Complex(y.address + head * step, hop, shifts, step, hop * step, y.imag_step, y.end)
    clear(pulses)
    for t in range(size // hop):
        taps = block(lower, head, size, t * hop, (t + 1) * hop)
        add_product(1.0, late, taps, rows_of(pulses, t, t + shifts))
    product(block(y, 0, head, 0, 1), block(lower, 0, head, 0, head), early)
    for p in range(pulses.rows):
        for m in range(hop):
            i = p * hop + m
            put(out, i, 0, (get(pulses, p, m) + (get(early, 0, i) if i < head else 0j)).conjugate())


@kernel
def whiten_separable(
    whitener: Whitener, times: Complex, spaces: Complex, out: Complex, arena: Arena
) -> None:
    """Column k of `out` = A(u ⊗ b), for columns u of `times` and b of `spaces`.

    Each block of A meets b once, however many pulses it slides over.
    """
    hop = whitener.channels
    span = whitener.upper.rows // hop
    parts, _ = new_complex(arena, span * hop, spaces.cols)
    for last in range(times.rows):
        depth = min(last + 1, span)
        for a in range(depth * (last < span)):
            taps = block(whitener.upper, a * hop, (a + 1) * hop, last * hop, (last + 1) * hop)
            product(taps, spaces, rows_of(parts, a * hop, (a + 1) * hop))
        for j in range(0, spaces.cols, width(out)):
            for m in range(hop):
                sums = zeros(out)
                for a in range(depth):
                    sums = mad(
                        sums, load(times, last + 1 - depth + a, j), load(parts, a * hop + m, j)
                    )
                store(out, last * hop + m, j, sums)
