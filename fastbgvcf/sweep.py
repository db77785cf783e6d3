"""Filtering every range cell of a cube."""

import math
from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fastbgvcf.core import checks
from fastbgvcf.core.cells import survey_cells
from fastbgvcf.core.looks import Looks
from fastbgvcf.core.runtime import check_threads
from fastbgvcf.errors import InputError
from fastbgvcf.kernels.windows import Windows
from fastbgvcf.methods import resolve
from fastbgvcf.methods.base import Job, Method
from fastbgvcf.result import Sweep


def check_window(
    count: int, train: int, guard: int, stride: int, method: Method
) -> tuple[int, int, int]:
    train = checks.integer("train", train, 1, checks.MAX_TRAIN)
    guard, stride = checks.integer("guard", guard, 0), checks.integer("stride", stride, 1)
    if method._adapts and count < train + 2 * guard + stride:
        raise InputError(
            f"cube has {count} range cells, but train={train}, guard={guard} and stride={stride} "
            f"need {train + 2 * guard + stride}; lower train, or check that range is the first axis"
        )
    return train, guard, min(stride, count)


class Processor:
    """A reusable plan for a stream of cubes of one shape. The options are those of `process`.

    Steering vectors are laid out once, scratch memory is kept between calls, and the kernels
    release the GIL. Several threads may share one processor.
    """

    def __init__(
        self,
        shape: tuple[int, int, int],
        steering: ArrayLike,
        method: str | Method = "bgvcf",
        train: int = 40,
        guard: int = 2,
        stride: int = 1,
        keep_weights: bool = False,
        *,
        skip_invalid: bool = False,
        threads: int | None = None,
    ) -> None:
        self._shape = count, pulses, channels = checks.cube_shape("cube", shape)
        self._method = resolve(method)
        self._window = check_window(count, train, guard, stride, self._method)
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
        for name in (field.name for field in fields(out)):
            array, form = getattr(out, name), layout.get(name)
            if array is None and form is None:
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
        cube = checks.numbers("cube", cube)
        if cube.shape != self._shape:
            raise InputError(f"cube must have the planned shape {self._shape}, got {cube.shape}")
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
        windows = Windows(cells.usable, sweep.flagged, *self._window)
        self._method._sweep(Job(cells, windows, self._looks, output, statistic, weights, radius))
        sweep.fallback[:] = cells.status
        return sweep

    def warm_up(self, dtype: DTypeLike | None = None) -> "Processor":
        """Compile or load the kernels and start the threads now, not on the first cube.

        `dtype` is complex64 or complex128, if the cubes will have only one of them.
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
    train: int = 40,
    guard: int = 2,
    stride: int = 1,
    keep_weights: bool = False,
    *,
    exclude: ArrayLike | None = None,
    skip_invalid: bool = False,
    threads: int | None = None,
) -> Sweep:
    """Filter each range cell with w = R⁻¹s / sᴴR⁻¹s, where its neighbours give the covariance R.

    Parameters
    ----------
    cube : (range, pulse, channel) samples, after pulse compression. complex64 gives complex64.
    steering : (..., pulses * channels) look directions, for any array geometry.
    method : A name, or an instance from `fastbgvcf.methods`.
    train : Training cells over both sides: the nearest usable ones outside the guards.
    guard : Cells on each side of the cell under test that never train its filter.
    stride : Neighbouring cells that share a filter, trained outside them all and their guards.
    keep_weights : Return the filters too.
    exclude : Boolean (range,): cells to keep out of training. They are still filtered.
    skip_invalid : Skip cells that hold NaN or infinity, where the default is to refuse the cube.
    threads : The most threads for the kernels. None is Numba's setting.
    """
    cube = checks.numbers("cube", cube)
    plan = Processor(
        checks.cube_shape("cube", cube.shape),
        steering,
        method,
        train,
        guard,
        stride,
        keep_weights,
        skip_invalid=skip_invalid,
        threads=threads,
    )
    return plan(cube, exclude=exclude)
