"""The files of a SigMF recording: a metadata and data pair, a collection, or an archive of either.

The samples are mapped here, because the `sigmf` package's scaling of integers depends on its
version and on the call.
"""

import hashlib
import json
import posixpath
import re
import tarfile
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastbgvcf.core.errors import InputError, import_extra
from fastbgvcf.io.contents import Contents, Stored, check_size, check_whole, option, warn
from fastbgvcf.io.fetching import Mapped, Unpacked
from fastbgvcf.io.readers import raw
from fastbgvcf.io.readers.npy import member_start

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_ARCHIVES = tuple(f".sigmf{x}" for x in ("", ".gz", ".xz", ".bz2", ".zip", ".tar", ".tar.gz"))
SUFFIXES = (META, DATA, COLLECTION, *_ARCHIVES)
_HASHED = 2**24  # bytes at a time

Fields = dict[str, object]
Opener = Callable[[str], Stored]  # gives a file's bytes by its name


class Capture(NamedTuple):
    """A run of samples: its place and length in the dataset, its first byte, and its metadata."""

    start: int
    length: int
    byte: int
    global_index: int | None
    fields: Fields


class Dataset(NamedTuple):
    """One recording's bytes, the type of a sample, and how many channels it interleaves."""

    name: str
    data: Stored
    dtype: np.dtype
    channels: int
    fields: Fields
    captures: list[Capture]

    @property
    def length(self) -> int:
        return self.captures[-1].start + self.captures[-1].length


@dataclass
class SigmfContents(Contents):
    """Recordings that are the channels of one radar, and the metadata of their collection."""

    datasets: list[Dataset] = field(default_factory=list)
    collection: Fields = field(default_factory=dict)


def scan_sigmf(path: Path, max_bytes: float) -> SigmfContents:
    if path.name.lower().endswith(_ARCHIVES):
        name, opener = _unarchive(path, max_bytes)
    else:
        name, opener = path.name, partial(_on_disk, path.parent)
    collection, metas = _members(name, opener, max_bytes)
    datasets = [_dataset(meta, opener, max_bytes) for meta in metas]
    timings = (
        (
            x.dtype,
            x.fields.get("core:sample_rate"),
            [(c.length, c.global_index, c.fields.get("core:frequency")) for c in x.captures],
        )
        for x in datasets
    )
    timing = next(timings)
    if any(other != timing for other in timings):
        raise InputError("the collection's recordings differ in length, type, rate or captures")
    stated = (datasets[0].captures[0].fields | datasets[0].fields).items()
    return SigmfContents(
        "SigMF",
        {x.name: Stored((x.length, x.channels), x.dtype, x.data.fetch) for x in datasets},
        {key: value for key, value in stated if isinstance(value, str | int | float)},
        datasets=datasets,
        collection=collection,
    )


def companions(path: Path) -> list[Path]:
    """The other files that make up a recording, as far as they can be told."""
    if path.suffix.lower() not in (META, DATA, COLLECTION):
        return []
    opener, names = partial(_on_disk, path.parent), [path.stem + META, path.stem + DATA]
    with suppress(InputError, OSError):
        for meta in _members(path.name, opener, 2**30)[1]:
            names += [meta, meta[: -len(META)] + DATA]
            with suppress(InputError, OSError):
                names.append(_data_name(meta, _metadata(opener(meta), 2**30)))
    return list(dict.fromkeys(_either_case(path.parent / name) for name in names))


def verify(streams: SigmfContents) -> None:
    """Check each dataset against its core:sha512."""
    for dataset in streams.datasets:
        if not (stated := dataset.fields.get("core:sha512")):
            raise InputError(f"{dataset.name!r} has no core:sha512; leave out {option('verify')}")
        digest = hashlib.sha512()
        for start in range(0, dataset.data.size, _HASHED):
            digest.update(dataset.data.fetch((slice(start, start + _HASHED),)).data)
        if digest.hexdigest() != str(stated).lower():
            raise InputError(f"damaged: {dataset.name!r} does not match its core:sha512")


