"""BGVCF as the paper prints it, with its misprints settled."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.cells import Cells
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.layout import aligned
from fastbgvcf.core.runtime import run
from fastbgvcf.kernels.core import status
from fastbgvcf.kernels.core.rank import FLOOR
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.kernels.machine.matrix import PAD
from fastbgvcf.kernels.methods.published import Bases, decompose_cells, fit_windows
from fastbgvcf.methods.base import Inverse, Job, Subspace, whole_window
from fastbgvcf.methods.batched import BatchedMethod, Solver, solve_spiked, window_batches

_LONGEST = 2048  # pulses * channels
_RUN = 16  # windows along which the mean projector is carried
_BATCHES = 4  # of the usual size in one, so that it holds enough runs to share evenly
_SMALL = 64  # rows of a projector that is cheap to sum afresh


@dataclass(frozen=True, kw_only=True)
class PublishedBGVCF(BatchedMethod):
    """The paper's form: "bgvcf-published", or "gvcf-published" with `screen=False`.

    Parameters
    ----------
    screen : Train only on cells whose Brauer radius is under their window's boundary.
    regularization : Of Burg's recursion.
    rank : Eigenvectors for each cell, at most n / 2. None is pulses + channels - 1.
    step : Length of a gradient step on the Grassmann manifold.
    iterations : Gradient steps to try; one that does not lower the objective is halved.
    weights : One for each of a window's `train` cells, in order of range. None is equal weights.
        `clutter_covariance` and `clutter_subspace` take one for each cell that they are given.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> method = fb.methods.PublishedBGVCF(rank=10)
    >>> fb.clutter_subspace(drawn.cube[:20], method).basis.shape
    (120, 10)
    """

    screen: bool = True
    regularization: float = 1e-4
    rank: int | None = None
    step: float = 0.1
    iterations: int = 5
    weights: Sequence[float] | None = None

    def __post_init__(self) -> None:
        checks.boolean("screen", self.screen)
        checks.number("regularization", self.regularization, 0, 1e6)
        if self.rank is not None:
            checks.integer("rank", self.rank, 1, _LONGEST // 2)
        checks.number("step", self.step, 0, 100, strict=True)
        checks.integer("iterations", self.iterations, 0, 10_000)
        if self.weights is not None:
            given = checks.finite("weights", checks.numbers("weights", self.weights, real=True))
            if given.ndim != 1 or not given.size or given.min() <= 0:
                raise InputError("weights must be a list of positive numbers, one for each cell")
            object.__setattr__(self, "weights", tuple(given.astype(float).tolist()))

    @property
    def _has_radius(self) -> bool:
        return True

    def _batch(self, cells: Cells, windows: Windows, looks: int) -> int:
        batch = super()._batch(cells, windows, looks) * (_BATCHES if cells.length > _SMALL else 1)
        return batch - batch % (2 * _RUN) or batch  # whole runs, which two threads share evenly

    @property
    def _shares(self) -> bool:
        return True

    def _solver(self, cells: Cells, windows: Windows, radius: np.ndarray) -> Solver:
        return _Estimator(self, cells, windows, radius).solve

    def _sweep(self, job: Job) -> None:
        estimator = _Estimator(self, job.cells, job.windows, job.radius)
        self._sweep_with(estimator.solve, job)
        estimator.decompose(len(job.cells.usable))
        if self.screen:
            estimator.flag()

    def _screening(self, cells: Cells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        radius, windows = np.zeros(len(cells)), whole_window(cells)
        estimator = _Estimator(replace(self, weights=None), cells, windows, radius)
        estimator.decompose(windows.train)
        boundary = estimator.boundary(np.arange(windows.train)[None]).repeat(len(cells))
        return radius >= boundary, radius, boundary

    def _on_usable(self, cells: Cells) -> PublishedBGVCF:
        """This method for one window of all the cells, less the weights of those that are blank."""
        if self.weights is None or len(self.weights) == len(cells.usable):
            return self
        if len(self.weights) != len(cells):
            raise InputError(
                f"weights must have one entry for each of {len(cells)} cells, "
                f"got {len(self.weights)}"
            )
        return replace(self, weights=[self.weights[cell] for cell in cells.usable])

    def _inverse(self, cells: Cells) -> Inverse:
        return BatchedMethod._inverse(self._on_usable(cells), cells)

    def _subspace(self, cells: Cells) -> Subspace:
        estimator = _Estimator(
            self._on_usable(cells), cells, whole_window(cells), np.zeros(len(cells))
        )
        basis, _, noise, _ = estimator.fit(np.arange(len(cells.usable))[None])
        return Subspace(_turned(basis[0], 1j), np.array(basis.shape[-1]), noise[0])


def _turned(a: np.ndarray, sign: complex) -> np.ndarray:
    """(I + sign·J)a / √2. With i that leaves the kernels' real coordinates, and -i enters them."""
    return (a + sign * a[..., ::-1, :]) / math.sqrt(2)


