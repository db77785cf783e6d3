"""Search every range cell in angle and Doppler, and list the targets."""

import argparse
import inspect
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fastbgvcf import Detector, Hit, InputError, Processor, Radar, Report, process
from fastbgvcf.cli import listing, pictures
from fastbgvcf.cli.batch import Batch, add_batch_flags
from fastbgvcf.cli.pictures import Picture
from fastbgvcf.cli.reading import Cpi
from fastbgvcf.cli.stream import Live
from fastbgvcf.cli.task import Arrays, Task, chosen, diagnostic_arrays
from fastbgvcf.cli.workers import Outcome
from fastbgvcf.core.checks import MAX_CELLS
from fastbgvcf.diagnostics.findings import passed_to
from fastbgvcf.io.formats import absolute
from fastbgvcf.io.stream import is_stream
from fastbgvcf.radar import LIGHT_SPEED

_AXES = "along the array", "up", "toward broadside"
_SPARSEST = Radar(carrier=LIGHT_SPEED, spacing=16)  # wavelengths, for the widest --spatial


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("detection")
    add, pfa = group.add_argument, inspect.signature(Detector).parameters["pfa"].default
    add("--pfa", type=float, default=pfa, metavar="P", help="false alarms (%(default)s)")
    add("--latest", action="store_true", help="keep up with a stream by dropping CPIs")
    add = partial(group.add_mutually_exclusive_group().add_argument, dest="form", default="table")
    add("--json", action="store_const", const="json", help="print a JSON list")
    add("--jsonl", action="store_const", const="jsonl", help="print a line of JSON for each CPI")
    add("--csv", action="store_const", const="csv", help="print CSV")
    group = parser.add_argument_group("other pictures")
    group.add_argument("--plot-history", metavar="PICTURE", help="draw the hits against time")
    add = group.add_mutually_exclusive_group().add_argument
    add("--plot-hit", type=int, metavar="N", help="make --plot show this hit's notch, from 0")
    add("--plot-cell", type=int, metavar="CELL", help="or this cell's")
    add_batch_flags(parser, Detector, "recordings; or a stream: a named pipe, or - for stdin")


@dataclass(frozen=True)
class _Detect(Task):
    suffix = ".hits.npz"

    pfa: float
    plot_hit: int | None
    plot_cell: int | None
    planned: Detector | None = None  # for a stream, whose CPIs are all alike

    def options(self) -> dict[str, Any]:
        return {"command": "detect", "pfa": self.pfa, **super().options()}

    def plan(self, cpi: Cpi) -> Detector:
        keywords = {"array": cpi.array, **cpi.compression, **self.keywords}
        return Detector(cpi.shape, self.pfa, **keywords)

    def work(self, cpi: Cpi, drawn: bool) -> tuple[Arrays, Picture | None]:
        plan, samples, mask = self.planned or self.plan(cpi), cpi.samples(), self.mask(cpi)
        with passed_to(lambda _: None):  # they are the report's diagnostics
            report = plan.report(samples, exclude=mask, time=cpi.time, keep_map=drawn)
            picture = self._picture(cpi, samples, report) if drawn else None
        velocity = report.ground and report.ground.velocity_mps(cpi.radar)
        arrays = listing.as_arrays(report.hits, cpi.number)
        arrays |= diagnostic_arrays(cpi, report.diagnostics, report.fallback, report.gains)
        arrays["set_aside"] = np.array([len(report.clutter) - arrays["clutter"].sum()])
        arrays["velocity_mps"] = np.array([velocity or (None,) * len(_AXES)], float)
        return arrays, picture

    def _picture(self, cpi: Cpi, samples: np.ndarray, report: Report) -> Picture:
        cube, hits, found = self.range_cells(cpi, samples)[0], report.hits, report.map
        assert found is not None
        shown: Hit | int | None = self.plot_cell
        if self.plot_hit is not None:
            if not 0 <= self.plot_hit < len(hits):
                raise InputError(
                    f"--plot-hit {self.plot_hit} counts from 0, and it has {len(hits)} hits"
                )
            shown = hits[self.plot_hit]
        if shown is None:
            return pictures.range_doppler(cube, found, hits, cpi.radar)
        keywords, mask = self.taken_by(Processor), self.mask(cpi)
        weigh = partial(process, cube, keep_weights=True, exclude=mask, **keywords)
        return pictures.angle_doppler(
            cube, found, hits, cpi.radar, cpi.array, shown, weigh, report.ground
        )

    def join(self, results: list[Arrays]) -> Arrays:
        return {name: np.concatenate([result[name] for result in results]) for name in results[0]}

    def notes(self, arrays: Arrays) -> list[str]:
        lines = super().notes(arrays)
        if count := arrays["set_aside"].sum():
            lines.append(f"fixed returns set aside: {count}; --keep-clutter lists them")
        parts = zip(_AXES, arrays["velocity_mps"].T, strict=True)
        speeds = {axis: np.nanmedian(x).round(2) + 0.0 for axis, x in parts if np.isfinite(x).any()}
        known = [f"{speed:+.2f} m/s {axis}" for axis, speed in speeds.items()]  # never -0.00
        if known:
            lines.append(f"the radar's own velocity, by the ground: {', '.join(known)}")
        return lines


def run(args: argparse.Namespace) -> int:
    if not args.plot and (args.plot_hit, args.plot_cell) != (None, None):
        raise InputError("--plot-hit and --plot-cell choose what --plot draws; give --plot too")
    task = _Detect(*chosen(args, Detector), args.pfa, args.plot_hit, args.plot_cell)
    # What even the longest cube and the sparsest line refuse is refused once, not for each file.
    trial: dict[str, Any] = task.keywords | {"radar": _SPARSEST, "bins": None}
    Detector((MAX_CELLS, 1, 1), args.pfa, **trial)
    return (_listen if any(map(is_stream, args.files)) else _read)(args, task)


def _listen(args: argparse.Namespace, task: _Detect) -> int:
    live, path = Live(args), args.files[0]
    task.mask(live.model)
    with passed_to(lambda _: None):
        task = replace(task, planned=task.plan(live.model).warm_up())
    shown = listing.Listing(args.form, live=True)

    def answer(outcome: Outcome, **more: object) -> None:
        if args.form == "jsonl":
            listing.show_lines(path, outcome, **more)
        elif outcome.arrays:
            shown.add([(path, outcome.arrays)])

    try:
        live.run(task, answer)
    finally:
        shown.close()
    return live.status


def _read(args: argparse.Namespace, task: _Detect) -> int:
    if args.latest:
        raise InputError("--latest is for a stream: a named pipe, or - for standard input")
    lines = listing.show_lines if args.form == "jsonl" else None
    batch = Batch(args, task, lines, {"--plot-history": args.plot_history})
    if files := list(batch):
        if not lines:
            shown = listing.Listing(args.form, many=len(batch.files) > 1)
            shown.add(files)
            shown.close()
        if args.plot_history:
            figure = pictures.history(files[0][1]).figure(absolute(files[0][0]).name)
            pictures.save_figure(figure, args.plot_history, args.files)
    return batch.status
