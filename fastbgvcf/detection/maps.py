"""The search of every cell's angle-Doppler plane."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.cells import Cells, survey_cells
from fastbgvcf.core.runtime import check_threads, run
from fastbgvcf.detection.grid import Grid, check_bins, make_grid
from fastbgvcf.detection.ranging import range_correlations
from fastbgvcf.diagnostics import warn_of
from fastbgvcf.filtering.sweep import Window
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.kernels.detection.cfar import count_close
from fastbgvcf.methods import BGVCF, resolve
from fastbgvcf.methods.base import Job, Method
from fastbgvcf.radar.array import Array, check_array, uniform_line
from fastbgvcf.repair.echoes import refilter_echoes, strong_cells
from fastbgvcf.repair.mending import Repair, repair_cells


@dataclass(frozen=True, eq=False)
class Map:
    """The adaptive matched filter's statistic over range, Doppler and angle.

    Attributes
    ----------
    statistic : float32 (range, doppler, spatial).
    doppler, spatial : The bins' frequencies, in cycles per pulse and per element. With an `array`,
        `spatial` is half the direction cosine u.
    flagged, fallback, gains : As in `Sweep`.
    v : None, unless the `array` has height or depth. The last axis then lists directions, and this
        is each one's upward cosine.
    dead : The channels that were left out, as they are silent, stuck, deaf or doubled.

    Examples
    --------
    >>> found = fb.search(fb.simulate().cube)
    >>> found.statistic.shape == (72, len(found.doppler), len(found.spatial))
    True
    """

    statistic: np.ndarray
    doppler: np.ndarray
    spatial: np.ndarray
    flagged: np.ndarray
    fallback: np.ndarray
    gains: np.ndarray | None = None
    v: np.ndarray | None = None
    dead: tuple[int, ...] = ()


@dataclass(frozen=True)
class Search:
    """A map, and what it was made from.

    The `suspects` are cells that may hold a strong echo. `span` is the longest that the data chose,
    or 0 for a method without one.
    """

    map: Map
    repair: Repair
    windows: Windows
    grid: Grid
    suspects: np.ndarray
    span: int

    @property
    def cells(self) -> Cells:
        return self.repair.cells

    @functools.cached_property
    def correlations(self) -> np.ndarray:
        """Of the samples along range, from lag 1 on."""
        return range_correlations(self.cells)

    @functools.cached_property
    def correlation_length(self) -> float:
        """How many cells hold one independent power: 2 if sampled at twice the bandwidth.

        Two exponential powers with correlation ρ lie within a factor of 3 of each other with
        probability 1 / √(4 - 3ρ), whatever their level. Counting that is robust.
        """
        cube, statistic = self.cells.cube, self.map.statistic
        _, rows, columns = statistic.shape
        steps = max(rows // cube.pulses, 1), max(columns // cube.channels, 1)
        resolved = statistic[0, :: steps[0], :: steps[1]].size
        sample, length = self.cells.usable[: 2**17 // resolved + 64], 1.0
        for lag in range(1, min(len(sample), 16)):
            counts = np.empty(len(sample) - lag, np.int64)
            job = statistic, sample, steps, lag, counts
            run(
                count_close, len(counts), job, flops=resolved, threads=self.cells.threads, grain=256
            )
            close = int(counts.sum()) / (pairs := resolved * len(counts))
            if close < 0.5 + 2 / math.sqrt(pairs):  # four standard errors
                break
            length += 2 * (4 - close**-2) / 3
        return length


class Searcher:
    """The checked options of a search, for cubes of one shape. They are those of `search`."""

    def __init__(
        self,
        shape: tuple[int, int, int],
        method: str | Method = "bgvcf",
        window: tuple[int | None, int, int] = (None, 2, 1),
        bins: tuple[int, int] | None = None,
        array: Array | None = None,
        repair: bool = True,
        skip_invalid: bool = False,
        threads: int | None = None,
    ) -> None:
        self.shape = count, pulses, channels = checks.cube_shape("cube", shape)
        self._method = resolve(method)
        self._window = Window.of(count, *window, self._method)
        check_array(array, channels)
        self.array, self._bins = array, check_bins(bins)
        self._repair = checks.boolean("repair", repair) and self._method._adapts
        self._skip_invalid = checks.boolean("skip_invalid", skip_invalid)
        self.threads = check_threads(threads)
        checks.fits("the map", 4 * count * math.prod(self._bins or ()), "use fewer bins")
        looks = make_grid(pulses, (True,) * channels, array, self._bins).looks
        checks.fits("the map", 4 * count * math.prod(looks.shape), "use fewer bins")

    def __call__(
        self, cube: np.ndarray, exclude: ArrayLike | None = None, *, refilter: bool = False
    ) -> Search:
        """`refilter` gives strong echoes their full statistic in the map, which no hit needs."""
        given = survey_cells(
            cube, exclude=exclude, skip_invalid=self._skip_invalid, threads=self.threads
        )
        array = self.array or uniform_line(self.shape[2])
        return self._search(repair_cells(given, self._repair, array), refilter)

    def again(self, search: Search, snapshots: np.ndarray) -> Search:
        """A search of the same cells, with other samples in them."""
        return self._search(replace(search.repair, cells=search.cells.holding(snapshots)), False)

    def _search(self, repair: Repair, refilter: bool) -> Search:
        heard = np.zeros(self.shape[2], np.bool_)
        heard[repair.cells.live if len(repair.cells.live) else slice(None)] = True
        cells, count = repair.cells, len(repair.cells)
        grid = make_grid(self.shape[1], tuple(heard.tolist()), self.array, self._bins)
        windows = self._window.over(cells, np.zeros(count, np.bool_))
        statistic = np.empty((count, math.prod(grid.looks.shape)), np.float32)
        unwanted = np.empty((count, 0))
        job = Job(cells, windows, grid.looks, unwanted, statistic, unwanted, np.zeros(count))
        settled, suspects = self._method._sweep(job), np.empty(0, np.int64)
        if self._repair and isinstance(self._method, BGVCF):
            suspects = strong_cells(windows.flagged, job.radius)
            if refilter:
                refilter_echoes(job, settled)
        span = max(method.span or 0 if isinstance(method, BGVCF) else 0 for _, method in settled)
        found = Map(
            grid.select(statistic),
            grid.doppler.copy(),
            grid.spatial.copy(),
            windows.flagged,
            cells.status,
            repair.gains,
            None if grid.v is None else grid.v.copy(),
            tuple(np.flatnonzero(~heard).tolist()),
        )
        return Search(found, repair, windows, grid, suspects, span)


def search(
    cube: ArrayLike,
    *,
    method: str | Method = "bgvcf",
    train: int | None = None,
    guard: int = 2,
    stride: int = 1,
    bins: tuple[int, int] | None = None,
    array: Array | None = None,
    exclude: ArrayLike | None = None,
    repair: bool = True,
    skip_invalid: bool = False,
    threads: int | None = None,
) -> Map:
    """Filter every cell toward every Doppler and direction.

    Parameters
    ----------
    cube : (range, pulse, channel) samples, after pulse compression.
    bins : How many (Doppler, spatial) frequencies, evenly round the circle. The default is two or
        more for each pulse and channel. One pulse, or one channel, has one bin.
    array : The array, if it is not a uniform line. The second of `bins` counts directions along
        its longest axis.
    method, train, guard, stride, exclude, repair, skip_invalid, threads : As in `process`.

    Returns
    -------
    A `Map`.

    Examples
    --------
    >>> found = fb.search(fb.simulate().cube)
    >>> row, column = np.unravel_index(found.statistic[31].argmax(), found.statistic[31].shape)
    >>> float(found.doppler[row]), float(found.spatial[column])
    (0.25, 0.0)
    """
    cube, window = checks.numbers("cube", cube), (train, guard, stride)
    shape = checks.cube_shape("cube", cube.shape)
    searcher = Searcher(shape, method, window, bins, array, repair, skip_invalid, threads)
    found = searcher(cube, exclude, refilter=True)
    warn_of(found.repair.diagnostics)
    return found.map
