"""The paper's figures 8 to 10, on Mountain-Top data. Cells count from 0, and the paper's from 1."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fastbgvcf import metrics, plots
from fastbgvcf.compression.pulsed import compress
from fastbgvcf.core.errors import InputError
from fastbgvcf.experiments.rows import Row, Update, boundary_row, curves_row, spectrum_row
from fastbgvcf.filtering.sweep import process
from fastbgvcf.io import load
from fastbgvcf.methods import BY_NAME
from fastbgvcf.radar.steering import steering_vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FILE = "t38pre01v1_cpi_6.mat"
CREDIT = "Data: ARPA/Navy Mountaintop Program, MIT Lincoln Laboratory; published by Rice's SPIB"
TARGET, LOOK = 146, (0.25, 0.125)
CELLS = range(109, 180)
_SHAPE = 403, 16, 14


def mountain_top(folder: str | None) -> np.ndarray | None:
    """The compressed cube from a folder, or else from FASTBGVCF_DATA; None if neither is given."""
    if not (folder := folder or os.environ.get("FASTBGVCF_DATA")):
        return None
    if not os.path.isfile(path := Path(folder) / FILE):
        raise InputError(f"--data or FASTBGVCF_DATA must be a folder with {FILE}, got {folder}")
    recording = load(path)
    if recording.replica is None or recording.cube.shape != _SHAPE:
        raise InputError(f"{path} must be the raw Mountain-Top recording, of shape {_SHAPE}")
    return compress(recording.cube.astype(np.complex128), recording.replica)


def capon_spectrum(cube: np.ndarray, update: Update) -> list[Row]:
    """Of the sample covariance of every cell."""
    x = cube.reshape(len(cube), -1)
    row = spectrum_row(f"All {len(x)} cells", x.T @ x.conj() / len(x), *_SHAPE[1:])
    update(1, 1)
    return [row]


def brauer_boundary(cube: np.ndarray, update: Update) -> list[Row]:
    row = boundary_row("Mountain-Top", cube, CELLS, [TARGET])
    update(1, 1)
    return [row]


def output_power(cube: np.ndarray, update: Update) -> list[Row]:
    """At the target's look, in the file's units, each cell with 40 training cells of its own."""
    look, curves = steering_vector(*LOOK, *_SHAPE[1:]), {}
    for name in BY_NAME:
        output = process(cube, look, name, train=40, guard=2, stride=1).output
        curves[name] = metrics.decibels(abs(output[CELLS]) ** 2)
        update(len(curves), len(BY_NAME))
    return [curves_row("Mountain-Top output", "cell", np.array(CELLS), curves, _plot_power)]


def _plot_power(curves: dict[str, np.ndarray], cells: np.ndarray, *, ax: Axes) -> Axes:
    ax.axvline(TARGET, color="k", lw=0.8, ls=":", label="true target")
    powers = {name: 10 ** (level / 10) for name, level in curves.items()}
    return plots.power_by_range(powers, cells=cells, ax=ax)
