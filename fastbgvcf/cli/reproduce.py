"""Draw the paper's experimental figures, with their numbers in CSV files."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from fastbgvcf.cli import pictures, terminal
from fastbgvcf.core import checks
from fastbgvcf.experiments import measured, simulated
from fastbgvcf.experiments.rows import Row, Update
from fastbgvcf.io import atomic_write, check_destination, csv_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data", metavar="DIR", help=f"the folder of {measured.FILE} (or set FASTBGVCF_DATA)"
    )
    parser.add_argument(
        "--out", default="fastbgvcf-figures", metavar="DIR", help="for the files (%(default)s)"
    )
    parser.add_argument(
        "--trials", type=int, default=simulated.TRIALS, help="draws to average (%(default)s)"
    )


def run(args: argparse.Namespace) -> int:
    trials = checks.integer("--trials", args.trials, 1, 100_000)
    pictures.require_matplotlib()
    figures: dict[str, Callable[[Update], list[Row]]] = {
        "fig3-capon-spectrum": simulated.capon_spectrum,
        "fig4-brauer-boundary": simulated.brauer_boundary,
        "fig5-beampatterns": partial(simulated.beampatterns, trials),
        "fig6-improvement-factor": partial(simulated.improvement_factor, trials),
        "fig7-output-scnr": partial(simulated.output_scnr, trials),
    }
    if (cube := measured.mountain_top(args.data)) is not None:
        figures["fig8-mountaintop-spectrum"] = partial(measured.capon_spectrum, cube)
        figures["fig9-mountaintop-boundary"] = partial(measured.brauer_boundary, cube)
        figures["fig10-mountaintop-power"] = partial(measured.output_power, cube)
    else:
        terminal.say("Without --data, the three Mountain-Top figures are left out.")
    folder = terminal.make_folder(args.out)
    for name in figures:
        pictures.check_picture(folder / f"{name}.png")
        check_destination(folder / f"{name}.csv")
    for place, (name, experiment) in enumerate(figures.items(), 1):
        with terminal.progress_bar(f"{name} ({place} of {len(figures)})", delay=0) as update:
            rows = experiment(update)
        _write(rows, folder / name, measured.CREDIT if "mountaintop" in name else "")
        print(f"{folder / name}.png and .csv", flush=True)
    return 0


def _write(rows: list[Row], stem: Path, credit: str) -> None:
    lines = (
        [row.title, *(float(f"{x:.6g}") if isinstance(x, float) else int(x) for x in values)]
        for row in rows
        for values in zip(*(column.tolist() for column in row.columns.values()), strict=True)
    )
    with atomic_write(stem.with_suffix(".csv")) as file:
        file.write(csv_text(["case", *rows[0].columns], lines).encode())
    figure, axes = pictures.new_figure(len(rows), len(rows[0].panels))
    for row, line in zip(rows, np.reshape(axes, (len(rows), -1)), strict=True):
        for (subject, draw), ax in zip(row.panels.items(), line, strict=True):
            draw(ax=ax).set_title(f"{row.title}: {subject}", fontsize="medium")
        if row.same_scale:
            limits = np.array([ax.get_ylim() for ax in line])
            for ax in line:
                ax.set_ylim(limits.min(), limits.max())
    if credit:
        figure.supxlabel(credit, fontsize="x-small")
    pictures.save_figure(figure, stem.with_suffix(".png"))
