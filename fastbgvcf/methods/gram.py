"""The compiled sweep of LSMI, on Gram matrices."""

import numpy as np

from fastbgvcf.core.cells import Cells
from fastbgvcf.core.layout import split
from fastbgvcf.core.runtime import run
from fastbgvcf.kernels.core.rank import FLOOR
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.kernels.methods.gram import solve_loaded
from fastbgvcf.kernels.screening.segments import rough_span
from fastbgvcf.methods.batched import Solver, window_batches, window_noise


def _peak_power(cells: Cells, table: np.ndarray) -> np.ndarray:
    """About the most that an eigenvalue of each window's smoothed covariance can be."""
    level = cells.level[cells.usable[table]].max(axis=1, where=table >= 0, initial=0)
    return 4 * level**2 * rough_span(*cells.cube[1:]) * cells.cube.channels


class _SharedNoise:
    """The noise powers of a sweep's windows, which must be asked for in order.

    An estimate costs ten times a filter, so neighbouring filters share the one from the window that
    lies outside them all and their guards. A filter takes its own where that window is short, or
    where either holds a cell so strong that it may hide the noise.
    """

    def __init__(self, cells: Cells, windows: Windows) -> None:
        self.cells = cells
        self.group = max(1, min(4 * (windows.train // 10), 32) // windows.stride)
        wide = windows._replace(stride=self.group * windows.stride)
        parts = [self._estimate(table) for _, table in window_batches(wide, 256)]
        self.noise, self.flags = map(np.concatenate, zip(*parts, strict=True))
        # The filters that have a window, by the usable cells that their guards leave them.
        starts = np.arange(0, len(cells), windows.stride)
        low = np.searchsorted(cells.usable, starts - windows.guard)
        high = np.searchsorted(cells.usable, starts + windows.stride + windows.guard)
        self.shares = np.flatnonzero(high - low < len(cells.usable)) // self.group

    def _estimate(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A noise power of 0 marks an estimate that is not to be shared."""
        noise, flags = np.zeros(len(table)), np.zeros(len(table), np.uint8)
        if self.group > 1 and (full := table[:, -1] >= 0).any():
            noise[full], flags[full] = window_noise(self.cells, table[full])
            noise[noise < FLOOR * _peak_power(self.cells, table)] = 0
        return noise, flags

    def __call__(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shares, self.shares = np.split(self.shares, [len(table)])
        noise, flags = self.noise[shares], self.flags[shares]
        if (own := noise <= FLOOR * _peak_power(self.cells, table)).any():
            noise[own], flags[own] = window_noise(self.cells, table[own])
        return noise, flags


def gram_solver(cells: Cells, windows: Windows, loading: float) -> Solver:
    """The solver of one sweep, whose `loading` is in units of the noise power."""
    noise_of, train = _SharedNoise(cells, windows), windows.train
    strip = max(1, min(train, 64) // windows.stride)

    def solve(table: np.ndarray, looks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (length, count), (noise, flags) = looks.shape, noise_of(table)
        out = np.empty((len(table), count, length), np.complex128)
        job = cells.cube.samples, cells.usable, table, loading * noise, split(looks), strip, out
        flops = 8 * train * (length * (2 * count + 4 * train / strip) + train * (train + count))
        run(solve_loaded, len(table), job, flops=flops, threads=cells.threads, grain=strip)
        return out.swapaxes(1, 2), flags

    return solve
