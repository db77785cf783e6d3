"""Pulse compression by overlap-save, with one column of the cube in each SIMD lane.

The forward transform leaves its bins in bit-reversed order and the inverse takes them so, which
spares both a reordering. All is in double precision: a transform spreads the rounding of strong
cells over weak ones.
"""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.linalg import clear
from ..machine.jit import inline, kernel, stage
from ..machine.matrix import PAD, Complex, columns_of, new_complex, open_arena
from ..machine.samples import Either, columns, read, write
from ..machine.simd import get, load, mad, mul, put, store, width


class Filter(NamedTuple):
    """A matched filter for blocks of S samples, where S is a power of two."""

    spectrum: np.ndarray  # (S,): the pulse's, conjugated, over S and in bit-reversed order
    twiddles: np.ndarray  # (S / 2,): exp(-2πjk / S)
    length: int  # of the pulse


@kernel
def _forward(x: Complex, twiddles: np.ndarray) -> None:
    """The FFT down each column of `x`, by decimation in frequency."""
    half = x.rows // 2
    while half:
        for k in range(half):
            twiddle = twiddles[k * (len(twiddles) // half)]
            for i in range(k, x.rows, 2 * half):
                for j in range(0, PAD, width(x)):
                    a, b = load(x, i, j), load(x, i + half, j)
                    store(x, i, j, mad(a, 1.0, b))
                    store(x, i + half, j, mul(twiddle, mad(a, -1.0, b)))
        half //= 2


@kernel
def _inverse(x: Complex, twiddles: np.ndarray) -> None:
    """Undo `_forward`, but for a factor of the number of rows."""
    half = 1
    while half < x.rows:
        for k in range(half):
            twiddle = twiddles[k * (len(twiddles) // half)].conjugate()
            for i in range(k, x.rows, 2 * half):
                for j in range(0, PAD, width(x)):
                    a, b = load(x, i, j), mul(twiddle, load(x, i + half, j))
                    store(x, i, j, mad(a, 1.0, b))
                    store(x, i + half, j, mad(a, -1.0, b))
        half *= 2


@inline
def _is_finite(value: complex) -> bool:
    """In both parts."""
    return math.isfinite(value.real) and math.isfinite(value.imag)


@kernel
def _read_block(samples: Either, column: int, top: int, rows: int, out: Complex) -> None:
    """Copy some rows of a column, from `top` on, down `out`. What is not finite stays out."""
    for i in range(rows):
        value = read(samples, top + i, column)
        put(out, i, 0, value if _is_finite(value) else 0j)


@kernel
def _write_block(
    samples: Either, column: int, top: int, rows: int, length: int, cells: Complex, out: Either
) -> None:
    """Write the cells that a block holds whole: NaN or zero where their `length` samples say so."""
    heard = spoiled = rows + length  # the next sample that is not zero, and that is not finite
    for i in range(rows - 1, -1, -1):
        sample = read(samples, top + i, column)
        heard, spoiled = i if sample != 0 else heard, spoiled if _is_finite(sample) else i
        if i + length <= cells.rows:
            value = get(cells, i, 0) if heard < i + length else 0j
            value = complex(np.nan, np.nan) if spoiled < i + length else value
            write(out, top + i, column, value)


@stage
def compress_blocks(
    first: int, stop: int, buffer: np.ndarray, samples: Either, matched: Filter, out: Either
) -> None:
    """Correlate each column of the (ranges, columns) `samples` with the pulse.

    Blocks are numbered across the columns and then down, and a task is `PAD` of them.
    """
    size, count = len(matched.spectrum), columns(samples) // 2
    ranges, hop = len(samples.single) + len(samples.double), size - matched.length + 1
    blocks = (ranges + hop - 1) // hop * count
    x, _ = new_complex(open_arena(buffer), size, PAD)
    for start in range(first * PAD, stop * PAD, PAD):
        clear(x)
        for k in range(start, min(start + PAD, blocks)):
            top, lane = k // count * hop, columns_of(x, k - start, PAD)
            _read_block(samples, k % count, top, min(size, ranges - top), lane)
        _forward(x, matched.twiddles)
        for i in range(size):
            for j in range(0, PAD, width(x)):
                store(x, i, j, mul(matched.spectrum[i], load(x, i, j)))
        _inverse(x, matched.twiddles)
        for k in range(start, min(start + PAD, blocks)):
            top, lane = k // count * hop, columns_of(x, k - start, PAD)
            _write_block(
                samples, k % count, top, min(size, ranges - top), matched.length, lane, out
            )
