"""The full-dimension baselines: matched, SMI, LSMI, GIP, RMT and MAP."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.cells import Cells
from fastbgvcf.core.errors import InputError
from fastbgvcf.kernels.core import status
from fastbgvcf.kernels.core.rank import FLOOR
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.methods.base import Job
from fastbgvcf.methods.batched import (
    BatchedMethod,
    Solver,
    TrainedMethod,
    Training,
    adjoint,
    gather,
    solve_spiked,
)
from fastbgvcf.methods.gram import gram_solver

_SMALL_GRAM = 64  # training cells whose Gram matrix is cheap, however short a snapshot is


def _solve_loaded(y: np.ndarray, looks: np.ndarray) -> np.ndarray:
    """(I + YYᴴ)⁻¹s, on the smaller side of Y."""
    size, train = y.shape[1:]
    if train >= size:
        return np.linalg.solve(
            y @ adjoint(y) + np.eye(size), np.broadcast_to(looks, (len(y), *looks.shape[-2:]))
        )
    rows = adjoint(y)
    return looks - y @ np.linalg.solve(rows @ y + np.eye(train), rows @ looks)


def _sample_spectrum(training: Training) -> tuple[np.ndarray, np.ndarray]:
    """The sample covariance's eigenvalues and vectors; both are zero in its null space."""
    y = training.x / np.sqrt(training.count)[:, None, None]
    thin = y.shape[2] < y.shape[1]
    values, vectors = np.linalg.eigh(adjoint(y) @ y if thin else y @ adjoint(y))
    live = values > FLOOR * values[:, -1:]
    if thin:
        vectors = y @ vectors / np.sqrt(np.where(live, values, 1))[:, None]
    return values * live, vectors * live[:, None]


