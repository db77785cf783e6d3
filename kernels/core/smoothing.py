"""Block-Toeplitz smoothing: the covariance of a sub-CPI z, summed over its places in a cell."""

import numpy as np

from ..algebra.linalg import add_upper_product, clear, conjugate, scale, upper_product
from ..machine.jit import kernel
from ..machine.matrix import (
    Arena,
    Complex,
    block,
    columns_of,
    folded,
    new_complex,
    new_indices,
    new_rows,
    rows_of,
)
from ..machine.samples import Cube, read_row
from ..machine.simd import get, put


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
    """The upper triangle of the (K, K) Σzzᴴ over some sub-CPIs z.

    `rows` are `new_rows` of cells' xᴴ. `spells` lists in turn a row, a
    first pulse and the pulse after the last, and the sub-CPIs lie within them. Returns their count.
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
    # Shift structure: a pulse down the diagonal, an entry loses one sub-CPI and gains another.
    upper_product(gained, gained, change)
    add_upper_product(-1.0, lost, lost, change)
    for i in range(overlap):
        for j in range(i, overlap):
            put(out, i + channels, j + channels, get(out, i, j) + get(change, i, j))
    return runs


@kernel
def sum_cells(rows: Complex, channels: int, out: Complex, arena: Arena) -> int:
    """`sum_runs` over the whole of each row."""
    spells, arena = new_indices(arena, 3 * rows.rows)
    for q in range(rows.rows):
        spells[3 * q], spells[3 * q + 1], spells[3 * q + 2] = q, 0, rows.cols // channels
    return sum_runs(rows, channels, spells, out, arena)
