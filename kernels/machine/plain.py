"""The primitives of `simd.py` and `matrix.py` in NumPy, for `NUMBA_DISABLE_JIT=1`.

Lanes are a short array here, and every access to a matrix is checked against its bounds.
"""

import ctypes

import numpy as np

from .layout import WIDTH, Matrix

Scalar = np.float64 | np.complex128


def like(model: Matrix, fields: tuple[int, ...]) -> Matrix:
    return type(model)(*fields)


def is_complex(matrix: Matrix) -> bool:
    return matrix.dtype.kind == "c"


def _part(matrix: Matrix) -> np.dtype:
    return np.dtype(matrix.dtype.char.lower())


def lanes_in_line(matrix: Matrix) -> int:
    return 64 // _part(matrix).itemsize


def array_at(address: int, length: int, dtype: Matrix | type | np.dtype) -> np.ndarray:
    kind = _part(dtype) if isinstance(dtype, tuple) else np.dtype(dtype)
    memory = (ctypes.c_char * int(length * kind.itemsize)).from_address(int(address))
    return np.frombuffer(memoryview(memory), kind)


def width(a: Matrix) -> int:
    return 16 * WIDTH // a.dtype.itemsize


def _parts(a: Matrix, i: int, j: int, count: int) -> list[np.ndarray]:
    """Views of the real parts, and any imaginary ones, of `a[i, j : j + count]`."""
    part = _part(a)
    start = a.address + int(i) * a.row_step + int(j) * (part.itemsize if count > 1 else a.col_step)
    starts = [start, start + a.imag_step] if is_complex(a) else [start]
    if i < 0 or j < 0 or starts[-1] + count * part.itemsize > a.end:
        raise IndexError("outside the matrix")
    return [array_at(address, count, part) for address in starts]


def get(a: Matrix, i: int, j: int) -> Scalar:
    parts = [float(part[0]) for part in _parts(a, i, j, 1)]
    return np.complex128(complex(*parts)) if is_complex(a) else np.float64(parts[0])


def put(a: Matrix, i: int, j: int, value: complex) -> None:
    for part, number in zip(_parts(a, i, j, 1), (value.real, value.imag), strict=False):
        part[0] = number


def load(a: Matrix, i: int, j: int) -> np.ndarray:
    lanes = zeros(a)
    for part, own in zip(_parts(a, i, j, len(lanes)), (lanes.real, lanes.imag), strict=False):
        own[:] = part
    return lanes


def store(a: Matrix, i: int, j: int, lanes: np.ndarray) -> None:
    for part, own in zip(_parts(a, i, j, len(lanes)), (lanes.real, lanes.imag), strict=False):
        part[:] = own


def zeros(a: Matrix) -> np.ndarray:
    return np.zeros(width(a), a.dtype)


def mul(factor: complex | np.ndarray, lanes: np.ndarray) -> np.ndarray:
    if isinstance(factor, float | np.floating):  # a NaN in one part stays out of the other
        parts = lanes.view(lanes.real.dtype)
        return (parts * parts.dtype.type(factor)).view(lanes.dtype)
    return np.asarray(factor, lanes.dtype) * lanes


def mad(start: np.ndarray, factor: complex | np.ndarray, lanes: np.ndarray) -> np.ndarray:
    return start + mul(factor, lanes)


def conj(lanes: np.ndarray) -> np.ndarray:
    return lanes.conj()


def add_squares(start: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    return start + (lanes.real**2 + lanes.imag**2)


def root(lanes: np.ndarray) -> np.ndarray:
    return np.sqrt(lanes.real).astype(lanes.dtype)


def total(lanes: np.ndarray) -> Scalar:
    return np.complex128(lanes.sum()) if lanes.dtype.kind == "c" else np.float64(lanes.sum())
