"""Interleaved I/Q samples with no header."""

import math
import operator
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from fastbgvcf.errors import InputError
from fastbgvcf.io.axes import Axes, default_axes, name_axes
from fastbgvcf.io.contents import Index, Mapped, Stored, dimensions, option
from fastbgvcf.io.cpis import Source
from fastbgvcf.io.samples import SampleType


def parse_shape(shape: str | Sequence[int]) -> tuple[int, ...]:
    """Read a sequence of lengths, or a string such as "403,16,14" or "403x16x14"."""
    try:
        if isinstance(shape, str):
            sizes = tuple(map(int, re.findall(r"[^\s,xX()]+", shape)))
        else:
            sizes = tuple(map(operator.index, shape))
    except (TypeError, ValueError):
        sizes = ()
    if not 2 <= len(sizes) <= 4 or min(sizes) < 1:
        raise InputError(
            f"{option('shape')} must be two to four positive whole numbers, such as 403,16,14; "
            f"got {shape!r}"
        )
    return sizes


def stream_axes(shape: tuple[int, ...], axes: Axes | None) -> Axes:
    """Name the axes of a stated shape."""
    if axes == ("matlab",):
        raise InputError(
            f"{option('axes')} lists a stream's axes slowest first, so it has no preset; "
            "MATLAB writes a range x channel x pulse cube as 'pulse,channel,range'"
        )
    if axes is None:
        return default_axes(f"the shape is {dimensions(shape)}", shape)
    return name_axes("the shape", shape, False, axes)


def fit(shape: tuple[int, ...], axes: Axes, sample: int, size: int) -> tuple[tuple[int, ...], Axes]:
    """Check a shape against `size` bytes, and add a CPI axis where they hold it several times."""
    needed = math.prod(shape) * sample
    count, rest = divmod(size, needed)
    if rest or not count or (count > 1 and "cpi" in axes):
        raise InputError(
            f"{size:,} bytes of samples do not fit {dimensions(shape)}, which takes {needed:,}; "
            f"the file is truncated, or {option('shape')} or the sample type is wrong"
        )
    return ((count, *shape), ("cpi", *axes)) if count > 1 else (shape, axes)


def record(part: np.dtype) -> np.dtype:
    """The type of an I value followed by a Q value."""
    if part.kind == "f" and part.itemsize in (4, 8):
        return np.dtype(f"{part.byteorder}c{2 * part.itemsize}")
    return np.dtype([("i", part), ("q", part)])


def source(path: Path, shape: tuple[int, ...], axes: Axes | None, sample: SampleType) -> Source:
    dtype = record(sample.part)
    shape, axes = fit(shape, stream_axes(shape, axes), dtype.itemsize, path.stat().st_size)
    mapped = Mapped(path, 0, shape, dtype)
    stored = Stored(shape, dtype, mapped)
    if sample.iiqq:
        if math.prod(shape[axes.index("cpi") + 1 :] if "cpi" in axes else shape) % 2:
            raise InputError("IIQQ samples come in twos, so a CPI must hold an even number")
        stored = Stored(shape, dtype, partial(_from_iiqq, mapped, sample.part))
    order = "big" if sample.part.str[0] == ">" else "little"
    label = f"{order}-endian {sample.part.name} {'IIQQ' if sample.iiqq else 'I/Q'}"
    return Source(label, (stored,), axes, sample.part)


def _from_iiqq(mapped: Mapped, part: np.dtype, index: Index) -> np.ndarray:
    block = np.ascontiguousarray(mapped(index))
    values = block.view(part).reshape(-1, 2, 2).swapaxes(1, 2)
    return values.ravel().view(block.dtype).reshape(block.shape)
