"""A SigMF recording's stream, folded into CPIs. Integers are scaled to [-1, 1)."""

import bisect
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.axes import Axes
from fastbgvcf.io.contents import Index, Stored, check_size, dimensions, option, warn
from fastbgvcf.io.cpis import Source
from fastbgvcf.io.folding import Shape, stated_axes
from fastbgvcf.io.positions import ElementTable
from fastbgvcf.io.readers.sigmf_files import Capture, Dataset, SigmfContents, whole_number
from fastbgvcf.io.samples import SampleType, components
from fastbgvcf.io.units import posix_time
from fastbgvcf.radar.parameters import Radar

_IN_TIME = ("pulse", "range", "channel")
_GEOMETRY = "spatial:element_geometry"


class Timeline:
    """Where the captures lie in the radar's stream, and when they were taken.

    A jump in `core:global_index` means lost samples, unless the recorder was gated: then every
    capture is one pulse, or whole CPIs, and the jumps are the pauses between them.
    `pulse` and `cpi` are lengths in samples; `cpi` is None if one CPI spans the recording.

    Attributes
    ----------
    places : Of each capture in the stream, once the lost samples are put back.
    length : Of that stream.
    period : Samples from pulse to pulse, where gated captures show it.
    """

    def __init__(self, captures: list[Capture], pulse: int, cpi: int | None) -> None:
        self._captures, self._pulse = captures, pulse
        self.period: float | None = None
        self._counts = _counted(captures)
        steps = [b - a for a, b in itertools.pairwise(self._counts)]
        lengths = [capture.length for capture in captures[:-1]]
        alike = len({*lengths}) == 1 and captures[-1].length <= lengths[0]
        self._gated = alike and (lengths[0] == pulse or (cpi is not None and lengths[0] % cpi == 0))
        self._counted = any(capture.global_index is not None for capture in captures[1:])
        if self._gated and lengths[0] == pulse:
            self.places = self._place_pulses(steps, pulse, cpi)
        elif self._gated:
            self.places = [capture.start for capture in captures]
            if steps != lengths and (len(steps) == 1 or len({*steps}) > 1):
                warn("core:global_index jumps between whole CPIs; the jumps are taken as pauses")
        elif any(step < length for step, length in zip(steps, lengths, strict=True)):
            raise InputError("core:global_index goes backward, so the samples have no one place")
        else:
            self.places = [count - self._counts[0] for count in self._counts]
        self.length = self.places[-1] + captures[-1].length
        self.lost = self.places[-1] - captures[-1].start
        self._dated = _latest(captures, "core:datetime")
        self._first_dated = next((k for k in self._dated if k >= 0), -1)

    def _place_pulses(self, steps: list[int], pulse: int, cpi: int | None) -> list[int]:
        """A step of several periods has lost pulses, unless such steps only part the CPIs."""
        starts, period = [capture.start for capture in self._captures], min(steps)
        if not self._counted:
            return starts
        odd = [k for k, step in enumerate(steps, 1) if step > period + 1]  # The count is rounded.
        usual = [step for step in steps if step <= period + 1]
        mean = sum(usual) / len(usual)
        multiples = [round(step / mean) if period >= pulse else 0 for step in steps]
        regular = all(n and abs(x - n * mean) <= n for x, n in zip(steps, multiples, strict=True))
        if period >= pulse and cpi and all(starts[k] % cpi == 0 for k in odd):
            self.period = mean
        elif regular:
            self.period = mean
            return [0, *itertools.accumulate(n * pulse for n in multiples)]
        else:
            warn("by core:global_index the pulses are unevenly spaced, so Doppler may be wrong")
        return starts

    def spanned(self, start: int, stop: int) -> range:
        """The numbers of the captures that a run of the stream touches, or follows."""
        return range(bisect.bisect(self.places, start) - 1, bisect.bisect_left(self.places, stop))

    def time(self, place: int, radar: Radar) -> float | None:
        """Of a sample: POSIX seconds if a capture has a date, or else seconds by the count."""
        k = bisect.bisect(self.places, place) - 1
        dated = self._dated[k] if self._dated[k] >= 0 else self._first_dated
        into = place - self.places[k]
        rate = radar.sample_rate
        # A PRF that does not match the pulse's length shows pauses too.
        paused = rate and radar.prf and abs(rate / radar.prf - self._pulse) > 1
        if (paused and into) or (
            (paused or self._gated) and not self._counted and k and dated != k
        ):
            return None
        if self.period is not None and into:  # a lost pulse
            into = round(into / self._captures[0].length * self.period)
        count, origin = self._counts[k] + into, 0.0
        if dated >= 0:
            date = posix_time(str(self._captures[dated].fields["core:datetime"]))
            if date is None:
                warn("a capture's core:datetime is not an ISO 8601 time, so it is not used")
                return None
            count, origin = count - self._counts[dated], date
            if not count:
                return origin
        return None if rate is None else origin + count / rate


