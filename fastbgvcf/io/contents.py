"""What every reader gives: a list of a file's arrays from its headers, or one line on why not."""

from __future__ import annotations

import errno
import math
import os
import traceback
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core.errors import InputError
from fastbgvcf.diagnostics import findings

MAX_BYTES = 8 * 2**30
"""The default limit on what is read into memory at once."""

LONGEST_LIST = 4096
LONGEST_NOTE = 2**20

FilePath = str | os.PathLike[str]
Index = tuple[int | slice, ...]
Parameter = str | int | float | complex | list

_PARSERS = (
    "h5py",
    "scipy.io",
    "numpy.lib.format",
    "numpy.lib._format",
    "zipfile",
    "tarfile",
    "gzip",
    "lzma",
    "bz2",
)
_FIELD_PAIRS = [("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q")]


@dataclass(frozen=True)
class Stored:
    """An array in a file. It holds a path and no samples, so it pickles cheaply.

    Attributes
    ----------
    fetch : Reads the part that an index names; the empty index names the whole.
    overhead : Bytes that reading any part takes, as when all of it must be decompressed.
    labels : The name of each axis, where the file has any.
    scales : For each axis, the name of the array that holds its coordinates, where there are any.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Index], np.ndarray]
    overhead: int = 0
    labels: tuple[str, ...] = ()
    scales: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return self.size == max(self.shape, default=1)

    @property
    def is_real(self) -> bool:
        return self.dtype.kind in "iuf"

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c" or iq_fields(self.dtype) is not None

    @property
    def is_parameter(self) -> bool:
        """Whether this is a scalar, a short real vector or a note."""
        if self.dtype.kind in "SU":
            return 0 < self.size * self.dtype.itemsize <= LONGEST_NOTE
        longest = 1 if self.dtype.kind == "c" else LONGEST_LIST
        return self.dtype.kind in "biufc" and self.is_vector and 0 < self.size <= longest


@dataclass
class Contents:
    """A file's arrays, its scalars and notes, and the reason for each thing passed over."""

    format: str
    arrays: dict[str, Stored] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)  # links, and the names that they lead to

    def add(self, name: str, stored: Stored) -> None:
        """List an array, and read it now if it is a parameter."""
        self.arrays[name] = stored
        if stored.is_parameter:
            self.parameters[name] = plain(stored.fetch(()))

    def unit(self, name: str) -> str:
        """The unit that an attribute or a neighbour gives for a value; empty if none does."""
        keys = (name + mark + word for mark in "/_" for word in ("units", "unit", "Units", "Unit"))
        return next((str(self.parameters[key]) for key in keys if key in self.parameters), "")


def iq_fields(dtype: np.dtype) -> tuple[str, str] | None:
    """The in-phase and quadrature fields of a record that stands for a complex number."""
    names = {name.lower(): name for name in dtype.names or ()}
    for i, q in _FIELD_PAIRS:
        if names.keys() == {i, q} and all(dtype[name].kind in "iuf" for name in names.values()):
            return names[i], names[q]
    return None


def joined(array: np.ndarray) -> np.ndarray:
    """An array with any records of I and Q as complex numbers."""
    fields = iq_fields(array.dtype)
    return array[fields[0]] + 1j * array[fields[1]] if fields else array


def plain(value: ArrayLike) -> Parameter:
    """A small array as a Python number, string or list of numbers."""
    array = np.asarray(value)
    items = array.ravel().tolist()
    if array.dtype.kind in "SUO":
        lines = (x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in items)
        return "\n".join(line.rstrip("\0 ") for line in lines)
    return items[0] if len(items) == 1 else items


def printable(text: str) -> str:
    """Escape line breaks and other control characters, so that text is safe on a terminal.

    Parameters
    ----------
    text : Such as a name from a file.

    Returns
    -------
    One line of printable characters.

    Examples
    --------
    >>> fb.io.printable("two" + chr(10) + "lines").isprintable()
    True
    """
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def dimensions(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape)) or "scalar"


def option(name: str) -> str:
    """An option as both kinds of user spell it."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def check_size(what: str, claimed: int, max_bytes: float) -> None:
    if claimed > max_bytes:
        raise InputError(
            f"{what} claims {claimed:,} bytes, over the limit of {max_bytes:,.0f}; "
            f"if that is right, raise {option('max_bytes')}"
        )


def check_whole(what: str, needed: int, present: int) -> None:
    if needed > present:
        raise InputError(f"truncated: {what} needs {needed:,} bytes but has {present:,}")


def warn(text: str) -> None:
    findings.warn(printable(text))


@contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Turn a fault of the file into one printable line that names it. Other errors pass."""
    try:
        yield
    except Exception as error:
        if (cause := _fault(error)) is None:
            raise
        raise InputError(printable(f"{path}: {cause}")) from error


def _fault(error: Exception) -> str | None:
    """What is wrong with the file; None if the error is a program's.

    Parsers raise a dozen unrelated classes on damaged input, so what counts is where it arose.
    """
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "too large for the free memory"
    if isinstance(error, RecursionError):
        return "nested too deeply to read"
    if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
        return f"cannot be opened: {os.strerror(error.errno or 0)}"
    parsing = False
    for frame, _ in traceback.walk_tb(error.__traceback__):
        module = frame.f_globals.get("__name__", "")
        parsing = (parsing or module.startswith(_PARSERS)) and not module.startswith("fastbgvcf")
    if isinstance(error, zlib.error) or (parsing and not isinstance(error, Warning | ImportError)):
        return f"truncated or damaged ({' '.join(str(error).split())[:200]})"
    return None
