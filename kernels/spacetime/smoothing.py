"""Block-Toeplitz smoothing: each cell's covariance over a sliding run of pulses, and their sums.

A Hermitian matrix is *packed* as the real matrix Re + Im, whose symmetric and antisymmetric parts
give it back. Sums stay sums, and tr(AB) is the dot product of the packed forms.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import add_product, add_scaled, clear, mirror, product, scale, trace
from ..machine.jit import inline, kernel
from ..machine.matrix import (
    PAD,
    Arena,
    Complex,
    Real,
    block,
    columns_of,
    folded,
    new_indices,
    new_real,
    new_values,
    round_up,
    rows_of,
)
from ..machine.samples import Cube, read_row
from ..machine.simd import WIDTH, get, load, mad, put, store, total, width, zeros


class Ring(NamedTuple):
    """A ring of cells' packed covariances: position p lives in slot p modulo its length."""

    rows: Real  # a flattened matrix in each
    held: np.ndarray  # the position in each slot, or -1
    weights: np.ndarray
    size: int  # span * channels
    shifts: int  # runs in a cell
    hop: int  # samples from one run to the next


@inline
def new_packed(arena: Arena, count: int, size: int) -> tuple[Real, Arena]:
    """A row for each of `count` packed (size, size) matrices.

    Their rows are padded to just this machine's vectors, so that a product fills all the padding.
    """
    return new_real(arena, count, size * round_up(size, 2 * WIDTH))


@inline
def square_of(packed: Real, row: int, size: int) -> Real:
    """One row of `packed`, seen as the (size, size) matrix that it holds."""
    return folded(packed, row, size, size, round_up(size, 2 * WIDTH))


@kernel
def new_ring(arena: Arena, cube: Cube, span: int, skip: int, slots: int) -> tuple[Ring, Arena]:
    """An empty ring, for runs of `span` pulses that start every `skip` pulses."""
    size = span * cube.channels
    rows, arena = new_packed(arena, slots, size)
    held, arena = new_indices(arena, slots)
    weights, arena = new_values(arena, slots)
    for slot in range(slots):
        held[slot] = -1
    return Ring(
        rows, held, weights, size, (cube.pulses - span) // skip + 1, skip * cube.channels
    ), arena


@kernel
def _sum_runs(parts: Real, hop: int, shifts: int, top: int, out: Real) -> None:
    """The rows from `top` on and the first columns of Σ a(a - b)ᵀ + b(a + b)ᵀ, over the runs.

    The four rows of `parts` are a cell's a, b, a - b and a + b. `out` sets how much is wanted.
    """
    a = columns_of(folded(parts, 0, shifts, 0, hop), top, top + out.rows)
    b = columns_of(folded(parts, 1, shifts, 0, hop), top, top + out.rows)
    product(a, folded(parts, 2, shifts, out.cols, hop), out)
    add_product(1.0, b, folded(parts, 3, shifts, out.cols, hop), out)


@kernel
def smooth_cell(cube: Cube, cell: int, hop: int, out: Real, keep: bool, arena: Arena) -> None:
    """Set the (K, K) `out`, or add to it, the packed Σzzᴴ over a cell's runs z, `hop` apart.

    With z = a + ib that is Σ a(a - b)ᵀ + b(a + b)ᵀ: half a complex product's work. The padding of
    `out` is left finite.
    """
    size, length = out.rows, cube.pulses * cube.channels
    parts, arena = new_real(arena, 4, length + 4 * PAD)
    own, arena = new_real(arena, size * keep, size)
    sums = own if keep else out
    clear(columns_of(parts, length, length + 2 * PAD))
    read_row(cube.samples, cell, Complex(parts.address, 1, length, 0, 8, parts.row_step, parts.end))
    for j in range(0, length + 2 * PAD, width(parts)):
        store(parts, 2, j, mad(load(parts, 0, j), -1.0, load(parts, 1, j)))
        store(parts, 3, j, mad(load(parts, 0, j), 1.0, load(parts, 1, j)))
    shifts, top, left = (length - size) // hop + 1, min(hop, size), round_up(hop, width(parts))
    _sum_runs(parts, hop, shifts, 0, rows_of(sums, 0, top))
    _sum_runs(parts, hop, shifts, top, block(sums, top, size, 0, min(left, size)))
    # Shift structure: a hop down the diagonal, an entry loses its first run and gains another.
    end = shifts * hop
    for i in range(size - hop):
        a, b = -get(parts, 0, i), -get(parts, 1, i)
        next_a, next_b = get(parts, 0, end + i), get(parts, 1, end + i)
        for j in range(left - hop, size - hop, width(parts)):
            lanes = mad(mad(load(sums, i, j), a, load(parts, 2, j)), b, load(parts, 3, j))
            lanes = mad(lanes, next_a, load(parts, 2, end + j))
            store(sums, i + hop, j + hop, mad(lanes, next_b, load(parts, 3, end + j)))
    add_scaled(1.0, own, out)


