"""Plots of curves: of the metrics, and of power and screening against range."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.metrics import decibels
from fastbgvcf.plots import canvas, scales
from fastbgvcf.plots.canvas import Curves
from fastbgvcf.plots.scales import Scale
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.stages.estimates import Screening

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def improvement_factor(
    curves: Curves, doppler: ArrayLike, *, radar: Radar | None = None, ax: Axes | None = None
) -> Axes:
    """Draw curves from `metrics.improvement_factor` against Doppler.

    Parameters
    ----------
    curves : Maps each label, which is shown as plain text, to its values in dB.
    doppler : The frequency of each value, in cycles per pulse.
    radar : Puts the axis in m/s.
    ax : Where to draw.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> ax = fb.plots.improvement_factor({"optimal": [70, 20, 70]}, [-0.25, 0, 0.25])
    """
    x = canvas.real("doppler", doppler)
    return canvas.lines(ax, curves, x, scales.of_doppler(radar), "Improvement factor (dB)")


def sinr_loss(
    curves: Curves, doppler: ArrayLike, *, radar: Radar | None = None, ax: Axes | None = None
) -> Axes:
    """Draw curves from `metrics.sinr_loss` against Doppler, with the optimum at the top.

    Parameters
    ----------
    curves, doppler, radar, ax : As for `improvement_factor`.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> ax = fb.plots.sinr_loss({"mine": [1, 3, 1]}, [-0.25, 0, 0.25], radar=fb.Scene().radar)
    >>> ax.get_xlabel()
    'Closing speed (m/s)'
    """
    x = canvas.real("doppler", doppler)
    ax = canvas.lines(ax, curves, x, scales.of_doppler(radar), "SINR loss (dB)")
    ax.yaxis.set_inverted(True)
    return ax


def output_scnr(curves: Curves, input_scnr: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw curves from `metrics.output_scnr` against the input SCNR.

    Parameters
    ----------
    curves : Maps each label to its values in dB.
    input_scnr : That of each value, in dB.
    ax : Where to draw.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> ax = fb.plots.output_scnr({"optimal": [10, 20]}, [-60, -50])
    """
    x = canvas.real("input_scnr", input_scnr)
    return canvas.lines(ax, curves, x, Scale("Input SCNR (dB)"), "Output SCNR (dB)")


def beampattern(
    curves: Curves,
    frequency: ArrayLike,
    *,
    along: str = "spatial",
    radar: Radar | None = None,
    array: Array | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw slices from `metrics.beampattern`.

    Parameters
    ----------
    curves : Maps each label to its values in dB.
    frequency : That of each value, in cycles.
    along : Whether the frequency is "spatial" or "doppler".
    radar, array : Put the axis in degrees or m/s.
    ax : Where to draw.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> array, spatial = fb.Array([0, 0.5, 2, 3]), np.linspace(-0.5, 0.5, 201)
    >>> looks = fb.steering_vector(0, spatial, 1, array=array)
    >>> gain = fb.metrics.beampattern(looks[100] / 4, looks)
    >>> ax = fb.plots.beampattern({"broadside": gain}, spatial, array=array)
    """
    if along not in ("spatial", "doppler"):
        raise InputError(f"along must be 'spatial' or 'doppler', got {along!r}")
    across = scales.of_spatial(radar, array) if along == "spatial" else scales.of_doppler(radar)
    ax = canvas.lines(ax, curves, canvas.real("frequency", frequency), across, "Gain (dB)")
    if ax.dataLim.height > 130:  # an exact null would flatten everything else
        ax.set_ylim(ax.dataLim.y1 - 130, ax.dataLim.y1 + 5)
    return ax


def power_by_range(
    curves: Curves,
    *,
    flagged: ArrayLike | None = None,
    cells: ArrayLike | None = None,
    radar: Radar | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw powers in dB against range.

    Parameters
    ----------
    curves : Maps each label to (range,) powers, such as `abs(sweep.output) ** 2`.
    flagged : Boolean (range,): cells to mark.
    cells : The cells' numbers, if they do not count from 0.
    radar : Puts the axis in m or km.
    ax : Where to draw.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> power = abs(drawn.cube[:, 0, 0]) ** 2
    >>> fb.plots.power_by_range({"one sample": power}, radar=drawn.scene.radar).get_xlabel()
    'Range (km)'
    """
    levels = {
        name: decibels(canvas.power(f"curves[{name!r}]", y)) for name, y in canvas.items(curves)
    }
    x = _cell_numbers(cells, len(next(iter(levels.values()))))
    across = scales.of_range(radar, x.max())
    marked = across.points(x[:0] if flagged is None else x[_mask("flagged", flagged, len(x))])
    ax = canvas.lines(ax, levels, x, across, "Power (dB)")
    if len(marked):
        on_axis = ax.get_xaxis_transform()
        ax.plot(marked, np.full(len(marked), 0.02), "k^", ms=5, transform=on_axis, label="flagged")
        canvas.legend(ax)
    return ax


def brauer_boundary(
    screening: Screening,
    *,
    cells: ArrayLike | None = None,
    targets: ArrayLike = (),
    radar: Radar | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each cell's Brauer radius beside the boundary that flags it.

    Parameters
    ----------
    screening : From `screen`, on one set of cells.
    cells : The cells' numbers, if they do not count from 0.
    targets : The numbers of the cells that are known to hold a target.
    radar : Puts the axis in m or km.
    ax : Where to draw.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> ax = fb.plots.brauer_boundary(fb.screen(fb.simulate().cube), targets=[30, 31, 32])
    """
    if not isinstance(screening, Screening):
        raise InputError(f"screening must be a result of screen, got {type(screening).__name__}")
    radius = canvas.power("screening.radius", screening.radius)
    numbers, flagged = _cell_numbers(cells, len(radius)), screening.flagged
    known = np.isin(numbers, checks.numbers("targets", targets, real=True))
    across = scales.of_range(radar, numbers.max())
    ax, x = canvas.axes(ax, across.label, "Brauer radius"), across.points(numbers)
    ax.semilogy(x, screening.boundary, "k--", lw=1, drawstyle="steps-mid", label="boundary")
    ax.plot(x[~flagged], radius[~flagged], "C0.", label="kept")
    ax.plot(x[flagged], radius[flagged], "C1x", ms=5, label="flagged")
    if known.any():
        ax.plot(x[known], radius[known], "ro", ms=10, mfc="none", label="true target")
    return canvas.legend(ax)


def _mask(name: str, value: ArrayLike, count: int) -> np.ndarray:
    mask = np.asarray(value)
    if mask.dtype != bool or mask.shape != (count,):
        raise InputError(f"{name} must be {count} booleans, got {mask.dtype} {mask.shape}")
    return mask


def _cell_numbers(cells: ArrayLike | None, count: int) -> np.ndarray:
    return np.arange(count) if cells is None else canvas.real("cells", cells, (count,))
