"""Filtering every range cell of a cube."""

from __future__ import annotations

import math
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fastbgvcf.core import checks
from fastbgvcf.core.cells import Cells, survey_cells
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.looks import Looks
from fastbgvcf.core.runtime import check_threads
from fastbgvcf.diagnostics import warn_of
from fastbgvcf.filtering.result import Sweep
from fastbgvcf.kernels.core import status
from fastbgvcf.kernels.core.windows import Windows, default_stride
from fastbgvcf.methods import resolve
from fastbgvcf.methods.base import Job, Method
from fastbgvcf.repair.mending import Repair, repair_cells

_TRAIN, _FEWEST = 40, 8  # training cells by default, and the least that a short cube may leave
_WEIGHTS = 2**23  # entries of filters that are held at once, to refer them past missing samples


class Window(NamedTuple):
    """The checked sizes of a training window. It is `short` if the usual one did not fit."""

    train: int
    guard: int
    stride: int
    short: bool
    chosen: bool  # the stride, from the shape

    @classmethod
    def of(
        cls, count: int, train: int | None, guard: int, stride: int | None, method: Method
    ) -> Window:
        chosen, stride = stride is None and method._shares, 1 if stride is None else stride
        guard, stride = checks.integer("guard", guard, 0), checks.integer("stride", stride, 1)
        room = count - 2 * guard - stride if method._adapts else checks.MAX_TRAIN
        if train is None and room < _FEWEST:
            raise InputError(
                f"cube has {count} range cells, but guard={guard}, stride={stride} and the "
                f"{_FEWEST} training cells that are the fewest by default need "
                f"{_FEWEST + 2 * guard + stride}; lower train or guard, or check that range is "
                "the first axis"
            )
        short = train is None and room < _TRAIN
        if train is None:
            train = min(room, _TRAIN)
        if checks.integer("train", train, 1, checks.MAX_TRAIN) > room:
            raise InputError(
                f"cube has {count} range cells, but train={train}, guard={guard} and "
                f"stride={stride} need {train + 2 * guard + stride}; lower train, or check that "
                "range is the first axis"
            )
        if chosen:
            stride = default_stride(count, int(train), guard)
        return cls(int(train), guard, min(stride, count), short, chosen)

    def over(self, cells: Cells, flagged: np.ndarray) -> Windows:
        if self.short:
            cells.status[:] |= status.SHORT
        return Windows(cells.usable, flagged, self.train, self.guard, self.stride)