@kernel
def fetch(ring: Ring, cube: Cube, usable: np.ndarray, positions: np.ndarray, arena: Arena) -> None:
    """Make sure that the ring holds these positions, each with weight 1."""
    for position in positions:
        slot = position % len(ring.held)
        ring.weights[slot] = 1.0
        if ring.held[slot] != position:
            ring.held[slot] = position
            smooth_cell(
                cube,
                usable[position],
                ring.hop,
                square_of(ring.rows, slot, ring.size),
                False,
                arena,
            )


@kernel
def hold_cells(
    cube: Cube, cells: np.ndarray, span: int, skip: int, arena: Arena
) -> tuple[Ring, np.ndarray, Arena]:
    """A ring that holds just these cells, and their positions in it: 0, 1, 2 and so on."""
    ring, arena = new_ring(arena, cube, span, skip, len(cells))
    positions, arena = new_indices(arena, len(cells))
    for q in range(len(cells)):
        positions[q] = q
    fetch(ring, cube, cells, positions, arena)
    return ring, positions, arena


@inline
def _term(ring: Ring, positions: np.ndarray, k: int) -> tuple[int, float]:
    """The slot and the weight of the k-th position; past the last, that one's slot and 0."""
    slot = positions[min(k, len(positions) - 1)] % len(ring.held)
    return slot, ring.weights[slot] if k < len(positions) else 0.0


@kernel
def add_cells(ring: Ring, positions: np.ndarray, base: Real, out: Real) -> float:
    """`out = base + Σ wC`, packed, over some of the ring's cells; returns their runs' weight."""
    rows, weight = ring.rows, 0.0
    if len(positions) == 0:
        scale(1.0, base, out)
    for k in range(0, len(positions), 4):  # four cells a pass, as memory sets the pace
        (q0, w0), (q1, w1) = _term(ring, positions, k), _term(ring, positions, k + 1)
        (q2, w2), (q3, w3) = _term(ring, positions, k + 2), _term(ring, positions, k + 3)
        for j in range(0, out.cols, width(out)):
            lanes = mad(mad(load(base, 0, j), w0, load(rows, q0, j)), w1, load(rows, q1, j))
            store(out, 0, j, mad(mad(lanes, w2, load(rows, q2, j)), w3, load(rows, q3, j)))
        base, weight = out, weight + (w0 + w1 + w2 + w3) * ring.shifts
    return weight


@kernel
def unpack_upper(packed: Real, factor: float, out: Complex) -> None:
    """The upper triangle of the (K, K) `factor * (P + Pᵀ + i(P - Pᵀ)) / 2`, for a packed P."""
    square = square_of(packed, 0, out.rows)
    for left in range(0, out.rows, 32):  # strips whose mirror images stay in the first-level cache
        right = min(left + 32, out.rows)
        for i in range(right):
            for j in range(max(i, left), right):
                here, there = 0.5 * factor * get(square, i, j), 0.5 * factor * get(square, j, i)
                put(out, i, j, complex(here + there, here - there))


@kernel
def unpack(packed: Real, factor: float, out: Complex) -> None:
    """The whole of the (K, K) Hermitian matrix that is packed, times a factor."""
    unpack_upper(packed, factor, out)
    mirror(out)


@kernel
def pack(a: Complex, out: Real) -> None:
    """Pack a (K, K) Hermitian matrix, from its upper triangle, as Re + Im with zero padding."""
    clear(out)
    square = square_of(out, 0, a.rows)
    for i in range(a.rows):
        for j in range(i, a.rows):
            value = get(a, i, j)
            put(square, j, i, value.real - value.imag)
            put(square, i, j, value.real + value.imag)


@kernel
def mean_covariance(ring: Ring, positions: np.ndarray, out: Complex, arena: Arena) -> None:
    """The (K, K) weighted mean of zzᴴ over the runs z of some of the ring's cells."""
    packed, arena = new_packed(arena, 1, ring.size)
    clear(packed)
    unpack(packed, 1 / add_cells(ring, positions, packed, packed), out)


@inline
def power_of(ring: Ring, position: int) -> float:
    """Σ|z|² over the runs z of one of the ring's cells."""
    return trace(square_of(ring.rows, position % len(ring.held), ring.size))


@kernel
def trace_with(ring: Ring, position: int, packed: Real) -> float:
    """tr(AC) for a packed A and a cell's covariance C."""
    slot, sums = position % len(ring.held), zeros(packed)
    for j in range(0, packed.cols, width(packed)):
        sums = mad(sums, load(packed, 0, j), load(ring.rows, slot, j))
    return total(sums) / ring.shifts
