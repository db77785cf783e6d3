"""Loading a recording, or a replica of its pulse."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fastbgvcf.errors import InputError
from fastbgvcf.io import formats, variables
from fastbgvcf.io.axes import parse_axes
from fastbgvcf.io.contents import (
    MAX_BYTES,
    Contents,
    FilePath,
    check_size,
    option,
    printable,
    reading,
)
from fastbgvcf.io.cpis import Cpis
from fastbgvcf.io.parameters import beside, stated_radar
from fastbgvcf.io.readers import mountaintop, raw, sigmf
from fastbgvcf.io.samples import parse_dtype, to_complex
from fastbgvcf.radar import Radar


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
    """

    cube: np.ndarray = field(repr=False)
    cpis: Sequence[np.ndarray]
    radar: Radar
    replica: np.ndarray | None = field(repr=False)
    layout: str
    format: str
    parameters: dict[str, Any] = field(repr=False)


def load(
    path: FilePath,
    *,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    cpi: int = 0,
    shape: str | Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    max_bytes: float = MAX_BYTES,
) -> Recording:
    """Read a .npy, .npz, MAT, HDF5, SigMF, Mountain-Top or raw I/Q file.

    Parameters
    ----------
    variable : The array or group to read, or "I+Q" for two arrays. Needed only among several.
    axes : The stored order, such as "cpi,pulse,channel,range", or "matlab" for
        (range, channel, pulse). The default is (range, pulse, channel), after any CPI axis.
    cpi : The CPI that `cube`, `radar` and `replica` describe, counting from 0.
    shape : The lengths of the axes of one CPI, for raw and SigMF files.
    dtype : The type of I and Q in a raw file, such as "int16", "float32-be" or "int16-iiqq".
        For unsigned arrays, "int16" if they are really signed or "uint16" if zero is mid-scale.
    max_bytes : The most stored bytes to read at once; 8 GiB by default.

    Raises
    ------
    InputError : If the file is unreadable, too large or ambiguous. The message is one line.
    """
    with reading(path):
        file = formats.absolute(path)
        found = plan(file, formats.scan(file, max_bytes), max_bytes, variable, axes, shape, dtype)
        facts = found.facts(cpi)
        source, place = found.cpis.locate(cpi)
        return Recording(source.read(place), found.cpis, **facts)


@dataclass(frozen=True)
class Plan:
    """How to read a file, decided from its headers alone."""

    cpis: Cpis
    contents: Contents
    names: list[str]  # of the sources' arrays, where they have names

    def facts(self, cpi: int) -> dict[str, Any]:
        """The attributes of a `Recording` of one CPI, but for the samples."""
        count = len(self.cpis)
        if not (isinstance(cpi, Integral) and 0 <= cpi < count):
            raise InputError(f"{option('cpi')} must be from 0 to {count - 1} here, got {cpi!r}")
        source = self.cpis.locate(cpi)[0]
        name = self.names[self.cpis.sources.index(source)] if self.names else ""
        layout = source.layout + (f"; {count} CPIs" if count > 1 else "")
        facts = {"layout": printable(layout), "parameters": self.contents.parameters}
        return facts | _radar_facts(self.contents, name, int(cpi), count)


def plan(
    path: Path,
    contents: Contents | None,
    max_bytes: float,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    shape: str | Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
) -> Plan:
    order = parse_axes(axes)
    sizes = None if shape is None else raw.parse_shape(shape)
    sample = None if dtype is None else parse_dtype(dtype)
    names: list[str] = []
    if contents is None:
        if sizes is None or sample is None:
            raise formats.unknown(path)
        contents, sources = Contents("raw I/Q"), [raw.source(path, sizes, order, sample)]
        _refuse(contents.format, variable=variable)
    elif isinstance(contents, sigmf.Streams):
        _refuse(contents.format, variable=variable)
        sources = [sigmf.source(contents, sizes, order, sample)]
    elif (names := mountaintop.cpi_names(contents)) and variable in (None, *names):
        _refuse("Mountain-Top", axes=axes, shape=shape, dtype=dtype)
        names = [variable] if variable else names
        sources = [mountaintop.source(contents, name) for name in names]
    else:
        if variable is None and {"format_version", "fastbgvcf_version"} <= {*contents.parameters}:
            raise InputError("this is a result file, not a recording")
        _refuse(contents.format, shape=shape)
        chosen = variables.choose(contents, variable)
        names = list(chosen)
        first = chosen[names[0]][0].dtype
        if sample and (sample.iiqq or (first[0] if first.names else first).kind != "u"):
            _refuse(contents.format, dtype=dtype)
        sources = variables.sources(chosen, order, sample.part if sample else None)
    for source in sources:
        source.check_size(max_bytes)
    count = sum(source.count for source in sources)
    return Plan(Cpis(path, tuple(sources), range(count)), contents, names)


def load_replica(path: FilePath, *, max_bytes: float = MAX_BYTES) -> np.ndarray:
    """Read the one vector in a .npy, .npz, MAT or HDF5 file, as a 1-D complex array.

    A complex vector, or an I and a Q vector, is preferred to real ones beside it.
    """
    with reading(path):
        contents = formats.scan(formats.absolute(path), max_bytes)
        if contents is None or isinstance(contents, sigmf.Streams):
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


def _refuse(kind: str, **given: Any) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(f"{option(name)} does not apply to this {kind} file; leave it out")


def _radar_facts(contents: Contents, name: str, cpi: int, count: int) -> dict[str, Any]:
    """The format, radar and replica of the CPI numbered `cpi`, which the array `name` holds."""
    if name in mountaintop.cpi_names(contents):
        radar, replica = mountaintop.radar_and_replica(contents, name)
        return {"format": f"Mountain-Top ({contents.format})", "radar": radar, "replica": replica}
    if isinstance(contents, sigmf.Streams):
        stated = contents.parameters | {"fc": sigmf.carrier(contents, cpi, count)}
    else:
        others = variables.cubes(variables.signals(contents))
        stated = beside(contents.parameters, name, list(others))
    return {"format": contents.format, "radar": stated_radar(stated, cpi, count), "replica": None}
