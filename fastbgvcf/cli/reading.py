"""The flags that say how to read a file, and its CPIs with what is known of each."""

import argparse
import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fastbgvcf import Array, InputError, Radar, chirp
from fastbgvcf.core import checks
from fastbgvcf.io import MAX_BYTES, formats, load_replica
from fastbgvcf.io.axes import CUBE
from fastbgvcf.io.catalogue import Catalogue, Facts, ReadOptions
from fastbgvcf.io.contents import reading, warn
from fastbgvcf.io.positions import read_geometry
from fastbgvcf.io.readers.sigmf_files import companions
from fastbgvcf.io.stream import Stream
from fastbgvcf.radar.waveforms import INTERVALS

LAYOUT = tuple(field.name for field in dataclasses.fields(ReadOptions))
_RADAR = {
    "carrier": ("HZ", "carrier frequency"),
    "prf": ("HZ", "pulses or chirps per second, in each channel"),
    "sample_rate": ("HZ", "range samples, or beat samples, per second"),
    "spacing": ("M", "distance between the elements of a uniform line"),
    "delay": ("S", "the round trip to range cell 0"),
}
_COMPRESSION = ("fmcw", "chirp", "chirp_interval", "replica", "no_compress", "taper")


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add("--variable", metavar="NAME", help="the array or group to read, or I+Q for two arrays")
    add("--axes", metavar="ORDER", help="such as pulse,channel,range; or matlab")
    add("--cpi", type=int, metavar="N", help="only this CPI, counting from 0")
    add("--shape", metavar="A,B,C", help="one CPI's lengths, to fold a stream or a flat array")
    add("--dtype", metavar="TYPE", help="of samples, such as int16, uint12 or int16-iiqq")
    add("--verify", action="store_true", help="check a SigMF recording's core:sha512")
    add("--max-bytes", type=float, default=MAX_BYTES, metavar="N", help="to read at once (8 GiB)")


def add_radar_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("radar parameters, in place of the file's").add_argument
    for name, (unit, meaning) in _RADAR.items():
        add(f"--{name.replace('_', '-')}", type=float, metavar=unit, help=meaning)
    add("--frame-period", type=float, metavar="S", help="from the start of one CPI to the next")
    add("--array", metavar="FILE", help="element positions, with any delays and gains")
    group = parser.add_argument_group("range compression, automatic for Mountain-Top files")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--fmcw", type=float, metavar="HZ_PER_S", help="beat samples of this slope; < 0 sweeps down"
    )
    add("--chirp", type=float, nargs=2, metavar=("S", "HZ"), help="duration and bandwidth")
    add("--replica", metavar="FILE", help="the transmitted pulse")
    add("--no-compress", action="store_true", help="take the samples as range cells")
    add = group.add_argument
    add("--chirp-interval", choices=INTERVALS, help="-B/2 to B/2 (symmetric), or MATLAB's 0 to B")
    add("--taper", metavar="NAME", help="such as hamming, kaiser,6 or none (none; hann for FMCW)")


@dataclass(frozen=True)
class Cpi:
    """One CPI of a file, not yet read. It pickles as a path.

    Attributes
    ----------
    time : Its start in seconds, which are POSIX seconds if the file has a date.
    real : Whether they are beat samples with no Q, which give half as many cells.
    compressed : Whether the user has said that they are range cells.
    """

    number: int
    stored: Sequence[np.ndarray]
    shape: tuple[int, int, int]
    radar: Radar
    replica: np.ndarray | None
    taper: str | tuple | None
    array: Array | None
    time: float | None
    real: bool
    compressed: bool

    @property
    def compression(self) -> dict[str, Any]:
        fmcw = self.radar.slope is not None
        return {"replica": self.replica, "fmcw": fmcw, "taper": self.taper, "radar": self.radar}

    def samples(self) -> np.ndarray:
        return self.stored[0].real if self.real else self.stored[0]


