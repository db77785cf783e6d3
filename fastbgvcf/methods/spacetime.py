"""The space-time form of BGVCF: the default method."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastbgvcf.clutter.choice import choose
from fastbgvcf.core import checks
from fastbgvcf.core.cells import Cells
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.runtime import portion, run
from fastbgvcf.kernels.clutter.choice import HELD_OUT, span_range
from fastbgvcf.kernels.clutter.estimate import estimate_model
from fastbgvcf.kernels.clutter.subspace import Options
from fastbgvcf.kernels.core import defaults
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.kernels.filtering.groups import Kept, filter_chunks
from fastbgvcf.kernels.filtering.looks import Results, sheet_of
from fastbgvcf.kernels.screening.segments import Findings
from fastbgvcf.methods.base import Job, Method, Subspace, whole_window
from fastbgvcf.screening import screen_cells, smoothing_flops

_LARGEST_BLOCK = 1024  # span * channels
_NOT_KEPT = Kept(np.empty((0, 0)), np.empty(0, np.int64), np.empty(0, np.int64), 0)


class Prepared(NamedTuple):
    """What screening and the probes leave for the filter."""

    options: Options
    findings: Findings
    chunks: np.ndarray


def run_filter(job: Job, prepared: Prepared, kept: Kept = _NOT_KEPT) -> None:
    """Filter the prepared chunks. The job's arrays have rows for the cells from `kept.first` on."""
    (options, (_, radius, boundary), chunks), cells, windows = prepared, job.cells, job.windows
    sheets = (sheet_of(array, kept.first) for array in (job.output, job.statistic, job.weights))
    results, radius = Results(*sheets, cells.status), radius if job.repair else radius[:0]
    _, stop, span, blend = chunks.max(axis=0).tolist()
    count, looks = (stop - chunks[0, 0]) / len(chunks), job.statistic.shape[1]
    each = smoothing_flops(cells, int(span), windows.train * (1 + 4 * (blend > 0)))
    fits = each * count / windows.stride
    applied = 8 * count * looks * (cells.length if job.output.size else cells.cube.channels)
    inputs = cells.cube, windows, options, job.looks.planes
    arguments = *inputs, results, radius, boundary, kept, chunks
    with portion(int(chunks[0, 0]), int(stop), len(cells)):
        run(filter_chunks, len(chunks), arguments, flops=fits / 2 + applied, threads=cells.threads)


