"""Block-Toeplitz smoothing: each cell's covariance over a sliding run of pulses, and their sums.

A Hermitian matrix is *packed* as the real matrix Re + Im, whose symmetric and antisymmetric parts
give it back. Sums stay sums, and tr(AB) is the dot product of the packed forms.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import add_product, axpy, clear, product
from ..machine.jit import inline, kernel
from ..machine.matrix import (
    PAD,
    Arena,
    Complex,
    Real,
    columns_of,
    folded,
    new_indices,
    new_real,
    new_values,
    round_up,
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
    """Rows are padded to just this machine's vectors, so that a product fills all the padding."""
    return new_real(arena, count, size * round_up(size, 2 * WIDTH))


@inline
def square_of(packed: Real, row: int, size: int) -> Real:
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
def smooth_cell(cube: Cube, cell: int, hop: int, out: Real, keep: bool, arena: Arena) -> None:
    """Set `out`, or add to it, the packed sum of zzᴴ over the runs z of a cell.

    The padding of `out` is left finite.
    """
    size, length = out.rows, cube.pulses * cube.channels
    parts, arena = new_real(arena, 4, length + 2 * PAD)
    clear(columns_of(parts, length, length + 2 * PAD))
    read_row(cube.samples, cell, Complex(parts.address, 1, length, 0, 8, parts.row_step, parts.end))
    for j in range(0, length + 1, width(parts)):
        store(parts, 2, j, mad(load(parts, 0, j), -1.0, load(parts, 1, j)))
        store(parts, 3, j, mad(load(parts, 0, j), 1.0, load(parts, 1, j)))
    # With z = a + ib the packed form is a(a - b)ᵀ + b(a + b)ᵀ: half a complex product's work.
    shifts = (length - size) // hop + 1
    a, a_minus_b = folded(parts, 0, shifts, size, hop), folded(parts, 2, shifts, size, hop)
    if keep:
        add_product(1.0, a, a_minus_b, out)
    else:
        product(a, a_minus_b, out)
    add_product(1.0, folded(parts, 1, shifts, size, hop), folded(parts, 3, shifts, size, hop), out)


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
def add_cell(ring: Ring, position: int, out: Real) -> float:
    """Add a cell's weighted covariance to a packed sum; returns the weight of its runs.

    Sums are built by adding only: taking a strong cell out again would leave its rounding behind.
    """
    slot = position % len(ring.held)
    axpy(ring.weights[slot], ring.rows, slot, out, 0, 0, out.cols)
    return ring.weights[slot] * ring.shifts


@kernel
def unpack(packed: Real, factor: float, out: Complex) -> None:
    square = square_of(packed, 0, out.rows)
    for i in range(out.rows):
        for j in range(out.rows):
            here, there = 0.5 * factor * get(square, i, j), 0.5 * factor * get(square, j, i)
            put(out, i, j, complex(here + there, here - there))


@kernel
def pack(a: Complex, out: Real) -> None:
    """Pack a Hermitian matrix, with zero padding."""
    clear(out)
    square = square_of(out, 0, a.rows)
    for i in range(a.rows):
        for j in range(a.rows):
            put(square, i, j, get(a, i, j).real + get(a, i, j).imag)


@kernel
def mean_covariance(ring: Ring, positions: np.ndarray, out: Complex, arena: Arena) -> None:
    """The weighted mean of some cells' covariances."""
    packed, arena = new_packed(arena, 1, ring.size)
    clear(packed)
    weight = 0.0
    for position in positions:
        weight += add_cell(ring, position, packed)
    unpack(packed, 1 / weight, out)


@kernel
def trace_with(ring: Ring, position: int, packed: Real) -> float:
    """tr(AC) for a packed A and a cell's covariance C."""
    slot, sums = position % len(ring.held), zeros(packed)
    for j in range(0, packed.cols, width(packed)):
        sums = mad(sums, load(packed, 0, j), load(ring.rows, slot, j))
    return total(sums) / ring.shifts
