"""The look directions of a sweep, and the arrays that its results go to."""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import TINY
from ..clutter.subspace import Options
from ..core import status
from ..machine.jit import inline, kernel, unrolled
from ..machine.launch import address_of
from ..machine.matrix import Complex, array_at, view_complex
from ..machine.samples import Cube
from ..machine.simd import get

LARGEST_SINGLE = float(np.finfo(np.float32).max)


class Steering(NamedTuple):
    """Steering vectors in columns, or else a grid: every Doppler tone with every spatial vector."""

    vectors: Complex  # (n, looks)
    doppler: Complex  # (N, bins), conjugated
    spatial: Complex  # (M, a multiple of PAD bins)
    phases: Complex  # for `tones.py`; no rows unless each vector is a tone in Doppler
    roots: Complex  # for `grid.py`: (R, R) roots of unity, if the Doppler bins split R ways
    paired: bool  # likewise: spatial bin k + bins / 2 is bin k with every other channel negated
    weighted: bool  # the filters' weights are wanted


class Planes(NamedTuple):
    """The arrays behind `Steering`, each (rows, 2, padded columns)."""

    vectors: np.ndarray
    doppler: np.ndarray
    spatial: np.ndarray
    vector_count: int
    doppler_count: int


class Structure(NamedTuple):
    """The arrays behind what `Steering` knows of the looks' structure, laid out as planes."""

    phases: np.ndarray
    roots: np.ndarray
    paired: bool


class Sheet(NamedTuple):
    """A C-ordered array with a row for each cell, in either precision; the caller keeps it alive.

    Nearly every kernel of a sweep is handed the sheets, and ordinary arrays have so many more
    fields that they would slow its compilation.
    """

    address: int
    width: int  # real numbers in a row: two for each complex one
    single: bool


class Results(NamedTuple):
    """A sheet that is not wanted has no width."""

    output: Sheet
    statistic: Sheet
    weights: Sheet
    status: np.ndarray


class Workload(NamedTuple):
    cube: Cube
    options: Options
    looks: Steering
    results: Results
    stride: int


def sheet_of(array: np.ndarray) -> Sheet:
    """The sheet of a 2-D array, real or complex, which must be C-ordered and writeable."""
    if not array.flags.carray:
        raise ValueError("a result must be C-ordered and writeable")
    size = array.real.itemsize
    return Sheet(address_of(array), array.shape[1] * array.itemsize // size, size == 4)


@inline
def _row(sheet: Sheet, cell: int) -> tuple[np.ndarray, np.ndarray]:
    """A cell's row as singles and as doubles. Only the sheet's own precision may be used."""
    start = sheet.address + cell * sheet.width * (4 if sheet.single else 8)
    return array_at(start, sheet.width, np.float32), array_at(start, sheet.width, np.float64)


@inline
def write_complex(sheet: Sheet, cell: int, index: int, value: complex) -> None:
    """`sheet[cell, index] = value`, for a sheet of complex numbers."""
    real, imag = np.uintp(2 * index), np.uintp(2 * index + 1)  # unsigned: no wrap-around test
    singles, doubles = _row(sheet, cell)
    if sheet.single:
        singles[real], singles[imag] = value.real, value.imag
    else:
        doubles[real], doubles[imag] = value.real, value.imag


@inline
def open_looks(planes: Planes, structure: Structure, results: Results) -> Steering:
    """Matrices over the arrays."""
    return Steering(
        view_complex(planes.vectors, planes.vector_count),
        view_complex(planes.doppler, planes.doppler_count),
        view_complex(planes.spatial, planes.spatial.shape[2]),
        view_complex(structure.phases, 1 + planes.vector_count),
        view_complex(structure.roots, len(structure.roots)),
        structure.paired,
        results.weights.width > 0,
    )


@inline
def tested_cell(results: Results, cell: int) -> int:
    """The cell's number, or -1 if it is skipped, and zeros are to be filtered in its place."""
    return -1 if results.status[cell] & status.SKIPPED else cell


@kernel
def mark(results: Results, first: int, stop: int, flags: int) -> None:
    """Set status bits on cells `first:stop`."""
    for cell in range(first, stop):
        results.status[cell] |= flags


@inline
def _write_powers(
    values: Complex, gain: Complex, factor: float, largest: float, out: np.ndarray
) -> None:
    """`out = factor * |values|² / gain`, up to `largest`, from matrices of one row."""
    real = array_at(values.address, len(out), values)
    imag = array_at(values.address + values.imag_step, len(out), values)
    gains = array_at(gain.address, len(out), gain)
    for j in range(len(out)):
        power = factor * ((real[j] ** 2 + imag[j] ** 2) / (gains[j] if gains[j] > TINY else TINY))
        out[j] = largest if power > largest else power


@unrolled
def write_cell(results: Results, cell: int, values: Complex, gain: Complex, loading: float) -> None:
    """Write a cell's results from its xᴴR⁻¹s in `values` and sᴴR⁻¹s in `gain`, both (1, looks).

    The output is sᴴR⁻¹x / sᴴR⁻¹s. The statistic is (1 + loading)|sᴴR⁻¹x|² / sᴴR⁻¹s, so that noise
    averages 1.
    """
    singles, doubles = _row(results.statistic, cell)
    if results.statistic.single:
        _write_powers(values, gain, 1 + loading, LARGEST_SINGLE, singles)
    else:
        _write_powers(values, gain, 1 + loading, np.inf, doubles)
    for look in range(results.output.width // 2):
        inverse = 1 / max(get(gain, 0, look).real, TINY)
        write_complex(results.output, cell, look, get(values, 0, look).conjugate() * inverse)
