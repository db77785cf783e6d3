"""The look that fits a cell best, between the bins: Gauss-Newton on the matched filter's statistic.

The same few inner products give its Cramér-Rao covariance, and its place in the clutter's notch.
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
from ..core.rows import whiten_separable
from ..core.whitening import Whitener
from ..machine.jit import inline, kernel
from ..machine.matrix import Arena, Complex, columns_of, new_complex, new_rows, rows_of
from ..machine.simd import get, put
from .planes import Aperture
from .residue import Residue, deflate, overlaps, time_of, turn
from .tuning import NOTCH, VALLEY

_STEPS = 8
_LONGEST, _SHORT = 0.25, 0.1  # cells of resolution: a step, and one over which s is nearly linear
_SLOPE = math.pi**2 / 3  # the energy of a slope of s, against that of s, in white noise


class Tone(NamedTuple):
    """A fitted look. Its slopes are the derivatives of s by the look's coordinates."""

    times: Complex  # (2 + coordinates, pulses), and
    spaces: Complex  # (the same, channels): s and its slopes are the rows' Kronecker products
    white: Complex  # (the same, n): those, whitened
    shares: Complex  # their `overlaps`
    gram: Complex  # and their Gram matrix
    root: Complex  # the Cramér-Rao covariance of the look is rootᴴ root
    amplitude: complex
    gain: float  # sᴴR⁻¹s, after deflation
    power: float  # the statistic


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
    pulses = times.cols
    tone, step = turn(look[0] * time_of(0, pulses)), turn(look[0] / pulses)
    for p in range(pulses):
        for k in range(times.rows):
            put(times, k, p, tone * (2j * math.pi * time_of(p, pulses)) if k == 1 else tone)
        tone *= step


@kernel
def _normal_equations(gram: Complex, inner: Complex, amplitude: complex, system: Complex) -> None:
    """Fill `system` with [F | g | I], for Fisher's matrix F and the likelihood's gradient g.

    `gram` is that of s and its slopes, and `inner` has their products with the residue.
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
    residue: Residue, aperture: Aperture, look: np.ndarray, arena: Arena
) -> tuple[Tone, Arena]:
    """Move `look` to the top of its peak of |sᴴR⁻¹x|² / sᴴR⁻¹s, in what is left of the cell."""
    length, size = residue.left.cols, 1 + aperture.places.shape[1]
    channels = len(aperture.gains)
    times, arena = new_complex(arena, size + 1, length // channels)
    spaces, arena = new_complex(arena, size + 1, channels)
    white, arena = new_rows(arena, size + 1, length)
    whole, arena = new_complex(arena, size + 1, size + 1)
    gram, arena = new_complex(arena, size + 1, size + 1)
    inner, arena = new_complex(arena, size + 1, 1)
    system, arena = new_complex(arena, size, 2 * size + 1)
    amplitude, gain, power, shares, rest = 0j, 1.0, 0.0, inner, arena
    for _step in range(_STEPS):
        steer(aperture, look, times, spaces)
        whiten_separable(residue.whitener, times, spaces, white, arena)
        shares, rest = overlaps(residue, white, arena)
        row_products(white, white, whole)
        scale(1.0, whole, gram)
        add_upper_product(-1.0, shares, shares, gram)
        row_products(white, residue.left, inner)
        gain = max(get(gram, 0, 0).real, 1e-6 * get(whole, 0, 0).real, TINY)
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
    return Tone(times, spaces, white, shares, whole, root, amplitude, gain, power), rest


@kernel
def deflated(residue: Residue, tone: Tone, arena: Arena) -> tuple[Complex, Arena]:
    """A tone's whitened s, less all that has been explained, as a new row."""
    row, arena = new_rows(arena, 1, tone.white.cols)
    scale(1.0, rows_of(tone.white, 0, 1), row)
    deflate(residue, columns_of(tone.shares, 0, 1), row)
    return row, arena


@kernel
def curvatures(whitener: Whitener, tone: Tone, gram: Complex, arena: Arena) -> None:
    """The Gram matrix of a tone's s and slopes under any whitener."""
    white, arena = new_rows(arena, tone.white.rows, tone.white.cols)
    whiten_separable(whitener, tone.times, tone.spaces, white, arena)
    row_products(white, white, gram)


@inline
def _curvature(gram: Complex, a: int, b: int, stretch: float) -> float:
    """Of the gain, by two coordinates. A model resolves Doppler `stretch` times less finely."""
    return (
        get(gram, 1 + a, 1 + b).real * (stretch if a == 0 else 1.0) * (stretch if b == 0 else 1.0)
    )


@kernel
def runs_on(gram: Complex, best: float, stretch: float, arena: Arena) -> bool:
    """Whether the notch at a look runs on in some direction, as the clutter ridge does.

    `best` is the highest gain at its angle. A target's own sidelobes notch one point only.
    """
    size = gram.rows - 1
    walls, _ = new_complex(arena, size, size)
    clear(walls)
    for a in range(size):
        for b in range(a, size):
            put(walls, a, b, _curvature(gram, a, b, stretch) - (a == b) * VALLEY * _SLOPE * best)
    return get(gram, 0, 0).real < NOTCH * best and eliminate(walls, size, 1e-9 * best) > 0


@kernel
def lowest_gain(gram: Complex, stretch: float, arena: Arena) -> float:
    """The least gain near a look, if s moves along its slopes: the floor of a narrow notch."""
    size, gain = gram.rows - 1, get(gram, 0, 0).real
    descent, _ = new_complex(arena, size, size + 1)
    clear(descent)
    for a in range(size):
        for b in range(a, size):
            put(descent, a, b, _curvature(gram, a, b, stretch) + (a == b) * gain)
        put(descent, a, size, get(gram, 0, 1 + a).real * (stretch if a == 0 else 1.0))
    eliminate(descent, size, TINY)
    for a in range(size):
        gain -= get(descent, a, size).real ** 2
    return gain
