"""Block-Toeplitz smoothing: each cell's covariance over a sliding run of pulses, and their sums.

A Hermitian matrix is *packed* as its upper triangle, a row after another with no gaps, in one row
of a real matrix: first the real parts, then the imaginary ones. Sums stay sums, and a trace of a
product is a dot product.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import add_upper_product, clear, conjugate, mirror, scale, upper_product
from ..machine.jit import inline, kernel
from ..machine.matrix import (
    PAD,
    Arena,
    Complex,
    Real,
    block,
    columns_of,
    folded,
    new_complex,
    new_indices,
    new_real,
    new_rows,
    new_values,
    round_up,
    rows_of,
)
from ..machine.samples import Cube, read_row
from ..machine.simd import get, load, mad, mul, put, store, total, width, zeros


class Ring(NamedTuple):
    """A ring of cells' packed covariances: position p lives in slot p modulo its length."""

    rows: Real  # a packed matrix in each
    held: np.ndarray  # the position in each slot, or -1
    weights: np.ndarray
    size: int  # span * channels
    shifts: int  # runs in a cell
    hop: int  # samples from one run to the next


@inline
def new_packed(arena: Arena, count: int, size: int) -> tuple[Real, Arena]:
    """A row for each of `count` packed (size, size) matrices, with room for a vector's overrun."""
    return new_real(arena, count, 2 * round_up(size * (size + 1) // 2 + PAD, 2 * PAD))


@inline
def _triangle(packed: Real, row: int) -> Complex:
    """One row of `packed`, as a row of complex numbers."""
    start, plane = packed.address + row * packed.row_step, packed.cols // 2
    return Complex(start, 1, plane, 0, 8, 8 * plane, packed.end)


@inline
def _origin(size: int, i: int) -> int:
    """Entry (i, j) of a packed matrix stands at this place plus j."""
    return i * (2 * size - i - 1) // 2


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
def _smooth_cell(cube: Cube, cell: int, hop: int, size: int, out: Complex, arena: Arena) -> None:
    """Pack Σzzᴴ, over a cell's runs z of `size` samples that are `hop` apart, with zero padding.

    A row's last vector runs into the next row, which is written after it.
    """
    length, step = cube.pulses * cube.channels, width(out)
    shifts = (length - size) // hop + 1
    y, arena = new_rows(arena, 1, length)
    first, arena = new_complex(arena, min(hop, size), size + PAD)
    read_row(cube.samples, cell, y)
    conjugate(y)
    runs = folded(y, 0, shifts, size, hop)
    upper_product(runs, runs, first)
    for i in range(first.rows):
        for j in range(i, size, step):
            store(out, 0, _origin(size, i) + j, load(first, i, j))
    # Shift structure: a hop down the diagonal, an entry loses its first run and gains another.
    end = shifts * hop
    for i in range(size - hop):
        lost, gained = -get(y, 0, i).conjugate(), get(y, 0, end + i).conjugate()
        above, here = _origin(size, i), _origin(size, i + hop) + hop
        for j in range(i, size - hop, step):
            lanes = mad(load(out, 0, above + j), lost, load(y, 0, j))
            store(out, 0, here + j, mad(lanes, gained, load(y, 0, end + j)))
    for k in range(size * (size + 1) // 2, out.cols):
        put(out, 0, k, 0.0)


@kernel
def gather_rows(cube: Cube, cells: np.ndarray, arena: Arena) -> tuple[Complex, Arena]:
    """The (cells, n) `new_rows` of some cells' xᴴ. A negative cell number stands for zeros."""
    rows, arena = new_rows(arena, len(cells), cube.pulses * cube.channels)
    for q in range(len(cells)):
        if cells[q] < 0:
            clear(rows_of(rows, q, q + 1))
        else:
            read_row(cube.samples, cells[q], rows_of(rows, q, q + 1))
    conjugate(rows)
    return rows, arena


@kernel
def sum_runs(rows: Complex, channels: int, spells: np.ndarray, out: Complex, arena: Arena) -> int:
    """The upper triangle of the (K, K) Σzzᴴ over some runs z, where no cell's own sum is needed.

    `rows` are `new_rows` of cells' xᴴ. `spells` lists in turn a row, a
    first pulse and the pulse after the last, and the runs lie within those. Returns their number.
    """
    size, count, runs = out.rows, len(spells) // 3, 0
    overlap = size - channels
    lost, arena = new_complex(arena, count, overlap)
    gained, arena = new_complex(arena, count, overlap)
    change, arena = new_complex(arena, overlap, overlap)
    clear(out)
    for k in range(count):
        start, stop = spells[3 * k + 1] * channels, spells[3 * k + 2] * channels
        spell = block(rows, spells[3 * k], spells[3 * k] + 1, start, stop)
        own = folded(spell, 0, (spell.cols - overlap) // channels, size, channels)
        add_upper_product(1.0, own, own, rows_of(out, 0, channels))
        scale(1.0, columns_of(spell, 0, overlap), rows_of(lost, k, k + 1))
        scale(1.0, columns_of(spell, spell.cols - overlap, spell.cols), rows_of(gained, k, k + 1))
        runs += own.rows
    # The shift structure again: only the first pulse's rows were summed.
    upper_product(gained, gained, change)
    add_upper_product(-1.0, lost, lost, change)
    for i in range(overlap):
        for j in range(i, overlap):
            put(out, i + channels, j + channels, get(out, i, j) + get(change, i, j))
    return runs


@kernel
def fetch(ring: Ring, cube: Cube, usable: np.ndarray, positions: np.ndarray, arena: Arena) -> None:
    """Make sure that the ring holds these positions, each with weight 1."""
    for position in positions:
        slot = position % len(ring.held)
        ring.weights[slot] = 1.0
        if ring.held[slot] != position:
            ring.held[slot] = position
            out = _triangle(ring.rows, slot)
            _smooth_cell(cube, usable[position], ring.hop, ring.size, out, arena)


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
def unpack_sum(factor: float, packed: Real, share: float, other: Real, out: Complex) -> None:
    """The upper triangle of the (K, K) `factor * packed + share * other`."""
    a, b = _triangle(packed, 0), _triangle(other, 0)
    for i in range(out.rows):
        origin = _origin(out.rows, i)
        for j in range(i - i % width(out), out.rows, width(out)):
            lanes = mul(factor, load(a, 0, origin + j))
            store(out, i, j, mad(lanes, share, load(b, 0, origin + j)))


@kernel
def pack(a: Complex, beside: float, out: Real) -> None:
    """Pack a (K, K) Hermitian matrix from its upper triangle, times `beside` off the diagonal."""
    triangle = _triangle(out, 0)
    clear(out)
    for i in range(a.rows):
        origin = _origin(a.rows, i)
        put(triangle, 0, origin + i, get(a, i, i).real)
        for j in range(i + 1, a.rows):
            put(triangle, 0, origin + j, get(a, i, j) * beside)


@kernel
def mean_covariance(ring: Ring, positions: np.ndarray, out: Complex, arena: Arena) -> None:
    """The (K, K) weighted mean of zzᴴ over the runs z of some of the ring's cells."""
    packed, arena = new_packed(arena, 1, ring.size)
    clear(packed)
    unpack_sum(1 / add_cells(ring, positions, packed, packed), packed, 0.0, packed, out)
    mirror(out)


@kernel
def packed_trace(packed: Real, row: int, size: int) -> float:
    """The trace of the (size, size) matrix in one row."""
    result = 0.0
    for i in range(size):
        result += get(packed, row, _origin(size, i) + i)
    return result


@inline
def power_of(ring: Ring, position: int) -> float:
    """Σ|z|² over the runs z of one of the ring's cells."""
    return packed_trace(ring.rows, position % len(ring.held), ring.size)


@kernel
def trace_with(ring: Ring, position: int, packed: Real) -> float:
    """tr(AC) for an A that is packed with 2 off the diagonal, and a cell's covariance C."""
    slot, half = position % len(ring.held), packed.cols // 2
    real = imag = zeros(packed)  # two streams keep more of the memory's bandwidth in use
    for j in range(0, half, width(packed)):
        real = mad(real, load(packed, 0, j), load(ring.rows, slot, j))
        imag = mad(imag, load(packed, 0, half + j), load(ring.rows, slot, half + j))
    return (total(real) + total(imag)) / ring.shifts
