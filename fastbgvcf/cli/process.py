"""Filter every range cell toward one Doppler and angle."""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastbgvcf import plots
from fastbgvcf.cli import terminal
from fastbgvcf.cli.batch import Arrays, Batch, Task, add_batch_flags
from fastbgvcf.cli.filtering import Filter
from fastbgvcf.cli.pictures import new_figure
from fastbgvcf.cli.reading import Cpi
from fastbgvcf.core import checks
from fastbgvcf.errors import InputError
from fastbgvcf.io import printable
from fastbgvcf.steering import steering_vector
from fastbgvcf.sweep import process


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("look direction").add_argument
    add("--doppler", type=float, required=True, metavar="F", help="cycles per pulse, to ±0.5")
    add("--spatial", type=float, required=True, metavar="F", help="cycles per element, to ±0.5")
    add("--keep-weights", action="store_true", help="save the filters too")
    add_batch_flags(parser)


@dataclass(frozen=True)
class _Process(Task):
    suffix = ".sweep.npz"

    filter: Filter
    doppler: float
    spatial: float
    keep_weights: bool

    def options(self) -> dict[str, Any]:
        look = {"doppler": self.doppler, "spatial": self.spatial}
        return {"command": "process", **look, "keep_weights": self.keep_weights}

    def work(self, cpi: Cpi, drawn: bool) -> tuple[Arrays, Any]:
        cube, how = cpi.cube(), self.filter
        count, pulses, channels = checks.cube_shape("the cube", cube.shape)
        look = steering_vector(self.doppler, self.spatial, pulses, channels)
        sweep = process(
            cube,
            look,
            how.method,
            *how.window,
            self.keep_weights,
            exclude=how.mask(count),
            skip_invalid=how.skip_invalid,
            threads=how.threads,
        )
        arrays = {name: array for name, array in vars(sweep).items() if array is not None}
        before = process(cube, look, "matched", skip_invalid=True).output if drawn else None
        return arrays | {"cpi": np.array(cpi.number)}, (before, sweep) if drawn else None

    def join(self, results: list[Arrays]) -> Arrays:
        if len({tuple(array.shape for array in result.values()) for result in results}) > 1:
            raise InputError("its CPIs differ in shape; take one at a time with --cpi")
        if len(results) == 1:
            return results[0]
        return {name: np.stack([result[name] for result in results]) for name in results[0]}

    def draw(self, data: Any, title: str) -> Any:
        (before, sweep), (figure, ax) = data, new_figure()
        outputs = {"no adaptation": before, self.filter.name: sweep.output}
        curves = {name: abs(output.astype(complex)) ** 2 for name, output in outputs.items()}
        plots.power_by_range(curves, flagged=sweep.flagged, ax=ax)
        look = f"Doppler {self.doppler:g}, spatial {self.spatial:g}"
        ax.set_title(f"{title}: {look}", parse_math=False)
        return figure


def _summary(statistic: np.ndarray, flagged: np.ndarray) -> str:
    if not statistic.any():
        return "no signal"
    peak, typical = statistic.argmax(), np.median(statistic[statistic > 0])
    over = 10 * np.log10(float(statistic[peak]) / float(typical))
    return (
        f"peak at cell {peak}{' (flagged)' if flagged[peak] else ''}, {over:.1f} dB over the "
        f"median statistic\n  flagged cells: {terminal.runs(np.flatnonzero(flagged))}"
    )


def run(args: argparse.Namespace) -> int:
    for name, unit in (("doppler", "pulse"), ("spatial", "element")):
        checks.number(f"--{name}, in cycles per {unit},", getattr(args, name), -1, 1)
    batch = Batch(args, _Process(Filter.of(args), args.doppler, args.spatial, args.keep_weights))
    for path, arrays in batch:
        statistic, flagged = np.atleast_2d(arrays["statistic"], arrays["flagged"])
        for k, cpi in enumerate(arrays["cpi"].flat):
            terminal.show(f"{printable(path)}, CPI {cpi}: {_summary(statistic[k], flagged[k])}")
    return batch.status
