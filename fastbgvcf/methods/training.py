"""The snapshots and the noise power of a batch of training windows."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from fastbgvcf.core.cells import Cells
from fastbgvcf.core.runtime import run
from fastbgvcf.kernels.clutter.estimate import noise_powers
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.kernels.screening.segments import rough_span
from fastbgvcf.methods.batched import BatchedMethod, Solver
from fastbgvcf.screening import smoothing_flops


@dataclass(frozen=True)
class Training:
    """A batch of windows."""

    members: np.ndarray  # (windows, train) cell numbers
    present: np.ndarray  # false where a short window is filled up
    x: np.ndarray  # (windows, n, train) snapshots, zero where not present
    noise: np.ndarray  # (windows,)
    flags: np.ndarray
    channels: int

    @property
    def count(self) -> np.ndarray:
        return self.present.sum(axis=1)


def window_noise(cells: Cells, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The noise power that each window's smoothed covariance shows, and its status."""
    noise, flags = np.zeros(len(table)), np.zeros(len(table), np.int64)
    span = rough_span(*cells.cube[1:])
    run(
        noise_powers,
        len(table),
        (cells.cube, cells.usable, table, span, noise, flags),
        flops=smoothing_flops(cells, span, table.shape[1]),
        threads=cells.threads,
    )
    return noise, flags


def gather(cells: Cells, table: np.ndarray) -> Training:
    members, present = cells.usable[table], table >= 0
    x = cells.snapshots[members].astype(np.complex128, copy=False)
    x[~present] = 0
    noise, flags = window_noise(cells, table)
    return Training(members, present, x.swapaxes(1, 2), noise, flags, cells.cube.channels)


class TrainedMethod(BatchedMethod):
    """A method that needs no more of a window than its snapshots and its noise power."""

    @abstractmethod
    def _solve(self, training: Training, looks: np.ndarray) -> np.ndarray:
        """R⁻¹s for each window."""

    def _solver(self, cells: Cells, windows: Windows, radius: np.ndarray) -> Solver:
        def solve(table: np.ndarray, looks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            training = gather(cells, table)
            return self._solve(training, looks), training.flags

        return solve
