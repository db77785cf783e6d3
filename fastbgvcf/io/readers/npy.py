"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Literal

import numpy as np

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.contents import Contents, Index, Stored, check_whole
from fastbgvcf.io.fetching import Mapped, Unpacked

_PICKLED = "Python objects, which are never unpickled; save plain numeric arrays"


def scan_npy(path: Path) -> Contents:
    contents = Contents("NumPy .npy")
    with path.open("rb") as file:
        mapped = _locate(file, path, 0, path.stat().st_size)
    if mapped.dtype.hasobject:
        raise InputError(f"holds {_PICKLED}")
    contents.arrays["array"] = Stored(mapped.shape, mapped.dtype, mapped)
    return contents


def scan_npz(path: Path) -> Contents:
    contents = Contents("NumPy .npz")
    with path.open("rb") as raw, zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if name == member.filename:
                contents.skipped[name] = "not a NumPy array"
                continue
            with archive.open(member) as file:
                start = member_start(raw, member)
                mapped = _locate(file, path, start, member.file_size)
            if mapped.dtype.hasobject:
                contents.skipped[name] = _PICKLED
                continue
            read = partial(_read_member, path, member)
            if member.compress_type == zipfile.ZIP_STORED:
                stored = Stored(mapped.shape, mapped.dtype, partial(_fetch, read, mapped))
            else:
                stored = Stored(mapped.shape, mapped.dtype, Unpacked(read), member.file_size)
            contents.add(name, stored)
    if not any(member.filename.endswith(".npy") for member in archive.infolist()):
        raise InputError("a zip archive with no NumPy arrays in it; unpack it first")
    return contents


def _locate(file: IO[bytes], path: Path, start: int, size: int) -> Mapped:
    """Read the header of an array that takes `size` bytes from `start`."""
    version = np.lib.format.read_magic(file)
    if version == (1, 0):
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
    elif version in ((2, 0), (3, 0)):  # They differ only in how field names are encoded.
        if int.from_bytes(file.read(4), "little") > 2**16:
            raise InputError("damaged: the array's header claims to be over 64 KiB long")
        file.seek(8)
        shape, fortran, dtype = np.lib.format.read_array_header_2_0(file)
    else:
        raise InputError(f"unknown .npy version {version}")
    if min(shape, default=0) < 0:
        raise InputError(f"damaged: the array's header claims the shape {shape}")
    order: Literal["C", "F"] = "F" if fortran else "C"
    mapped = Mapped(path, start + file.tell(), shape, dtype, order)
    if not dtype.hasobject:
        needed = math.prod(shape) * dtype.itemsize
        check_whole(f"an array of shape {shape}", needed, size - file.tell())
    return mapped


def member_start(raw: IO[bytes], member: zipfile.ZipInfo) -> int:
    """Where a zip member's data begin: after its local header, which ends in two lengths."""
    raw.seek(member.header_offset + 26)
    return member.header_offset + 30 + sum(int.from_bytes(raw.read(2), "little") for _ in range(2))


def _read_member(path: Path, member: zipfile.ZipInfo) -> np.ndarray:
    # Opening the archive would list all of its members again, for each one that is read.
    with path.open("rb") as raw:
        raw.seek(member_start(raw, member))
        return np.lib.format.read_array(zipfile.ZipExtFile(raw, "r", member), allow_pickle=False)


def _fetch(read: Callable[[], np.ndarray], mapped: Mapped, index: Index) -> np.ndarray:
    """Map a part of an uncompressed member; read the whole, which verifies its checksum."""
    return np.array(mapped(index)) if index else read()
