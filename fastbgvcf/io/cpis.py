"""The lazy sequence of a recording's CPIs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fastbgvcf.io.axes import CUBE, Axes
from fastbgvcf.io.contents import Index, Stored, check_size, dimensions, reading
from fastbgvcf.io.samples import to_complex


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
    stated: np.dtype | None = None
    scale: float = 1.0

    @property
    def count(self) -> int:
        return self.parts[0].shape[self.axes.index("cpi")] if "cpi" in self.axes else 1

    @property
    def layout(self) -> str:
        first = self.parts[0]
        real = first.is_real and len(self.parts) == 1 and "iq" not in self.axes
        text = f"{self.label} {dimensions(first.shape)} read as {', '.join(self.axes)}"
        return text + (" (real samples)" if real else "")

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
        if self.scale != 1:
            cube = cube * self.scale
        absent = [name for name in CUBE if name not in axes]
        cube = cube[(..., *[None] * len(absent))]
        return cube.transpose([(axes + absent).index(name) for name in CUBE])


class Cpis(Sequence[np.ndarray]):
    """(range, pulse, channel) cubes, each read when indexed. A slice is as lazy."""

    def __init__(self, path: Path, sources: tuple[Source, ...], numbers: range) -> None:
        self.path, self.sources, self.numbers = path, sources, numbers

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Cpis(self.path, self.sources, self.numbers[index])
        source, cpi = self.locate(index)
        with reading(self.path):
            return source.read(cpi)

    def __repr__(self) -> str:
        return f"<{len(self)} CPIs of {str(self.path)!r}>"

    def locate(self, index: int) -> tuple[Source, int]:
        """The source of a CPI, and its place there."""
        cpi = self.numbers[index]
        for source in self.sources:
            if cpi < source.count:
                break
            cpi -= source.count
        return source, cpi
