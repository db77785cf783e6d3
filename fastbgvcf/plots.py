"""Plots. Each draws on `ax`, or on a new pyplot figure, and returns the axes.

They need the `plot` extra. `curves` maps a label, which is shown as plain text, to its values.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.errors import InputError, import_extra
from fastbgvcf.estimates import Screening
from fastbgvcf.io import printable
from fastbgvcf.metrics import decibels
from fastbgvcf.steering import wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    Curves = Mapping[str, ArrayLike]

__all__ = [
    "beampattern",
    "brauer_boundary",
    "capon_spectrum",
    "improvement_factor",
    "output_scnr",
    "power_by_range",
    "range_doppler",
    "sinr_loss",
]

_CELL = "Range cell"
_FREQUENCY = {
    "doppler": "Doppler (cycles per pulse)",
    "spatial": "Spatial frequency (cycles per element)",
}
_DASHES = ("-", "--", "-.")  # so that curves which coincide both show
_RING: dict[str, Any] = {"ls": "", "marker": "o", "ms": 10, "mfc": "none", "color": "red"}


def improvement_factor(curves: Curves, doppler: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Curves from `metrics.improvement_factor`, against Doppler."""
    x = _real("doppler", doppler)
    return _lines(ax, curves, x, _FREQUENCY["doppler"], "Improvement factor (dB)")


