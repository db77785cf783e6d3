"""Plots of the metrics, of power and screening against range, and of hits against time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.detection import Hit
from fastbgvcf.metrics import decibels
from fastbgvcf.plots import canvas, scales
from fastbgvcf.plots.canvas import Curves
from fastbgvcf.plots.scales import Scale
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.stages.estimates import Screening

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONG_AGO = 1e4  # seconds; times past this count from some epoch, and would crowd the axis
# A hit's field and its label: in physical units, and as measured.
_QUANTITIES = {
    "range": (("range_m", ""), ("position", scales.CELL)),
    "speed": (("speed_mps", scales.SPEED), ("doppler", scales.DOPPLER)),
    "angle": (("angle_deg", scales.ANGLE), ("spatial", scales.SPATIAL)),
}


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


def hits_by_time(
    hits: Sequence[Sequence[Hit]] | Mapping[str, ArrayLike],
    quantity: str = "range",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the hits of several CPIs against time, coloured by their SNR.

    The axes are in seconds and physical units if the hits have them, and otherwise in CPIs, cells
    and cycles. Hits that are clutter are grey crosses.

    Parameters
    ----------
    hits : A list of hits for each CPI; or a result file of `fastbgvcf detect`, from `np.load`.
    quantity : What to draw: "range", "speed" or "angle".
    ax : Where to draw.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> run = [fb.detect(fb.simulate(seed=seed).cube) for seed in range(3)]
    >>> fb.plots.hits_by_time(run, "speed").get_xlabel()
    'CPI'
    """
    if quantity not in tuple(_QUANTITIES):
        raise InputError(f"quantity must be 'range', 'speed' or 'angle', got {quantity!r}")
    columns = _columns(hits)
    physical, measured = _QUANTITIES[quantity]
    # A hit can lack an angle that the others have: none is real at its frequency.
    name, label = physical if _complete(columns, physical[0]) else measured
    up = Scale(label) if label else scales.of_metres(columns[name].max())
    timed = _complete(columns, "time_s")
    x, y = columns["time_s" if timed else "cpi"], up.points(columns[name])
    start = x.min() if timed and x.min() > _LONG_AGO else 0
    ax = canvas.axes(
        ax, f"Time (s{f' after {start:.3f}' if start else ''})" if timed else "CPI", up.label
    )
    fixed = columns.get("clutter", np.zeros(len(x))) == 1
    ax.scatter(x[fixed] - start, y[fixed], 12, "0.6", marker="x", linewidths=0.8)
    dots = ax.scatter(x[~fixed] - start, y[~fixed], 14, columns["snr_db"][~fixed])
    ax.figure.colorbar(dots, ax=ax, label="SNR (dB)")
    ax.locator_params("x", integer=not timed)
    ax.grid(alpha=0.3)
    return ax


def _columns(hits: Sequence[Sequence[Hit]] | Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    """The fields that `hits_by_time` draws, with NaN for what is unknown."""
    needed = "cpi", "position", "doppler", "spatial", "snr_db"
    wanted = *needed, "range_m", "speed_mps", "angle_deg", "time_s", "clutter"
    if isinstance(hits, Mapping):
        if missing := [name for name in needed if name not in hits]:
            raise InputError(f"hits lacks {', '.join(missing)}; pass a result of fastbgvcf detect")
        return {name: np.asarray(hits[name], float) for name in wanted if name in hits}
    if not isinstance(hits, Sequence) or not all(
        isinstance(own, Sequence) and all(isinstance(hit, Hit) for hit in own) for own in hits
    ):
        raise InputError(f"hits must hold a list of Hit for each CPI, got {hits!r:.60}")
    rows = [vars(hit) | {"cpi": cpi} for cpi, own in enumerate(hits) for hit in own]
    return {name: np.array([row.get(name) for row in rows], float) for name in wanted}


def _complete(columns: dict[str, np.ndarray], name: str) -> bool:
    return name in columns and columns[name].size > 0 and not np.isnan(columns[name]).any()
