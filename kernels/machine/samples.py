"""The caller's arrays, in either precision, and a first look at the cells."""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel, unrolled
from .matrix import PAD, Arena, Complex, Matrix, array_at, new_indices
from .simd import put


class Either(NamedTuple):
    """A real 2-D array in one precision, beside an empty one in the other.

    One compilation then serves both. A complex array is seen as real and imaginary parts in turn.
    """

    single: np.ndarray
    double: np.ndarray


class Cube(NamedTuple):
    """A (range, pulse, channel) cube: sample (p, c) of a cell is entry `p * channels + c`."""

    samples: Either  # a row for each cell
    pulses: int
    channels: int


@inline
def columns(array: Either) -> int:
    """The real numbers in a row: twice the entries of a complex one."""
    return array.single.shape[1] + array.double.shape[1]


@inline
def read(array: Either, row: int, index: int) -> complex:
    """The entry `array[row, index]` of a complex array."""
    i, j, one = np.uintp(row), np.uintp(2 * index), np.uintp(1)  # unsigned: no wrap-around test
    if array.single.size:
        return complex(np.float64(array.single[i, j]), np.float64(array.single[i, j + one]))
    return complex(array.double[i, j], array.double[i, j + one])


@inline
def write_real(array: Either, row: int, index: int, value: float) -> None:
    """Set `array[row, index]` of a real array."""
    if array.single.size:
        array.single[np.uintp(row), np.uintp(index)] = value
    else:
        array.double[np.uintp(row), np.uintp(index)] = value


@inline
def write(array: Either, row: int, index: int, value: complex) -> None:
    """Set `array[row, index]` of a complex array."""
    write_real(array, row, 2 * index, value.real)
    write_real(array, row, 2 * index + 1, value.imag)


@inline
def _copy_down(parts: np.ndarray, out: Matrix, column: int, top: int, bottom: int) -> None:
    """`out[top:bottom, column]`, from real and imaginary parts in turn."""
    for i in range(top, bottom):
        real, imag = parts[np.uintp(2 * i)], parts[np.uintp(2 * i + 1)]
        put(out, i, column, complex(np.float64(real), np.float64(imag)))


@kernel
def read_columns(array: Either, rows: np.ndarray, out: Matrix) -> None:
    """Copy rows of an array down the columns of a matrix; a negative row gives zeros."""
    for top in range(0, out.rows, 32):  # bands that stay in the first-level cache
        bottom = min(top + 32, out.rows)
        for j in range(len(rows)):
            if rows[j] < 0:
                for i in range(top, bottom):
                    put(out, i, j, 0.0)
            elif array.single.size:
                _copy_down(array.single[rows[j]], out, j, top, bottom)
            else:
                _copy_down(array.double[rows[j]], out, j, top, bottom)


@inline
def _split(parts: np.ndarray, real: np.ndarray, imag: np.ndarray) -> None:
    """`real, imag = parts[::2], parts[1::2]`."""
    for i in range(len(real)):
        real[i], imag[i] = parts[np.uintp(2 * i)], parts[np.uintp(2 * i + 1)]


@unrolled
def read_row(array: Either, row: int, out: Matrix) -> None:
    """Copy a row of an array to a matrix of one row."""
    real = array_at(out.address, out.cols, out)
    imag = array_at(out.address + out.imag_step, out.cols, out)
    if array.single.size:
        _split(array.single[row], real, imag)
    else:
        _split(array.double[row], real, imag)


@kernel
def read_lanes(array: Either, first: int, stop: int, out: Complex, arena: Arena) -> None:
    """Copy rows `first:stop`, or the first eight of them, into the lanes of a matrix."""
    rows, _ = new_indices(arena, PAD)
    for k in range(PAD):
        rows[k] = first + k if first + k < stop else -1
    read_columns(array, rows, out)