class Processor:
    """A reusable plan for a stream of cubes of one shape.

    Steering vectors are laid out once, scratch memory is kept between calls, and the kernels
    release the GIL. Several threads may share one processor.

    Parameters
    ----------
    shape : (range, pulse, channel).
    steering, method, train, guard, stride, keep_weights, repair, skip_invalid, threads : As in
        `process`.

    Examples
    --------
    >>> cube = fb.simulate().cube
    >>> plan = fb.Processor(cube.shape, fb.steering_vector(0.25, 0, 12, 10))
    >>> sweep = plan(cube)
    >>> plan(cube, out=sweep) is sweep
    True
    """

    def __init__(
        self,
        shape: tuple[int, int, int],
        steering: ArrayLike,
        method: str | Method = "bgvcf",
        train: int | None = None,
        guard: int = 2,
        stride: int | None = None,
        keep_weights: bool = False,
        *,
        repair: bool = True,
        skip_invalid: bool = False,
        threads: int | None = None,
    ) -> None:
        self._shape = count, pulses, channels = checks.cube_shape("cube", shape)
        self._method = resolve(method)
        self._window = Window.of(count, train, guard, stride, self._method)
        self._repair = checks.boolean("repair", repair) and self._method._adapts
        self._keep_weights = checks.boolean("keep_weights", keep_weights)
        self._skip_invalid = checks.boolean("skip_invalid", skip_invalid)
        self._threads = check_threads(threads)
        steering = checks.numbers("steering", steering, 1)
        entries = (
            count * math.prod(steering.shape[:-1]) * (pulses * channels if keep_weights else 1)
        )
        checks.fits("the result", 16 * entries, "use fewer looks or cells, or no keep_weights")
        self._looks = Looks.of_vectors(steering, pulses, channels)

    def _layout(self, dtype: np.dtype) -> dict[str, tuple[tuple[int, ...], DTypeLike]]:
        """The shape and type of each array of a result."""
        count, pulses, channels = self._shape
        looks = (count, *self._looks.shape)
        layout: dict[str, tuple[tuple[int, ...], DTypeLike]] = {
            "output": (looks, dtype),
            "statistic": (looks, np.finfo(dtype).dtype),
            "flagged": ((count,), np.bool_),
            "fallback": ((count,), np.uint8),
            "gains": ((pulses,), np.complex128),
        }
        if self._method._has_radius:
            layout["radius"] = (count,), np.float64
        if self._keep_weights:
            layout["weights"] = (*looks, pulses * channels), dtype
        return layout

    def _result(self, cube: np.ndarray, out: Sweep | None) -> Sweep:
        layout = self._layout(checks.complex_type(cube))
        if out is None:
            arrays = {name: np.empty(*form) for name, form in layout.items()}
            return Sweep(**{"radius": None, "weights": None, **arrays})  # type: ignore[arg-type]
        if not isinstance(out, Sweep):
            raise InputError(f"out must be a Sweep from this processor, got {type(out).__name__}")
        for name in (field.name for field in fields(out) if field.name != "diagnostics"):
            array, form = getattr(out, name), layout.get(name)
            if array is None and (form is None or name == "gains"):
                continue
            if not (
                isinstance(array, np.ndarray)
                and array.flags.carray
                and (array.shape, array.dtype) == form
            ):
                wanted = f"a writeable, C-ordered {np.dtype(form[1])} {form[0]}" if form else "None"
                raise InputError(f"out.{name} must be {wanted}; reuse a result of this processor")
            if np.may_share_memory(array, cube):
                raise InputError(f"out.{name} must not share memory with cube")
        return out

    def __call__(
        self, cube: ArrayLike, *, exclude: ArrayLike | None = None, out: Sweep | None = None
    ) -> Sweep:
        """Filter one cube. `out` is an earlier result of the same precision, to be overwritten."""
        cube = checks.planned_cube(cube, self._shape)
        cells = survey_cells(
            cube, exclude=exclude, skip_invalid=self._skip_invalid, threads=self._threads
        )
        sweep = self._result(cube, out)
        radius = np.empty(0) if sweep.radius is None else sweep.radius
        weights = np.empty(0) if sweep.weights is None else sweep.weights
        sweep.flagged[:], radius[:] = False, 0
        output, statistic, weights = (
            array.reshape(len(cells), -1) for array in (sweep.output, sweep.statistic, weights)
        )
        repair, looks = repair_cells(cells, self._repair), self._looks
        cells = repair.given
        if deaf := self._repair and 0 < len(cells.live) < cells.cube.channels:
            looks = looks.heard_by(cells.live, cells.cube.channels)
        windows = self._window.over(cells, sweep.flagged)
        results = output, statistic, weights, radius
        job = Job(repair.cells, windows, looks, *results, self._repair, self._window.chosen)
        if repair.missing is not None:
            self._filter_incomplete(job, repair)
        else:
            self._method._sweep(job)
            if weights.size and repair.cells is not cells:
                weights.reshape(-1, *self._shape[1:])[:] /= repair.gains.conj()[:, None]
        if deaf and weights.size:
            weights.reshape(len(cells), -1, cells.length)[
                :, looks.silenced(cells.live, cells.cube.channels)
            ] = 0
        sweep.fallback[:] = cells.status
        if sweep.gains is not None:
            sweep.gains[:] = repair.gains
        object.__setattr__(sweep, "diagnostics", repair.diagnostics)  # `out` is overwritten
        warn_of(repair.diagnostics)
        return sweep

    def _filter_incomplete(self, job: Job, repair: Repair) -> None:
        """Filter the filled cells, then scale each filter to unit gain on the samples left."""
        (count, pulses, channels), looks = self._shape, job.looks.columns().T
        step = max(_WEIGHTS // (count * pulses * channels), 1)
        for first in range(0, len(looks), step):
            part, own = slice(first, first + step), looks[first : first + step]
            output, statistic = np.empty((count, len(own)), complex), np.empty((count, len(own)))
            weights = np.empty((count, own.size), complex)
            job.windows.flagged[:] = False
            some = Looks.of_vectors(own, pulses, channels)
            self._method._sweep(
                replace(job, looks=some, output=output, statistic=statistic, weights=weights)
            )
            filters = repair.refer(weights.reshape(count, len(own), -1))
            passed = np.einsum("cli,li->cl", filters.conj(), own * repair.gains.repeat(channels))
            passed[abs(passed) < 1e-6] = 1  # the look lies in the missing samples alone
            job.output[:, part] = output / passed
            job.statistic[:, part] = (statistic / abs(passed)).clip(
                0, np.finfo(job.statistic.dtype).max
            )
            if job.weights.size:
                job.weights.reshape(count, len(looks), -1)[:, part] = (
                    filters / passed.conj()[..., None]
                )

    def warm_up(self, dtype: DTypeLike | None = None) -> Processor:
        """Compile or load the kernels and start the threads now, not on the first cube.

        Parameters
        ----------
        dtype : complex64 or complex128, if the cubes will have only one of them.

        Returns
        -------
        This processor.

        Examples
        --------
        >>> plan = fb.Processor((64, 8, 4), np.ones(32)).warm_up(np.complex128)
        """
        if dtype is not None and dtype not in (
            np.complex64,
            np.complex128,
            "complex64",
            "complex128",
        ):
            raise InputError(f"dtype must be complex64, complex128 or None, got {dtype!r}")
        checks.fits("a cube to warm up on", 8 * math.prod(self._shape), "plan for fewer cells")
        noise = np.random.default_rng(0).standard_normal((*self._shape, 2), np.float32)
        for precision in (np.complex64, np.complex128) if dtype is None else (dtype,):
            self(noise.view(np.complex64)[..., 0].astype(precision))
        return self


def process(
    cube: ArrayLike,
    steering: ArrayLike,
    method: str | Method = "bgvcf",
    train: int | None = None,
    guard: int = 2,
    stride: int | None = None,
    keep_weights: bool = False,
    *,
    exclude: ArrayLike | None = None,
    repair: bool = True,
    skip_invalid: bool = False,
    threads: int | None = None,
) -> Sweep:
    """Filter each range cell with w = R⁻¹s / sᴴR⁻¹s, where its neighbours give the covariance R.

    Parameters
    ----------
    cube : (range, pulse, channel) samples, after pulse compression. complex64 gives complex64.
    steering : (..., pulses * channels) look directions, for any array geometry.
    method : A name, or an instance from `fastbgvcf.methods`.
    train : Training cells over both sides: the nearest usable ones outside the guards. None is 40,
        or as many as a shorter cube has, which then shows as `Fallback.SHORT`.
    guard : Cells on each side of the cell under test that never train its filter.
    stride : Neighbouring cells that share a filter, trained outside them all and their guards.
        None is about half of `train`, and 1 for the textbook baselines and `Custom`.
    keep_weights : Return the filters too.
    exclude : Boolean (range,): cells to keep out of training. They are still filtered.
    repair : Calibrate the pulses, filter round missing samples, and keep a strong echo's range
        sidelobes out of its own filter. A cube with no such flaw is left as it is.
    skip_invalid : Skip cells that hold NaN or infinity, where the default is to refuse the cube.
    threads : The most threads for the kernels. None is Numba's setting.

    Returns
    -------
    A `Sweep`.

    Examples
    --------
    >>> look = fb.steering_vector(0.25, 0.0, pulses=12, channels=10)
    >>> sweep = fb.process(fb.simulate().cube, look)
    >>> np.flatnonzero(sweep.statistic > 100).tolist()
    [30, 31, 32]
    """
    cube = checks.numbers("cube", cube)
    shape, window = checks.cube_shape("cube", cube.shape), (train, guard, stride)
    rest: dict[str, Any] = {"repair": repair, "skip_invalid": skip_invalid, "threads": threads}
    plan = Processor(shape, steering, method, *window, keep_weights, **rest)
    return plan(cube, exclude=exclude)
