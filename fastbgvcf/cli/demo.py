"""Simulate the paper's scene, filter it and compare with LSMI; no data is needed."""

import argparse
import math
from pathlib import Path

import numpy as np

from fastbgvcf import metrics, plots
from fastbgvcf.cli import pictures, terminal
from fastbgvcf.errors import InputError
from fastbgvcf.result import Sweep
from fastbgvcf.simulation import Scene, Simulation, simulate
from fastbgvcf.sweep import process

_TRAIN = 50
_THRESHOLD = math.log(1e6)  # passed once in a million under a known covariance


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", default="fastbgvcf-demo", metavar="DIR", help="for the picture (%(default)s)"
    )


def run(args: argparse.Namespace) -> int:
    picture = _destination(args.out)
    drawn = simulate()
    scene = drawn.scene
    print(
        f"The paper's scene: {scene.cells} cells x {scene.pulses} pulses x {scene.channels} "
        f"channels, with clutter {scene.cnr_db:g} dB over the noise.\n"
        f"Targets are in cells:     {_listed([c for t in scene.targets for c in t.cells])}",
        flush=True,
    )
    sweeps = {
        name: process(drawn.cube, drawn.steering, name, _TRAIN, keep_weights=True)
        for name in ("bgvcf", "lsmi")
    }
    print(f"Screening flagged cells:  {_listed(np.flatnonzero(sweeps['bgvcf'].flagged).tolist())}")
    print(f"\nFound at the targets' looks (statistic over {metrics.decibels(_THRESHOLD):.1f} dB):")
    print(_found(scene, sweeps))
    print(f"\nMean SINR loss against the optimum, with {_TRAIN} training cells:")
    for name, sweep in sweeps.items():
        assert sweep.weights is not None
        loss = metrics.sinr_loss(sweep.weights, drawn.steering, drawn.covariance)
        print(f"{name:>6}  {loss.mean():4.1f} dB")
    if picture:
        _draw(drawn, sweeps, picture)
        print(f"\nDrew {picture}")
    return 0


def _destination(folder: str) -> Path | None:
    try:
        pictures.require_matplotlib()
    except InputError as error:
        terminal.say(f"There will be no picture. {error}")
        return None
    path = terminal.make_folder(folder) / "demo.png"
    pictures.check_picture(path)
    return path


def _listed(cells: list[int]) -> str:
    return " ".join(map(str, cells)) or "none"


def _found(scene: Scene, sweeps: dict[str, Sweep]) -> str:
    """The cells that BGVCF finds, each at its strongest look."""
    statistic, rows = sweeps["bgvcf"].statistic, []
    for cell in np.flatnonzero(statistic.max(axis=1) > _THRESHOLD):
        look = int(statistic[cell].argmax())
        target = scene.targets[look]
        levels = (f"{metrics.decibels(s.statistic[cell, look]):.1f}" for s in sweeps.values())
        rows.append([str(cell), f"{target.doppler:.2f}", f"{target.spatial:.2f}", *levels])
    return terminal.table(["cell", "doppler", "spatial", *(f"{n} (dB)" for n in sweeps)], rows)


def _draw(drawn: Simulation, sweeps: dict[str, Sweep], path: Path) -> None:
    figure, axes = pictures.new_figure(len(drawn.steering), 1)
    snapshots = drawn.cube.reshape(len(drawn.cube), -1)
    unadapted = snapshots @ drawn.steering.conj().T / snapshots.shape[1]
    outputs = {name: sweep.output for name, sweep in sweeps.items()} | {"matched": unadapted}
    for look, (ax, target) in enumerate(zip(axes, drawn.scene.targets, strict=True)):
        curves = {name: abs(output[:, look]) ** 2 for name, output in outputs.items()}
        plots.power_by_range(curves, flagged=sweeps["bgvcf"].flagged, ax=ax)
        ax.set_title(
            f"Output at Doppler {target.doppler:g}: a {target.snr_db:g} dB target in cells "
            f"{target.cells[0]} to {target.cells[-1]}"
        )
    pictures.save_figure(figure, path)
