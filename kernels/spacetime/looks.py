"""Inner products between cells and look directions, under a whitener and a blend of cells.

A `Table` holds aᴴR⁻¹b for cells a, and for b a cell or a look. Eliminating a training cell's row
adds that cell to R (Woodbury's identity), for every entry at once.
"""

from typing import NamedTuple

import numpy as np

from .. import status
from ..algebra.linalg import (
    TINY,
    add_column_norms,
    add_product,
    adjoint,
    clear,
    eliminate,
    product,
    scale,
    upper_product,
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
    rows_of,
    view_complex,
)
from ..machine.samples import Cube, Either, columns, read_columns, write, write_real
from ..machine.simd import get, put
from ..windows import Windows
from .subspace import Options
from .tuning import HEAVIEST
from .whitening import Whitener, whiten, whiten_adjoint

LARGEST_SINGLE = float(np.finfo(np.float32).max)


class Steering(NamedTuple):
    """Steering vectors in columns, or else a grid: every Doppler tone with every spatial one."""

    vectors: Complex
    doppler: Complex  # conjugated
    spatial: Complex  # a multiple of PAD columns
    weighted: bool  # the filters' weights are wanted


class Planes(NamedTuple):
    """The arrays behind `Steering`, each (rows, 2, padded columns)."""

    vectors: np.ndarray
    doppler: np.ndarray
    spatial: np.ndarray
    vector_count: int
    doppler_count: int


class Results(NamedTuple):
    """A row for each cell. An array that is not wanted has no columns."""

    output: Either
    statistic: Either
    weights: Either
    status: np.ndarray


class Workload(NamedTuple):
    cube: Cube
    windows: Windows
    options: Options
    looks: Steering
    results: Results


class Table(NamedTuple):
    entries: Complex  # columns: the cells (upper triangle), the looks, and the whitened cells
    gain: Complex  # one row: sᴴR⁻¹s
    filters: Complex  # R⁻¹s before the last Aᴴ; no rows unless the weights are wanted


@inline
def open_looks(planes: Planes, results: Results) -> Steering:
    return Steering(
        view_complex(planes.vectors, planes.vector_count),
        view_complex(planes.doppler, planes.doppler_count),
        view_complex(planes.spatial, planes.spatial.shape[2]),
        columns(results.weights) > 0,
    )


@inline
def _new_table(arena: Arena, cells: int, looks: int, length: int) -> tuple[Table, Arena]:
    entries, arena = new_complex(arena, cells, cells + looks + length + PAD)
    gain, arena = new_complex(arena, 1, looks)
    filters, arena = new_complex(arena, length, looks)
    return Table(columns_of(entries, 0, cells + looks + length), gain, filters), arena


@inline
def _look_columns(table: Table) -> Complex:
    return columns_of(table.entries, table.entries.rows, table.entries.rows + table.gain.cols)


@inline
def _tail_columns(table: Table) -> Complex:
    return columns_of(table.entries, table.entries.rows + table.gain.cols, table.entries.cols)


@kernel
def _transform(a: Complex, looks: Steering, out: Complex, arena: Arena) -> None:
    """Row q of `out` becomes column q of `a`, conjugated, times every look of the grid.

    The two-dimensional Fourier transform is two small products, channels first.
    """
    channels, bins = looks.spatial.rows, looks.spatial.cols
    pulses = a.rows // channels
    beams, arena = new_complex(arena, pulses, bins)
    for q in range(a.cols):
        start, step = a.address + q * a.col_step, a.row_step
        by_channel = Complex(start, channels, pulses, step, channels * step, a.imag_step, a.end)
        product(by_channel, looks.spatial, beams)
        product(
            rows_of(looks.doppler, 0, pulses), beams, folded(out, q, looks.doppler.cols, bins, bins)
        )


@kernel
def _search_grid(
    whitener: Whitener, white: Complex, looks: Steering, table: Table, arena: Arena
) -> None:
    back, rest = new_complex(arena, white.rows, white.cols)
    whiten_adjoint(whitener, white, back)
    _transform(back, looks, _look_columns(table), rest)
    # A block row has the same power response at each of its places, so one transform serves all.
    size, hop = whitener.upper.rows, whitener.channels
    responses, rest = new_complex(arena, hop, table.gain.cols)
    for stop in range(hop, size + 1, hop):
        _transform(block(whitener.upper, 0, stop, stop - hop, stop), looks, responses, rest)
        places = (white.rows - size) // hop + 1 if stop == size else 1
        add_column_norms(float(places), responses, table.gain, 0)


