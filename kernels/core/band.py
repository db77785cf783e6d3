"""The band of the samples along range, which says how many cells make one independent one."""

import numpy as np
from numba.extending import register_jitable

from ..algebra.order import select_in_place
from ..machine.jit import stage
from ..machine.matrix import array_at, new_values, open_arena
from ..machine.samples import Cube, read

LAGS = 32  # enough for the main lobe of a heavily oversampled pulse
_SAMPLES = 4096  # that show the band
_APART = 0.01  # the squared correlation of cells that are as good as independent


@register_jitable
def oversampling(correlations: np.ndarray) -> float:
    """How many cells hold one independent power: 2 if sampled at twice the bandwidth."""
    result = 1.0
    for value in correlations:
        if abs(value) ** 2 < _APART:
            break
        result += 2 * abs(value) ** 2
    return result


@stage
def correlate_ranges(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    usable: np.ndarray,
    level: np.ndarray,
    out: np.ndarray,
) -> None:
    """One task: the usable cells' (`LAGS`,) correlations from lag 1 on, and 0 once they are gone.

    Clutter and noise have the same band. What never dies away is a spur or an offset, not a sign of
    the band. A strong cell counts as one of twice the median level.
    """
    count, length = min(len(usable), _SAMPLES), cube.pulses * cube.channels
    step = max(length * count // _SAMPLES, 1) | 1
    taken = (length + step - 1) // step
    levels, arena = new_values(open_arena(buffer), count)
    x = array_at(arena.address, len(new_values(arena, 2 * count * taken)[0]) // 2, np.complex128)
    for q in range(count):
        levels[q] = level[usable[q]]
    most, power, gone = 2 * select_in_place(levels, count // 2) if count else 1.0, 1e-300, False
    for q in range(count):
        inverse = 1 / max(level[usable[q]], most)
        for i in range(taken):
            x[q * taken + i] = value = read(cube.samples, usable[q], i * step) * inverse
            power += value.real**2 + value.imag**2
    for lag in range(1, LAGS + 1):
        inner = 0j
        for i in range((count - lag) * taken * (not gone)):
            inner += x[np.uintp(i)].conjugate() * x[np.uintp(i + lag * taken)]
        out[lag - 1] = inner * (1 / power)
        gone |= lag >= 3 and abs(inner) ** 2 < _APART * power**2
    for lag in range(LAGS * (not gone)):
        out[lag] = 0
