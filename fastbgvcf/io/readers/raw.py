"""Interleaved I/Q samples with no description: a file, a capture's parts, or its packets."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.axes import Axes
from fastbgvcf.io.contents import Index, Stored, check_whole, dimensions, option, warn
from fastbgvcf.io.cpis import Source
from fastbgvcf.io.fetching import Mapped
from fastbgvcf.io.folding import stated_axes
from fastbgvcf.io.readers import dca1000
from fastbgvcf.io.samples import SampleType

Frames = Callable[[int], np.ndarray]  # gives a frame's bytes, by its number


def record(part: np.dtype) -> np.dtype:
    """The type of an I value followed by a Q value."""
    if part.kind == "f" and part.itemsize in (4, 8):
        return np.dtype(f"{part.byteorder}c{2 * part.itemsize}")
    return np.dtype([("i", part), ("q", part)])


class Layout:
    """How bytes make CPIs. A frame is the `size` bytes that repeat: the shape, less any `count`."""

    def __init__(self, shape: tuple[int, ...], axes: Axes | None, sample: SampleType) -> None:
        split = axes is not None and "iq" in axes
        if split and sample.order != "iq":
            raise InputError(
                f"the 'iq' axis places I and Q; drop -{sample.order} from {option('dtype')}"
            )
        self._sample, axes = sample, stated_axes(shape, axes, split)
        self._dtype = sample.part if split or sample.order == "real" else record(sample.part)
        if sample.order not in ("iq", "real"):
            sample.check_whole(
                2 * math.prod(shape[axes.index("cpi") + 1 if "cpi" in axes else 0 :])
            )
        counted = axes[0] == "cpi"
        self.count, self._shape, self._axes = shape[0] * counted, shape[counted:], axes[counted:]
        self.size = math.prod(self._shape) * self._dtype.itemsize

    def source(self, frames: Frames, count: int = 0, note: str = "") -> Source:
        """Of so many frames, or of one with no axis for it."""
        sample, outer = self._sample, bool(count)
        ending = "big" if sample.part.str[0] == ">" else "little"
        order = {"iq": " I/Q", "qi": " Q/I", "real": ""}.get(
            sample.order, f" {sample.order.upper()}"
        )
        fetch = partial(self._fetch, frames, outer)
        stored = Stored((count,) * outer + self._shape, self._dtype, fetch)
        label = f"{note}{ending}-endian {sample.name}{order}"
        return Source(label, (stored,), ("cpi",) * outer + self._axes, sample)

    def _fetch(self, frames: Frames, outer: bool, index: Index) -> np.ndarray:
        whole = frames(index[0] if outer else 0)  # type: ignore[arg-type]
        block = whole.view(self._dtype).reshape(self._shape)[(*index[outer:], ...)]
        if self._sample.order in ("iq", "real"):
            return block
        words = np.ascontiguousarray(block).view(self._sample.part)
        return self._sample.interleave(words).view(self._dtype).reshape(block.shape)

    def assembled(self, pieces: dca1000.Pieces) -> np.ndarray:
        """A frame's bytes, with no signal where a packet was lost."""
        part = self._sample.part
        frame = np.full(self.size // part.itemsize, self._sample.zero, part).view(np.uint8)
        for place, data in pieces.items():
            frame.data[place : place + len(data)] = data
        if (lost := self.size - sum(map(len, pieces.values()))) > 0:
            warn(f"packets were lost; {lost:,} of a CPI's {self.size:,} bytes are taken as zeros")
        return frame

    def files(self, path: Path) -> list[Path]:
        """The parts of the capture that a file belongs to, in order.

        Captures that merely have such names must stay apart. So bare samples are joined only if
        that makes whole frames of files that are not, or makes the stated count.
        """
        if (parts := dca1000.Parts.of(path)) is None:
            return [path]
        if joined := parts.of_packets(self.size):
            return joined
        run = parts.of_samples(self.size)
        count, rest = divmod(_size(run), self.size)
        if not run or (0 < self.count == _size([path]) // self.size and (rest or path == run[0])):
            return [path]
        return run if not rest or 0 < count == self.count else [path]

    def open(self, path: Path) -> Source:
        files = self.files(path)
        note = f"{len(files)} parts, {files[0].name} to {files[-1].name}, of " * (len(files) > 1)
        frames: Frames
        if packets := dca1000.packets_in(files[0]):
            pieces, size = packets.locate(files, self.size)
            frames, note = partial(self._from_packets, pieces), f"{note}DCA1000 packets of "
        else:
            frames, size = partial(self._from_files, files), _size(files)
        count, rest = divmod(size, self.size)
        fits = count == self.count if self.count else count and (packets or not rest)
        if not fits or (count > 1 and "cpi" in self._axes):
            shape = (self.count,) * bool(self.count) + self._shape
            raise InputError(
                f"{size:,} bytes of samples do not fit {dimensions(shape)}, which takes "
                f"{(self.count or 1) * self.size:,}; the file is truncated, or {option('shape')} "
                f"or the sample type is wrong{'' if packets else self._advice(path)}"
            )
        if rest:
            warn(f"the last {rest:,} bytes are less than a CPI, and are left out")
        run = [path] if packets or len(files) > 1 else self._run(path)
        if run[:1] != [path] and (rest or run):
            warn(
                "if this is a later part of a capture, it may begin within a CPI and be misread; "
                "if so, name the first part"
            )
        return self.source(frames, count if self.count or count > 1 else 0, note)

    def _run(self, path: Path) -> list[Path]:
        return parts.of_samples(self.size) if (parts := dca1000.Parts.of(path)) else [path]

    def _advice(self, path: Path) -> str:
        """How to read a capture that was cut short, unless anything shows that it would misread."""
        if dca1000.is_numbered(path):
            return "; it seems to hold numbered packets, but not with the DCA1000's headers"
        if not (run := self._run(path)):
            return "; if it is a later part of a capture, put all the earlier parts beside it"
        if self.count or "cpi" in self._axes or not (count := _size(run) // self.size):
            return ""
        parts = f"{run[0].name} to {run[-1].name} are one capture and " * (len(run) > 1)
        return (
            f"; if {parts}only its last CPI is cut short, put {count} first in {option('shape')} "
            f"and 'cpi' first in {option('axes')}"
        )

    def _from_packets(self, pieces: Callable[[int], dca1000.Pieces], number: int) -> np.ndarray:
        return self.assembled(pieces(number))

    def _from_files(self, files: Sequence[Path], number: int) -> np.ndarray:
        start = number * self.size
        if len(files) == 1:
            return Mapped(files[0], start, (self.size,), np.dtype(np.uint8))(())
        data = b"".join(dca1000.blocks(files, start, start + self.size))
        check_whole("the capture's last CPI", self.size, len(data))
        return np.frombuffer(data, np.uint8)


def _size(files: Sequence[Path]) -> int:
    return sum(file.stat().st_size for file in files)
