"""The look that fits a cell best, between the bins: Gauss-Newton on the matched filter's statistic.

The same few inner products give its Cramér-Rao covariance.
"""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.linalg import (
    TINY,
    add_upper_product,
    clear,
    eliminate,
    row_products,
    scale,
)
from ..core.lattice import Aperture, turn
from ..core.rows import adjoint_rows
from ..machine.jit import inline, kernel
from ..machine.matrix import Arena, Complex, columns_of, new_complex, new_rows, rows_of
from ..machine.simd import get, put
from .residual import Residual, deflate, separable

_STEPS = 8
_LONGEST, _SHORT = 0.25, 0.1  # cells of resolution: a step, and one over which s is nearly linear


class Tone(NamedTuple):
    """A fitted look. Its slopes are the derivatives of s by the look's coordinates."""

    times: Complex  # (2 + coordinates, pulses), and
    spaces: Complex  # (the same, channels): s and its slopes are the rows' Kronecker products
    white: Complex  # (the same, n): those, whitened
    shares: Complex  # their `overlaps`
    gram: Complex  # the upper triangle of their Gram matrix, after deflation
    root: Complex  # the Cramér-Rao covariance of the look is rootᴴ root
    amplitude: complex
    gain: float  # sᴴR⁻¹s, after deflation
    power: float  # the statistic


@inline
def time_of(pulse: int, pulses: int) -> float:
    """From the middle of the CPI, in units of the whole."""
    return (pulse - (pulses - 1) / 2) / pulses


@kernel
def put_wave(doppler: float, times: Complex, row: int) -> None:
    """Fill a row with the unit tone of a Doppler, in bins."""
    tone, step = turn(doppler * time_of(0, times.cols)), turn(doppler / times.cols)
    for p in range(times.cols):
        put(times, row, p, tone)
        tone *= step


@kernel
def steer(aperture: Aperture, look: np.ndarray, times: Complex, spaces: Complex) -> None:
    """Fill the factors of the look's steering vector and its slopes.

    The slope in Doppler leaves out the channels' delays, which are little beside the CPI.
    """
    channels, axes = aperture.places.shape
    for m in range(channels):
        cycles = look[0] * aperture.delays[m]
        for axis in range(axes):
            cycles += look[1 + axis] * aperture.places[m, axis]
        response = aperture.gains[m] * turn(cycles)
        put(spaces, 0, m, response)
        put(spaces, 1, m, response)
        for axis in range(axes):
            put(spaces, 2 + axis, m, response * (2j * math.pi * aperture.places[m, axis]))
    put_wave(look[0], times, 0)
    for p in range(times.cols):
        tone = get(times, 0, p)
        for k in range(1, times.rows):
            put(times, k, p, tone * (2j * math.pi * time_of(p, times.cols)) if k == 1 else tone)


@kernel
def _normal_equations(gram: Complex, inner: Complex, amplitude: complex, system: Complex) -> None:
    """Fill `system` with [F | g | I], for Fisher's matrix F and the likelihood's gradient g.

    `gram` is that of s and its slopes, and `inner` has their products with the residual.
    """
    size, gain = system.rows, max(get(gram, 0, 0).real, TINY)
    power = amplitude.real**2 + amplitude.imag**2
    clear(system)
    for a in range(size):
        along = get(gram, 0, 1 + a).conjugate()
        for b in range(a, size):
            entry = get(gram, 1 + a, 1 + b) - along * get(gram, 0, 1 + b) * (1 / gain)
            # The 1 is a prior of one cell of resolution, for a coordinate that the data lack.
            put(system, a, b, 2 * power * entry.real + (a == b) * (1 + 1e-9 * power * gain))
        left = get(inner, 1 + a, 0) - along * amplitude
        put(system, a, size, 2 * (amplitude.conjugate() * left).real)
        put(system, a, size + 1 + a, 1.0)


@inline
def _solved(system: Complex, a: int) -> float:
    """Entry `a` of F⁻¹g, once [F | g | I] has been eliminated."""
    result = 0.0
    for k in range(system.rows):
        result += get(system, k, system.rows + 1 + a).real * get(system, k, system.rows).real
    return result


@kernel
def fit_tone(
    residual: Residual, aperture: Aperture, look: np.ndarray, arena: Arena
) -> tuple[Tone, Arena]:
    """Move `look` to the top of its peak of |sᴴR⁻¹x|² / sᴴR⁻¹s, in what is left of the cell."""
    length, size = residual.left.cols, 1 + aperture.places.shape[1]
    channels = len(aperture.gains)
    times, arena = new_complex(arena, size + 1, length // channels)
    spaces, arena = new_complex(arena, size + 1, channels)
    gram, arena = new_complex(arena, size + 1, size + 1)
    inner, arena = new_complex(arena, size + 1, 1)
    system, arena = new_complex(arena, size, 2 * size + 1)
    amplitude, gain, power, white, shares, rest = 0j, 1.0, 0.0, inner, inner, arena
    for _step in range(_STEPS):
        steer(aperture, look, times, spaces)
        white, shares, rest = separable(residual, times, spaces, arena)
        row_products(white, white, gram)
        whole = get(gram, 0, 0).real
        add_upper_product(-1.0, shares, shares, gram)
        row_products(white, residual.left, inner)
        gain = max(get(gram, 0, 0).real, 1e-9 * whole, TINY)
        amplitude = get(inner, 0, 0) * (1 / gain)
        power = (amplitude.real**2 + amplitude.imag**2) * gain
        _normal_equations(gram, inner, amplitude, system)
        eliminate(system, size, 0.5)
        longest = 0.0
        for a in range(size):
            longest = max(longest, abs(_solved(system, a)))
        for a in range(size):
            look[a] += _solved(system, a) / max(1.0, longest / _LONGEST)
        # The slopes take up the last step, and what it leaves is of second order.
        rise = 0.0
        for a in range(size):
            rise += get(system, a, size).real ** 2 / 2
        settled = longest < _SHORT or rise < 0.1  # where the peak is flat, a small rise goes far
        if settled and rise < 0.01 * power and rise * rise < 0.1 * power:
            break
    root = columns_of(system, size + 1, 2 * size + 1)
    return Tone(times, spaces, white, shares, gram, root, amplitude, gain, power), rest


@kernel
def write_filter(
    residual: Residual, tone: Tone, unit: float, out: np.ndarray, arena: Arena
) -> None:
    """Write the conjugate of a tone's filter, which nulls all that is projected out.

    It passes unit noise, if the statistic of noise averages `unit`.
    """
    row, arena = new_rows(arena, 1, tone.white.cols)
    scale(1 / math.sqrt(tone.gain * unit), rows_of(tone.white, 0, 1), row)
    shares, arena = new_complex(arena, tone.shares.rows, 1)
    scale(1 / math.sqrt(tone.gain * unit), columns_of(tone.shares, 0, 1), shares)
    deflate(residual, shares, row)
    adjoint_rows(residual.whitener, row, row, arena)
    for i in range(len(out)):
        out[i] = get(row, 0, i)
