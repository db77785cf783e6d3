"""Interleaved I/Q samples with no header."""

import math
from functools import partial
from pathlib import Path

import numpy as np

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.axes import Axes
from fastbgvcf.io.contents import Index, Stored, dimensions, option, warn
from fastbgvcf.io.cpis import Source
from fastbgvcf.io.fetching import Mapped
from fastbgvcf.io.folding import stated_axes
from fastbgvcf.io.samples import SampleType


def fit(shape: tuple[int, ...], axes: Axes, sample: int, size: int) -> tuple[tuple[int, ...], Axes]:
    """Check a shape against `size` bytes, and add a CPI axis where they hold it several times."""
    needed = math.prod(shape) * sample
    count, rest = divmod(size, needed)
    if count == 1 and axes[0] == "cpi" and 0 < rest < needed // shape[0]:
        warn(f"the last {rest:,} bytes are less than a CPI, and are left out")
    elif rest or not count or (count > 1 and "cpi" in axes):
        cure = (
            f"; if only its last CPI is cut short, put {count} first in {option('shape')} and "
            f"'cpi' first in {option('axes')}"
        )
        raise InputError(
            f"{size:,} bytes of samples do not fit {dimensions(shape)}, which takes {needed:,}; "
            f"the file is truncated, or {option('shape')} or the sample type is wrong"
            + (cure if count and "cpi" not in axes else "")
        )
    return ((count, *shape), ("cpi", *axes)) if count > 1 else (shape, axes)


def record(part: np.dtype) -> np.dtype:
    """The type of an I value followed by a Q value."""
    if part.kind == "f" and part.itemsize in (4, 8):
        return np.dtype(f"{part.byteorder}c{2 * part.itemsize}")
    return np.dtype([("i", part), ("q", part)])


def source(path: Path, shape: tuple[int, ...], axes: Axes | None, sample: SampleType) -> Source:
    split = axes is not None and "iq" in axes
    if split and sample.order != "iq":
        raise InputError(
            f"the 'iq' axis places I and Q; drop -{sample.order} from {option('dtype')}"
        )
    dtype = sample.part if split or sample.order == "real" else record(sample.part)
    shape, axes = fit(shape, stated_axes(shape, axes, split), dtype.itemsize, path.stat().st_size)
    mapped = Mapped(path, 0, shape, dtype)
    stored = Stored(shape, dtype, mapped)
    if sample.order not in ("iq", "real"):
        cpi = shape[axes.index("cpi") + 1 :] if "cpi" in axes else shape
        sample.check_whole(2 * math.prod(cpi))
        stored = Stored(shape, dtype, partial(_as_iq, mapped, sample))
    ending = "big" if sample.part.str[0] == ">" else "little"
    order = {"iq": " I/Q", "qi": " Q/I", "real": ""}.get(sample.order, f" {sample.order.upper()}")
    return Source(f"{ending}-endian {sample.name}{order}", (stored,), axes, sample)


def _as_iq(mapped: Mapped, sample: SampleType, index: Index) -> np.ndarray:
    block = np.ascontiguousarray(mapped(index))
    return sample.interleave(block.view(sample.part)).view(block.dtype).reshape(block.shape)
