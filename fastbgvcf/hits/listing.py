"""The list of targets."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from fastbgvcf.clutter.ground import Ground
from fastbgvcf.filtering.grid import Grid
from fastbgvcf.hits.bearings import find_bearings
from fastbgvcf.hits.ranging import range_offsets
from fastbgvcf.hits.sector import Sector
from fastbgvcf.kernels.core.lattice import MOVER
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
        Channels that take turns give the speed past the limits of `doppler`.
    u, v : Its direction cosines, along the array and upward.
    ambiguous : Another direction in the sector fits as well, by wide spacing or dead channels, or
        because nulling the clutter took all the channels but one. The last leaves it no angle.
    clutter : It is a fixed scatterer, or clutter. Only `keep_clutter` lists such hits.
    range_std_m, speed_std_mps, angle_std_deg : The standard deviations that noise gives them.
    time_s : The middle of its CPI, or the start if the PRF is not known.
    ground_doppler : That of a fixed point at its range and direction, if the ground shows.
    ground_speed_mps : Its own closing speed, with the radar's motion taken out.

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
    ground_doppler: float | None = None
    ground_speed_mps: float | None = None


_FIELDS = [field.name for field in fields(Hit)]


def _line(first: float | None, second: float | None) -> tuple[float, float]:
    """The intercept and the slope of a conversion, from its values at 0 and 1; NaN if unknown."""
    return (np.nan, np.nan) if first is None or second is None else (first, second - first)


@dataclass(frozen=True)
class Lister:
    """What turns the records of one cell in `step` of a cube into hits."""

    shape: tuple[int, int]  # those cells, and the pulses
    step: int
    grid: Grid
    correlations: np.ndarray  # of those cells
    ground: Ground | None
    radar: Radar
    array: Array | None
    time: float | None

    def __call__(self, peaks: np.ndarray, sector: Sector) -> list[Hit]:
        """Strongest first. The sector applies last, so an object outside it leaves no sidelobes."""
        if not len(peaks):
            return []
        count, pulses = self.shape
        step, radar, geometry = self.step, self.radar, self.grid.geometry
        axes, look, covariance = (
            slice(1, 1 + len(geometry.axes)),
            peaks["look"],
            peaks["covariance"],
        )
        unobservable = peaks["unobservable"] > 0
        direction = look[:, axes], covariance[:, axes, axes], peaks["power"], unobservable
        bearings = find_bearings(geometry, self.array, radar, sector, *direction)
        offsets, deviations = range_offsets(self.correlations, peaks["profile"])
        position = step * (peaks["cell"] + offsets).clip(0, count - 1)
        cell, snr = position.round().astype(np.int64), 10 * np.log10(peaks["snr"].clip(1e-30))
        turns, doppler = self.grid.aperture.turns, look[:, 0] / pulses
        ground = np.full(len(peaks), np.nan)
        if self.ground is not None:
            known = (peaks["grounded"] > 0) & ~(unobservable & self.ground._moves)
            ground = np.where(known, self.ground._along(position, bearings.along), ground)
        start, metres = _line(radar.range_m(0), radar.range_m(1))
        _, speed = _line(0, radar.speed_mps(1) if pulses > 1 else None)
        start_s = np.nan if self.time is None else self.time
        middle = start_s + (pulses - 1) / 2 / (radar.prf or np.inf)
        columns = (
            cell,
            wrapped(doppler),
            bearings.spatial,
            snr,
            position,
            step * peaks["extent"],
            start + metres * position,
            speed * turns * wrapped(doppler / turns),
            bearings.angle,
            bearings.u,
            bearings.v,
            bearings.ambiguous,
            peaks["kind"] != MOVER,
            metres * step * deviations,
            abs(speed) * np.sqrt(covariance[:, 0, 0]) / pulses,
            bearings.angle_deviation,
            np.full(len(snr), middle),
            wrapped(ground),
            speed * turns * wrapped((doppler - ground) / turns),
        )
        order = np.argsort(-snr, kind="stable")
        order = order[(sector.holds(cell, columns[1]) & bearings.inside)[order]]
        rows = zip(*(column[order].tolist() for column in columns), strict=True)
        return list(map(_hit, rows))


def _hit(values: tuple) -> Hit:
    """With None for NaN. A frozen class's own constructor takes three times as long."""
    hit = object.__new__(Hit)
    vars(hit).update(zip(_FIELDS, [x if x == x else None for x in values], strict=True))
    return hit
