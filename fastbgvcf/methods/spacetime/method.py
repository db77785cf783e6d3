"""The space-time form of BGVCF: the default method."""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.cells import Cells
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.runtime import portion, run
from fastbgvcf.filtering.structure import PLAIN
from fastbgvcf.kernels.clutter import tuning
from fastbgvcf.kernels.clutter.estimate import estimate_model, solve_looks
from fastbgvcf.kernels.clutter.subspace import Options
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.kernels.filtering.groups import filter_groups
from fastbgvcf.kernels.filtering.looks import Results, sheet_of
from fastbgvcf.kernels.screening.segments import Findings
from fastbgvcf.methods.base import Inverse, Job, Method, Settled, Subspace, whole_window
from fastbgvcf.methods.spacetime import sizing
from fastbgvcf.methods.spacetime.choice import choose
from fastbgvcf.methods.spacetime.screening import Screener

_LARGEST_BLOCK = 1024  # span * channels


def _group(windows: Windows, options: Options, cells: int) -> int:
    """How many of a run of cells share an anchor.

    The groups are equal and even in number, so that two threads finish together. On a short cube
    each still leaves half a window for its anchor.
    """
    train, stride = windows.train, windows.stride
    most = min(tuning.GROUP, int(tuning.GROUP_SHARE * train)) * (train >= tuning.LEAST_SHARED)
    if options.blend:
        most = min(int(most * tuning.BLENDED_GROUPS[stride >= tuning.LONG_STRIDE]), tuning.PIECE)
    elif options.rank >= 0:  # pooling would let in clutter beyond the rank that the caller fixed
        most = 0
    most = min(most, len(windows.usable) - 2 * windows.guard - (train + 1) // 2)
    filters = -(-cells // stride)
    groups = 2 * -(-filters // (2 * max(most // stride, 1)))
    return stride * -(-filters // groups)


def _segments(windows: Windows) -> list[int]:
    """The bounds of the runs of cells that share a choice of span and blend."""
    count, stride = len(windows.flagged), windows.stride
    filters = -(-count // stride)
    segments = min(max(1, round(count / tuning.SEGMENT)), filters)
    return [k * filters // segments * stride for k in range(segments + 1)]


@dataclass(frozen=True, kw_only=True)
class BGVCF(Method):
    """The space-time form: "bgvcf", or "gvcf" with `screen=False`.

    Parameters
    ----------
    screen : Keep cells with a large Brauer radius out of training.
    span : Pulses in the sliding block. None chooses from the data.
    blend : Weight of the full-aperture sample covariance, in [0, 1). None chooses from the data.
    rank : Of the clutter within a block. None takes it from the Marchenko-Pastur edge.
        It is cut to the rank of the training data. With a given rank and no blend, each filter
        decomposes its own window, which takes several times as long.
    steps : Reweighted gradient steps on the Grassmann manifold. 0 weighs all cells alike.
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
    steps: int = 1
    loading: float = 1.0
    regularization: float = 1e-4
    threshold: float = 3.0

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

    def _prepare(
        self,
        cells: Cells,
        windows: Windows,
        bounds: list[int],
        radius: np.ndarray,
        boundary: np.ndarray,
    ) -> list[Options]:
        """Screen the cells, and choose the options of each segment between `bounds`."""
        if not self.screen:
            return self._choose(cells, windows, bounds)
        findings = Findings(windows.flagged, radius, boundary)
        screener = Screener(cells, self.regularization, self.threshold, findings)
        chosen = self._choose(cells, windows, bounds)
        screener.revise(bounds, chosen)
        return chosen

    def _screening(self, cells: Cells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As in a sweep with the default window."""
        windows = whole_window(cells)._replace(train=40, guard=2)
        radius, boundary = np.zeros((2, len(cells)))
        self._prepare(cells, windows, _segments(windows), radius, boundary)
        return windows.flagged, radius, boundary

    def _choose(self, cells: Cells, windows: Windows, bounds: list[int]) -> list[Options]:
        pulses, channels = cells.cube.pulses, cells.cube.channels
        span = self.span and checks.integer(
            f"span, for {pulses} pulses and {channels} channels,",
            self.span,
            1,
            min(pulses, _LARGEST_BLOCK // channels),
        )
        size = (span or sizing.span_range(cells.cube, windows.train)[0]) * channels
        if self.rank is not None and self.rank > size:
            raise InputError(
                f"rank must be at most span * channels = {size}, got {self.rank}; lower it, or "
                "set a longer span"
            )
        rank = -1 if self.rank is None else int(self.rank)
        options = Options(0, 0.0, float(self.loading), rank, int(self.steps))
        blend = None if self.blend is None else float(self.blend)
        return choose(cells, windows, bounds, options, span, blend)

    def _sweep(self, job: Job) -> Settled:
        cells, windows = job.cells, job.windows
        bounds, first, settled = _segments(windows), 0, Settled()
        chosen = self._prepare(cells, windows, bounds, job.radius, np.empty(0))
        for options, alike in itertools.groupby(chosen):
            last = first + len(list(alike))
            stop = min(bounds[last], len(cells))
            with portion(bounds[first], stop, len(cells)):
                _filter(job, options, bounds[first], stop)
            settled.append((bounds[first], _fixed(self, options.span, options.blend)))
            first = last
        return settled

    def _fit(self, cells: Cells) -> tuple[Subspace, np.ndarray, Options, np.ndarray]:
        """One estimate from all the cells: the subspace, L⁻¹, the options and the kept cells."""
        windows = whole_window(cells)
        probing = windows._replace(train=max(1, windows.train - tuning.HELD_OUT))
        (options,) = self._prepare(
            cells, probing, [0, len(cells)], np.zeros(len(cells)), np.empty(0)
        )
        kept = cells.usable[~windows.flagged[cells.usable]]
        size = options.span * cells.cube.channels
        basis, inverse_factor = np.zeros((2, size, size), np.complex128)
        summary = np.zeros(2)
        job = cells.cube, kept, options, basis, inverse_factor, summary
        run(estimate_model, 1, job, flops=0, threads=1)
        rank = int(summary[0])
        subspace = Subspace(basis[:, :rank], np.array(rank), np.array(summary[1]))
        return subspace, inverse_factor, options, kept

    def _subspace(self, cells: Cells) -> Subspace:
        return self._fit(cells)[0]

    def _inverse(self, cells: Cells) -> Inverse:
        _, inverse_factor, options, kept = self._fit(cells)
        cube, blended = cells.cube, kept if options.blend else kept[:0]
        model = cube, blended, len(kept) / (options.blend or 1), inverse_factor

        def solve(looks: np.ndarray) -> np.ndarray:
            solved = np.array(looks, order="C")
            run(solve_looks, 1, (*model, solved), flops=0, threads=1)
            return solved

        return solve

    def _covariance(self, cells: Cells) -> np.ndarray:
        from scipy.linalg import solve_triangular

        _, inverse_factor, options, kept = self._fit(cells)
        hop, size = cells.cube.channels, len(inverse_factor)
        whitener = np.zeros((cells.length, cells.length), np.complex128)
        whitener[:size, :size] = inverse_factor
        for stop in range(size + hop, cells.length + 1, hop):
            whitener[stop - hop : stop, stop - size : stop] = inverse_factor[-hop:]
        factor = solve_triangular(whitener, np.eye(cells.length), lower=True)
        x = cells.snapshots[kept].astype(np.complex128)
        return factor @ factor.conj().T + options.blend / len(x) * (x.T @ x.conj())


@functools.lru_cache(64)
def _fixed(method: BGVCF, span: int, blend: float) -> BGVCF:
    """A method that repeats a sweep's filters. It is kept, as checking its fields takes a while."""
    return replace(method, screen=False, span=span, blend=blend)


def _group_flops(job: Job, options: Options, group: int, tones: bool) -> float:
    """Roughly. Too high a figure cuts a sweep into many launches, and threads wait after each."""
    cube, length, windows = job.cells.cube, job.cells.length, job.windows
    size, filters = options.span * cube.channels, group // windows.stride
    looks, vectors = job.statistic.shape[1], job.looks.planes.vector_count
    weights, grid = length * looks * (job.weights.size > 0), looks - vectors
    products = group * (10 * (looks + weights) + grid * (cube.channels + cube.pulses / 2))
    products += filters * size * weights
    if options.blend:
        rows, tail = windows.train + group, vectors + length * (grid + weights > 0)
        products += length * (rows + vectors) * (size + rows) + rows**2 * (rows + 2 * tail)
        products += filters * 5 * (grid * cube.pulses + weights)
    else:
        applied = size**2 * (1 + vectors) if tones else size * length * (2 + vectors)
        products += filters * (size**3 / 3 + applied) + group * length * (size + vectors)
    fits = max(options.steps, 1)
    return fits * sizing.model_flops(cube, options.span, windows.train) + 8 * products


def _filter(job: Job, options: Options, first: int, stop: int) -> None:
    cells, windows, planes = job.cells, job.windows, job.looks.planes
    group = _group(windows, options, stop - first)
    results = Results(
        sheet_of(job.output), sheet_of(job.statistic), sheet_of(job.weights), cells.status
    )
    summing = planes.doppler_count or windows.stride <= tuning.TONE_STRIDE
    structure = job.looks.structure if summing else PLAIN
    arguments = cells.cube, windows, options, planes, structure, results, first, stop, group
    run(
        filter_groups,
        -(-(stop - first) // group),
        arguments,
        flops=_group_flops(job, options, group, structure.phases.size > 0),
        threads=cells.threads,
        grain=1 if options.blend else -(-6 * windows.train // group),
    )
