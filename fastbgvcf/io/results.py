"""Writing results: whole or not at all, and never over an input."""

from __future__ import annotations

import csv
import dataclasses
import io
import json
import os
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Number
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf._version import __version__
from fastbgvcf.core.errors import InputError
from fastbgvcf.io.contents import FilePath, printable, reading
from fastbgvcf.io.formats import absolute
from fastbgvcf.io.readers.npy import scan_npz
from fastbgvcf.io.readers.sigmf_files import companions

FORMAT_VERSION = 1
STAMP = ("format_version", "fastbgvcf_version", "options")


def check_destination(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Raise InputError if `path` cannot be written, or is part of one of the inputs.

    Parameters
    ----------
    path : The file to be written.
    inputs : Recordings that must not be overwritten.

    Examples
    --------
    >>> fb.io.check_destination("hits.npz", ["run.mat"])
    """
    target = _resolved(path)
    if isinstance(inputs, str | os.PathLike):
        inputs = [inputs]
    for given in map(absolute, inputs):
        if any(_same(target, file) for file in (given, *companions(given))):
            raise _unwritable(path, f"that would overwrite the input {given}; choose another name")
    if os.fspath(path).endswith(("/", os.sep)) or (
        os.path.exists(target) and not os.path.isfile(target)
    ):
        raise _unwritable(path, "it is a folder or a device; name a file")
    if not os.path.isdir(target.parent):
        raise _unwritable(path, f"there is no folder {target.parent}")
    try:
        with suppress(FileNotFoundError):
            target.stat()  # This fails on a name that the file system cannot hold.
        probe = _temporary(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error.strerror or str(error)) from error


@contextmanager
def atomic_write(path: FilePath, *, inputs: Iterable[FilePath] = ()) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` only once it is whole and on disk.

    Parameters
    ----------
    path : The file to be written.
    inputs : Recordings that must not be overwritten.

    Returns
    -------
    A context manager, which gives the open file.

    Examples
    --------
    >>> with fb.io.atomic_write("note.txt") as file:
    ...     file.write(b"whole")
    5
    """
    check_destination(path, inputs)
    target = _resolved(path)
    temporary = _temporary(target)
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise _unwritable(path, error.strerror or str(error)) from error
    finally:
        temporary.unlink(missing_ok=True)


def save_result(
    path: FilePath,
    arrays: Mapping[str, ArrayLike | None],
    options: Mapping[str, object],
    *,
    inputs: Iterable[FilePath] = (),
) -> None:
    """Write an .npz at exactly `path`: the arrays that are not None, versions and options.

    Parameters
    ----------
    path : The file to be written.
    arrays : By name.
    options : Kept as JSON, for `read_options`.
    inputs : Recordings that must not be overwritten.

    Examples
    --------
    >>> fb.io.save_result("result.npz", {"cell": [3, 9]}, {"train": 40})
    >>> fb.io.read_options("result.npz")
    {'train': 40}
    """
    stamp = dict(zip(STAMP, (FORMAT_VERSION, __version__, options_text(options)), strict=True))
    if taken := sorted(stamp.keys() & arrays.keys()):
        raise InputError(f"arrays cannot be named {taken}, which a result file uses itself")
    with atomic_write(path, inputs=inputs) as file, zipfile.ZipFile(file, "w") as archive:
        for name, value in {**arrays, **stamp}.items():
            if value is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)


def options_text(options: Mapping[str, object]) -> str:
    return json.dumps(dict(options), default=_jsonable)


def read_options(path: FilePath) -> dict[str, Any] | None:
    """Read the options in a result file.

    Parameters
    ----------
    path : A file from `save_result` or `--out`.

    Returns
    -------
    The options by name; None if the file is missing, damaged or of another format.

    Examples
    --------
    >>> fb.io.read_options("absent.npz") is None
    True
    """
    file = absolute(path)
    with suppress(InputError), reading(path):
        if file.is_file():
            stated = scan_npz(file).parameters
            if stated.get("format_version") == FORMAT_VERSION:
                with zipfile.ZipFile(file) as archive:
                    whole = archive.testzip() is None
                with suppress(json.JSONDecodeError):
                    options = json.loads(str(stated.get("options")))
                    return options if whole and isinstance(options, dict) else None
    return None


def csv_text(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """CSV in which numbers stay numbers, None is blank, and text cannot act as a formula.

    Parameters
    ----------
    header : The columns' names.
    rows : The values, a row at a time.

    Returns
    -------
    The text, with a line feed after each row.

    Examples
    --------
    >>> fb.io.csv_text(["cell", "range_m"], [[3, None]]).split()
    ['cell,range_m', '3,']
    """
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in (header, *rows))
    return text.getvalue()


def _cell(value: object) -> str:
    if value is None or isinstance(value, Number):
        return "" if value is None else str(value)
    # Spreadsheets skip leading blanks, and some accept the full-width signs.
    start = unicodedata.normalize("NFKC", str(value)).lstrip()
    return ("'" if start.startswith(("=", "+", "-", "@")) else "") + printable(str(value))


def _jsonable(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    return str(value)


def _resolved(path: FilePath) -> Path:
    return Path(os.path.realpath(absolute(path)))


def _same(target: Path, other: Path) -> bool:
    try:
        return target.samefile(other)
    except OSError:
        return target == _resolved(other)


def _temporary(target: Path) -> Path:
    return target.parent / f".fastbgvcf-{os.urandom(8).hex()}.tmp"


def _unwritable(path: FilePath, cause: str) -> InputError:
    return InputError(printable(f"cannot write {path}: {cause}"))
