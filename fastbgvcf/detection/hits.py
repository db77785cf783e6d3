"""The list of targets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastbgvcf.detection.bearings import find_bearings
from fastbgvcf.detection.maps import Search
from fastbgvcf.detection.objects import Found
from fastbgvcf.detection.ranging import range_offsets
from fastbgvcf.detection.sector import Sector
from fastbgvcf.kernels.detection.tuning import REACH
from fastbgvcf.kernels.detection.verdicts import CLUTTER
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.radar.steering import wrapped


@dataclass(frozen=True)
class Hit:
    """One object. A field is None where the array or the radar's parameters do not give it.

    Attributes
    ----------
    cell : Its strongest range cell.
    doppler, spatial : In cycles per pulse and per element, from -0.5 to 0.5, between the bins.
        With an `array`, `spatial` is u / 2.
    snr_db : Its statistic, over the typical one in the cells around it.
    position : Its range in cells, between them.
    extent : How many adjacent cells it fills.
    range_m, speed_mps, angle_deg : Slant range, closing speed, and the angle whose sine is u.
    u, v : Its direction cosines, along the array and upward.
    ambiguous : Another direction in the sector fits as well, by wide spacing or dead channels, or
        because nulling the clutter took all the channels but one. The last leaves it no angle.
    clutter : It is a fixed scatterer, or clutter. Only `keep_clutter` lists such hits.
    range_std_m, speed_std_mps, angle_std_deg : The standard deviations that noise gives them.
    time_s : The middle of its CPI, or the start if the PRF is not known.

    Examples
    --------
    >>> hit = fb.detect(fb.simulate().cube, doppler=(0.1, 0.4))[0]
    >>> round(hit.doppler, 2), hit.extent, hit.range_m
    (0.25, 3, None)
    """

    cell: int
    doppler: float
    spatial: float
    snr_db: float
    position: float
    extent: int
    range_m: float | None
    speed_mps: float | None
    angle_deg: float | None
    u: float | None = None
    v: float | None = None
    ambiguous: bool = False
    clutter: bool = False
    range_std_m: float | None = None
    speed_std_mps: float | None = None
    angle_std_deg: float | None = None
    time_s: float | None = None


def _line(first: float | None, second: float | None) -> tuple[float, float]:
    """The intercept and the slope of a conversion, from its values at 0 and 1; NaN if unknown."""
    return (np.nan, np.nan) if first is None or second is None else (first, second - first)


def list_hits(
    search: Search,
    found: Found,
    sector: Sector,
    radar: Radar,
    array: Array | None,
    time: float | None,
    step: int = 1,
) -> list[Hit]:
    """Targets and clutter, strongest first, from a search of one cell in `step`.

    The sector applies last, so that an object outside it leaves no sidelobes within.
    """
    objects, pulses = found.objects, search.cells.cube.pulses
    axes = slice(1, 1 + len(search.grid.geometry.axes))
    power = abs(objects.profile[:, REACH]) ** 2
    doppler = wrapped(objects.look[:, 0] / pulses)
    bearings = find_bearings(
        search,
        array,
        radar,
        sector,
        objects.look[:, axes],
        objects.covariance[:, axes, axes],
        power,
        objects.blind,
    )
    snr = 10 * np.log10(np.where(objects.statistic > 0, objects.statistic, power).clip(1e-30))
    offsets, deviations = range_offsets(search.correlations, objects.profile)
    position = step * (found.cell + offsets).clip(0, len(search.cells) - 1)
    cell = position.round().astype(np.int64)
    start, metres = _line(radar.range_m(0), radar.range_m(1))
    _, speed = _line(0, radar.speed_mps(1) if pulses > 1 else None)
    middle = np.nan if time is None else time + (pulses - 1) / 2 / (radar.prf or np.inf)
    columns = (
        cell,
        doppler,
        bearings.spatial,
        snr,
        position,
        step * found.extent,
        start + metres * position,
        speed * doppler,
        bearings.angle,
        bearings.u,
        bearings.v,
        bearings.ambiguous,
        objects.kind == CLUTTER,
        metres * step * deviations,
        abs(speed) * np.sqrt(objects.covariance[:, 0, 0]) / pulses,
        bearings.angle_deviation,
        np.full(len(snr), middle),
    )
    order = np.argsort(-snr, kind="stable")
    order = order[(sector.holds(cell, doppler) & bearings.inside)[order]]
    return list(map(Hit, *(_listed(column[order]) for column in columns)))


def _listed(column: np.ndarray) -> list:
    """With None for NaN."""
    return [x if x == x else None for x in column.tolist()]
