"""The flags that say how to read a file, and its CPIs as cubes ready to filter."""

import argparse
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastbgvcf.array import Array
from fastbgvcf.compression import chirp, compress
from fastbgvcf.errors import InputError
from fastbgvcf.fmcw import range_fft
from fastbgvcf.io import MAX_BYTES, formats, load_replica
from fastbgvcf.io.contents import reading
from fastbgvcf.io.positions import read_geometry
from fastbgvcf.io.recording import plan
from fastbgvcf.radar import Radar

LAYOUT = ("variable", "axes", "shape", "dtype")
_RADAR = {
    "carrier": ("HZ", "carrier frequency"),
    "prf": ("HZ", "pulse repetition frequency"),
    "sample_rate": ("HZ", "range samples per second"),
    "spacing": ("M", "distance between elements"),
    "delay": ("S", "from transmission to the first sample"),
}


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add("--variable", metavar="NAME", help="the array or group to read, or I+Q for two arrays")
    add("--axes", metavar="ORDER", help="such as pulse,channel,range; or matlab")
    add("--cpi", type=int, metavar="N", help="only this CPI, counting from 0")
    add("--shape", metavar="A,B,C", help="the axes' lengths in one CPI, for raw and SigMF files")
    add("--dtype", metavar="TYPE", help="of raw samples, such as int16, float32-be or int16-iiqq")
    add("--max-bytes", type=float, default=MAX_BYTES, metavar="N", help="to read at once (8 GiB)")


def add_radar_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("radar parameters, in place of the file's").add_argument
    for name, (unit, meaning) in _RADAR.items():
        add(f"--{name.replace('_', '-')}", type=float, metavar=unit, help=meaning)
    add("--array", metavar="FILE", help="element positions, with any delays and gains")
    group = parser.add_argument_group("range compression, automatic for Mountain-Top files")
    add = group.add_mutually_exclusive_group().add_argument
    add("--fmcw", type=float, metavar="HZ_PER_S", help="the sweep's slope, for beat samples")
    add("--chirp", type=float, nargs=2, metavar=("S", "HZ"), help="duration and bandwidth")
    add("--replica", metavar="FILE", help="the transmitted pulse")
    add("--no-compress", action="store_true", help="take the samples as they are")
    group.add_argument(
        "--taper", metavar="NAME", help="such as hamming or kaiser,6; strong echoes need one"
    )


@dataclass(frozen=True)
class Cpi:
    """One CPI of a file, not yet read. It pickles as a path."""

    number: int
    stored: Sequence[np.ndarray]
    radar: Radar
    replica: np.ndarray | None
    taper: str | tuple | None
    array: Array | None = None
    time: float | None = None

    def cube(self) -> np.ndarray:
        cube = self.stored[0]
        if self.radar.slope is not None:
            return range_fft(cube, self.taper, radar=self.radar)
        return cube if self.replica is None else compress(cube, self.replica, taper=self.taper)


class Reader:
    def __init__(self, args: argparse.Namespace) -> None:
        self._args = args
        self._stated = {name: x for name in _RADAR if (x := getattr(args, name)) is not None}
        Radar(**self._stated)
        self._taper, self._replica = None if args.taper is None else _taper(args.taper), None
        if args.replica is not None:
            self._replica = load_replica(args.replica, max_bytes=args.max_bytes)
        self._geometry = None if args.array is None else read_geometry(args.array, args.max_bytes)

    def options(self) -> dict[str, Any]:
        """What a result depends on."""
        names = (
            *LAYOUT,
            "cpi",
            *_RADAR,
            "chirp",
            "replica",
            "no_compress",
            "taper",
            "fmcw",
            "array",
        )
        return {name: getattr(self._args, name) for name in names}

    def open(self, path: str) -> tuple[list[Cpi], str]:
        """The CPIs to work on, and a line on how they are read."""
        args = self._args
        with reading(path):
            file, layout = formats.absolute(path), (getattr(args, name) for name in LAYOUT)
            found = plan(file, formats.scan(file, args.max_bytes), args.max_bytes, *layout)
            cpis, line = [], found.facts(args.cpi or 0)["layout"]
            for k in range(len(found.cpis)) if args.cpi is None else [args.cpi]:
                facts = found.facts(k)
                radar = dataclasses.replace(facts["radar"], **self._stated)
                if args.fmcw is None:
                    replica, taper = self._pulse(radar, facts["replica"]), self._taper
                else:
                    source = found.cpis.locate(k)[0]
                    samples = source.parts[0].shape[source.axes.index("range")]
                    radar = dataclasses.replace(radar, slope=args.fmcw, samples=samples)
                    replica, taper = None, self._taper or "hann"
                array = self._geometry.array(radar) if self._geometry else None
                cpis.append(Cpi(k, found.cpis[k : k + 1], radar, replica, taper, array))
        pulse = cpis[0].replica
        return cpis, line if pulse is None else f"{line}; compressed by a {len(pulse)}-sample pulse"

    def _pulse(self, radar: Radar, own: np.ndarray | None) -> np.ndarray | None:
        if self._args.chirp:
            if radar.sample_rate is None:
                raise InputError("--chirp needs the sample rate; give --sample-rate")
            duration, bandwidth = self._args.chirp
            return chirp(duration, bandwidth, radar.sample_rate)
        replica = self._replica if self._args.replica else None if self._args.no_compress else own
        if replica is None and self._taper is not None:
            raise InputError("--taper needs a pulse to compress with; give --chirp or --replica")
        return replica


def _taper(text: str) -> str | tuple:
    name, *numbers = text.split(",")
    try:
        return (name, *map(float, numbers)) if numbers else name
    except ValueError as error:
        raise InputError(f"--taper must be like hamming or kaiser,6; got {text!r}") from error