def whole_number(fields: Fields, key: str, least: int = 0) -> int:
    value = fields.get(key, least)
    if not ((type(value) is int or type(value) is float) and value >= least and value % 1 == 0):
        raise InputError(f"{key} must be a whole number from {least}, got {value!r}")
    return int(value)


def _either_case(path: Path) -> Path:
    upper = path.with_name(path.stem + path.suffix.upper())
    return upper if not path.exists() and upper.exists() else path


def _bytes(path: Path, start: int, size: int) -> Stored:
    return Stored((size,), np.dtype("u1"), Mapped(path, start, (size,), np.dtype("u1")))


def _on_disk(folder: Path, name: str) -> Stored:
    if not (path := _either_case(folder / name)).is_file():
        raise InputError(f"the recording's file {name!r} is missing from its folder")
    return _bytes(path, 0, path.stat().st_size)


def _unarchive(path: Path, max_bytes: float) -> tuple[str, Opener]:
    """The name of an archive's collection or only recording, and the way to its files."""
    with path.open("rb") as file:
        zipped = file.read(4) == b"PK\x03\x04"
    files = _zip_members(path) if zipped else _tar_members(path, max_bytes)
    # macOS adds a file of attributes, named "._NAME", beside each one.
    names = [name for name in files if not posixpath.basename(name).startswith("._")]
    collections, metas = (
        [x for x in names if x.lower().endswith(end)] for end in (COLLECTION, META)
    )
    by_name = {posixpath.basename(name): files[name] for name in names}
    if len(collections or metas) != 1 or len({*map(posixpath.basename, metas)}) < len(metas):
        raise InputError(
            "the archive must hold one whole recording or collection; unpack it and name one"
        )

    def opener(name: str) -> Stored:
        if name not in by_name:
            raise InputError(f"the archive must hold one whole recording, but lacks {name!r}")
        check_size(f"the archive's {name!r}", by_name[name].overhead, max_bytes)
        return by_name[name]

    return posixpath.basename((collections or metas)[0]), opener


def _zip_members(path: Path) -> dict[str, Stored]:
    files = {}
    with path.open("rb") as file, zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.compress_type == zipfile.ZIP_STORED and not member.flag_bits & 1:
                archive.open(member).close()  # for its check of the member's header
                files[member.filename] = _bytes(path, member_start(file, member), member.file_size)
            else:
                read = partial(_unzip, path, member.filename, member.file_size)
                files[member.filename] = _packed(read, member.file_size)
    return files


def _tar_members(path: Path, max_bytes: float) -> dict[str, Stored]:
    with suppress(tarfile.ReadError), tarfile.open(path, "r:") as archive:
        whole = (x for x in archive if x.isfile() and not x.issparse())
        return {x.name: _bytes(path, x.offset_data, x.size) for x in whole}
    files = {}
    with tarfile.open(path) as archive:
        for member in archive:
            check_size(f"the archive's {member.name!r}", member.size, max_bytes)
            if member.isfile():
                files[member.name] = _packed(partial(_untar, path, member), member.size)
    return files


def _packed(read: Callable[[], np.ndarray], size: int) -> Stored:
    return Stored((size,), np.dtype("u1"), Unpacked(read), size)


def _unzip(path: Path, name: str, size: int) -> np.ndarray:
    with zipfile.ZipFile(path) as archive, archive.open(name) as file:
        data = file.read(size + 1)
    check_whole(repr(name), size, len(data))
    return np.frombuffer(data, "u1")


def _untar(path: Path, member: tarfile.TarInfo) -> np.ndarray:
    with tarfile.open(path) as archive:
        file = archive.extractfile(member)
        data = file.read() if file else b""
        archive.getmembers()
        while archive.fileobj.read(_HASHED):
            pass  # The checksum comes at the end.
    return np.frombuffer(data, "u1")


def _metadata(stored: Stored, max_bytes: float) -> Fields:
    check_size("the metadata", stored.size, max_bytes)
    try:  # This detects byte-order marks, UTF-16 and UTF-32.
        metadata = json.loads(stored.fetch(()).tobytes() if stored.size else b"")
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"the SigMF metadata are not JSON in UTF-8 ({error})") from error
    return _object(metadata, "the SigMF metadata")


