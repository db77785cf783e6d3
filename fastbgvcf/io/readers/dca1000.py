"""What TI's DCA1000 and its tools leave: a capture cut into parts, and a header on each packet.

A header holds the packet's number, from 1, and the count of the bytes that were sent before it, in
4 and 6 little-endian bytes. TI's recorder puts the payload's length between them, in 4 more. The
count places each payload, since packets may be lost, repeated, out of order or short.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.contents import check_whole

Pieces = dict[int, bytes]  # of a frame, by their places in it

_SENT, _RECORDED = 10, 14  # bytes of a header
_PAYLOADS = range(48, 1474, 2)  # the lengths that a packet on Ethernet can have
HEAD = _PAYLOADS[-1] + 2 * _RECORDED  # bytes that hold two headers
_LATE = 64  # packets that may overtake another
_LONGEST_GAP = 2**20  # packets; a larger step is a damaged header


class Feed:
    """Bytes that come in blocks of any size. It waits for no more than it is asked for."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._held, self._at, self.taken = blocks, b"", 0, 0

    @property
    def drained(self) -> bool:
        return self._at == len(self._held)

    def peek(self, count: int) -> bytes:
        if (lacking := self._at + count - len(self._held)) > 0:
            held = [self._held[self._at :]]
            while lacking > 0 and (block := next(self._blocks, b"")):
                held.append(block)
                lacking -= len(block)
            self._held, self._at = b"".join(held), 0
        return self._held[self._at : self._at + count]

    def read(self, count: int) -> bytes:
        data = self.peek(count)
        self._at += len(data)
        self.taken += len(data)
        return data


def blocks(files: Sequence[Path], start: int = 0, stop: int = 2**63) -> Iterator[bytes]:
    """The bytes from `start` to `stop` of some files, end to end."""
    for path in files:
        size = path.stat().st_size
        if (first := max(start, 0)) < (last := min(stop, size)):
            with path.open("rb") as file:
                file.seek(first)
                yield from (file.read(min(2**20, last - at)) for at in range(first, last, 2**20))
        start, stop = start - size, stop - size


def _fields(header: bytes) -> tuple[int, int]:
    return int.from_bytes(header[:4], "little"), int.from_bytes(header[-6:], "little")


def _step(number: int, earlier: int) -> int:
    """The numbers wrap, after 15 hours at the full rate."""
    return (number - earlier + 2**31) % 2**32 - 2**31


class Packets(NamedTuple):
    """The lengths of a header and of a full payload, and the first packet's count."""

    header: int
    payload: int
    first: int
    origin: int  # the count of packet 1, which is not 0 if a writer counts each packet's own bytes

    @classmethod
    def of(cls, head: bytes) -> "Packets | None":
        """None, unless the first two headers' numbers and counts agree, as no samples would."""
        stated = int.from_bytes(head[4:8], "little")
        forms = [(_RECORDED, stated)] * (stated in _PAYLOADS) + [(_SENT, x) for x in _PAYLOADS]
        for header, payload in forms:
            if len(second := head[header + payload : 2 * header + payload]) == header:
                (number, count), (later, total) = _fields(head[:header]), _fields(second)
                if total - count == _step(later, number) * payload != 0:
                    origin = payload * (count == number * payload > 0)
                    return cls(header, payload, count - origin, origin)
        return None

    def payloads(self, feed: Feed, frame: int) -> Iterator[tuple[int, int, int, bytes]]:
        """The payloads, cut where frames end, each after its packet's start, frame and place."""
        before = None
        while len(header := feed.read(self.header)) == self.header:
            start, (number, count) = feed.taken - self.header, _fields(header)
            length = self.payload if self.header == _SENT else int.from_bytes(header[4:8], "little")
            step, moved = (_step(number, before[0]), count - before[1]) if before else (0, 0)
            low, high = sorted((0, step * _PAYLOADS.stop))
            if step > _LONGEST_GAP or not low <= moved <= high or length > _PAYLOADS.stop:
                raise InputError(f"damaged: there is no packet's header at byte {start:,}")
            if step < -_LATE and moved < -frame:
                raise InputError(f"another capture begins at byte {start:,}; read each by itself")
            before = number, count
            while length and (
                data := feed.read(min(length, frame - (count - self.origin) % frame))
            ):
                yield start, *divmod(count - self.origin, frame), data
                count, length = count + len(data), length - len(data)
                # A packet may stop short at a frame's end, and then only the next header says so.
                if length and self.header == _SENT:
                    length *= _fields(feed.peek(_SENT)) != ((number + 1) % 2**32, count)

    def _extent(self, end: int, frame: int) -> tuple[int, int]:
        """The whole frames and the bytes left over, if the last packet may have been lost."""
        whole, rest = divmod(end, frame)
        return (whole + 1, 0) if rest > max(frame - self.payload - 1, 0) else (whole, rest)

    def frames(self, feed: Feed, frame: int) -> Generator[Pieces, None, int]:
        """Each frame, once it is whole or its late packets are given up. Returns the bytes left."""
        waiting: dict[int, Pieces] = defaultdict(dict)
        due, end = self.first // frame, 0
        for _, number, place, data in self.payloads(feed, frame):
            if number >= due:
                waiting[number][place] = data
            end = max(end, number * frame + place + len(data))
            while (past := end - (due + 1) * frame) >= 0 and (
                feed.drained or past > _LATE * self.payload or _length(waiting[due]) >= frame
            ):
                yield waiting.pop(due, {})
                due += 1
        whole, rest = self._extent(end, frame)
        yield from (waiting[number] for number in range(due, whole))
        return rest

    def locate(self, files: Sequence[Path], frame: int) -> tuple[Callable[[int], Pieces], int]:
        """What reads a frame of some files, and the bytes of samples from the first frame on."""
        feed, spans, end = Feed(blocks(files)), dict[int, tuple[int, int]](), 0
        for start, number, place, data in self.payloads(feed, frame):
            spans[number] = spans.get(number, (start,))[0], feed.taken
            end = max(end, number * frame + place + len(data))
        whole, rest = self._extent(end, frame)
        return _Index(self, files, frame, min(spans), spans), (whole - min(spans)) * frame + rest


