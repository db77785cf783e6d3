"""What the plots share: checks of their numbers, and curves, images and marks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError, import_extra
from fastbgvcf.io import printable
from fastbgvcf.plots.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curves = Mapping[str, ArrayLike]

_DASHES = ("-", "--", "-.")  # so that curves which coincide both show
# A marker, its size and its colour.
_MARKS = {"hit": ("o", 10, "red"), "clutter": ("s", 8, "orange"), "true target": ("D", 13, "white")}


def real(name: str, value: ArrayLike, shape: tuple[int | None, ...] = (None,)) -> np.ndarray:
    """A real array that is not empty. None in `shape` is any length."""
    array = checks.numbers(name, value, real=True)
    lengths = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or not array.size or any(a not in (None, b) for a, b in lengths):
        wanted = str(shape).replace("None", "any")
        raise InputError(f"{name} must have the shape {wanted}, got {array.shape}")
    return array.astype(float)


def power(name: str, value: ArrayLike, shape: tuple[int | None, ...] = (None,)) -> np.ndarray:
    array = checks.finite(name, real(name, value, shape))
    if array.min() < 0:
        raise InputError(f"{name} must be a power, got {array.min():g}; do not pass decibels")
    return array


def items(curves: Curves) -> Iterable[tuple[str, ArrayLike]]:
    if not isinstance(curves, Mapping) or not curves:
        raise InputError(f"curves must map at least one label to its values, got {curves!r:.60}")
    return curves.items()


def axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def lines(ax: Axes | None, curves: Curves, x: np.ndarray, across: Scale, ylabel: str) -> Axes:
    checked = {name: real(f"curves[{name!r}]", y, x.shape) for name, y in items(curves)}
    ax, x = axes(ax, across.label, ylabel), across.points(x)
    for k, (name, y) in enumerate(checked.items()):
        # matplotlib leaves a label that starts with an underscore out of the legend.
        label = " " * str(name).startswith("_") + printable(str(name))
        ax.plot(x, y, _DASHES[k % len(_DASHES)], lw=1.3, label=label, zorder=2 + 1 / (k + 3))
    ax.margins(x=0)
    ax.grid(alpha=0.3)
    return legend(ax)


def legend(ax: Axes) -> Axes:
    """Beside the axes, where it hides no data."""
    box = ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    for text in box.get_texts():
        text.set_parse_math(False)
    return ax


def image(
    ax: Axes | None,
    level: np.ndarray,
    across: tuple[Scale, np.ndarray],
    up: tuple[Scale, np.ndarray],
    label: str,
    low: float | None = None,
) -> Axes:
    """An (up, across) image. Each axis is a scale and the bins' middles, in any order."""
    ax, edges = axes(ax, across[0].label, up[0].label), []
    for axis, (scale, middles), pixels in ((1, across, ax.bbox.width), (0, up, ax.bbox.height)):
        # Bins that share a pixel show their largest, or a target in one of them could vanish.
        starts = np.arange(0, len(middles), math.ceil(len(middles) / max(pixels, 1)))
        level = np.maximum.reduceat(level.take(np.argsort(middles), axis), starts, axis)
        edges.append(scale.edges(np.sort(middles))[np.r_[starts, -1]])
    high = None if low is None or level.max() > low else low + 1
    mesh = ax.pcolormesh(edges[0], edges[1], level, vmin=low, vmax=high, rasterized=True)
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # whatever is drawn over it later
    ax.figure.colorbar(mesh, ax=ax, label=label)
    return ax


def mark(ax: Axes, kind: str, x: np.ndarray, y: np.ndarray) -> None:
    """Hollow marks, which leave what they mark in sight."""
    marker, size, colour = _MARKS[kind]
    if len(x):
        ax.plot(x, y, marker, ms=size, mfc="none", c=colour, label=kind)


def ridge(ax: Axes, across: Scale, up: Scale, path: np.ndarray) -> None:
    """A dashed line through (2, points) spatial and Doppler frequencies, broken where they wrap."""
    jumps = np.flatnonzero((abs(np.diff(path)) > 0.5).any(axis=0)) + 1
    path = np.insert(path, jumps, np.nan, axis=1)
    ax.plot(across.points(path[0]), up.points(path[1]), "w--", lw=1, label="clutter ridge")