def _object(value: object, what: str) -> Fields:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be a JSON object, got {value!r:.40}")
    return value


def _list(value: object, what: str) -> list:
    if not isinstance(value, list | None):
        raise InputError(f"{what} must be a JSON list, got {value!r:.40}")
    return value or []


def _neighbour(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[^/\\:\0]*[^/\\:\0.]", name):
        raise InputError(f"SigMF may only name files in its own folder, got {name!r}")
    return name


def _members(name: str, opener: Opener, max_bytes: float) -> tuple[Fields, list[str]]:
    """The fields of a collection, if `name` is one, and the names of the metadata files."""
    stem, suffix = posixpath.splitext(name)
    if suffix.lower() != COLLECTION:
        return {}, [name if suffix.lower() == META else stem + META]
    fields = _object(_metadata(opener(name), max_bytes).get("collection", {}), "'collection'")
    if not (streams := _list(fields.get("core:streams"), "core:streams")):
        raise InputError("the collection lists no recordings under 'core:streams'")
    names = (
        x.get("name") if isinstance(x, dict) else x[0] if x and isinstance(x, list) else x
        for x in streams
    )
    return fields, [_neighbour(x).removesuffix(META) + META for x in names]


def _data_name(meta: str, metadata: Fields) -> str:
    name = _object(metadata.get("global", {}), "'global'").get("core:dataset")
    return _neighbour(name) if name else meta[: -len(META)] + DATA


def _sample_dtype(datatype: object) -> np.dtype:
    if not re.fullmatch(r"[cr]((f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(_[lb]e)?)", str(datatype)):
        raise InputError(f"core:datatype must be a SigMF type such as 'ci16_le', got {datatype!r}")
    info = import_extra("sigmf.sigmffile", "sigmf", "reading SigMF").dtype_info(datatype)
    return raw.record(info["component_dtype"]) if info["is_complex"] else info["component_dtype"]


def _dataset(meta: str, opener: Opener, max_bytes: float) -> Dataset:
    metadata = _metadata(opener(meta), max_bytes)
    fields = _object(metadata.get("global", {}), "'global'")
    data = opener(name := _data_name(meta, metadata))
    dtype = _sample_dtype(fields.get("core:datatype"))
    channels = whole_number(fields, "core:num_channels", 1)
    listed = [_object(x, "a capture") for x in _list(metadata.get("captures"), "'captures'")]
    size = data.size - whole_number(fields, "core:trailing_bytes")
    origin = whole_number(fields, "core:offset")
    captures = _captures(listed or [{}], origin, dtype.itemsize * channels, size)
    return Dataset(name, data, dtype, channels, fields, captures)


def _captures(listed: list[Fields], origin: int, step: int, size: int) -> list[Capture]:
    """Place the captures in `size` bytes, of which a sample takes `step` over all its channels."""
    starts = [whole_number(fields, "core:sample_start") for fields in listed]
    if starts != sorted(starts):
        raise InputError("the captures must be in the order of their core:sample_start")
    starts = [start - origin for start in starts] if starts[0] >= origin else starts
    if starts[0]:  # The samples before the first capture have no metadata.
        starts, listed = [0, *starts], [{}, *listed]
    captures, headers = list[Capture](), 0
    for k, (start, fields) in enumerate(zip(starts, listed, strict=True)):
        headers += whole_number(fields, "core:header_bytes")
        byte = headers + start * step
        if (room := (size - byte) // step) < 1:
            if not captures:
                check_whole("the dataset", byte + step, max(size, 0))
            warn(
                f"{len(starts) - k} capture(s) start past the end of the data, which may be "
                "truncated; they are left out"
            )
            break
        length = min(starts[k + 1] - start, room) if k + 1 < len(starts) else room
        index = whole_number(fields, "core:global_index") if "core:global_index" in fields else None
        if length:
            captures.append(Capture(start, length, byte, index, fields))
    else:
        if spare := (size - byte) % step:
            warn(
                f"the data end {spare} bytes into a sample; they are truncated, "
                "or core:num_channels is wrong"
            )
    return captures