@dataclass(frozen=True)
class _Index:
    packets: Packets
    files: Sequence[Path]
    frame: int
    first: int
    spans: dict[int, tuple[int, int]]  # the bytes of the files that hold each frame's packets

    def __call__(self, number: int) -> Pieces:
        start, stop = self.spans.get(wanted := self.first + number, (0, 0))
        feed = Feed(blocks(self.files, start, stop))
        found = self.packets.payloads(feed, self.frame)
        pieces = {place: data for _, own, place, data in found if own == wanted}
        check_whole("the capture", stop - start, feed.taken)
        return pieces


def _length(pieces: Pieces) -> int:
    return sum(map(len, pieces.values()))


def packets_in(path: Path) -> Packets | None:
    with path.open("rb") as file:
        return Packets.of(file.read(HEAD))


def is_numbered(path: Path) -> bool:
    """Whether a file has a count at even steps, as headers of any other form would."""
    with path.open("rb") as file:
        head = file.read(2**15)
    first = int.from_bytes(head[:4], "little")
    return any(
        all(int.from_bytes(head[k * step : k * step + 4], "little") == first + k for k in (1, 2, 3))
        for step in range(_PAYLOADS.start, len(head) // 3, 2)
    )


class Parts(NamedTuple):
    """The files that are named as `adc_data_0.bin`, `adc_data_1.bin` and so on are."""

    path: Path
    stem: str
    digits: str
    suffix: str

    @classmethod
    def of(cls, path: Path) -> "Parts | None":
        match = re.fullmatch(r"(.*_)(\d{1,6})(\.bin)", path.name, re.IGNORECASE | re.ASCII)
        return cls(path, *match.groups()) if match else None

    @property
    def number(self) -> int:
        return int(self.digits)

    def file(self, number: int) -> Path:
        """Numbers may have leading zeros, which a name such as `x_10.bin` does not show."""
        widths = len(self.digits), 1
        names = (self.path.with_name(f"{self.stem}{number:0{x}}{self.suffix}") for x in widths)
        return padded if (padded := next(names)).is_file() else next(names)

    def size(self, number: int) -> int:
        return self.file(number).stat().st_size if self.file(number).is_file() else 0

    def of_packets(self, frame: int) -> list[Path]:
        """Those of this file's capture, if it has headers, whose counts say what follows what."""

        def follows(number: int) -> bool:
            if not (number and (before := self.size(number - 1)) and (own := self.size(number))):
                return False
            packets = packets_in(self.file(number))
            return 2 * packets.first > before if packets else own % frame > 0

        first = next(k for k in range(self.number, -1, -1) if not follows(k))
        if not packets_in(self.file(first)):
            return []
        stop = next(k for k in itertools.count(self.number + 1) if not follows(k))
        return [self.file(k) for k in range(first, stop)]

    def of_samples(self, frame: int) -> list[Path]:
        """The run of them that may be one capture: from the first cut within a frame to the last.

        It is empty if some before this file are missing.
        """
        if not (self.size(self.number) % frame or self.size(self.number - 1) % frame):
            return [self.path]
        sizes = list(itertools.takewhile(bool, map(self.size, itertools.count())))
        if len(sizes) <= self.number:
            return []
        cut = [k for k, size in enumerate(sizes) if size % frame]
        stop = len(sizes) if sum(sizes) % frame else cut[-1] + 1
        run = [self.file(k) for k in range(cut[0], stop)]
        return run if self.path in run else [self.path]
