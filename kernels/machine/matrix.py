"""Matrices laid out for SIMD, and the scratch memory that they are cut from.

A matrix is a view: an address and strides, in bytes. A complex one keeps each row's real and
imaginary parts apart. Rows are padded to whole vectors, and the padding holds anything unless a
kernel says otherwise. Kernels that take several kinds are compiled once for each.

An `Arena` is passed by value, so a callee's matrices are released when it returns.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from llvmlite.ir import IRBuilder, Value

from . import plain
from .internals import BaseContext, Context, Signature, cgutils, populate_array, types
from .jit import Typed, inline, kernel, primitive
from .layout import PAD, Complex, Matrix, Real, Single

Kind: TypeAlias = types.Type  # a primitive is called with its arguments' types
Values = list[Value]


class Arena(NamedTuple):
    """The free part of a buffer of scratch memory."""

    address: int
    end: int


class Overrun(MemoryError):
    """An arena ran out. The last word of its buffer then says how many more it needed."""


@primitive(plain.like)
def like(typing: Context, model: Kind, fields: Kind) -> Typed:
    """A matrix of the same kind as `model`, from a tuple of fields."""
    return model(model, types.UniTuple(types.intp, model.count)), lambda c, b, s, args: args[1]


@primitive(plain.is_complex)
def is_complex(typing: Context, matrix: Kind) -> Typed:
    answer = matrix.instance_class is not Real
    return types.boolean(matrix), lambda context, *_: context.get_constant(types.boolean, answer)


@primitive(plain.lanes_in_line)
def lanes_in_line(typing: Context, matrix: Kind) -> Typed:
    """How many real or imaginary parts of a matrix fill a cache line."""
    count = 2 * PAD if matrix.instance_class is Single else PAD
    return types.intp(matrix), lambda *_: cgutils.intp_t(count)


@primitive(plain.array_at)
def array_at(typing: Context, address: Kind, length: Kind, dtype: Kind) -> Typed:
    """An ordinary array over arena memory. A matrix, as the type, stands for that of its parts."""
    part = types.float32 if getattr(dtype, "instance_class", None) is Single else types.float64
    kind = types.Array(dtype.dtype if isinstance(dtype, types.NumberClass) else part, 1, "C")

    def generate(context: BaseContext, builder: IRBuilder, _: Signature, args: Values) -> Value:
        array = context.make_array(kind)(context, builder)
        size = cgutils.intp_t(kind.dtype.bitwidth // 8)
        data = builder.inttoptr(args[0], array.data.type)
        populate_array(array, data, [args[1]], [size], size, meminfo=None)
        return array._getvalue()

    return kind(types.intp, types.intp, dtype), generate


@inline
def round_up(value: int, step: int) -> int:
    """The least multiple of `step` that is not below `value`."""
    return (value + step - 1) // step * step


@inline
def _address(array: np.ndarray) -> np.intp:
    return np.intp(array.ctypes.data)


@inline
def open_arena(buffer: np.ndarray) -> Arena:
    """An arena over a buffer of doubles, which the caller keeps alive."""
    start = _address(buffer)
    return Arena(round_up(start, 8 * PAD), start + 8 * buffer.size if buffer.size else 0)


@kernel
def _note_shortfall(end: int, stop: int) -> None:
    if end:
        array_at(end - 8, 1, np.float64)[0] = (stop - end + 7) >> 3


@inline
def _reserve(arena: Arena, words: int) -> tuple[int, Arena]:
    """The address of `words` eight-byte words, and what is left."""
    stop = arena.address + 8 * round_up(words, PAD)
    if stop > arena.end:
        _note_shortfall(arena.end, stop)
        raise Overrun("the scratch buffer is too small")
    return arena.address, Arena(stop, arena.end)


@inline
def new_values(arena: Arena, length: int) -> tuple[np.ndarray, Arena]:
    """A (length,) array of doubles, and the rest of the arena."""
    address, rest = _reserve(arena, length)
    return array_at(address, length, np.float64), rest


@inline
def new_indices(arena: Arena, length: int) -> tuple[np.ndarray, Arena]:
    """A (length,) array of integers, and the rest of the arena."""
    address, rest = _reserve(arena, length)
    return array_at(address, length, np.int64), rest


@inline
def new_real(arena: Arena, rows: int, cols: int) -> tuple[Real, Arena]:
    """A (rows, cols) matrix of doubles, and the rest of the arena."""
    step = round_up(cols, 2 * PAD)
    address, rest = _reserve(arena, rows * step)
    return Real(address, rows, cols, 8 * step, 8, 0, rest.address), rest


@inline
def new_complex(arena: Arena, rows: int, cols: int) -> tuple[Complex, Arena]:
    """A (rows, cols) matrix of complex doubles, and the rest of the arena."""
    plane = round_up(cols, PAD)
    plane += PAD * (plane % 64 == 0)  # rows a power of two apart would share cache sets
    address, rest = _reserve(arena, 2 * rows * plane)
    return Complex(address, rows, cols, 16 * plane, 8, 8 * plane, rest.address), rest


@inline
def new_rows(arena: Arena, rows: int, cols: int) -> tuple[Complex, Arena]:
    """As `new_complex`, but a vector may be loaded or stored from any column."""
    a, rest = new_complex(arena, rows, cols + PAD)
    return columns_of(a, 0, cols), rest


@inline
def new_like(arena: Arena, model: Matrix, rows: int, cols: int) -> tuple[Matrix, Arena]:
    """A (rows, cols) matrix of the same kind as `model`, and the rest of the arena."""
    if is_complex(model):
        packing = lanes_in_line(model) // PAD  # parts in a word
        a, rest = new_complex(arena, rows, (cols + packing - 1) // packing)
        return like(
            model, (a.address, rows, cols, a.row_step, 8 // packing, a.imag_step, a.end)
        ), rest
    real, rest = new_real(arena, rows, cols)
    return like(model, real[:]), rest


@inline
def block(a: Matrix, top: int, bottom: int, left: int, right: int) -> Matrix:
    """The view `a[top:bottom, left:right]`."""
    address = a.address + top * a.row_step + left * a.col_step
    return like(
        a, (address, bottom - top, right - left, a.row_step, a.col_step, a.imag_step, a.end)
    )


@inline
def rows_of(a: Matrix, top: int, bottom: int) -> Matrix:
    """The view `a[top:bottom]`."""
    return block(a, top, bottom, 0, a.cols)


@inline
def columns_of(a: Matrix, left: int, right: int) -> Matrix:
    """The view `a[:, left:right]`."""
    return block(a, 0, a.rows, left, right)


@inline
def transposed(a: Matrix) -> Matrix:
    """A view for scalar access only, as its rows are not contiguous."""
    return like(a, (a.address, a.cols, a.rows, a.col_step, a.row_step, a.imag_step, a.end))


@inline
def folded(a: Matrix, row: int, rows: int, cols: int, hop: int) -> Matrix:
    """One row of `a` seen as a matrix whose rows start `hop` entries apart; they may overlap."""
    address = a.address + row * a.row_step
    return like(a, (address, rows, cols, hop * a.col_step, a.col_step, a.imag_step, a.end))


@inline
def view_real(array: np.ndarray) -> Real:
    """A view of a C-ordered array whose rows are padded to `2 * PAD`."""
    start, (rows, cols) = _address(array), array.shape
    return Real(start, rows, cols, 8 * cols, 8, 0, start + 8 * array.size)


@inline
def view_complex(planes: np.ndarray, cols: int) -> Complex:
    """A view of a C-ordered (rows, 2, padded columns) array of real and imaginary parts."""
    start, (rows, _, plane) = _address(planes), planes.shape
    return Complex(start, rows, cols, 16 * plane, 8, 8 * plane, start + 8 * planes.size)