class Reader:
    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._how = args, ReadOptions(**{name: getattr(args, name) for name in LAYOUT})
        self._stated = {name: x for name in _RADAR if (x := getattr(args, name)) is not None}
        Radar(**self._stated)
        if args.fmcw is not None and not checks.number("--fmcw", args.fmcw):
            raise InputError("--fmcw must be the sweep's slope in Hz/s, such as 30e12, not 0")
        if args.frame_period is not None:
            checks.number("--frame-period", args.frame_period, 0, strict=True)
        if args.chirp_interval and not args.chirp:
            raise InputError("--chirp-interval needs --chirp")
        if args.array is not None and args.spacing is not None:
            warn("--spacing is for a uniform line, and is not used with --array")
        self._taper, self._replica = None if args.taper is None else _taper(args.taper), None
        if args.replica is not None:
            self._replica = load_replica(args.replica, max_bytes=args.max_bytes)
        self._geometry = None if args.array is None else read_geometry(args.array, args.max_bytes)

    def options(self) -> dict[str, object]:
        """What a result depends on."""
        names = (*LAYOUT, "cpi", *_RADAR, "frame_period", "array", *_COMPRESSION)
        return {name: getattr(self._args, name) for name in names}

    def files(self, path: str) -> list[Path]:
        """Every file of the recording, with a capture's parts in order and first."""
        file, parts = formats.absolute(path), []
        with suppress(InputError, OSError):  # reported when the file is opened
            parts = layout.files(file) if (layout := self._how.raw_layout()) else []
        return list(dict.fromkeys([*parts, file, *companions(file)]))

    def open(self, path: str) -> tuple[list[Cpi], str]:
        """The CPIs to work on, and a line on how they are read."""
        args, file = self._args, formats.absolute(path)
        with reading(path):
            found = Catalogue(file, formats.scan(file, args.max_bytes), args.max_bytes, self._how)
            numbers = range(len(found.cpis)) if args.cpi is None else [args.cpi]
            facts = [found.facts(k, **self._stated) for k in numbers]
            origin = found.facts(0).time if args.frame_period else None
            cpis = [
                self._cpi(own, k, found.cpis[k : k + 1], self.start(k, origin, own.time))
                for k, own in zip(numbers, facts, strict=True)
            ]
        return cpis, _heading(facts[0], cpis[0])

    def listen(self, path: str) -> tuple[Stream, Cpi, str]:
        """A stream, a CPI of it with no samples, and a line on how it is read."""
        stream = Stream(path, self._how, self._args.max_bytes)
        facts = Facts(stream.source, stream.source.layout, Radar(**self._stated))
        cpi = self._cpi(facts, 0, (), None)
        return stream, cpi, _heading(facts, cpi)

    def start(
        self, number: int, origin: float | None = 0, own: float | None = None
    ) -> float | None:
        """A CPI's time: by any frame period from the first one's, or else its own."""
        period = self._args.frame_period
        return own if period is None else (origin or 0) + number * period

    def _cpi(
        self, facts: Facts, number: int, stored: Sequence[np.ndarray], time: float | None
    ) -> Cpi:
        args, (cells, pulses, channels) = self._args, map(facts.source.length, CUBE)
        if args.fmcw is None:
            radar, replica, real = facts.radar, self._pulse(facts), False
        else:
            radar, replica, real = _fmcw(facts, args.fmcw), None, facts.source.is_real
        shape, array = (cells, pulses, channels), self._array(facts)
        return Cpi(
            number, stored, shape, radar, replica, self._taper, array, time, real, args.no_compress
        )

    def _array(self, facts: Facts) -> Array | None:
        if self._geometry is None:
            return None if "spacing" in self._stated else facts.array()
        array, channels = self._geometry.array(facts.radar), facts.source.length("channel")
        if array.channels != channels:
            raise InputError(
                f"--array {self._args.array} has {array.channels} positions, a row for each, but "
                f"the cube has {channels} channels; check that file and --axes"
            )
        return array

    def _pulse(self, facts: Facts) -> np.ndarray | None:
        args, rate = self._args, facts.radar.sample_rate
        if args.chirp:
            if rate is None:
                raise InputError("--chirp needs the sample rate; give --sample-rate")
            duration, bandwidth = args.chirp
            return chirp(duration, bandwidth, rate, interval=args.chirp_interval or "symmetric")
        replica = self._replica if args.replica else None if args.no_compress else facts.replica
        if replica is None and self._taper is not None:
            raise InputError(
                "--taper needs a pulse to compress with; give --chirp or --replica, or --fmcw"
            )
        return replica


def _fmcw(facts: Facts, slope: float) -> Radar:
    samples, rate = facts.source.length("range"), facts.radar.sample_rate
    # No mixer is sampled a hundred times faster than the band that it sweeps.
    if rate and 100 * (swept := abs(slope) * samples / rate) < rate:
        raise InputError(
            f"--fmcw {slope:g} sweeps only {swept:.3g} Hz in a chirp; give the slope in Hz/s, "
            "in which 30 MHz/us is 30e12"
        )
    return dataclasses.replace(facts.radar, slope=slope, samples=samples)


def _heading(facts: Facts, cpi: Cpi) -> str:
    if cpi.replica is not None:
        return f"{facts.layout}; compressed by a {len(cpi.replica)}-sample pulse"
    return facts.layout + "; range FFT of the beat samples" * (cpi.radar.slope is not None)


def _taper(text: str) -> str | tuple:
    name, *numbers = text.split(",")
    try:
        return (name, *map(float, numbers)) if numbers else {"none": "boxcar"}.get(name, name)
    except ValueError as error:
        raise InputError(f"--taper must be like hamming or kaiser,6; got {text!r}") from error
