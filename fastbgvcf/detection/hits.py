"""The list of targets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.detection.cfar import Cfar, reference_cells
from fastbgvcf.detection.maps import Search, run_search
from fastbgvcf.detection.merging import merge_in_range
from fastbgvcf.detection.peaks import find_peaks
from fastbgvcf.detection.sidelobes import remove_sidelobes
from fastbgvcf.errors import InputError
from fastbgvcf.methods.base import Method
from fastbgvcf.radar import Radar


@dataclass(frozen=True)
class Hit:
    """One target.

    Attributes
    ----------
    cell : Its strongest range cell.
    doppler, spatial : In cycles per pulse and per element, from -0.5 to 0.5, between the bins.
    snr_db : Its statistic, over the typical one in the cells around it.
    position : Its range in cells, between them.
    extent : How many adjacent cells were merged into it.
    range_m, speed_mps, angle_deg : None where the radar's parameters do not give them.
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


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"{name} must be a pair (low, high), got {value!r}")
    return value[0], value[1]


@dataclass(frozen=True)
class Sector:
    """The limits of the cells and frequencies to report, ends included. None is no limit."""

    cells: tuple[int, int] | None
    doppler: tuple[float, float] | None
    spatial: tuple[float, float] | None

    def __post_init__(self) -> None:
        if self.cells is not None:
            first, last = _pair("cells", self.cells)
            checks.integer(
                "the last of cells", last, checks.integer("the first of cells", first, 0)
            )
        for name, limits in (("doppler", self.doppler), ("spatial", self.spatial)):
            for limit in () if limits is None else _pair(name, limits):
                checks.number(f"each limit of {name}, in cycles,", limit, -1, 1)

    def holds(self, peaks: np.ndarray) -> np.ndarray:
        inside = np.ones(len(peaks), np.bool_)
        if self.cells is not None:
            inside &= (self.cells[0] <= peaks["cell"]) & (peaks["cell"] <= self.cells[1])
        for name, limits in (("doppler", self.doppler), ("spatial", self.spatial)):
            if limits is not None and (width := limits[1] - limits[0]) < 1:
                inside &= (peaks[name] - limits[0]) % 1 <= width % 1
        return inside


def _background(search: Search, cells: np.ndarray, references: int) -> np.ndarray:
    """The typical statistic about each of some cells, over all bins: steadier than one bin's."""
    usable = reference_cells(search)
    means = search.map.statistic.mean(axis=(1, 2), dtype=float)[usable]
    count = min(references + 2 * search.windows.guard + 1, len(usable))
    starts = (np.searchsorted(usable, cells) - count // 2).clip(0, len(usable) - count)
    starts, place = np.unique(starts, return_inverse=True)
    return np.median(means[starts[:, None] + np.arange(count)], axis=1).clip(1e-30)[place]


def find_hits(search: Search, cfar: Cfar, sector: Sector, radar: Radar) -> list[Hit]:
    """The sector applies last, so that a target outside it leaves no sidelobes within."""
    cube = search.cells.cube
    if sector.cells is not None:
        checks.integer("the first of cells", sector.cells[0], 0, len(search.cells) - 1)
    peaks = remove_sidelobes(search, find_peaks(search.map, cfar.test(search)))
    peaks, extents = merge_in_range(peaks, cube.pulses, cube.channels, search.windows.guard)
    if not (inside := sector.holds(peaks)).any():
        return []
    peaks, extents = peaks[inside], extents[inside]
    snr = 10 * np.log10(peaks["power"] / _background(search, peaks["cell"], cfar.references))
    hits = [
        Hit(
            cell,
            doppler,
            spatial,
            snr_db,
            position,
            extent,
            radar.range_m(position),
            radar.speed_mps(doppler) if cube.pulses > 1 else None,
            radar.angle_deg(spatial) if cube.channels > 1 else None,
        )
        for (cell, position, doppler, spatial, *_), snr_db, extent in zip(
            peaks.tolist(), snr.tolist(), extents.tolist(), strict=True
        )
    ]
    return sorted(hits, key=lambda hit: -hit.snr_db)


def detect(
    cube: ArrayLike,
    pfa: float = 1e-6,
    *,
    cfar: str = "os",
    references: int = 32,
    cells: tuple[int, int] | None = None,
    doppler: tuple[float, float] | None = None,
    spatial: tuple[float, float] | None = None,
    radar: Radar | None = None,
    method: str | Method = "bgvcf",
    train: int = 40,
    guard: int = 2,
    stride: int = 1,
    bins: tuple[int, int] | None = None,
    exclude: ArrayLike | None = None,
    skip_invalid: bool = False,
    threads: int | None = None,
) -> list[Hit]:
    """Find the targets in a pulse-compressed cube from a uniform line array, strongest first.

    Parameters
    ----------
    pfa : The probability of a false alarm in each tested bin.
    cfar : "os" compares a bin with its references' upper quartile, which a few unflagged targets
        do not raise; "ca" with their mean.
    references : The nearest unflagged cells, outside the guards, that set each bin's threshold.
    cells, doppler, spatial : The sector to report, each as (low, high) with both ends included.
        Frequencies wrap: (0.4, -0.4) is the fifth of the circle around 0.5.
    radar : Gives the hits a range, speed and angle.

    The others are those of `search`.
    """
    test, sector = Cfar(pfa, cfar, references), Sector(cells, doppler, spatial)
    if not isinstance(radar, Radar | None):
        raise InputError(f"radar must be a Radar or None, got {type(radar).__name__}")
    search = run_search(cube, method, (train, guard, stride), bins, exclude, skip_invalid, threads)
    return find_hits(search, test, sector, radar or Radar())