@dataclass(frozen=True)
class Matched(BatchedMethod):
    """No adaptation, "matched": w = s / sᴴs. The statistic is relative to the window's mean power.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> fb.process(drawn.cube, drawn.steering, fb.methods.Matched()).output.shape
    (72, 2)
    """

    @property
    def _adapts(self) -> bool:
        return False

    def _solver(self, cells: Cells, windows: Windows, radius: np.ndarray) -> Solver:
        parts = cells.snapshots.view(cells.snapshots.real.dtype)
        power = np.einsum("ci,ci->c", parts, parts, dtype=np.float64) / cells.length

        def solve(table: np.ndarray, looks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            mean = power[cells.usable[table]].mean(axis=1, where=table >= 0)
            return looks / mean[:, None, None], np.zeros(len(table), np.int64)

        return solve


@dataclass(frozen=True)
class SMI(TrainedMethod):
    """Sample matrix inversion, "smi". The noise power fills the null space of a singular matrix.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> fb.process(drawn.cube, drawn.steering, fb.methods.SMI()).output.shape
    (72, 2)
    """

    def _solve(self, training: Training, looks: np.ndarray) -> np.ndarray:
        values, vectors = _sample_spectrum(training)
        training.flags[np.count_nonzero(values, axis=1) < len(looks)] |= status.SINGULAR
        return solve_spiked(vectors, np.where(values > 0, values, 1), training.noise, looks)


@dataclass(frozen=True, kw_only=True)
class LSMI(TrainedMethod):
    """Loaded sample matrix inversion, "lsmi".

    Neighbouring filters may share an estimate of the noise, from cells outside them all.

    Parameters
    ----------
    loading_db : The diagonal loading, over the estimated noise power.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> fb.process(drawn.cube, drawn.steering, fb.methods.LSMI(loading_db=5)).output.shape
    (72, 2)
    """

    loading_db: float = 10.0

    def __post_init__(self) -> None:
        checks.number("loading_db", self.loading_db, -20, 100)

    def _solve(self, training: Training, looks: np.ndarray) -> np.ndarray:
        loading = 10 ** (self.loading_db / 10) * training.noise[:, None, None]
        y = training.x / np.sqrt(loading * training.count[:, None, None])
        return _solve_loaded(y, looks) / loading

    def _sweep(self, job: Job) -> None:
        cells, windows = job.cells, job.windows
        if windows.train > max(cells.length, _SMALL_GRAM):
            return super()._sweep(job)
        solve = gram_solver(cells, windows, 10 ** (self.loading_db / 10))
        self._sweep_with(solve, job, holds_cells=False)


@dataclass(frozen=True, kw_only=True)
class GIP(LSMI):
    """LSMI without the cells whose generalized inner product xᴴR⁻¹x is largest, "gip".

    A cell is flagged if most of the windows that hold it censor it.

    Parameters
    ----------
    loading_db : The diagonal loading, over the estimated noise power.
    censor : The share of each window to drop, up to 0.5.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> fb.process(drawn.cube, drawn.steering, fb.methods.GIP(censor=0.25)).output.shape
    (72, 2)
    """

    censor: float = 0.15

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("censor", self.censor, 0, 0.5)

    def _sweep(self, job: Job) -> None:
        return BatchedMethod._sweep(self, job)

    def _solver(self, cells: Cells, windows: Windows, radius: np.ndarray) -> Solver:
        votes = np.zeros(len(cells), np.int32)

        def solve(table: np.ndarray, looks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            training = gather(cells, table)
            x, present = training.x, training.present
            inner = np.einsum("fiq,fiq->fq", x.conj(), self._solve(training, x)).real
            place = np.argsort(np.argsort(-inner, axis=1, kind="stable"), axis=1)
            censored = place < (self.censor * training.count).astype(int)[:, None]
            members = training.members[present]
            np.add.at(votes, members, np.where(censored, 1, -1)[present])
            windows.flagged[members] = votes[members] > 0
            present &= ~censored
            x *= present[:, None]
            if (hidden := training.flags > 0).any():  # a censored cell may have hidden the noise
                kept_first = np.argsort(~present, axis=1, kind="stable")
                rest = np.take_along_axis(np.where(present, table, -1), kept_first, axis=1)
                again = gather(cells, rest[hidden])
                training.noise[hidden], training.flags[hidden] = again.noise, again.flags
            return self._solve(training, looks), training.flags

        return solve


@dataclass(frozen=True)
class RMT(TrainedMethod):
    """Eigenvalue shrinkage under the spiked model, optimal for Stein's loss: "rmt".

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> fb.process(drawn.cube, drawn.steering, fb.methods.RMT()).output.shape
    (72, 2)
    """

    def _solve(self, training: Training, looks: np.ndarray) -> np.ndarray:
        values, vectors = _sample_spectrum(training)
        noise, ratio = training.noise[:, None], len(looks) / training.count[:, None]
        # At the edge of the bulk the shrinker gives the noise power, so the bulk is clipped to it.
        sample = np.maximum(values / noise, (1 + np.sqrt(ratio)) ** 2)
        half = (sample + 1 - ratio) / 2
        spike = half + np.sqrt(np.maximum(half**2 - sample, 0))
        cosine = (1 - ratio / (spike - 1) ** 2) / (1 + ratio / (spike - 1))
        sine = ratio * spike / ((spike - 1) * (spike - 1 + ratio))
        shrunk = noise * spike / (cosine + spike * sine)
        return solve_spiked(vectors, shrunk, training.noise, looks)


@dataclass(frozen=True, kw_only=True, eq=False)
class MAP(BatchedMethod):
    """The mode of the inverse-Wishart posterior: (confidence·prior + Σxxᴴ) / (confidence + train).

    Parameters
    ----------
    prior : An n x n positive definite covariance in the data's units, such as a `Scene`'s. None is
        the clutter ridge of a side-looking half-wavelength array on which Doppler equals spatial
        frequency, scaled to each window's power and noise.
    confidence : How many cells the prior is worth. None is n.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> method = fb.methods.MAP(prior=drawn.scene.prior_covariance())
    >>> fb.process(drawn.cube, drawn.steering, method).output.shape
    (72, 2)
    """

    prior: np.ndarray | None = field(default=None, repr=False)
    confidence: float | None = None

    def __post_init__(self) -> None:
        if self.confidence is not None:
            checks.number("confidence", self.confidence, 1e-6, 1e12)
        if self.prior is not None:
            prior = checks.covariance("prior", self.prior).copy()
            prior.flags.writeable = False
            object.__setattr__(self, "prior", prior)

    def _spectrum(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        size = checks.integer("pulses * channels, for MAP,", cells.length, 1, checks.MAX_DENSE)
        if self.prior is None:
            from scipy.special import j0

            phase = np.add.outer(np.arange(cells.cube.pulses), np.arange(cells.cube.channels))
            values, vectors = np.linalg.eigh(j0(np.pi * np.subtract.outer(phase.flat, phase.flat)))
            return values.clip(0), vectors.astype(np.complex128)
        if len(self.prior) != size:
            raise InputError(f"prior must be {size} x {size} for this cube, got {self.prior.shape}")
        values, vectors = np.linalg.eigh(self.prior)
        if values[0] <= 1e-2 * FLOOR * values[-1]:
            raise InputError("prior must be positive definite; add the noise power to its diagonal")
        return values, vectors

    def _solver(self, cells: Cells, windows: Windows, radius: np.ndarray) -> Solver:
        values, vectors = self._spectrum(cells)
        confidence = self.confidence or cells.length

        def solve(table: np.ndarray, looks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            training = gather(cells, table)
            prior = values[:, None]
            if self.prior is None:
                power = np.sum(abs(training.x) ** 2, axis=(1, 2)) / (training.count * cells.length)
                prior = prior * power[:, None, None] + training.noise[:, None, None]
            root = np.sqrt(confidence * prior)
            y = adjoint(vectors) @ training.x / root
            # A prior that the data's rounding would swallow is raised until it counts.
            excess = np.sum(abs(y) ** 2, axis=(1, 2), keepdims=True) * (1e-2 * FLOOR)
            training.flags[excess.ravel() > 1] |= status.SINGULAR
            raised = np.sqrt(np.maximum(excess, 1))
            root = root * raised
            white = _solve_loaded(y / raised, adjoint(vectors) @ looks / root)
            total = confidence + training.count[:, None, None]
            return vectors @ (white / root) * total, training.flags

        return solve
