"""MAT 4 and MAT 5 (MATLAB's -v6 and -v7) files.

SciPy reads the values. It allocates whatever a header claims and cannot list the inside of a
struct, so the headers are walked here first.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.contents import Contents, Index, Stored, check_size, check_whole, plain
from fastbgvcf.io.fetching import Unpacked

_MAT4_TYPES = ["f8", "f4", "i4", "i2", "u2", "u1"]
_CELL, _STRUCT, _CHAR, _OPAQUE = 1, 2, 4, 17
_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], start=6))
_CLASSES[_CHAR] = "U1"
_MATRIX, _COMPRESSED = 14, 15
_ELEMENT_SIZES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}


class _Extent(NamedTuple):
    """Where a variable's bytes lie, and the length of the file's header."""

    path: Path
    header: int
    start: int
    length: int


class _Leaf(NamedTuple):
    """An array, and the way to it: a variable, then element numbers and field names."""

    name: str
    keys: tuple[str | int, ...]
    shape: tuple[int, ...]
    dtype: np.dtype | None  # None for objects, function handles and sparse matrices

    @property
    def nbytes(self) -> int:
        return 0 if self.dtype is None else math.prod(self.shape) * self.dtype.itemsize


def mat4_order(head: bytes) -> str | None:
    """The byte order, if these bytes begin a MAT 4 variable. The format has no signature."""
    for machine, order in enumerate("<>"):
        code, rows, columns, imaginary, length = struct.unpack_from(order + "5i", head.ljust(20))
        precision, kind = divmod(code - 1000 * machine, 10)
        name = head[20 : 20 + max(length, 0)]
        known = 0 <= precision < len(_MAT4_TYPES) and kind <= 2 and imaginary in (0, 1)
        if known and min(rows, columns) >= 0 and name[:1].isalpha() and name.endswith(b"\0"):
            return order
    return None


def scan_mat4(path: Path, max_bytes: float) -> Contents:
    variables, start, size = [], 0, path.stat().st_size
    with path.open("rb") as file:
        while start < size:
            file.seek(start)
            head = file.read(512)
            if (order := mat4_order(head)) is None:
                raise InputError(f"truncated or damaged: no MAT 4 variable at byte {start:,}")
            code, rows, columns, imaginary, length = struct.unpack_from(order + "5i", head)
            name = head[20 : 20 + length].strip(b"\0").decode("latin-1")
            part = np.dtype(_MAT4_TYPES[code % 100 // 10])
            length += 20 + rows * columns * part.itemsize * (1 + imaginary)
            extent, start = _Extent(path, 0, start, length), start + length
            check_whole(f"the file, to the end of {name!r},", start, size)
            dtype = [_number_type(part, imaginary), np.dtype("U1"), None][code % 10]
            variables.append((extent, [_Leaf(name, (name,), (rows, columns), dtype)]))
    return _collect("MAT 4", variables, max_bytes)


def scan_mat5(path: Path, max_bytes: float) -> Contents:
    variables, start, size = [], 128, path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        while start < size:
            file.seek(start)
            check_whole("the file", start + 8, size)
            kind, length = struct.unpack(order + "II", file.read(8))
            check_whole("the file", start + 8 + length, size)
            file.seek(start + 8 if kind == _COMPRESSED else start)
            stream = _Stream(file, order, kind == _COMPRESSED, max_bytes)
            variables.append((_Extent(path, 128, start, 8 + length), list(_walk(stream))))
            start += 8 + length
    return _collect("MAT 5", variables, max_bytes)


def _number_type(part: np.dtype, imaginary: int) -> np.dtype:
    return np.result_type(part, np.complex64) if imaginary else part


def _collect(
    label: str, variables: list[tuple[_Extent, list[_Leaf]]], max_bytes: float
) -> Contents:
    contents = Contents(label)
    for extent, leaves in variables:
        claimed, whole = sum(leaf.nbytes for leaf in leaves), None
        variable = Unpacked(partial(_load, extent))
        shared = len(leaves) > 1
        for leaf in leaves:
            if leaf.dtype is None:
                contents.skipped[leaf.name] = "a MATLAB object or sparse matrix"
                continue
            stored = Stored(
                leaf.shape, leaf.dtype, partial(_fetch, variable, leaf, shared), claimed
            )
            contents.arrays[leaf.name] = stored
            if stored.is_parameter:
                check_size(f"variable {leaf.keys[0]!r}", claimed, max_bytes)
                whole = variable.read() if whole is None else whole
                contents.parameters[leaf.name] = plain(_descend(whole, leaf))
    return contents


def _load(extent: _Extent) -> np.ndarray:
    """SciPy is shown the one variable alone, or it would walk all those before it."""
    import scipy.io

    with extent.path.open("rb") as file:
        header = file.read(extent.header)
        file.seek(extent.start)
        alone = io.BytesIO(header + file.read(extent.length))
    # `mat_dtype=True` would restore each array's class, but it drops imaginary parts.
    loaded = scipy.io.loadmat(alone)
    values = [value for value in loaded.values() if isinstance(value, np.ndarray)]
    if len(values) != 1:
        raise InputError(f"truncated or damaged: no whole variable at byte {extent.start:,}")
    return values[0]


def _descend(value: np.ndarray, leaf: _Leaf) -> np.ndarray:
    astray = InputError(f"damaged: {leaf.name!r} is not where its header says")
    for key in leaf.keys[1:]:
        if isinstance(key, str) and key in (value.dtype.names or ()):
            value = value[key]
        elif isinstance(key, int) and key < value.size:
            value = value[np.unravel_index(key, value.shape, order="F")]
        else:
            raise astray
        if not isinstance(value, np.ndarray | np.void):
            raise astray
    return value


def _fetch(variable: Unpacked, leaf: _Leaf, shared: bool, index: Index) -> np.ndarray:
    """A variable is kept if more of it will be wanted: other parts, or its other arrays."""
    keep = shared or bool(index)
    part = _descend(variable.kept() if keep else variable.read(), leaf)[(*index, ...)]
    # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
    return part.astype(leaf.dtype, copy=keep)


class _Stream:
    """The bytes of one MAT 5 variable, inflated piece by piece where it is compressed."""

    def __init__(self, file: IO[bytes], order: str, compressed: bool, max_bytes: float) -> None:
        self.file, self.order, self.max_bytes = file, order, max_bytes
        self.inflater = zlib.decompressobj() if compressed else None
        self.position = 0

    def read(self, count: int) -> bytes:
        if self.inflater is None:
            data = self.file.read(count)
        else:
            data = b""
            while len(data) < count and not self.inflater.eof:
                packed = self.inflater.unconsumed_tail or self.file.read(2**14)
                piece = self.inflater.decompress(packed, count - len(data))
                if not (packed or piece):
                    break
                data += piece
        check_whole("a variable's header", count, len(data))
        self.position += count
        return data

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise InputError("damaged: an array is longer than its header says")
        if self.inflater is None:
            self.file.seek(position - self.position, 1)
            self.position = position
        while self.position < position:
            self.read(min(position - self.position, 2**20))

    def tag(self) -> tuple[int, int, int]:
        """An element's type, length and end. A short one packs the first two into one word."""
        (word,) = struct.unpack(self.order + "I", self.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16, self.position + 4
        (length,) = struct.unpack(self.order + "I", self.read(4))
        return word, length, self.position + length + -length % 8

    def element(self) -> bytes:
        _, length, end = self.tag()
        if length > 2**20:
            raise InputError(f"damaged: a variable's header claims {length:,} bytes")
        data = self.read(length)
        self.skip_to(end)
        return data

    def integers(self) -> list[int]:
        data = self.element()
        if not data or len(data) % 4:
            raise InputError(f"damaged: a variable's header has a field of {len(data)} bytes")
        return np.frombuffer(data, self.order + "u4").tolist()


def _walk(stream: _Stream, name: str = "", keys: tuple = ()) -> Iterator[_Leaf]:
    """List the arrays in the next matrix element, through structs and cells."""
    kind, length, end = stream.tag()
    if kind != _MATRIX:
        raise InputError(f"damaged: found an element of type {kind} in place of an array")
    if not length:
        return
    flags = stream.integers()[0]
    category, imaginary, nested = flags & 0xFF, flags >> 11 & 1, bool(keys)
    shape = () if category == _OPAQUE else tuple(stream.integers())
    label, count = stream.element().decode("latin-1"), math.prod(shape)
    if not nested:
        if not label:  # MATLAB's own store for the objects in the file
            return
        name, keys = label, (label,)
    if category in (_CELL, _STRUCT):
        check_size(f"variable {name!r}", max(length, 8 * count), stream.max_bytes)
        fields = [""] if category == _CELL else _field_names(stream)
        for number in range(count if fields else 0):
            stem = f"{name}/{number + 1}" if count > 1 or category == _CELL else name
            for field in fields:
                if field:
                    yield from _walk(stream, f"{stem}/{field}", (*keys, number, field))
                else:
                    yield from _walk(stream, stem, (*keys, number))
    elif category in _CLASSES:
        for part in range(1 + imaginary):
            kind, length, part_end = stream.tag()
            needed = count * _ELEMENT_SIZES.get(kind, 0)
            fits = length <= 4 * count if category == _CHAR else length == needed
            if kind not in _ELEMENT_SIZES or not fits:
                raise InputError(f"damaged: {name!r} claims shape {shape} in {length:,} bytes")
            if part < imaginary:
                check_size(f"variable {name!r}", 2 * length, stream.max_bytes)
                stream.skip_to(part_end)
        yield _Leaf(name, keys, shape, _number_type(np.dtype(_CLASSES[category]), imaginary))
    else:
        yield _Leaf(name, keys, shape, None)
    if nested:
        stream.skip_to(end)


def _field_names(stream: _Stream) -> list[str]:
    width, names = stream.integers()[0], stream.element()
    starts = range(0, len(names), max(width, 1))
    return [
        names[start : start + width].partition(b"\0")[0].decode("utf-8", "replace")
        for start in starts
    ]
