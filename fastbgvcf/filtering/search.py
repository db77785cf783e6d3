"""The search of every cell's angle-Doppler plane."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.cells import Cells, survey_cells
from fastbgvcf.core.runtime import check_threads
from fastbgvcf.diagnostics import Diagnostic, warn_of
from fastbgvcf.filtering.grid import Grid, check_bins, make_grid
from fastbgvcf.filtering.sweep import Window
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.methods import resolve
from fastbgvcf.methods.base import Job, Method
from fastbgvcf.radar.array import Array, check_array, uniform_line
from fastbgvcf.repair.mending import Repair, repair_cells


@dataclass(frozen=True, eq=False)
class Map:
    """The adaptive matched filter's statistic over range, Doppler and angle.

    Attributes
    ----------
    statistic : float32 (range, doppler, spatial).
    doppler, spatial : The bins' frequencies, in cycles per pulse and per element. With an `array`,
        `spatial` is half the direction cosine u.
    flagged, fallback, gains, diagnostics : As in `Sweep`.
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
    diagnostics: tuple[Diagnostic, ...] = ()


class Searcher:
    """The checked options of a search, for cubes of one shape. They are those of `search`."""

    def __init__(
        self,
        shape: tuple[int, int, int],
        method: str | Method = "bgvcf",
        window: tuple[int | None, int, int | None] = (None, 2, None),
        bins: tuple[int, int] | None = None,
        array: Array | None = None,
        repair: bool = True,
        skip_invalid: bool = False,
        threads: int | None = None,
    ) -> None:
        self.shape = count, pulses, channels = checks.cube_shape("cube", shape)
        self.method = resolve(method)
        self.window = Window.of(count, *window, self.method)
        check_array(array, channels)
        self.array, self._bins = array, check_bins(bins)
        self._repair = checks.boolean("repair", repair) and self.method._adapts
        self._skip_invalid = checks.boolean("skip_invalid", skip_invalid)
        self.threads = check_threads(threads)
        checks.fits("the map", 4 * count * math.prod(self._bins or ()), "use fewer bins")
        looks = make_grid(pulses, (True,) * channels, array, self._bins).looks
        checks.fits("the map", 4 * count * math.prod(looks.shape), "use fewer bins")

    def mend(self, cube: np.ndarray, exclude: ArrayLike | None) -> Repair:
        given = survey_cells(
            cube, exclude=exclude, skip_invalid=self._skip_invalid, threads=self.threads
        )
        return repair_cells(given, self._repair, self.array or uniform_line(self.shape[2]))

    def grid(self, cells: Cells) -> Grid:
        """That of the channels that are alive."""
        live = cells.live.tolist()
        heard = tuple(channel in live or not live for channel in range(self.shape[2]))
        return make_grid(self.shape[1], heard, self.array, self._bins)

    def job(self, cells: Cells, windows: Windows, grid: Grid, count: int) -> Job:
        """A sweep toward a grid, with room for the statistic of so many cells."""
        statistic = np.empty((count, math.prod(grid.looks.shape)), np.float32)
        results = np.empty((0, 0)), statistic, np.empty((0, 0)), np.zeros(len(cells))
        return Job(cells, windows, grid.looks, *results, self._repair, self.window.chosen)

    def __call__(self, repair: Repair) -> Map:
        cells, grid = repair.cells, self.grid(repair.cells)
        job = self.job(
            cells, self.window.over(cells, np.zeros(len(cells), np.bool_)), grid, len(cells)
        )
        self.method._sweep(job)
        dead = np.setdiff1d(np.arange(self.shape[2] * bool(len(cells.live))), cells.live)
        return Map(
            grid.select(job.statistic),
            grid.doppler.copy(),
            grid.spatial.copy(),
            job.windows.flagged,
            cells.status,
            repair.gains,
            None if grid.v is None else grid.v.copy(),
            tuple(dead.tolist()),
            repair.diagnostics,
        )


def search(
    cube: ArrayLike,
    *,
    method: str | Method = "bgvcf",
    train: int | None = None,
    guard: int = 2,
    stride: int | None = None,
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
    warn_of((mended := searcher.mend(cube, exclude)).diagnostics)
    return searcher(mended)
