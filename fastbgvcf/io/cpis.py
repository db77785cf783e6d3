"""The lazy sequence of a recording's CPIs."""

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import overload

import numpy as np

from fastbgvcf.io.axes import CUBE, Axes
from fastbgvcf.io.contents import Index, Stored, check_size, dimensions, reading
from fastbgvcf.io.samples import SampleType, check_coding, to_complex


@dataclass(frozen=True)
class Source:
    """One stored array, or an I and a Q array, with its axes named.

    Attributes
    ----------
    label : What messages call it.
    stated : The type of I and Q by the user or the format.
    scale : A factor for the samples.
    """

    label: str
    parts: tuple[Stored, ...]
    axes: Axes
    stated: SampleType | None = None
    scale: float = 1.0

    def length(self, axis: str) -> int:
        """Of an axis, which is 1 if it is absent. Several channel axes count as one."""
        sizes = zip(self.axes, self.parts[0].shape, strict=True)
        return math.prod(size for name, size in sizes if name == axis)

    @property
    def count(self) -> int:
        return self.length("cpi")

    @property
    def is_real(self) -> bool:
        return self.parts[0].is_real and len(self.parts) == 1 and "iq" not in self.axes

    @property
    def layout(self) -> str:
        text = f"{self.label} {dimensions(self.parts[0].shape)} read as {', '.join(self.axes)}"
        return text + (" (real samples)" if self.is_real else "")

    def check_size(self, max_bytes: float) -> None:
        sizes = (max(x.overhead, x.size // self.count * x.dtype.itemsize) for x in self.parts)
        check_size(self.label, sum(sizes), max_bytes)

    def read(self, cpi: int) -> np.ndarray:
        axes = list(self.axes)
        index: Index = ()
        if "cpi" in axes:
            index = (*[slice(None)] * axes.index("cpi"), cpi)
            axes.remove("cpi")
        parts = [part.fetch(index) for part in self.parts]
        if "iq" in axes:
            parts = list(np.moveaxis(parts[0], axes.index("iq"), 0))
            axes.remove("iq")
        cube = to_complex(parts, self.stated)
        check_coding(parts, self.stated)
        if self.scale != 1:
            cube = cube * self.scale
        cube = cube.transpose(sorted(range(len(axes)), key=lambda k: CUBE.index(axes[k])))
        return cube.reshape([self.length(name) for name in CUBE])


class Cpis(Sequence[np.ndarray]):
    """(range, pulse, channel) cubes, each read when indexed.

    A slice is as lazy, and holds only the sources that it needs, so that it pickles small.
    """

    def __init__(self, path: Path, sources: Sequence[Source], numbers: range | None = None) -> None:
        self.path, self.sources = path, tuple(sources)
        self._starts = [0, *itertools.accumulate(source.count for source in sources)]
        self._numbers = range(self._starts[-1]) if numbers is None else numbers

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> np.ndarray: ...

    @overload
    def __getitem__(self, index: slice) -> "Cpis": ...

    def __getitem__(self, index: int | slice) -> "np.ndarray | Cpis":
        if not isinstance(index, slice):
            which, cpi = self.locate(index)
            with reading(self.path):
                return self.sources[which].read(cpi)
        if not (numbers := self._numbers[index]):
            return Cpis(self.path, ())
        first, last = sorted(bisect.bisect(self._starts, numbers[end]) - 1 for end in (0, -1))
        shift = self._starts[first]
        numbers = range(numbers.start - shift, numbers.stop - shift, numbers.step)
        return Cpis(self.path, self.sources[first : last + 1], numbers)

    def __repr__(self) -> str:
        return f"<{len(self)} CPIs of {str(self.path)!r}>"

    def locate(self, index: int) -> tuple[int, int]:
        """The number of a CPI's source, and its place there."""
        which = bisect.bisect(self._starts, cpi := self._numbers[index]) - 1
        return which, cpi - self._starts[which]
