"""The steering vectors of a sweep, and the arrays that its results go to."""

from typing import NamedTuple

import numpy as np

from ..machine.jit import inline
from ..machine.launch import address_of
from ..machine.matrix import Complex, array_at, view_complex

LARGEST_SINGLE = float(np.finfo(np.float32).max)


class Steering(NamedTuple):
    """Steering vectors sᴴ in rows, or else a grid: every Doppler tone with every spatial vector."""

    vectors: Complex  # (looks, n)
    doppler: Complex  # (N, bins), conjugated
    spatial: Complex  # (M, a multiple of PAD bins)
    roots: Complex  # (R, R) roots of unity, if the Doppler bins split R ways
    paired: bool  # spatial bin k + bins / 2 is bin k with every other channel negated


class Planes(NamedTuple):
    """The arrays behind `Steering`, each (rows, 2, padded columns)."""

    vectors: np.ndarray
    doppler: np.ndarray
    spatial: np.ndarray
    roots: np.ndarray
    paired: bool
    length: int  # of a vector
    doppler_count: int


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


def sheet_of(array: np.ndarray, first: int = 0) -> Sheet:
    """The sheet of a C-ordered, writeable 2-D array, whose rows are the cells from `first` on."""
    if not array.flags.carray:
        raise ValueError("a result must be C-ordered and writeable")
    size = array.real.itemsize
    start = address_of(array) - first * array.shape[1] * array.itemsize
    return Sheet(start, array.shape[1] * array.itemsize // size, size == 4)


@inline
def row_of(sheet: Sheet, cell: int) -> tuple[np.ndarray, np.ndarray]:
    """A cell's row as singles and as doubles. Only the sheet's own precision may be used."""
    start = sheet.address + cell * sheet.width * (4 if sheet.single else 8)
    return array_at(start, sheet.width, np.float32), array_at(start, sheet.width, np.float64)


@inline
def write_complex(sheet: Sheet, cell: int, index: int, value: complex) -> None:
    """`sheet[cell, index] = value`, for a sheet of complex numbers."""
    real, imag = np.uintp(2 * index), np.uintp(2 * index + 1)  # unsigned: no wrap-around test
    singles, doubles = row_of(sheet, cell)
    if sheet.single:
        singles[real], singles[imag] = value.real, value.imag
    else:
        doubles[real], doubles[imag] = value.real, value.imag


@inline
def open_looks(planes: Planes) -> Steering:
    """Matrices over the arrays."""
    return Steering(
        view_complex(planes.vectors, planes.length),
        view_complex(planes.doppler, planes.doppler_count),
        view_complex(planes.spatial, planes.spatial.shape[2]),
        view_complex(planes.roots, len(planes.roots)),
        planes.paired,
    )
