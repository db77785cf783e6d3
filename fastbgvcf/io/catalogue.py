"""How to read a file, decided from its headers alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.io import formats, variables
from fastbgvcf.io.axes import parse_axes
from fastbgvcf.io.contents import Contents, option, printable, warn
from fastbgvcf.io.cpis import Cpis, Source
from fastbgvcf.io.folding import parse_shape
from fastbgvcf.io.parameters import Statements
from fastbgvcf.io.positions import ElementTable
from fastbgvcf.io.readers import mountaintop, raw, sigmf, sigmf_files
from fastbgvcf.io.samples import parse_dtype
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.parameters import Radar


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `load` that say how a file is laid out."""

    variable: str | None = None
    axes: str | Sequence[str] | None = None
    shape: str | Sequence[int] | None = None
    dtype: DTypeLike | None = None
    verify: bool = False

    def __post_init__(self) -> None:
        checks.boolean("verify", self.verify)

    def raw_layout(self) -> raw.Layout | None:
        if self.shape is None or self.dtype is None:
            return None
        return raw.Layout(parse_shape(self.shape), parse_axes(self.axes), parse_dtype(self.dtype))

    def refuse(self, kind: str, *names: str) -> None:
        for name in names:
            if (value := getattr(self, name)) is not None and value is not False:
                raise InputError(f"{option(name)} does not apply to this {kind} file; leave it out")


class Facts(NamedTuple):
    """What a file says of one CPI."""

    source: Source
    layout: str
    radar: Radar
    replica: np.ndarray | None = None
    time: float | None = None
    geometry: ElementTable | None = None

    def array(self) -> Array | None:
        if self.geometry is not None and self.radar.carrier is None:
            warn("the element positions are in metres, and are not used without the carrier")
            return None
        return None if self.geometry is None else self.geometry.array(self.radar)


class Catalogue:
    """A file's CPIs and the facts about each. `contents` is None for a file with no header."""

    def __init__(
        self, path: Path, contents: Contents | None, max_bytes: float, options: ReadOptions
    ) -> None:
        axes = parse_axes(options.axes)
        shape = None if options.shape is None else parse_shape(options.shape)
        sample = None if options.dtype is None else parse_dtype(options.dtype)
        variable = None if options.variable is None else str(options.variable)
        self._stream, self._mountaintop = None, 0
        self._names: list[str] = []  # of the sources' arrays
        cubes: list[str] = []
        if contents is None:
            if (layout := options.raw_layout()) is None:
                raise formats.unknown(path)
            options.refuse("raw I/Q", "variable", "verify")
            contents, sources = Contents("raw I/Q"), [layout.open(path)]
        elif isinstance(contents, sigmf_files.SigmfContents):
            options.refuse(contents.format, "variable")
            if options.verify:
                sigmf_files.verify(contents)
            self._stream = sigmf.Folded(contents, shape, axes, sample, max_bytes)
            sources = self._stream.sources
        elif (names := mountaintop.cpi_names(contents)) and variable in (None, *names):
            options.refuse("Mountain-Top", "axes", "shape", "dtype", "verify")
            self._names, self._mountaintop = [variable] if variable else names, len(names)
            sources = [mountaintop.source(contents, name, len(names)) for name in self._names]
        else:
            stamp = {"format_version", "fastbgvcf_version"}
            if variable is None and stamp <= contents.parameters.keys():
                raise InputError("this is a result file, not a recording")
            options.refuse(contents.format, "verify")
            if sample and sample.order == "iq" and sample.part.kind == "f":
                options.refuse(contents.format, "dtype")
            found = variables.signals(contents)
            size = None if shape is None else math.prod(shape)
            chosen = variables.choose(contents, found, variable, size)
            self._names, cubes = list(chosen), list(variables.cubes(found, size) | chosen)
            if contents.format == "MAT 4" and axes is None and shape is None:
                raise InputError(
                    f"MAT 4 holds only matrices, so save a cube with `save -v7`; or name the axes "
                    f"with {option('axes')}, such as 'range,pulse' for one channel"
                )
            sources = [variables.source(name, x, shape, axes, sample) for name, x in chosen.items()]
        for source in sources:
            source.check_size(max_bytes)
        self.cpis, self.contents = Cpis(path, sources), contents
        self.format = f"Mountain-Top ({contents.format})" if self._mountaintop else contents.format
        self._statements = Statements(contents, cubes, len(self.cpis))

    def facts(self, cpi: int, /, **stated: Any) -> Facts:
        """`stated` holds parameters of the radar that replace the file's."""
        count = len(self.cpis)
        if not (isinstance(cpi, Integral) and 0 <= cpi < count):
            raise InputError(f"{option('cpi')} must be from 0 to {count - 1} here, got {cpi!r}")
        which, place = self.cpis.locate(cpi := int(cpi))
        source, stream = self.cpis.sources[which], self._stream
        name = self._names[which] if self._names else ""
        layout = printable((stream or source).layout + (f"; {count} CPIs" if count > 1 else ""))
        if self._mountaintop:
            radar, replica = mountaintop.radar_and_replica(self.contents, name, self._mountaintop)
            return Facts(source, layout, replace(radar, **stated), replica)
        where = name, source, cpi, place
        if stream is None:
            radar = replace(self._statements.radar(*where), **stated)
            return Facts(source, layout, radar, time=self._statements.time(*where))
        radar = replace(self._statements.radar(*where, stream.carrier(cpi)), **stated)
        if radar.prf is None and radar.sample_rate and stream.timeline.period:
            radar = replace(radar, prf=radar.sample_rate / stream.timeline.period)
        return Facts(source, layout, radar, None, stream.time(cpi, radar), stream.geometry(cpi))