class _Estimator:
    """Fits windows in ascending order, decomposing each cell once."""

    def __init__(
        self, method: PublishedBGVCF, cells: Cells, windows: Windows, radius: np.ndarray
    ) -> None:
        self.method, self.cells, self.windows, self.radius = method, cells, windows, radius
        size = checks.integer(
            "pulses * channels, for the published form,", cells.length, 2, _LONGEST
        )
        usual = min(cells.cube.pulses + cells.cube.channels - 1, size // 2)
        self.rank = checks.integer(f"rank, for n = {size},", method.rank or usual, 1, size // 2)
        self.weights = np.array(method.weights or [1.0] * windows.train)
        if len(self.weights) != windows.train:
            raise InputError(
                f"weights must have one entry for each of {windows.train} training cells, "
                f"got {len(self.weights)}"
            )
        self.width = self.rank + -self.rank % (2 * PAD)
        batch = method._batch(cells, windows, 0)
        slots = windows.train + 2 * windows.guard + (batch + 1) * windows.stride
        slots = max(1, min(slots, len(cells.usable)))
        checks.fits("the cells' subspaces", 8 * slots * size * self.width, "lower rank or train")
        self.ring = Bases(aligned(slots * size, self.width), np.ones((slots, self.rank + 1)))
        self.power, self.done = np.zeros(len(cells)), 0

    def decompose(self, stop: int) -> None:
        """Steps 1 and 3, up to a position."""
        cells, psi = self.cells, float(self.method.regularization)
        job = cells.cube.samples, cells.usable, self.done, psi, self.ring, self.power, self.radius
        count, flops = max(0, stop - self.done), 3 * cells.length**3
        run(decompose_cells, count, job, flops=flops, threads=cells.threads, grain=PAD)
        self.done = max(stop, self.done)

    def boundary(self, table: np.ndarray) -> np.ndarray:
        """Step 2: each window's mean radius, times its powers' arithmetic over geometric mean."""
        members, present = self.cells.usable[table], table >= 0
        power = np.where(present, self.power[members], 1)
        spread = power.mean(axis=1, where=present) / np.exp(
            np.log(power).mean(axis=1, where=present)
        )
        return self.radius[members].mean(axis=1, where=present) * spread

    def flag(self) -> None:
        """Windows differ on a cell, so it is flagged by the boundary of its own filter's window."""
        windows = self.windows
        for first, table in window_batches(windows, 1024):
            trained = table[:, 0] >= 0
            boundary = np.full(len(table), np.inf)
            boundary[trained] = self.boundary(table[trained])
            here = slice(first, first + len(table) * windows.stride)
            radius = self.radius[here]
            windows.flagged[here] = radius >= boundary.repeat(windows.stride)[: len(radius)]

    def solve(self, table: np.ndarray, looks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        basis, values, noise, flags = self.fit(table)
        parts = np.ascontiguousarray(_turned(looks, -1j), np.complex128).view(np.float64)
        return _turned(solve_spiked(basis, values, noise, parts).view(np.complex128), 1j), flags

    def fit(self, table: np.ndarray) -> tuple[np.ndarray, ...]:
        """Steps 4 and 5: each window's U in the real coordinates, Λ, σ² and status."""
        method, size = self.method, self.cells.length
        self.decompose(int(table.max()) + 1)
        kept = present = table >= 0
        flags = np.zeros(len(table), np.int64)
        if method.screen:
            limit = self.boundary(table)
            kept = present & (self.radius[self.cells.usable[table]] < limit[:, None])
            flags[~kept.any(axis=1)] = status.UNSCREENED
            kept[flags > 0] = present[flags > 0]
        weights = kept * (self.weights / self.weights.max())
        slots = table % len(self.ring.values)
        out = aligned(len(table) * size, self.width)
        carried = _RUN if size > _SMALL else 1
        job = self.ring, slots, weights, float(method.step), int(method.iterations), carried, out
        each = size * self.rank * (size + 4 * self.rank * method.iterations)
        flops = carried * (3 * size**3 + table.shape[1] * each)
        run(fit_windows, -(-len(table) // carried), job, flops=flops, threads=self.cells.threads)
        basis = out.reshape(len(table), size, -1)[..., : self.rank]
        values = self.ring.values[slots].mean(axis=1, where=kept[..., None])
        floor = FLOOR * values[:, :1]
        flags |= status.SINGULAR * (values[:, -1] <= floor[:, 0])
        values = np.maximum(values, floor)
        return basis, values[:, :-1], values[:, -1], flags
