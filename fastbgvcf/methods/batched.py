"""The sweep of the methods that solve a batch of training windows at a time in NumPy."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.cells import Cells
from fastbgvcf.core.runtime import progress, run
from fastbgvcf.kernels.clutter.estimate import noise_powers
from fastbgvcf.kernels.core import status
from fastbgvcf.kernels.core.windows import Windows, window_table
from fastbgvcf.kernels.screening.segments import rough_span
from fastbgvcf.methods.base import Inverse, Job, Method, whole_window
from fastbgvcf.screening import smoothing_flops

_BATCH_BYTES = 2**23

# Takes a row of positions for each window, filled with -1, and steering vectors in columns.
# Gives R⁻¹s as (windows, n, looks), and each window's status.
Solver = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def adjoint(a: np.ndarray) -> np.ndarray:
    return a.conj().swapaxes(-1, -2)


def solve_spiked(
    basis: np.ndarray, values: np.ndarray, noise: np.ndarray, looks: np.ndarray
) -> np.ndarray:
    """R⁻¹s for R = UΛUᴴ + σ²(I - UUᴴ), batched."""
    inside = adjoint(basis) @ looks
    return (looks - basis @ inside) / noise[:, None, None] + basis @ (inside / values[..., None])


def window_batches(windows: Windows, batch: int) -> Iterator[tuple[int, np.ndarray]]:
    """The first cell of each batch of filters, and their windows: positions, filled with -1."""
    filters = -(-len(windows.flagged) // windows.stride)
    for first in range(0, filters, batch):
        table = np.empty((min(batch, filters - first), windows.train), np.int64)
        window_table(windows, first, table)
        yield first * windows.stride, table


class BatchedMethod(Method):
    @abstractmethod
    def _solver(self, cells: Cells, windows: Windows, radius: np.ndarray) -> Solver:
        """A solver for batches of windows, in ascending order. It flags cells and sets radii."""

    def _batch(self, cells: Cells, windows: Windows, looks: int) -> int:
        """Windows in a batch."""
        each = 16 * cells.length * (windows.train + looks + windows.stride)
        checks.fits("one window and its looks", 4 * each, "use fewer looks or training cells")
        return max(1, _BATCH_BYTES // each)

    def _sweep(self, job: Job) -> None:
        self._sweep_with(self._solver(job.cells, job.windows, job.radius), job)

    def _sweep_with(self, solve: Solver, job: Job, holds_cells: bool = True) -> None:
        """`holds_cells` is false for a solver that makes no copy of each window's snapshots."""
        cells, windows, looks = job.cells, job.windows, job.looks.columns()
        held = windows if holds_cells else windows._replace(train=8 * windows.train // cells.length)
        for first, table in window_batches(windows, self._batch(cells, held, looks.shape[1])):
            count = (table >= 0).sum(axis=1)
            flags = np.where(count, status.SHORT * (count < windows.train), status.UNTRAINED)
            if count.all():
                solved, more = solve(table, looks)
                flags |= more
            else:
                solved = np.repeat(looks[None], len(table), axis=0)
                if count.any():
                    solved[count > 0], more = solve(table[count > 0], looks)
                    flags[count > 0] |= more
            _report(job, first, solved, looks, flags)
            progress.get()(min(first + len(table) * windows.stride, len(cells)), len(cells))

    def _inverse(self, cells: Cells) -> Inverse:
        solve = self._solver(cells, whole_window(cells), np.zeros(len(cells)))
        return lambda looks: solve(np.arange(len(cells.usable))[None], looks)[0][0]

    def _covariance(self, cells: Cells) -> np.ndarray:
        inverse = self._inverse(cells)(np.eye(cells.length, dtype=np.complex128))
        # By eigenvalues, so that the inverse of a nearly singular matrix stays positive.
        values, vectors = np.linalg.eigh((inverse + adjoint(inverse)) / 2)
        covariance = vectors / np.maximum(values, 1e-16 * values[-1]) @ adjoint(vectors)
        return (covariance + adjoint(covariance)) / 2


def _report(job: Job, first: int, solved: np.ndarray, looks: np.ndarray, flags: np.ndarray) -> None:
    """Normalise a batch of filters and apply each to its cells, from cell `first` on."""
    cells, stride = job.cells, job.windows.stride
    here = slice(first, min(first + len(solved) * stride, len(cells)))
    count = here.stop - first
    gain = np.einsum("il,fil->fl", looks.conj(), solved)
    x = np.zeros((len(solved) * stride, cells.length), np.complex128)
    np.conjugate(cells.snapshots[here], out=x[:count])
    x[:count][cells.status[here] & status.SKIPPED > 0] = 0
    passed = (x.reshape(len(solved), stride, -1) @ solved / gain[:, None]).reshape(len(x), -1)
    output, owner = passed[:count].conj(), np.arange(count) // stride
    statistic = (output.real**2 + output.imag**2) * abs(gain)[owner]
    if (untrained := flags[owner] & status.UNTRAINED > 0).any():
        power = np.mean(abs(x[:count][untrained]) ** 2, axis=1, keepdims=True)
        statistic[untrained] /= np.where(power > 0, power, 1)  # it stands for the noise
    job.statistic[here] = np.minimum(statistic, np.finfo(job.statistic.dtype).max)
    if job.output.size:
        job.output[here] = output
    if job.weights.size:
        job.weights[here] = (solved / gain[:, None])[owner].swapaxes(1, 2).reshape(count, -1)
    cells.status[here] |= flags[owner].astype(np.uint8)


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
