"""SigMF recordings: a metadata and data pair, an archive of one, or a collection of channels.

The samples are mapped here, because the `sigmf` package's scaling of integers depends on its
version and on the call. They are scaled as its `read_samples` does, to [-1, 1).
"""

import json
import re
import tarfile
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fastbgvcf.errors import InputError, import_extra
from fastbgvcf.io.axes import Axes
from fastbgvcf.io.contents import Contents, Index, Mapped, Stored, check_size, check_whole, option
from fastbgvcf.io.cpis import Source
from fastbgvcf.io.readers import raw
from fastbgvcf.io.samples import SampleType

META, DATA, ARCHIVE, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf-collection"
SUFFIXES = (META, DATA, ARCHIVE, COLLECTION)


@dataclass
class Streams(Contents):
    """Each data file as (samples, channels), and where each capture starts, with its frequency."""

    maps: list[Mapped] = field(default_factory=list)
    captures: list[tuple[int, Any]] = field(default_factory=list)


def scan_sigmf(path: Path, max_bytes: float) -> Streams:
    if path.suffix.lower() == ARCHIVE:
        return _scan_archive(path, max_bytes)
    if path.suffix.lower() != COLLECTION:
        return _scan_pair(_sibling(path, META), max_bytes)
    first, *others = (_scan_pair(meta, max_bytes) for meta in _members(path, max_bytes))
    for other in others:
        timing = [(x.parameters.get("core:sample_rate"), x.captures) for x in (first, other)]
        layouts = [(x.maps[0].shape, x.maps[0].dtype) for x in (first, other)]
        if timing[0] != timing[1] or layouts[0] != layouts[1]:
            raise InputError("the collection's recordings differ in length, type, rate or captures")
        first.maps += other.maps
        first.arrays |= other.arrays
    return first


def companions(path: Path) -> list[Path]:
    """The other files that make up a recording, as far as they can be told."""
    if path.suffix.lower() not in (META, DATA, COLLECTION):
        return []
    found = [_sibling(path, META), _sibling(path, DATA)]
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        if path.suffix.lower() == COLLECTION:
            return [file for meta in _members(path, 2**30) for file in companions(meta)]
        found.append(_data_path(found[0], _read_json(found[0], 2**30)))
    return found