def sinr_loss(curves: Curves, doppler: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Curves from `metrics.sinr_loss`, against Doppler, with the optimum at the top."""
    ax = _lines(ax, curves, _real("doppler", doppler), _FREQUENCY["doppler"], "SINR loss (dB)")
    ax.yaxis.set_inverted(True)
    return ax


def output_scnr(curves: Curves, input_scnr: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Curves from `metrics.output_scnr`, against the input SCNR in dB."""
    x = _real("input_scnr", input_scnr)
    return _lines(ax, curves, x, "Input SCNR (dB)", "Output SCNR (dB)")


def beampattern(
    curves: Curves, frequency: ArrayLike, *, along: str = "spatial", ax: Axes | None = None
) -> Axes:
    """Slices from `metrics.beampattern`, along "spatial" or "doppler" frequency."""
    if along not in tuple(_FREQUENCY):
        raise InputError(f"along must be 'spatial' or 'doppler', got {along!r}")
    ax = _lines(ax, curves, _real("frequency", frequency), _FREQUENCY[along], "Gain (dB)")
    if ax.dataLim.height > 130:  # an exact null would flatten everything else
        ax.set_ylim(ax.dataLim.y1 - 130, ax.dataLim.y1 + 5)
    return ax


def power_by_range(
    curves: Curves,
    *,
    flagged: ArrayLike | None = None,
    cells: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """(range,) powers such as `abs(sweep.output) ** 2`, drawn in dB.

    `flagged` is a boolean (range,) of cells to mark. `cells` numbers them, if not from 0.
    """
    levels = {name: decibels(_power(f"curves[{name!r}]", y)) for name, y in _items(curves)}
    x = _cell_numbers(cells, len(next(iter(levels.values()))))
    marked = x[_mask("flagged", flagged, len(x))] if flagged is not None else x[:0]
    ax = _lines(ax, levels, x, _CELL, "Power (dB)")
    if len(marked):
        on_axis = ax.get_xaxis_transform()
        ax.plot(marked, np.full(len(marked), 0.02), "k^", ms=5, transform=on_axis, label="flagged")
        _legend(ax)
    return ax


def brauer_boundary(
    screening: Screening,
    *,
    cells: ArrayLike | None = None,
    targets: ArrayLike = (),
    ax: Axes | None = None,
) -> Axes:
    """Each cell's Brauer radius beside the boundary, from `screen` on one set of cells.

    `cells` numbers them, if not from 0. `targets` lists the cell numbers known to hold one.
    """
    if not isinstance(screening, Screening):
        raise InputError(f"screening must be a result of screen, got {type(screening).__name__}")
    radius = _power("screening.radius", screening.radius)
    x, flagged = _cell_numbers(cells, len(radius)), screening.flagged
    known = np.isin(x, checks.numbers("targets", targets, real=True))
    ax = _axes(ax, _CELL, "Brauer radius")
    ax.semilogy(x, screening.boundary, "k--", lw=1, drawstyle="steps-mid", label="boundary")
    ax.plot(x[~flagged], radius[~flagged], "C0.", label="kept")
    ax.plot(x[flagged], radius[flagged], "C1x", ms=5, label="flagged")
    if known.any():
        ax.plot(x[known], radius[known], label="true target", **_RING)
    return _legend(ax)


def capon_spectrum(
    spectrum: ArrayLike, doppler: ArrayLike, spatial: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """A (doppler, spatial) image of `metrics.capon_spectrum`."""
    x, y = _real("spatial", spatial), _real("doppler", doppler)
    level = _real("spectrum", spectrum, (len(y), len(x)))
    return _image(_axes(ax, _FREQUENCY["spatial"], _FREQUENCY["doppler"]), x, y, level, "dB")


def range_doppler(
    power: ArrayLike,
    doppler: ArrayLike,
    *,
    hits: Iterable[Any] = (),
    reference: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A (range, doppler) image of power in dB, with a ring at each hit's `.cell` and `.doppler`.

    `reference` is the power shown as 0 dB, where the colours start. None is the median.
    """
    x = _real("doppler", doppler)
    values = _power("power", power, (None, len(x)))
    if reference is None:
        unit, reference = "dB over the median", np.median(values[values > 0]) if values.any() else 1
    else:
        unit, reference = "dB", checks.number("reference", reference, 0, strict=True)
    level = np.maximum(decibels(values / reference), 0)
    ax = _image(_axes(ax, _FREQUENCY["doppler"], _CELL), x, np.arange(len(level)), level, unit, 0)
    if found := list(hits):
        middle = (x.min() + x.max()) / 2
        where = middle + wrapped([hit.doppler - middle for hit in found])
        ax.plot(where, [hit.cell for hit in found], scalex=False, scaley=False, **_RING)
    return ax


def _real(name: str, value: ArrayLike, shape: tuple[int | None, ...] = (None,)) -> np.ndarray:
    """A real array that is not empty. None in `shape` is any length."""
    array = checks.numbers(name, value, real=True)
    lengths = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or not array.size or any(a not in (None, b) for a, b in lengths):
        wanted = str(shape).replace("None", "any")
        raise InputError(f"{name} must have the shape {wanted}, got {array.shape}")
    return array.astype(float)


def _power(name: str, value: ArrayLike, shape: tuple[int | None, ...] = (None,)) -> np.ndarray:
    array = checks.finite(name, _real(name, value, shape))
    if array.min() < 0:
        raise InputError(f"{name} must be a power, got {array.min():g}; do not pass decibels")
    return array


def _mask(name: str, value: ArrayLike, count: int) -> np.ndarray:
    mask = np.asarray(value)
    if mask.dtype != bool or mask.shape != (count,):
        raise InputError(f"{name} must be {count} booleans, got {mask.dtype} {mask.shape}")
    return mask


def _cell_numbers(cells: ArrayLike | None, count: int) -> np.ndarray:
    return np.arange(count) if cells is None else _real("cells", cells, (count,))


def _items(curves: Curves) -> Iterable[tuple[str, ArrayLike]]:
    if not isinstance(curves, Mapping) or not curves:
        raise InputError(f"curves must map at least one label to its values, got {curves!r:.60}")
    return curves.items()


def _axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def _lines(ax: Axes | None, curves: Curves, x: np.ndarray, xlabel: str, ylabel: str) -> Axes:
    checked = {name: _real(f"curves[{name!r}]", y, x.shape) for name, y in _items(curves)}
    ax = _axes(ax, xlabel, ylabel)
    for k, (name, y) in enumerate(checked.items()):
        # matplotlib leaves a label that starts with an underscore out of the legend.
        label = " " * str(name).startswith("_") + printable(str(name))
        ax.plot(x, y, _DASHES[k % len(_DASHES)], lw=1.3, label=label, zorder=2 + 1 / (k + 3))
    ax.margins(x=0)
    ax.grid(alpha=0.3)
    return _legend(ax)


def _legend(ax: Axes) -> Axes:
    """Beside the axes, where it hides no data."""
    legend = ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return ax


def _image(
    ax: Axes, x: np.ndarray, y: np.ndarray, level: np.ndarray, unit: str, low: float | None = None
) -> Axes:
    across, up = np.argsort(x), np.argsort(y)
    mesh = ax.pcolormesh(
        x[across], y[up], level[np.ix_(up, across)], shading="nearest", vmin=low, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label=f"Power ({unit})")
    return ax
