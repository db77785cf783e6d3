"""Loaded sample matrix inversion on the Gram matrix of the training cells.

With the cells in the columns of X, Woodbury's identity gives
(XXᴴ + λI)⁻¹s = (s - X(XᴴX + λI)⁻¹Xᴴs) / λ, whose system has a row for each cell. Neighbouring
windows hold nearly the same cells, so one XᴴX and one Xᴴs serve a *strip* of them.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import eliminate, product, upper_product
from ..machine.jit import kernel, stage
from ..machine.matrix import (
    PAD,
    Arena,
    Complex,
    block,
    columns_of,
    new_complex,
    new_indices,
    open_arena,
    round_up,
    rows_of,
    view_complex,
)
from ..machine.samples import Either, read_columns, read_row
from ..machine.simd import get, load, mad, mul, put, store, width, zeros


class Strip(NamedTuple):
    """The cells of some neighbouring windows, in order of range."""

    rows: Complex  # Xᵀ
    gram: Complex  # XᴴX, on and above the diagonal
    along: Complex  # Xᴴs, a column for each look
    low: int  # the first cell's position
    places: np.ndarray  # a position's place among the cells, counted from `low`


@kernel
def _read_strip(
    samples: Either, usable: np.ndarray, table: np.ndarray, looks: Complex, arena: Arena
) -> tuple[Strip, Arena]:
    """The strip of the windows in `table`: rows of ascending positions, filled with -1."""
    low, high = len(usable), 0
    for row in range(len(table)):
        for position in table[row]:
            if position >= 0:
                low, high = min(low, position), max(high, position + 1)
    places, arena = new_indices(arena, high - low)
    cells, arena = new_indices(arena, high - low)
    for k in range(high - low):
        places[k] = 0
    for row in range(len(table)):
        for position in table[row]:
            if position >= 0:
                places[position - low] = 1
    count = 0
    for k in range(high - low):
        used, places[k], cells[count] = places[k], count, usable[low + k]
        count += used
    rows, arena = new_complex(arena, count, looks.rows)
    gram, arena = new_complex(arena, count, count)
    along, arena = new_complex(arena, count, looks.cols)
    x, _ = new_complex(arena, looks.rows, count)
    read_columns(samples, cells[:count], x)
    for k in range(count):
        read_row(samples, cells[k], rows_of(rows, k, k + 1))
    upper_product(x, x, gram)
    product(x, looks, along)
    return Strip(rows, gram, along, low, places), arena


@kernel
def _back_substitute(factor: Complex, b: Complex) -> None:
    """`b = factor⁻¹ b` for an upper triangular factor."""
    for j in range(0, b.cols, width(b)):
        for i in range(b.rows - 1, -1, -1):
            lanes = load(b, i, j)
            for k in range(b.rows - 1, i, -1):
                lanes = mad(lanes, -get(factor, i, k), load(b, k, j))
            store(b, i, j, mul(1 / get(factor, i, i).real, lanes))


@kernel
def _mix(strip: Strip, members: np.ndarray, loading: float, arena: Arena) -> Complex:
    """(XᴴX + λI)⁻¹Xᴴs for some of a strip's cells: members x looks, in the free part of `arena`."""
    count, left = len(members), round_up(len(members), PAD)
    system, arena = new_complex(arena, count, left + strip.along.cols)
    mix = columns_of(system, left, system.cols)
    for i in range(count):
        for j in range(i, count):
            put(system, i, j, get(strip.gram, members[i], members[j]))
        put(system, i, i, get(system, i, i).real + loading)
        for j in range(0, mix.cols, width(mix)):
            store(mix, i, j, load(strip.along, members[i], j))
    eliminate(system, count, loading)
    _back_substitute(block(system, 0, count, 0, count), mix)
    return mix


@kernel
def _combine(rows: Complex, members: np.ndarray, mix: Complex, look: int, out: Complex) -> None:
    """`out[0] = Σ mix[q, look]·rows[members[q]]`, on two accumulators to hide the latency."""
    last = len(members) - 1
    for j in range(0, rows.cols, width(rows)):
        even = odd = zeros(rows)
        for q in range(0, last, 2):
            even = mad(even, get(mix, q, look), load(rows, members[q], j))
            odd = mad(odd, get(mix, q + 1, look), load(rows, members[q + 1], j))
        if last % 2 == 0:
            even = mad(even, get(mix, last, look), load(rows, members[last], j))
        store(out, 0, j, mad(even, 1.0, odd))


@stage
def solve_loaded(
    first: int,
    stop: int,
    buffer: np.ndarray,
    samples: Either,
    usable: np.ndarray,
    table: np.ndarray,
    loading: np.ndarray,
    planes: np.ndarray,
    run: int,
    out: np.ndarray,
) -> None:
    """R⁻¹s into the (windows, looks, n) `out`, for R = XXᴴ / cells + loading·I.

    The windows are rows `first:stop` of `table`, and `run` of them make a strip. `planes` holds the
    looks in columns. No sum depends on where a strip starts.
    """
    looks = view_complex(planes, out.shape[1])
    members, arena = new_indices(open_arena(buffer), table.shape[1])
    inside, arena = new_complex(arena, 1, looks.rows)
    for top in range(first, stop, run):
        strip, rest = _read_strip(samples, usable, table[top : min(top + run, stop)], looks, arena)
        for window in range(top, min(top + run, stop)):
            count = 0
            for position in table[window]:
                if position >= 0:
                    members[count] = strip.places[position - strip.low]
                    count += 1
            mix = _mix(strip, members[:count], count * loading[window], rest)
            inverse = 1 / loading[window]
            for look in range(looks.cols):
                _combine(strip.rows, members[:count], mix, look, inside)
                for i in range(looks.rows):
                    out[window, look, i] = inverse * (get(looks, i, look) - get(inside, 0, i))
