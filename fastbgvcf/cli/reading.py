"""The flags that say how to read a file, and its CPIs as cubes ready to filter."""

import argparse
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastbgvcf.compression.fmcw import range_fft
from fastbgvcf.compression.pulsed import compress
from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.io import MAX_BYTES, formats, load_replica, symptoms
from fastbgvcf.io.catalogue import Catalogue, Facts, ReadOptions
from fastbgvcf.io.contents import reading, warn
from fastbgvcf.io.positions import read_geometry
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.radar.waveforms import INTERVALS, chirp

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
    real : Whether the samples have no Q.
    examine : Whether to warn if the samples look like beat signals, or miss the `band`.
    skip_invalid : Whether FMCW chirps that are not finite are taken as lost.
    band : That of `--chirp`, in cycles a sample.
    """

    number: int
    stored: Sequence[np.ndarray]
    radar: Radar
    replica: np.ndarray | None
    taper: str | tuple | None
    array: Array | None = None
    time: float | None = None
    real: bool = False
    examine: bool = False
    skip_invalid: bool = False
    band: tuple[float, float] | None = None

    def cube(self) -> np.ndarray:
        """The range cells."""
        cube = self.stored[0]
        if self.radar.slope is not None:
            cells = range_fft(cube.real if self.real else cube, self.taper, radar=self.radar)
            # Skipping cells would leave none, since such a chirp spoils them all.
            if self.skip_invalid and (spoiled := np.isnan(cells[0])).any():
                cells[:, spoiled] = 0
                warn("chirps that hold NaN or infinity are taken as lost")
            return cells
        if self.examine:
            self._examine(cube)
        return cube if self.replica is None else compress(cube, self.replica, taper=self.taper)

    def _examine(self, cube: np.ndarray) -> None:
        if self.band is not None and self.replica is not None:
            width = self.band[1] - self.band[0]
            other = "positive" if self.band[0] else "symmetric"
            band = _band(width, other)
            # A band as wide as the sample rate fills the spectrum wherever it starts.
            shift = np.exp(2j * np.pi * (band[0] - self.band[0]) * np.arange(len(self.replica)))
            if symptoms.favours_band(cube, band, self.band) or symptoms.favours_pulse(
                cube, shift * self.replica, self.replica
            ):
                warn(
                    "the echoes sweep another band than the chirp, which moves targets in range; "
                    f"try --chirp-interval {other}"
                )
        elif self.replica is None and symptoms.looks_like_beats(cube):
            warn(
                "the samples look like an FMCW radar's beat signals; if they are, give the "
                "sweep's slope with --fmcw, and if they are range cells, --no-compress"
            )


class Reader:
    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._how = args, ReadOptions(**{name: getattr(args, name) for name in LAYOUT})
        self._stated = {name: x for name in _RADAR if (x := getattr(args, name)) is not None}
        Radar(**self._stated)
        if args.fmcw is not None and not checks.number("--fmcw", args.fmcw):
            raise InputError("--fmcw must be the sweep's slope in Hz/s, such as 30e12, not 0")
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
        names = (*LAYOUT, "cpi", *_RADAR, "array", *_COMPRESSION)
        return {name: getattr(self._args, name) for name in names}

    def open(self, path: str) -> tuple[list[Cpi], str]:
        """The CPIs to work on, and a line on how they are read."""
        args, file = self._args, formats.absolute(path)
        with reading(path):
            found = Catalogue(file, formats.scan(file, args.max_bytes), args.max_bytes, self._how)
            numbers = range(len(found.cpis)) if args.cpi is None else [args.cpi]
            cpis = [self._cpi(found, k, k == numbers[0]) for k in numbers]
            line = found.facts(numbers[0], **self._stated).layout
        if (pulse := cpis[0].replica) is not None:
            return cpis, f"{line}; compressed by a {len(pulse)}-sample pulse"
        return cpis, line if args.fmcw is None else f"{line}; range FFT of the beat samples"

    def _cpi(self, found: Catalogue, number: int, first: bool) -> Cpi:
        args, facts = self._args, found.facts(number, **self._stated)
        radar, stored, band = facts.radar, found.cpis[number : number + 1], None
        if args.fmcw is None:
            replica, taper = self._pulse(facts), self._taper
        else:
            radar, replica, taper = _fmcw(facts, args.fmcw), None, self._taper or "hann"
        if args.chirp and radar.sample_rate:
            band = _band(abs(args.chirp[1]) / radar.sample_rate, args.chirp_interval)
        return Cpi(
            number,
            stored,
            radar,
            replica,
            taper,
            self._array(facts),
            facts.time,
            real=facts.source.is_real,
            examine=first and not args.no_compress,
            skip_invalid=getattr(args, "skip_invalid", False),
            band=band,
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


def _band(width: float, interval: str | None) -> tuple[float, float]:
    return (0.0, width) if interval == "positive" else (-width / 2, width / 2)


def _taper(text: str) -> str | tuple:
    name, *numbers = text.split(",")
    try:
        return (name, *map(float, numbers)) if numbers else {"none": "boxcar"}.get(name, name)
    except ValueError as error:
        raise InputError(f"--taper must be like hamming or kaiser,6; got {text!r}") from error