def _counted(captures: list[Capture]) -> list[int]:
    """Each capture's core:global_index. One that has none follows on from the one before."""
    counts, ahead = [], 0
    for capture in captures:
        if capture.global_index is not None:
            ahead = capture.global_index - capture.start
        counts.append(capture.start + ahead)
    if not captures[0].fields and len(captures) > 1:  # samples before the first listed capture
        counts[0] = counts[1] - captures[1].start
    return counts


class _Piece(NamedTuple):
    """Samples that are stored together: their place in the stream, and in each dataset's bytes."""

    place: int
    length: int
    bytes: tuple[int, ...]


@dataclass(frozen=True)
class _Stitched:
    """Fetches from a run of the stream that begins at `start`, with `zero` for lost samples."""

    data: tuple[tuple[Stored, int], ...]  # each dataset's bytes and channels
    pieces: tuple[_Piece, ...]
    dtype: np.dtype
    zero: int
    start: int
    shape: Shape

    def __call__(self, index: Index) -> np.ndarray:
        start, shape = self.start, self.shape
        channels = sum(count for _, count in self.data)
        if index and isinstance(index[0], int):
            start += index[0] * math.prod(shape[1:]) // channels
            shape, index = shape[1:], index[1:]
        length = math.prod(shape) // channels
        runs = [self._run(k, start, length) for k in range(len(self.data))]
        return (runs[0] if len(runs) == 1 else np.hstack(runs)).reshape(shape)[index]

    def _run(self, which: int, start: int, length: int) -> np.ndarray:
        (data, channels), parts = self.data[which], []
        step = channels * self.dtype.itemsize
        for piece in self.pieces:
            first, stop = max(start, piece.place), min(start + length, piece.place + piece.length)
            if first < stop:
                byte = piece.bytes[which] + (first - piece.place) * step
                stored = data.fetch((slice(byte, byte + (stop - first) * step),))
                parts.append((first - start, stored.view(self.dtype).reshape(-1, channels)))
        if len(parts) == 1 and len(parts[0][1]) == length:
            return parts[0][1]
        run = np.empty((length, channels), self.dtype)
        for component in components(run):
            component[...] = self.zero
        for first, samples in parts:
            run[first : first + len(samples)] = samples
        return run


