"""Loading a recording or a replica of its pulse, and describing what a file holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from textwrap import shorten

import numpy as np
from numpy.typing import DTypeLike

from fastbgvcf.core.errors import InputError
from fastbgvcf.io import formats, variables
from fastbgvcf.io.catalogue import Catalogue, ReadOptions
from fastbgvcf.io.contents import (
    MAX_BYTES,
    FilePath,
    Parameter,
    Stored,
    check_size,
    dimensions,
    iq_fields,
    printable,
    reading,
)
from fastbgvcf.io.readers import sigmf_files
from fastbgvcf.io.readers.sigmf_files import SigmfContents
from fastbgvcf.io.samples import to_complex
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.parameters import Radar

_UNITS = {"carrier": "Hz", "prf": "Hz", "sample_rate": "Hz", "spacing": "m", "delay": "s"}


@dataclass(frozen=True, eq=False)
class Recording:
    """A file's samples and parameters.

    Attributes
    ----------
    cube : Complex (range, pulse, channel) samples of the chosen CPI, as recorded.
    cpis : Every CPI's cube, each read when indexed. It pickles by path, not by content.
    radar : The parameters that the file states for the chosen CPI.
    replica : The transmitted pulse if the format says that the samples are raw, else None.
    layout : One line that says how the axes were read.
    format : The format's name.
    parameters : The scalars, short vectors and notes beside the cube.
    array : The antenna array, where the file gives its elements' positions; else None.
    time : The start of the chosen CPI in seconds, which are POSIX seconds if the file has a date;
        None if it is unknown.

    Examples
    --------
    >>> np.savez("run.npz", iq=np.ones((64, 8, 4), complex), prf_khz=2)
    >>> recording = fb.load("run.npz")
    >>> recording.cube.shape, recording.radar.prf, len(recording.cpis)
    ((64, 8, 4), 2000.0, 1)
    """

    cube: np.ndarray = field(repr=False)
    cpis: Sequence[np.ndarray]
    radar: Radar
    replica: np.ndarray | None = field(repr=False)
    layout: str
    format: str
    parameters: dict[str, Parameter] = field(repr=False)
    array: Array | None = field(default=None, repr=False)
    time: float | None = None


def load(
    path: FilePath,
    *,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    cpi: int = 0,
    shape: str | Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    verify: bool = False,
    max_bytes: float = MAX_BYTES,
) -> Recording:
    """Read a .npy, .npz, MAT, HDF5, netCDF-4, SigMF, Mountain-Top or raw I/Q file.

    Parameters
    ----------
    path : The file.
    variable : The array or group to read, or "I+Q" for two arrays. Needed only among several.
    axes : The stored order, such as "cpi,pulse,channel,range", or "matlab" for
        (range, channel, pulse). The default is (range, pulse, channel), after any CPI axis.
    cpi : The CPI that `cube`, `radar` and `replica` describe, counting from 0.
    shape : The lengths of the axes of one CPI, slowest first, for a stream or a flat array.
    dtype : The type of I and Q in a raw file, such as "int16", "float32-be" or "int16-iiqq".
        In any file, how a converter's words are coded: "int16" for signed values saved as
        unsigned, "uint16" if zero is at mid-scale, and "int12" or "uint12" for fewer bits.
    verify : Check a SigMF recording against its `core:sha512`, which reads all of it.
    max_bytes : The most stored bytes to read at once; 8 GiB by default.

    Returns
    -------
    A `Recording`. What is doubtful or left out raises a `DataWarning`.

    Raises
    ------
    InputError : If the file is unreadable, too large or ambiguous. The message is one line.

    Examples
    --------
    >>> np.save("frame.npy", np.ones((8, 4, 64), complex))
    >>> fb.load("frame.npy", axes="pulse,channel,range").cube.shape
    (64, 8, 4)
    """
    options = ReadOptions(variable=variable, axes=axes, shape=shape, dtype=dtype, verify=verify)
    file = formats.absolute(path)
    with reading(path):
        found = Catalogue(file, formats.scan(file, max_bytes), max_bytes, options)
        facts = found.facts(cpi)
        return Recording(
            facts.source.read(found.cpis.locate(cpi)[1]),
            found.cpis,
            facts.radar,
            facts.replica,
            facts.layout,
            found.format,
            found.contents.parameters,
            facts.array(),
            facts.time,
        )


def load_replica(path: FilePath, *, max_bytes: float = MAX_BYTES) -> np.ndarray:
    """Read the one vector in a .npy, .npz, MAT or HDF5 file, as a 1-D complex array.

    A complex vector, or an I and a Q vector, is preferred to real ones beside it.

    Parameters
    ----------
    path : The file.
    max_bytes : The most stored bytes to read at once.

    Returns
    -------
    (n,) samples of the transmitted pulse, for `compress`.

    Examples
    --------
    >>> np.save("barker.npy", [1, 1, -1])
    >>> fb.io.load_replica("barker.npy").real.tolist()
    [1.0, 1.0, -1.0]
    """
    file = formats.absolute(path)
    with reading(path):
        contents = formats.scan(file, max_bytes)
        if contents is None or isinstance(contents, SigmfContents):
            raise InputError("a replica must be in a .npy, .npz, MAT or HDF5 file")
        found = variables.signals(contents)
        joined: variables.Signals = {}
        real: variables.Signals = {}
        for name, parts in found.items():
            first = parts[0]
            if first.is_vector and first.size > 1:
                (joined if first.is_complex or len(parts) == 2 else real)[name] = parts
            elif first.is_real and len(parts) == 1 and first.shape[1:] == (2,):
                joined[name] = parts
        vectors = joined or real
        if len(vectors) != 1:
            held = variables.listing(vectors or found)
            raise InputError(f"a replica's file must hold one vector, but has {held}")
        (parts,) = vectors.values()
        claimed = sum(max(x.overhead, x.size * x.dtype.itemsize) for x in parts)
        check_size("the replica", claimed, max_bytes)
        values = [part.fetch(()) for part in parts]
        if values[0].dtype.kind == "u":
            raise InputError("the replica's samples are unsigned; save them signed or complex")
        return np.array(to_complex(values if parts[0].is_vector else list(values[0].T))).ravel()


def describe(
    path: FilePath, *, cpi: int = 0, max_bytes: float = MAX_BYTES, **options: object
) -> str:
    """List a file's format, arrays, scalars and notes, and how `load` would read it, or why not.

    Parameters
    ----------
    path, cpi, max_bytes : As for `load`.
    **options : The other options of `load`.

    Returns
    -------
    Lines of text, as `fastbgvcf info` prints them.

    Examples
    --------
    >>> np.save("cube.npy", np.ones((64, 8, 4), complex))
    >>> print(fb.io.describe("cube.npy"))
    format: NumPy .npy
    cube: array 64 x 8 x 4 read as range, pulse, channel
    radar: unknown
    arrays:
      array  64 x 8 x 4  complex128
    """
    if unknown := options.keys() - {field.name for field in fields(ReadOptions)}:
        raise TypeError(f"describe() got an unexpected keyword argument {min(unknown)!r}")
    file, how = formats.absolute(path), ReadOptions(**options)  # type: ignore[arg-type]
    with reading(path):
        scanned = formats.scan(file, max_bytes)
        contents = scanned or Catalogue(file, None, max_bytes, how).contents
        if how.verify and isinstance(contents, SigmfContents):
            sigmf_files.verify(contents)
            how = replace(how, verify=False)
        try:
            head = _headline(Catalogue(file, scanned, max_bytes, how), cpi)
        except InputError as error:
            head = {"format": contents.format, "cube": str(error)}
    values = contents.parameters
    sections = {
        "arrays": {
            name: f"{dimensions(x.shape)}  {_type_name(x)}"
            + f"  ({', '.join(x.labels)})" * bool(x.labels)
            for name, x in contents.arrays.items()
            if name not in values or isinstance(values[name], list)
        },
        "parameters": {
            name: shorten(str(value), 2000 if name == "options" else 160, placeholder=" ...")
            for name, value in values.items()
            if not isinstance(value, list) or len(value) <= 16
        },
        "passed over": contents.skipped,
    }
    lines = [f"{key}: {text}" for key, text in head.items()]
    for title, rows in sections.items():
        if rows:
            width = min(max(map(len, rows)), 40)
            lines += [f"{title}:", *(f"  {name:{width}}  {text}" for name, text in rows.items())]
    return "\n".join(map(printable, lines))


def _headline(found: Catalogue, cpi: int) -> dict[str, str]:
    facts = found.facts(cpi)
    stated = ((key, getattr(facts.radar, key), unit) for key, unit in _UNITS.items())
    radar = ", ".join(f"{key} {value:g} {unit}" for key, value, unit in stated if value)
    head = {"format": found.format, "cube": facts.layout, "radar": radar or "unknown"}
    if facts.time is not None:
        head["time"] = f"{facts.time:.6f} s"
    if facts.geometry is not None:
        head["antenna"] = f"{len(facts.geometry.positions)} element positions"
    return head


def _type_name(stored: Stored) -> str:
    return f"complex {stored.dtype[0].name}" if iq_fields(stored.dtype) else stored.dtype.name
