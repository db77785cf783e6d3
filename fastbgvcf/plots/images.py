"""Images of power over range, Doppler and angle, with hits and targets marked."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.detection import Hit
from fastbgvcf.metrics import decibels
from fastbgvcf.plots import canvas, scales
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.radar.steering import wrapped
from fastbgvcf.simulation import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def capon_spectrum(
    spectrum: ArrayLike,
    doppler: ArrayLike,
    spatial: ArrayLike,
    *,
    radar: Radar | None = None,
    array: Array | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw `metrics.capon_spectrum` as an image, with Doppler upward.

    Parameters
    ----------
    spectrum : (doppler, spatial), in dB.
    doppler, spatial : The frequencies of its rows and columns, in cycles.
    radar, array : Put the axes in m/s and degrees.
    ax : Where to draw.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> grid = np.linspace(-0.5, 0.5, 41)
    >>> looks = fb.steering_vector(grid[:, None], grid, 12, 10)
    >>> spectrum = fb.metrics.capon_spectrum(fb.Scene().prior_covariance(), looks)
    >>> ax = fb.plots.capon_spectrum(spectrum, grid, grid)
    """
    x, y = canvas.real("spatial", spatial), canvas.real("doppler", doppler)
    level = canvas.real("spectrum", spectrum, (len(y), len(x)))
    across, up = scales.of_spatial(radar, array), scales.of_doppler(radar)
    return canvas.image(ax, level, (across, x), (up, y), "Power (dB)")


def range_doppler(
    power: ArrayLike,
    doppler: ArrayLike,
    *,
    hits: Iterable[Hit] = (),
    targets: Iterable[Target] = (),
    reference: float | None = None,
    radar: Radar | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw power in dB as an image, with range upward.

    Parameters
    ----------
    power : (range, doppler), not in dB.
    doppler : The frequencies of its columns, in cycles per pulse.
    hits : Each gets a red ring, or an orange square if it is clutter.
    targets : Of a simulated scene. Each gets a white diamond.
    reference : The power that is shown as 0 dB, where the colours start. None is the median.
    radar : Puts the axes in m or km and m/s.
    ax : Where to draw.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> cube = fb.simulate().cube
    >>> found = fb.search(cube)
    >>> best = found.statistic.max(axis=2)
    >>> ax = fb.plots.range_doppler(best, found.doppler, hits=fb.detect(cube))
    """
    x = canvas.real("doppler", doppler)
    level, label = _over(canvas.power("power", power, (None, len(x))), reference)
    across, up = scales.of_doppler(radar), scales.of_range(radar, len(level))
    ax = canvas.image(ax, level, (across, x), (up, np.arange(len(level))), label, 0)
    for kind, marks in _by_kind(hits, targets).items():
        where = _among(x, [mark.doppler for mark in marks])
        cells = [getattr(mark, "position", mark.cell) for mark in marks]
        canvas.mark(ax, kind, across.points(where), up.points(cells))
    return ax


def angle_doppler(
    power: ArrayLike,
    doppler: ArrayLike,
    spatial: ArrayLike,
    *,
    hits: Iterable[Hit] = (),
    targets: Iterable[Target] = (),
    ridge: tuple[ArrayLike, ArrayLike] | None = None,
    reference: float | None = None,
    radar: Radar | None = None,
    array: Array | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one range cell's power in dB as an image, with Doppler upward.

    Parameters
    ----------
    power : (doppler, spatial), not in dB, such as one cell of `Map.statistic`.
    doppler, spatial : The frequencies of its rows and columns, in cycles.
    hits, targets, reference : As for `range_doppler`. Pass only those in this cell.
    ridge : The spatial frequencies and Dopplers of points along the clutter ridge, in order, for a
        dashed line. It wraps as the image does, and NaN leaves a gap.
    radar, array : Put the axes in m/s and degrees.
    ax : Where to draw.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> found = fb.search(fb.simulate().cube)
    >>> ax = fb.plots.angle_doppler(found.statistic[31], found.doppler, found.spatial)
    """
    x, y = canvas.real("spatial", spatial), canvas.real("doppler", doppler)
    level, label = _over(canvas.power("power", power, (len(y), len(x))), reference)
    across, up = scales.of_spatial(radar, array), scales.of_doppler(radar)
    ax = canvas.image(ax, level, (across, x), (up, y), label, 0)
    if ridge is not None:
        given = canvas.real("ridge", cast("ArrayLike", ridge), (2, None))
        path = np.array([_among(x, given[0]) if array is None else given[0], _among(y, given[1])])
        canvas.ridge(ax, across, up, path)
    for kind, marks in _by_kind(hits, targets).items():
        where = [mark.spatial for mark in marks]
        sideways = across.points(_among(x, where) if array is None else where)
        canvas.mark(ax, kind, sideways, up.points(_among(y, [mark.doppler for mark in marks])))
    return ax


def _by_kind(hits: Iterable[Hit], targets: Iterable[Target]) -> dict[str, Sequence[Hit | Target]]:
    listed = list(hits)
    return {  # any object that has a hit's coordinates can be drawn
        "hit": [hit for hit in listed if not getattr(hit, "clutter", False)],
        "clutter": [hit for hit in listed if getattr(hit, "clutter", False)],
        "true target": list(targets),
    }


def _among(bins: np.ndarray, frequencies: ArrayLike) -> np.ndarray:
    """The aliases of the frequencies that are nearest to the middle of the bins."""
    middle = (bins.min() + bins.max()) / 2
    return middle + wrapped(np.subtract(frequencies, middle))


def _over(power: np.ndarray, reference: float | None) -> tuple[np.ndarray, str]:
    """Decibels over the reference, from 0 up, and their label."""
    if reference is None:
        unit, reference = "dB over the median", np.median(power[power > 0]) if power.any() else 1
    else:
        unit, reference = "dB", checks.number("reference", reference, 0, strict=True)
    return np.maximum(decibels(power / reference), 0), f"Power ({unit})"
