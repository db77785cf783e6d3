"""A row of a figure: its numbers, and how to draw them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fastbgvcf import metrics, plots
from fastbgvcf.radar.steering import steering_vector
from fastbgvcf.stages.estimates import screen

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Update = Callable[[int, int], None]

FREQUENCIES = np.arange(-100, 101) / 200
FORMS = ("bgvcf", "bgvcf-published")
# All the methods on one pair of axes would be unreadable.
_GROUPS = {
    "the forms of BGVCF": ("bgvcf", "optimal", "gvcf", "bgvcf-published", "gvcf-published"),
    "reduced-dimension methods": ("bgvcf", "optimal", "pamf", "adpca", "efa"),
    "full-dimension methods": ("bgvcf", "optimal", "map", "rmt", "gip", "lsmi", "smi", "matched"),
}


@dataclass(frozen=True, eq=False)
class Row:
    """`columns` are vectors of one length, and each of `panels` draws when given `ax=`."""

    title: str
    columns: dict[str, np.ndarray]
    panels: dict[str, Callable[..., Axes]]
    same_scale: bool = False


def curves_row(
    title: str,
    axis: str,
    x: np.ndarray,
    curves: dict[str, np.ndarray],
    plot: Callable[..., Axes],
    hidden: str = "",
) -> Row:
    """Each method's curve in dB, to be drawn by `plot(curves, x, ax=ax)` unless `hidden`."""
    shown = curves.keys() - {hidden}
    panels: dict[str, Callable[..., Axes]] = {
        group: partial(plot, {name: curves[name] for name in names if name in shown}, x)
        for group, names in _GROUPS.items()
    }
    return Row(title, {axis: x} | {f"{name}_db": y for name, y in curves.items()}, panels, True)


def spectrum_row(title: str, covariance: np.ndarray, pulses: int, channels: int) -> Row:
    axis = FREQUENCIES[::2]
    doppler, spatial = np.meshgrid(axis, axis, indexing="ij")
    level = metrics.capon_spectrum(covariance, steering_vector(doppler, spatial, pulses, channels))
    columns = {"doppler": doppler.ravel(), "spatial": spatial.ravel(), "power_db": level.ravel()}
    return Row(title, columns, {"Capon spectrum": partial(plots.capon_spectrum, level, axis, axis)})


def boundary_row(title: str, cube: np.ndarray, cells: range, targets: Sequence[int]) -> Row:
    """Both forms' screening of some cells."""
    row = Row(title, {"cell": np.array(cells), "target": np.isin(cells, targets)}, {})
    for form in FORMS:
        found = screen(cube[cells], form)
        row.columns.update({f"{form}_{name}": value for name, value in found._asdict().items()})
        row.panels[form] = partial(plots.brauer_boundary, found, cells=cells, targets=targets)
    return row