@dataclass(frozen=True, kw_only=True)
class BGVCF(Method):
    """The space-time form: "bgvcf", or "gvcf" with `screen=False`.

    Parameters
    ----------
    screen : Keep cells with a large Brauer radius out of training.
    span : Pulses in a sub-CPI, which slides along each cell. None chooses from the data.
    blend : The shrinkage weight of the full-aperture sample covariance, in [0, 1). None chooses
        from the data.
    rank : Of the clutter within a sub-CPI. None takes it from the Marchenko-Pastur edge.
        It is cut to the rank of the training data. With a given rank, each filter decomposes its
        own window.
    steps : Gradient steps on the Grassmann manifold, for each filter. With 0, each decomposes its
        own window and weighs all cells alike.
    loading : Added to the diagonal, in units of the estimated noise power.
    regularization : Of Burg's recursion, in screening.
    threshold : A cell in typical clutter is flagged at this many times the median radius.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> sweep = fb.process(drawn.cube, drawn.steering, fb.methods.BGVCF(span=4, blend=0))
    >>> np.flatnonzero(sweep.flagged).tolist()
    [30, 31, 32, 39, 40, 41]
    """

    screen: bool = True
    span: int | None = None
    blend: float | None = None
    rank: int | None = None
    steps: int = defaults.STEPS
    loading: float = defaults.LOADING
    regularization: float = defaults.REGULARIZATION
    threshold: float = defaults.THRESHOLD

    def __post_init__(self) -> None:
        checks.boolean("screen", self.screen)
        if self.span is not None:
            checks.integer("span", self.span, 1, _LARGEST_BLOCK)
        if self.blend is not None and checks.number("blend", self.blend, 0, 1):
            checks.number("blend", self.blend, 1e-9, 1, strict=True)
        if self.rank is not None:
            checks.integer("rank", self.rank, 0, _LARGEST_BLOCK)
        checks.integer("steps", self.steps, 0, 100)
        checks.number("loading", self.loading, 0, 1e9)
        checks.number("regularization", self.regularization, 0, 1e6)
        checks.number("threshold", self.threshold, 1)

    @property
    def _has_radius(self) -> bool:
        return self.screen

    @property
    def _shares(self) -> bool:
        return True

    def _findings(self, cells: Cells, flagged: np.ndarray, radius: np.ndarray) -> Findings:
        findings = Findings(flagged, radius[: len(cells) * self.screen], np.zeros(len(cells)))
        if self.screen:
            screen_cells(cells, self.regularization, self.threshold, findings)
        return findings

    def _prepare(
        self, cells: Cells, windows: Windows, radius: np.ndarray, carried: bool = False
    ) -> Prepared:
        """Screen the cells, and let them choose what this method leaves open."""
        _, pulses, channels = cells.cube
        if self.span:
            name = f"span, for {pulses} pulses and {channels} channels,"
            checks.integer(name, self.span, 1, min(pulses, _LARGEST_BLOCK // channels))
        blend, rank = (-1 if given is None else given for given in (self.blend, self.rank))
        chosen = int(self.span or 0), float(blend), float(self.loading), int(rank), int(self.steps)
        options = Options(*chosen, carried, cells.oversampling)
        if rank > (size := span_range(pulses, channels, windows.train, options)[0] * channels):
            raise InputError(
                f"rank must be at most span * channels = {size}, got {self.rank}; lower it, or "
                "set a longer span"
            )
        with portion(0, 0, len(cells)):  # the filter's launches count the cells
            findings = self._findings(cells, windows.flagged, radius)
            return Prepared(options, findings, choose(cells, windows, options))

    def _screening(self, cells: Cells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._findings(cells, np.zeros(len(cells), np.bool_), np.zeros(len(cells)))

    def _sweep(self, job: Job) -> None:
        run_filter(job, self._prepare(job.cells, job.windows, job.radius, job.carried))

    def _fit(self, cells: Cells) -> tuple[Subspace, np.ndarray, float, np.ndarray]:
        """One estimate from all the cells: the subspace, L⁻¹, the blend and the kept cells."""
        windows = whole_window(cells)
        probing = windows._replace(train=max(1, windows.train - HELD_OUT), stride=len(cells))
        options, _, ((_, _, span, blend),) = self._prepare(cells, probing, np.zeros(len(cells)))
        kept, size = cells.usable[~windows.flagged[cells.usable]], int(span) * cells.cube.channels
        (basis, inverse_factor), summary = np.zeros((2, size, size), np.complex128), np.zeros(2)
        options = options._replace(span=int(span), blend=float(blend))
        job = cells.cube, kept, options, basis, inverse_factor, summary
        run(estimate_model, 1, job, flops=0, threads=1)
        rank = int(summary[0])
        subspace = Subspace(basis[:, :rank], np.array(rank), np.array(summary[1]))
        return subspace, inverse_factor / np.sqrt(1 + self.loading), blend, kept

    def _subspace(self, cells: Cells) -> Subspace:
        return self._fit(cells)[0]

    def _covariance(self, cells: Cells) -> np.ndarray:
        from scipy.linalg import solve_triangular

        _, inverse_factor, blend, kept = self._fit(cells)
        hop, size = cells.cube.channels, len(inverse_factor)
        whitener = np.zeros((cells.length, cells.length), np.complex128)
        whitener[:size, :size] = inverse_factor
        for stop in range(size + hop, cells.length + 1, hop):
            whitener[stop - hop : stop, stop - size : stop] = inverse_factor[-hop:]
        factor = solve_triangular(whitener, np.eye(cells.length), lower=True)
        x = cells.snapshots[kept].astype(np.complex128)
        return factor @ factor.conj().T + blend / len(x) * (x.T @ x.conj())