@kernel
def tabulate(
    whitener: Whitener, cube: Cube, cells: np.ndarray, looks: Steering, arena: Arena
) -> tuple[Table, Arena]:
    """The table of some cells under the whitener alone. A negative cell number stands for zeros."""
    count, given, length = len(cells), looks.vectors.cols, cube.pulses * cube.channels
    grid = looks.doppler.cols * looks.spatial.cols
    table, arena = _new_table(arena, count, given + grid, length * looks.weighted)
    raw, rest = new_complex(arena, length, count + given + PAD)
    white, rest = new_complex(rest, length, count + given + PAD)
    raw, white = columns_of(raw, 0, count + given), columns_of(white, 0, count + given)
    read_columns(cube.samples, cells, raw)
    scale(1.0, looks.vectors, columns_of(raw, count, count + given))
    whiten(whitener, raw, white)
    white_cells, white_looks = columns_of(white, 0, count), columns_of(white, count, count + given)
    upper_product(white_cells, white, table.entries)
    clear(table.gain)
    add_column_norms(1.0, white_looks, table.gain, 0)
    if grid:
        _search_grid(whitener, white_cells, looks, table, rest)
    if looks.weighted:
        scale(1.0, white_looks, table.filters)
        adjoint(white_cells, _tail_columns(table))
    return table, arena


@kernel
def weigh_rows(table: Table, count: int, inverse_weight: float) -> bool:
    """Prepare the first cells for `absorb`; true if one was too strong to take its full weight."""
    capped = False
    for q in range(count):
        energy = get(table.entries, q, q).real
        put(table.entries, q, q, energy + max(inverse_weight, energy / HEAVIEST))
        capped |= energy / HEAVIEST > inverse_weight
    return capped


@kernel
def absorb(table: Table, count: int) -> None:
    """Add the table's first cells to the covariance; the diagonal holds their inverse weights."""
    eliminate(table.entries, count, TINY)
    absorbed = rows_of(_look_columns(table), 0, count)
    add_column_norms(-1.0, absorbed, table.gain, 0)
    add_product(-1.0, rows_of(_tail_columns(table), 0, count), absorbed, table.filters)


@kernel
def select(table: Table, rows: np.ndarray, arena: Arena) -> tuple[Table, Arena]:
    """A copy with only some of the cells, in any order and perhaps twice."""
    count, entries = len(rows), table.entries
    out, arena = _new_table(arena, count, table.gain.cols, table.filters.rows)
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


@inline
def tested_cell(results: Results, cell: int) -> int:
    """The number to give `tabulate` for a cell under test."""
    return -1 if results.status[cell] & status.SKIPPED else cell


@kernel
def mark(results: Results, first: int, stop: int, flags: int) -> None:
    for cell in range(first, stop):
        results.status[cell] |= flags


@kernel
def report(
    job: Workload, table: Table, whitener: Whitener, first: int, stop: int, arena: Arena
) -> None:
    """Write the results of cells `first:stop`, which are the table's last."""
    results, calibration = job.results, 1 + job.options.loading  # noise then averages 1
    entries, looks, length = _look_columns(table), table.gain.cols, table.filters.rows
    largest = LARGEST_SINGLE if results.statistic.single.size else np.inf
    for look in range(looks):
        put(table.gain, 0, look, 1 / max(get(table.gain, 0, look).real, TINY))
    weights, arena = new_complex(arena, length, looks)
    whiten_adjoint(whitener, table.filters, weights)
    for cell in range(first, stop):
        row = entries.rows - (stop - cell)
        for look in range(looks):
            value, inverse = get(entries, row, look), get(table.gain, 0, look).real
            power = calibration * ((value.real**2 + value.imag**2) * inverse)
            write_real(results.statistic, cell, look, largest if power > largest else power)
        for look in range(columns(results.output) // 2):
            inverse = get(table.gain, 0, look).real
            write(results.output, cell, look, get(entries, row, look).conjugate() * inverse)
            for i in range(length):
                write(results.weights, cell, look * length + i, get(weights, i, look) * inverse)
