"""Inner products between cells and steering vectors, under a whitener and a blend of cells.

A `Table` holds aᴴR⁻¹b for cells a, and for b a cell or a look. Eliminating a training cell's row
adds that cell to R (Woodbury's identity), for every entry at once. Each row can have a *tail* of n
more entries, from which the weights or a grid of looks are made.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import (
    TINY,
    add_column_norms,
    add_product,
    adjoint,
    clear,
    eliminate,
    scale,
    upper_product,
)
from ..clutter.tuning import HEAVIEST
from ..core.whitening import Whitener, whiten, whiten_adjoint
from ..machine.jit import inline, kernel
from ..machine.matrix import PAD, Arena, Complex, block, columns_of, new_complex, rows_of
from ..machine.samples import Cube, read_columns
from ..machine.simd import get, put
from .looks import Results, Workload, write_cell, write_complex

NO_TAIL, WHITE_TAIL, SOLVED_TAIL = range(3)  # nothing, (Ax)ᴴ, or xᴴR⁻¹


class Table(NamedTuple):
    entries: Complex  # (cells, cells + looks + tail); of the first block, the upper triangle
    gain: Complex  # (1, looks): sᴴR⁻¹s
    filters: Complex  # (tail, looks): R⁻¹s before the last Aᴴ


@kernel
def new_table(arena: Arena, cells: int, looks: int, tail: int) -> tuple[Table, Arena]:
    """An unfilled table at the start of the arena, so the same arena gives it again."""
    entries, arena = new_complex(arena, cells, cells + looks + tail + PAD)
    gain, arena = new_complex(arena, 1, looks)
    filters, arena = new_complex(arena, tail if looks else 0, looks)
    return Table(columns_of(entries, 0, cells + looks + tail), gain, filters), arena


@inline
def _look_columns(table: Table) -> Complex:
    """The (cells, looks) entries xᴴR⁻¹s."""
    return columns_of(table.entries, table.entries.rows, table.entries.rows + table.gain.cols)


@inline
def tails(table: Table) -> Complex:
    """The (cells, tail) last entries."""
    return columns_of(table.entries, table.entries.rows + table.gain.cols, table.entries.cols)


@kernel
def tabulate(
    whitener: Whitener, cube: Cube, cells: np.ndarray, vectors: Complex, tail: int, arena: Arena
) -> tuple[Table, Arena]:
    """The table of some cells and (n, looks) vectors, where R⁻¹ = AᴴA is the whitener's alone.

    A negative cell number stands for zeros.
    """
    count, both, length = len(cells), len(cells) + vectors.cols, cube.pulses * cube.channels
    table, arena = new_table(arena, count, vectors.cols, length * (tail != NO_TAIL))
    raw, rest = new_complex(arena, length, both + PAD)
    white, rest = new_complex(rest, length, both + PAD)
    raw, white = columns_of(raw, 0, both), columns_of(white, 0, both)
    read_columns(cube.samples, cells, raw)
    scale(1.0, vectors, columns_of(raw, count, both))
    whiten(whitener, raw, white)
    white_cells, white_looks = columns_of(white, 0, count), columns_of(white, count, both)
    upper_product(white_cells, white, table.entries)
    clear(table.gain)
    add_column_norms(1.0, white_looks, table.gain, 0)
    if tail == WHITE_TAIL:
        scale(1.0, white_looks, table.filters)
        adjoint(white_cells, tails(table))
    elif tail == SOLVED_TAIL:
        solved = columns_of(raw, 0, count)
        whiten_adjoint(whitener, white_cells, solved)
        adjoint(solved, tails(table))
    return table, arena


@kernel
def weigh_rows(table: Table, first: int, stop: int, inverse_weight: float) -> bool:
    """Prepare rows `first:stop` for `absorb`, by adding their inverse weight to the diagonal.

    True if a cell was too strong to take its full weight.
    """
    capped = False
    for q in range(first, stop):
        energy = get(table.entries, q, q).real
        put(table.entries, q, q, energy + max(inverse_weight, energy / HEAVIEST))
        capped |= energy / HEAVIEST > inverse_weight
    return capped


@kernel
def absorb(table: Table, count: int) -> None:
    """Add the first `count` cells to R, as weighed. Their rows become vᴴ, where R⁻¹ loses Σvvᴴ."""
    eliminate(table.entries, count, TINY)
    absorbed = rows_of(_look_columns(table), 0, count)
    add_column_norms(-1.0, absorbed, table.gain, 0)
    add_product(-1.0, rows_of(tails(table), 0, count), absorbed, table.filters)


@kernel
def select(table: Table, rows: np.ndarray, arena: Arena) -> tuple[Table, Arena]:
    """A copy with only the cells of some rows, in any order."""
    count, entries = len(rows), table.entries
    out, arena = new_table(arena, count, table.gain.cols, tails(table).cols)
    clear(columns_of(out.entries, 0, count))
    for i in range(count):
        for j in range(i, count):
            value = get(entries, min(rows[i], rows[j]), max(rows[i], rows[j]))
            put(out.entries, i, j, value if rows[i] <= rows[j] else value.conjugate())
        source = block(entries, rows[i], rows[i] + 1, entries.rows, entries.cols)
        scale(1.0, source, block(out.entries, i, i + 1, count, out.entries.cols))
    scale(1.0, table.gain, out.gain)
    scale(1.0, table.filters, out.filters)
    return out, arena


@kernel
def write_weights(
    results: Results,
    whitener: Whitener,
    white: Complex,
    gain: Complex,
    first: int,
    stop: int,
    arena: Arena,
) -> None:
    """Write Aᴴy / gain, for the columns y of the (n, looks) `white`, as cells' weights."""
    weights, arena = new_complex(arena, white.rows, white.cols)
    whiten_adjoint(whitener, white, weights)
    for cell in range(first, stop):
        for look in range(white.cols):
            inverse = 1 / max(get(gain, 0, look).real, TINY)
            for i in range(white.rows):
                write_complex(
                    results.weights, cell, look * white.rows + i, get(weights, i, look) * inverse
                )


@kernel
def report_table(
    job: Workload, table: Table, whitener: Whitener, first: int, stop: int, arena: Arena
) -> None:
    """Write the results of cells `first:stop`, which are the table's last."""
    entries, loading = _look_columns(table), job.options.loading
    for cell in range(first, stop):
        row = entries.rows - (stop - cell)
        write_cell(job.results, cell, rows_of(entries, row, row + 1), table.gain, loading)
    if job.looks.weighted:
        write_weights(job.results, whitener, table.filters, table.gain, first, stop, arena)
