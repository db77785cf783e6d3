"""Validation of arguments, and the limits on size."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core.errors import InputError
from fastbgvcf.kernels.core.defaults import (
    LARGEST,
    MAX_ARRAY_BYTES,
    MAX_CELLS,
    MAX_CHANNELS,
    MAX_PULSES,
)
from fastbgvcf.kernels.core.defaults import MAX_TRAIN as MAX_TRAIN
from fastbgvcf.kernels.core.defaults import SMALLEST as SMALLEST

MAX_DENSE = 4096  # rows of an n x n matrix
MAX_STEPS = 2**32  # of arithmetic on one row or pair, which Ctrl-C cannot interrupt
_AXES = {"range cells": MAX_CELLS, "pulses": MAX_PULSES, "channels": MAX_CHANNELS}


def integer(name: str, value: object, low: int, high: int = MAX_CELLS) -> int:
    if type(value) is int and low <= value <= high:  # the usual case, as `Integral` is slow to test
        return value
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, got {value!r}")
    return int(value)


def _is_finite(value: Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # an integer past the largest double
        return False


def number(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    strict: bool = False,
) -> float:
    """A finite number in a closed interval, or an open one if `strict`."""
    if isinstance(value, Real) and not isinstance(value, bool) and _is_finite(value):
        x = float(value)
        if low < x < high or (not strict and x in (low, high)):
            return x
    left, right = "()" if strict else "[]"
    where = f" in {left}{low:g}, {high:g}{right}" if (low, high) != (-math.inf, math.inf) else ""
    raise InputError(f"{name} must be a finite number{where}, got {value!r}")


def boolean(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def planned_cube(cube: ArrayLike, shape: tuple[int, int, int]) -> np.ndarray:
    """The samples that are given to a reusable plan, which must have its shape."""
    cube = numbers("cube", cube)
    if cube.shape != shape:
        raise InputError(f"cube must have the planned shape {shape}, got {cube.shape}")
    return cube


def fits(what: str, size: float, mend: str) -> None:
    """Refuse an array of `size` bytes that is past the limit, before it is allocated."""
    if size > MAX_ARRAY_BYTES:
        raise InputError(
            f"{what} would take {size / 2**30:.3g} GiB, over the limit of "
            f"{MAX_ARRAY_BYTES // 2**30} GiB; {mend}"
        )


def brief(what: str, steps: int, mend: str) -> None:
    """Refuse a task that is past the limit and cannot be split."""
    if steps > MAX_STEPS:
        raise InputError(f"{what} is {steps:.3g}, over the limit of {MAX_STEPS:.3g}; {mend}")


def numbers(name: str, value: ArrayLike, rank: int = 0, *, real: bool = False) -> np.ndarray:
    """An array of numbers with at least `rank` axes, as it is stored."""
    if type(value) is not np.ndarray and np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries, which would be ignored; fill them first")
    try:
        array = np.asarray(value)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if array.dtype.kind not in ("iuf" if real else "iufc"):
        raise InputError(f"{name} must hold {'real ' * real}numbers, got dtype {array.dtype}")
    if array.ndim < rank:
        raise InputError(f"{name} needs at least {rank} axes, got shape {array.shape}")
    return array


def complex_type(array: np.ndarray) -> np.dtype:
    """complex64 for single precision or less, and complex128 for everything else."""
    return np.dtype(np.complex64 if array.dtype.char in "efF" else np.complex128)


def native(name: str, array: np.ndarray) -> np.ndarray:
    """The array as the kernels read it: complex, C-ordered, aligned. Copied only if need be."""
    dtype = complex_type(array)
    if array.dtype == dtype and array.flags.c_contiguous and array.flags.aligned:
        return array
    fits(f"a complex, C-ordered copy of {name}", array.size * dtype.itemsize, "pass it in parts")
    return np.array(array, dtype=dtype, order="C")


def finite(name: str, array: np.ndarray) -> np.ndarray:
    if not np.isfinite(array).all():
        index = tuple(map(int, np.argwhere(~np.isfinite(array))[0]))
        where = f" at index {index}" if index else ""
        raise InputError(f"{name} must be finite, got {array[index]}{where}")
    return array


def samples(name: str, value: ArrayLike, rank: int, largest: float = LARGEST) -> np.ndarray:
    """A finite complex array of moderate magnitude, ready for the kernels."""
    array = native(name, numbers(name, value, rank))
    parts = array.reshape(-1).view(array.real.dtype)
    peak = max(float(parts.max(initial=0)), -float(parts.min(initial=0)))
    if not math.isfinite(peak):
        finite(name, array)
    magnitude(name, peak, largest)
    return array


def magnitude(name: str, peak: float, largest: float = LARGEST) -> None:
    if peak and not 1 / largest <= peak <= largest:
        raise InputError(
            f"{name} reaches magnitude {peak:.3g}; scale it to between {1 / largest:g} and "
            f"{largest:g}"
        )


def covariance(name: str, value: ArrayLike) -> np.ndarray:
    """A Hermitian matrix, in double precision."""
    array = numbers(name, value)
    if array.ndim != 2 or not 0 < array.shape[0] == array.shape[1] <= MAX_DENSE:
        raise InputError(f"{name} must be n x n with n up to {MAX_DENSE}, got shape {array.shape}")
    matrix = finite(name, array).astype(np.complex128, copy=False)
    if abs(matrix - matrix.conj().T).max() > 1e-6 * abs(matrix).max():
        raise InputError(f"{name} must be Hermitian")
    return matrix


def cube_shape(name: str, shape: object) -> tuple[int, int, int]:
    if not isinstance(shape, tuple | list) or len(shape) != 3:
        raise InputError(f"{name} must have the axes (range, pulse, channel), got shape {shape!r}")
    for length, (axis, limit) in zip(shape, _AXES.items(), strict=True):
        if type(length) is not int or not 1 <= length <= limit:  # a name takes a while to write
            integer(f"the number of {axis} in {name} {tuple(shape)}", length, 1, limit)
    return int(shape[0]), int(shape[1]), int(shape[2])
