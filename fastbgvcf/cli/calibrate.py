"""Measure the channels' gains on one reflector, and write them for --array."""

import argparse
import math
from collections.abc import Iterator

import numpy as np

from fastbgvcf import Array, InputError, calibrate
from fastbgvcf.cli import terminal
from fastbgvcf.cli.reading import Cpi, Reader, add_file_flags, add_radar_flags
from fastbgvcf.compression.frontend import Frontend
from fastbgvcf.core import checks
from fastbgvcf.diagnostics import warn_of
from fastbgvcf.io import atomic_write, check_destination, csv_text
from fastbgvcf.radar import LIGHT_SPEED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a capture of the reflector")
    add = parser.add_argument_group("calibration").add_argument
    add("--cell", type=int, required=True, metavar="N", help="the reflector's range cell")
    add("--angle", type=float, required=True, metavar="DEG", help="whose sine is its u")
    add("--elevation", type=float, default=0.0, metavar="DEG", help="whose sine is its v (0)")
    add("--out", required=True, metavar="FILE", help="the CSV to write")
    add_file_flags(parser)
    add_radar_flags(parser)


def _cubes(cpis: list[Cpi]) -> Iterator[np.ndarray]:
    for cpi in cpis:
        cube, found = Frontend(cpi.shape[0], **cpi.compression)(cpi.samples())
        warn_of(each for each in found if not (cpi.compressed and each.kind == "beats"))
        yield cube


def _positions(cpi: Cpi) -> Array | None:
    carrier, spacing = cpi.radar.carrier, cpi.radar.spacing
    if cpi.array is not None or spacing is None:
        return cpi.array
    if carrier is None:
        raise InputError("--spacing needs --carrier, as the positions are written in wavelengths")
    return Array(np.arange(cpi.shape[2]) * spacing * carrier / LIGHT_SPEED)


def run(args: argparse.Namespace) -> int:
    u, v = (
        math.sin(math.radians(checks.number(f"--{name}", getattr(args, name), -90, 90)))
        for name in ("angle", "elevation")
    )
    reader = Reader(args)
    inputs = [*reader.files(args.file), *filter(None, (args.array, args.replica))]
    check_destination(args.out, inputs)
    cpis, heading = reader.open(args.file)
    terminal.say(f"{args.file}: {heading}")
    found = calibrate(_cubes(cpis), args.cell, u, v, _positions(cpis[0]))
    names = [*"xyz"[: found.positions.shape[1]], "delay", "gain", "phase_deg"]
    sizes, phases = abs(found.gains), np.angle(found.gains, deg=True)
    table = np.c_[found.positions, found.delays, sizes, phases].round(6)
    with atomic_write(args.out, inputs=inputs) as file:
        file.write(csv_text(names, table.tolist()).encode())
    rows = [[str(k), f"{sizes[k]:.2f}", f"{phases[k]:+.1f}"] for k in range(found.channels)]
    print(terminal.table(["channel", "gain", "phase_deg"], rows))
    print(
        f"The reflector is {found.snr_db:.0f} dB over its background, and explains "
        f"{found.fit:.1%} of its cell in {len(cpis)} CPI{'s' * (len(cpis) > 1)}."
    )
    return 0
