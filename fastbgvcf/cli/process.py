"""Filter every range cell toward one Doppler and angle."""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastbgvcf import InputError, Processor, process, steering_vector
from fastbgvcf.cli import pictures, terminal
from fastbgvcf.cli.batch import Batch, add_batch_flags
from fastbgvcf.cli.pictures import Picture
from fastbgvcf.cli.reading import Cpi
from fastbgvcf.cli.task import Arrays, Task, chosen, diagnostic_arrays
from fastbgvcf.core import checks
from fastbgvcf.diagnostics.findings import passed_to, runs
from fastbgvcf.io import printable
from fastbgvcf.io.stream import is_stream

_END_TO_END = "diagnostics", "dead_channels", "mended_pulses", "gain_spread"  # the rest stack


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("look direction").add_argument
    add("--doppler", type=float, required=True, metavar="F", help="cycles per pulse, to ±0.5")
    add("--spatial", type=float, required=True, metavar="F", help="cycles per element, to ±0.5")
    add("--keep-weights", action="store_true", help="save the filters too")
    add_batch_flags(parser, Processor, "recordings")


@dataclass(frozen=True)
class _Process(Task):
    suffix = ".sweep.npz"

    doppler: float
    spatial: float
    keep_weights: bool

    def options(self) -> dict[str, Any]:
        look = {"doppler": self.doppler, "spatial": self.spatial, "keep_weights": self.keep_weights}
        return {"command": "process", **look, **super().options()}

    def work(self, cpi: Cpi, drawn: bool) -> tuple[Arrays, Picture | None]:
        _, pulses, channels = checks.cube_shape("the cube", cpi.shape)
        cube, found = self.range_cells(cpi, cpi.samples())
        look = steering_vector(self.doppler, self.spatial, pulses, channels, array=cpi.array)
        own = {"keep_weights": self.keep_weights, "exclude": self.mask(cpi), **self.keywords}
        with passed_to(lambda _: None):  # they are the sweep's diagnostics
            sweep = process(cube, look, **own)
            before = process(cube, look, "matched", skip_invalid=True) if drawn else None
        arrays = {name: x for name, x in vars(sweep).items() if isinstance(x, np.ndarray)}
        arrays |= diagnostic_arrays(cpi, found + sweep.diagnostics, sweep.fallback, arrays["gains"])
        arrays["cpi"] = np.array(cpi.number)
        if before is None:
            return arrays, None
        subject = f"Doppler {self.doppler:g}, spatial {self.spatial:g}"
        return arrays, pictures.ranges(before.output, sweep, self.method, cpi.radar, subject)

    def join(self, results: list[Arrays]) -> Arrays:
        if len(results) == 1:
            return results[0]
        if len({(*x.get("weights", x["output"]).shape, len(x["gains"])) for x in results}) > 1:
            raise InputError("its CPIs differ in shape; take one at a time with --cpi")
        joins = dict.fromkeys(_END_TO_END, np.concatenate)
        return {name: joins.get(name, np.stack)([x[name] for x in results]) for name in results[0]}


def _summary(statistic: np.ndarray, flagged: np.ndarray) -> str:
    if not statistic.any():
        return "no signal"
    peak, typical = statistic.argmax(), np.median(statistic[statistic > 0])
    over = 10 * np.log10(float(statistic[peak]) / float(typical))
    return (
        f"peak at cell {peak}{' (flagged)' if flagged[peak] else ''}, {over:.1f} dB over the "
        f"median statistic\n  flagged cells: {runs(np.flatnonzero(flagged))}"
    )


def run(args: argparse.Namespace) -> int:
    for name, unit in (("doppler", "pulse"), ("spatial", "element")):
        checks.number(f"--{name}, in cycles per {unit},", getattr(args, name), -1, 1)
    if any(map(is_stream, args.files)):
        raise InputError("only `fastbgvcf detect` reads a stream; save it as a file")
    task = _Process(*chosen(args, Processor), args.doppler, args.spatial, args.keep_weights)
    Processor((checks.MAX_CELLS, 1, 1), [1], **task.keywords)  # refuses once, not for each file
    batch = Batch(args, task)
    for path, arrays in batch:
        statistic, flagged = np.atleast_2d(arrays["statistic"], arrays["flagged"])
        for k, cpi in enumerate(arrays["cpi"].flat):
            terminal.show(f"{printable(path)}, CPI {cpi}: {_summary(statistic[k], flagged[k])}")
    return batch.status