class Folded:
    """A stream as CPIs. Without `axes` it is in time order, pulse after pulse."""

    def __init__(
        self,
        streams: SigmfContents,
        shape: Shape | None,
        axes: Axes | None,
        sample: SampleType | None,
        max_bytes: float,
    ) -> None:
        self._streams, first = streams, streams.datasets[0]
        channels = sum(dataset.channels for dataset in streams.datasets)
        self._label = f"{first.fields['core:datatype']} samples"
        if shape is None:
            pulse = _capture_length(first, axes)
            self.timeline = Timeline(first.captures, pulse, None)
            shape = (self.timeline.length // pulse, pulse, channels)
            names: Axes = _IN_TIME
            self._label += ", a pulse per capture,"
        else:
            shape, names = _with_channels(shape, axes, channels)
            pulse = shape[-2] if names[-1] == "channel" else shape[-1]
            cpi = math.prod(n for n, name in zip(shape, names, strict=True) if name != "cpi")
            self.timeline = Timeline(first.captures, pulse, cpi // channels)
        self._block, step = math.prod(shape) // channels, channels * first.dtype.itemsize
        blocks, rest = divmod(self.timeline.length, self._block)
        if not blocks or (blocks > 1 and "cpi" in names):
            raise InputError(
                f"{self.timeline.length:,} samples per channel do not fit {dimensions(shape)}; "
                f"the file is truncated, or {option('shape')} is wrong"
            )
        if lost := self.timeline.lost:
            check_size("the gap in core:global_index", lost * step, max_bytes)
            warn(f"by core:global_index {lost:,} samples per channel were lost, and are now zeros")
        if rest:
            warn(
                f"the last CPI has only {rest:,} of its {self._block:,} samples per channel, and "
                f"is left out; if the recording was not cut short, check {option('shape')}"
            )
        self._sample = _sample_type(first, sample)
        self.sources = self._sources(shape, names, blocks)
        self._each = self._block * blocks // sum(source.count for source in self.sources)
        whole = ((blocks, *shape), ("cpi", *names)) if blocks > 1 else (shape, names)
        self.layout = self._source(0, (), *whole).layout
        self._tuned = _latest(first.captures, "core:frequency")
        self._placed = _latest(first.captures, _GEOMETRY)

    def _sources(self, shape: Shape, names: Axes, blocks: int) -> list[Source]:
        """Cut where the pieces do, so that a CPI's source holds no piece that it does not need."""
        pieces, size = _pieces(self._streams.datasets, self.timeline.places), self._block
        edges = [edge for x in pieces for edge in (x.place, x.place + x.length)]
        cuts = {min(n, blocks) for edge in edges for n in (edge // size, -(-edge // size))}
        sources, first = [], 0
        for start, stop in itertools.pairwise(sorted(cuts)):
            while pieces[first].place + pieces[first].length <= start * size:
                first += 1
            last = first
            while last < len(pieces) and pieces[last].place < stop * size:
                last += 1
            run = ((stop - start, *shape), ("cpi", *names)) if blocks > 1 else (shape, names)
            sources.append(self._source(start * size, tuple(pieces[first:last]), *run))
        return sources

    def _source(self, start: int, pieces: tuple[_Piece, ...], shape: Shape, names: Axes) -> Source:
        datasets, sample = self._streams.datasets, self._sample
        data, dtype = tuple((x.data, x.channels) for x in datasets), datasets[0].dtype
        fetch = _Stitched(data, pieces, dtype, sample.zero, start, shape)
        stored = Stored(shape, dtype, fetch, sum(x.data.overhead for x in datasets))
        scale = 2.0 ** (1 - 8 * sample.part.itemsize) if sample.part.kind in "iu" else 1.0
        return Source(self._label, (stored,), names, sample, scale)

    def _spanned(self, cpi: int) -> range:
        return self.timeline.spanned(cpi * self._each, (cpi + 1) * self._each)

    def carrier(self, cpi: int) -> object:
        """The centre frequency of the captures that a CPI spans, if they agree."""
        captures = self._streams.datasets[0].captures
        tuned = {self._tuned[k] for k in self._spanned(cpi)} - {-1}
        first, *others = [captures[k].fields["core:frequency"] for k in tuned] or [None]
        return first if all(other == first for other in others) else None

    def time(self, cpi: int, radar: Radar) -> float | None:
        return self.timeline.time(cpi * self._each, radar)

    def geometry(self, cpi: int) -> ElementTable | None:
        """The elements of the spatial extension, whose x is broadside, y along and z up."""
        now, phases = self._spanned(cpi)[0], []
        points: list[list[float] | None] = []
        for dataset in self._streams.datasets:
            fields = dataset.captures[max(self._placed[now], 0)].fields
            listed = (self._streams.collection | dataset.fields | fields).get(_GEOMETRY)
            if listed is None:
                return None
            if isinstance(listed, list) and len(listed) != dataset.channels:
                key = "spatial:channel_index"
                first = whole_number({key: len(points)} | dataset.fields, key)
                listed = listed[first : first + dataset.channels]
            own = [_point(x) for x in listed] if isinstance(listed, list) else []
            phase = (fields | dataset.captures[now].fields).get("spatial:phase_offset", 0)
            if len(own) != dataset.channels or None in own or not isinstance(phase, int | float):
                warn(f"{_GEOMETRY} does not give every channel a known point, so it is not used")
                return None
            points += own
            phases += [phase] * len(own)
        positions = np.array(points)[:, [1, 2, 0]]
        used = max([0, *np.flatnonzero(np.ptp(positions, axis=0))]) + 1
        return ElementTable(positions[:, :used], gains=np.exp(1j * np.radians(phases)), metres=True)


def _point(element: object) -> list[float] | None:
    point = element.get("point") if isinstance(element, dict) else element
    if isinstance(point, list) and len(point) == 3:
        return point if all(isinstance(x, int | float) and abs(x) < 1e9 for x in point) else None
    return None


def _latest(captures: list[Capture], key: str) -> list[int]:
    """For each capture, the last one up to it that has a field, or -1."""
    stating = (k if key in capture.fields else -1 for k, capture in enumerate(captures))
    return list(itertools.accumulate(stating, max))


def _capture_length(dataset: Dataset, axes: Axes | None) -> int:
    if axes not in (None, _IN_TIME):
        raise InputError(f"{option('axes')} needs {option('shape')} with a SigMF recording")
    *lengths, last = (capture.length for capture in dataset.captures)
    if len({*lengths}) != 1 or last > lengths[0] or (len(lengths) == 1 and last < lengths[0]):
        raise InputError(
            f"SigMF does not say how its {dataset.length:,} samples per channel divide into "
            f"pulses; give ranges,pulses with {option('shape')}"
        )
    return lengths[0]


def _with_channels(shape: Shape, axes: Axes | None, channels: int) -> tuple[Shape, Axes]:
    """The shape of a CPI as it lies in the stream, and its axes."""
    if len(shape) == (2 if axes is None else len(axes) - 1):
        shape = (*shape, channels)
    names = stated_axes(shape, axes)
    if axes is None:
        shape = (*shape[:-3], shape[-2], shape[-3], shape[-1])
        names = (*names[:-3], *_IN_TIME)
    if channels > 1 and (names[-1], shape[-1]) != ("channel", channels):
        raise InputError(
            f"the recording interleaves {channels} channels, so {option('shape')} must end in "
            f"{channels} and {option('axes')} in 'channel'"
        )
    return shape, names


def _sample_type(dataset: Dataset, stated: SampleType | None) -> SampleType:
    part = components(np.empty(0, dataset.dtype))[0].dtype
    if stated is None:
        return SampleType.of(part)
    if (
        stated.order != "iq"
        or "f" in (part.kind, stated.part.kind)
        or stated.part.itemsize != part.itemsize
    ):
        raise InputError(f"SigMF states its own sample type; leave out {option('dtype')}")
    return stated


def _pieces(datasets: list[Dataset], places: list[int]) -> list[_Piece]:
    """The captures, joined where neither a gap nor a header parts them."""
    steps, pieces = [x.channels * x.dtype.itemsize for x in datasets], list[_Piece]()
    for place, *captures in zip(places, *(x.captures for x in datasets), strict=True):
        piece = _Piece(place, captures[0].length, tuple(capture.byte for capture in captures))
        if pieces:
            last = pieces[-1]
            ends = tuple(byte + last.length * n for byte, n in zip(last.bytes, steps, strict=True))
            if (last.place + last.length, ends) == (place, piece.bytes):
                piece = pieces.pop()._replace(length=last.length + piece.length)
        pieces.append(piece)
    return pieces
