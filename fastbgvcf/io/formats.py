"""Telling a file's format, by its content wherever the format has a signature."""

import os
from numbers import Real
from pathlib import Path

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.contents import Contents, FilePath, check_whole, option
from fastbgvcf.io.readers import hdf5, mat, npy, sigmf_files

_HDF5 = b"\x89HDF\r\n\x1a\n"
SIGNATURES = b"\x93NUMPY", b"PK\x03\x04", b"MATLAB", _HDF5
_NAMED = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc")
_RESAVE = "in Octave, load it and run `save -v7 FILE.mat`"
# Formats that are not read, by how they begin.
_FOREIGN = {
    (b"# Created by Octave", b"# name: "): f"Octave's own text format is not read; {_RESAVE}",
    (b"Octave-1-",): f"Octave's own binary format is not read; {_RESAVE}",
    (b"\x1f\x8b\x08\0", b"\x1f\x8b\x08\x08"): (
        f"compressed by gzip; unpack it, or if `save -zip` wrote it, {_RESAVE}"
    ),
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): (
        "classic netCDF is not read; convert it with `nccopy -k nc4 OLD.nc NEW.nc`"
    ),
}

UNKNOWN = (
    "not a .npy, .npz, MAT, HDF5 or SigMF file; "
    f"raw I/Q samples need {option('shape')} and {option('dtype')}"
)


def absolute(path: FilePath) -> Path:
    """A path that still holds in another process or working folder."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"a file must be named by a string or a Path, got {path!r:.80}")
    return Path(os.path.expanduser(path)).absolute()


def scan(path: Path, max_bytes: float) -> Contents | None:
    """List what a file holds; None if it has no known header."""
    if not (isinstance(max_bytes, Real) and max_bytes > 0):
        raise InputError(f"{option('max_bytes')} must be a positive number, got {max_bytes!r}")
    size = path.stat().st_size
    if not path.is_file():
        piped = "is not a regular file, and only `fastbgvcf detect` reads a pipe"
        raise InputError("is a folder, not a file" if path.is_dir() else piped)
    if not size:
        raise InputError("the file is empty")
    if path.name.lower().endswith(sigmf_files.SUFFIXES):
        return sigmf_files.scan_sigmf(path, max_bytes)
    with path.open("rb") as file:
        head, signatures = file.read(512), set()
        # HDF5's signature follows any user block, whose size is a power of two from 512.
        for start in (0, *(2**n for n in range(9, size.bit_length()))):
            file.seek(start)
            signatures.add(file.read(len(_HDF5)))
    if head.startswith(b"\x93NUMPY"):
        return npy.scan_npy(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return npy.scan_npz(path)
    if _HDF5 in signatures:
        return hdf5.scan_hdf5(path, max_bytes, matlab=head.startswith(b"MATLAB"))
    if head[124:128] in (b"\0\1IM", b"\1\0MI") and head[:4].isascii() and all(head[:4]):
        return mat.scan_mat5(path, max_bytes)
    if head.startswith(b"MATLAB"):
        check_whole("a MAT file's header", 520 if b"7.3" in head[:12] else 128, size)
    for marks, advice in _FOREIGN.items():
        if head.startswith(marks):
            raise InputError(advice)
    if mat.mat4_order(head):
        return mat.scan_mat4(path, max_bytes)
    return None


def unknown(path: Path) -> InputError:
    """The error for a file with no known header."""
    with path.open("rb") as file:
        head = file.read(512)
    if head.strip() and not head.translate(None, b"0123456789+-.eE \t\r\n"):
        return InputError("a text table, as from `save -ascii`, holds no cube; use `save -v7`")
    if path.suffix.lower() in _NAMED:
        return InputError(f"does not begin as a {path.suffix} file does: damaged, or {UNKNOWN}")
    return InputError(UNKNOWN)