def source(
    streams: Streams, shape: tuple[int, ...] | None, axes: Axes | None, sample: SampleType | None
) -> Source:
    """Fold the stream into CPIs. Without `axes` it is in time order, pulse after pulse."""
    first, label = streams.maps[0], f"{streams.parameters['core:datatype']} samples"
    length, channels = first.shape[0], first.shape[1] * len(streams.maps)
    if shape is None:
        shape, label = _pulses_by_capture(streams, length), f"{label}, a pulse per capture,"
        axes = axes or ("pulse", "range", "channel")
        if axes != ("pulse", "range", "channel"):
            raise InputError(f"{option('axes')} needs {option('shape')} with a SigMF recording")
    if len(shape) == (2 if axes is None else len(axes) - 1):
        shape = (*shape, channels)
    names = raw.stream_axes(shape, axes)
    if axes is None:
        shape = (*shape[:-3], shape[-2], shape[-3], shape[-1])
        names = (*names[:-3], "pulse", "range", "channel")
    if channels > 1 and (names[-1], shape[-1]) != ("channel", channels):
        raise InputError(
            f"the recording interleaves {channels} channels, so {option('shape')} must end in "
            f"{channels} and {option('axes')} in 'channel'"
        )
    size = first.dtype.itemsize
    shape, names = raw.fit(shape, names, size, length * channels * size)
    each = (*shape[:-1], shape[-1] // len(streams.maps))
    maps = [Mapped(x.path, x.offset, each, x.dtype) for x in streams.maps]
    stored = Stored(shape, first.dtype, partial(_side_by_side, maps))
    part = first.dtype[0] if first.dtype.names else first.dtype
    if sample and (sample.iiqq or part.kind != "u"):
        raise InputError(f"SigMF states its own sample type; leave out {option('dtype')}")
    scale = 2.0 ** (1 - 8 * part.itemsize) if part.kind in "iu" else 1.0
    return Source(label, (stored,), names, sample.part if sample else part, scale)


def carrier(streams: Streams, cpi: int, count: int) -> Any:
    """The centre frequency of the captures that a CPI spans, if they agree."""
    length = streams.maps[0].shape[0] // count
    before = [frequency for start, frequency in streams.captures if start <= cpi * length]
    inside = [
        frequency for start, frequency in streams.captures if 0 < start - cpi * length < length
    ]
    stated = {*before[-1:], *inside} - {None}
    return stated.pop() if len(stated) == 1 else None


def _side_by_side(maps: list[Mapped], index: Index) -> np.ndarray:
    return maps[0](index) if len(maps) == 1 else np.concatenate([x(index) for x in maps], axis=-1)


def _pulses_by_capture(streams: Streams, length: int) -> tuple[int, int]:
    starts = [start for start, _ in streams.captures]
    if len(starts) < 2 or starts[0] or len(set(np.diff([*starts, length]))) > 1:
        raise InputError(
            f"SigMF does not say how its {length:,} samples per channel divide into pulses; "
            f"give ranges,pulses with {option('shape')}"
        )
    return len(starts), length // len(starts)


def _sibling(path: Path, suffix: str) -> Path:
    """The file of the same stem with another suffix, in either case."""
    choices = [path.with_suffix(case) for case in (suffix, suffix.upper())]
    if path.suffix.lower() == suffix:
        return path
    return next((choice for choice in choices if choice.exists()), choices[0])


def _neighbour(path: Path, name: Any) -> Path:
    if not isinstance(name, str) or not re.fullmatch(r"[^/\\:]+", name):
        raise InputError(f"SigMF may only name files in its own folder, got {name!r}")
    return path.parent / name


def _members(path: Path, max_bytes: float) -> list[Path]:
    streams = _read_json(path, max_bytes).get("collection", {}).get("core:streams")
    if not streams:
        raise InputError("the collection lists no recordings under 'core:streams'")
    names = (x["name"] if isinstance(x, dict) else x[0] for x in streams)
    return [_neighbour(path, name.removesuffix(META) + META) for name in names]


def _data_path(meta: Path, metadata: dict) -> Path:
    name = metadata.get("global", {}).get("core:dataset")
    return _neighbour(meta, name) if name else _sibling(meta, DATA)


def _size(path: Path) -> int:
    if not path.is_file():
        raise InputError(f"the recording's file {path.name!r} is missing from its folder")
    return path.stat().st_size


def _read_json(path: Path, max_bytes: float) -> dict:
    check_size("the metadata", _size(path), max_bytes)
    return _parse(path.read_bytes())


def _parse(text: bytes) -> dict:
    try:
        metadata = json.loads(text)  # This detects byte-order marks, UTF-16 and UTF-32.
    except ValueError as error:
        raise InputError(f"the SigMF metadata are not JSON in UTF-8 ({error})") from error
    if not isinstance(metadata, dict):
        raise InputError("the SigMF metadata must be a JSON object")
    return metadata


def _scan_pair(meta: Path, max_bytes: float) -> Streams:
    metadata = _read_json(meta, max_bytes)
    data = _data_path(meta, metadata)
    return _scan(metadata, data, 0, _size(data))


def _scan_archive(path: Path, max_bytes: float) -> Streams:
    with tarfile.open(path, "r:") as archive:
        members = [x for x in archive if x.isfile() and not x.issparse()]
        metas, datas = ([x for x in members if x.name.endswith(end)] for end in (META, DATA))
        if len(metas) != 1 or len(datas) != 1:
            raise InputError("the archive must hold one whole recording; unpack it and name one")
    check_size("the metadata", metas[0].size, max_bytes)
    metadata = _parse(np.fromfile(path, "u1", metas[0].size, offset=metas[0].offset_data).tobytes())
    return _scan(metadata, path, datas[0].offset_data, datas[0].size)


def _count(fields: dict, key: str, least: int = 0) -> int:
    value = fields.get(key, least)
    if type(value) not in (int, float) or not value >= least or value % 1:
        raise InputError(f"{key} must be a whole number from {least}, got {value!r}")
    return int(value)


def _sample_dtype(datatype: Any) -> np.dtype:
    if not re.fullmatch(r"[cr]((f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(_[lb]e)?)", str(datatype)):
        raise InputError(f"core:datatype must be a SigMF type such as 'ci16_le', got {datatype!r}")
    info = import_extra("sigmf.sigmffile", "sigmf", "reading SigMF").dtype_info(datatype)
    return raw.record(info["component_dtype"]) if info["is_complex"] else info["component_dtype"]


def _scan(metadata: dict, data: Path, start: int, size: int) -> Streams:
    fields, captures = metadata.get("global", {}), metadata.get("captures") or [{}]
    dtype = _sample_dtype(fields.get("core:datatype"))
    channels = _count(fields, "core:num_channels", 1)
    header, *later = (_count(capture, "core:header_bytes") for capture in captures)
    if any(later):
        raise InputError("headers between captures (core:header_bytes) are not supported")
    size -= header + _count(fields, "core:trailing_bytes")
    step, origin = dtype.itemsize * channels, _count(fields, "core:offset")
    starts = [_count(capture, "core:sample_start") for capture in captures]
    starts = [x - origin for x in starts] if min(starts) >= origin else starts
    length = max(-(-size // step), max(starts) + 1)
    check_whole(f"{data.name!r}", length * step, max(size, 0))
    mapped = Mapped(data, start + header, (length, channels), dtype)
    frequencies = [capture.get("core:frequency") for capture in captures]
    stated = (captures[0] | fields).items()
    return Streams(
        "SigMF",
        {data.name: Stored(mapped.shape, dtype, mapped)},
        {key: value for key, value in stated if isinstance(value, str | int | float)},
        maps=[mapped],
        captures=list(zip(starts, frequencies, strict=True)),
    )
