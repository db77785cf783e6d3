"""A peak's own filter, applied to the cells round it."""

from typing import NamedTuple

import numpy as np

from ..algebra.order import order_statistic
from ..core import status
from ..machine.jit import inline, kernel, unrolled
from ..machine.matrix import Arena, new_values
from ..machine.samples import Cube

_BESIDE = 6  # cells on each side, beyond the guards, that show a patch of clutter


class Ranges(NamedTuple):
    """The cells, and how an echo spreads over them."""

    cube: Cube
    flags: np.ndarray  # their status
    envelope: (
        np.ndarray
    )  # the most power that a point echo has, by distance from its strongest cell
    mirrored: float  # and the most at any distance, where it has a twin on its other side
    wraps: bool  # they are a Fourier transform's


@inline
def _dot(weights: np.ndarray, parts: np.ndarray) -> complex:
    a = b = c = d = 0.0  # four sums at once hide the latency of each
    for i in range(len(weights)):
        w, real, imag = weights[i], parts[np.uintp(2 * i)], parts[np.uintp(2 * i + 1)]
        a, b, c, d = a + w.real * real, b + w.imag * imag, c + w.real * imag, d + w.imag * real
    return complex(a - b, c + d)


@unrolled
def output_at(ranges: Ranges, weights: np.ndarray, cell: int) -> complex:
    """wᴴx, for the `weights` wᴴ; 0 for a skipped cell, or past the ends."""
    if not 0 <= cell < len(ranges.flags) or ranges.flags[cell] & status.SKIPPED:
        return 0j
    single, double = ranges.cube.samples
    return _dot(weights, single[cell]) if single.size else _dot(weights, double[cell])


@inline
def power_at(ranges: Ranges, weights: np.ndarray, cell: int) -> float:
    """|wᴴx|², round the ends if the cells wrap."""
    value = output_at(ranges, weights, cell % len(ranges.flags) if ranges.wraps else cell)
    return value.real**2 + value.imag**2


@kernel
def patch_level(ranges: Ranges, weights: np.ndarray, cell: int, guard: int, arena: Arena) -> float:
    """The power that most cells have on one side of a cell. Another target fills only a few."""
    powers, level = new_values(arena, _BESIDE)[0], 0.0
    for side in range(-1, 2, 2):
        for k in range(_BESIDE):
            powers[k] = power_at(ranges, weights, cell + side * (guard + 1 + k))
        level = max(level, order_statistic(powers, 1))
    return level
