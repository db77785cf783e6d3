"""Filter every range cell toward one Doppler and angle."""

import argparse
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastbgvcf.cli import flaws, pictures, terminal
from fastbgvcf.cli.batch import Arrays, Batch, Task, add_batch_flags
from fastbgvcf.cli.filtering import Filter
from fastbgvcf.cli.pictures import Picture
from fastbgvcf.cli.reading import Cpi
from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.filtering.sweep import Processor, process
from fastbgvcf.io import printable
from fastbgvcf.radar.steering import steering_vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    def work(self, cpi: Cpi, drawn: bool) -> tuple[Arrays, Picture | None]:
        cube, how = cpi.cube(), self.filter
        shape = count, pulses, channels = checks.cube_shape("the cube", cube.shape)
        look = steering_vector(self.doppler, self.spatial, pulses, channels, array=cpi.array)
        plan = Processor(shape, look, keep_weights=self.keep_weights, **how.keywords())
        sweep, repair = plan._run(cube, how.mask(count), None)
        flaws.fallback(sweep.fallback, cpi.radar)
        arrays = {
            name: array for name, array in vars(sweep).items() if isinstance(array, np.ndarray)
        }
        dead = np.setdiff1d(range(channels), repair.given.live).tolist()
        arrays |= flaws.found(repair, dead) | {"cpi": np.array(cpi.number)}
        if not drawn:
            return arrays, None
        before = process(cube, look, "matched", skip_invalid=True).output
        subject = f"Doppler {self.doppler:g}, spatial {self.spatial:g}"
        return arrays, pictures.ranges(before, sweep, how.name, cpi.radar, subject)

    def join(self, results: list[Arrays]) -> Arrays:
        if len(results) == 1:
            return results[0]
        if (
            len({tuple(x[name].shape for name in x if name not in flaws.LISTS) for x in results})
            > 1
        ):
            raise InputError("its CPIs differ in shape; take one at a time with --cpi")
        return {
            name: (np.concatenate if name in flaws.LISTS else np.stack)([x[name] for x in results])
            for name in results[0]
        }

    def draw(self, data: Picture, title: str) -> "Figure":
        return data.figure(title)

    def notes(self, arrays: Arrays) -> list[str]:
        return flaws.notes(arrays)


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
