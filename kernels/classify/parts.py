"""Peaks that are parts of something else in their cell: an impulse, or a stronger object's spread.

Such a cause has few directions. It is fitted, and if it wins it is projected out, not the peak.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import clear
from ..core.lattice import Aperture, wrapped
from ..machine.jit import kernel
from ..machine.matrix import Arena, Complex, folded, new_complex, rows_of
from ..machine.simd import get, put
from .hypotheses import MOST_MISMATCH, against_impulse, against_mismatch, against_spread
from .lobes import SAME
from .residual import Residual, energy_in, project_out, separable
from .tones import Tone, put_wave, time_of

_HIGHEST_ORDER = 24  # of a modulation, which spreads an echo over order / π bins on each side


class Sources(NamedTuple):
    """The objects that have been found in a cell, strongest first."""

    doppler: np.ndarray
    power: np.ndarray  # clear of the clutter's notch, as the array's errors see it
    order: np.ndarray  # of the modulation that has been projected out
    widened: np.ndarray  # 1 once all directions at its Doppler have been
    signatures: Complex  # a row for each: its response in the channels, errors included


@kernel
def any_direction(
    residual: Residual, aperture: Aperture, course: Complex, arena: Arena
) -> tuple[Complex, Complex, Arena]:
    """`separable`, for one course over the pulses and each channel that is alive."""
    channels = len(aperture.gains)
    spaces, arena = new_complex(arena, channels, channels)
    clear(spaces)
    for m in range(channels):
        put(spaces, m, m, 1.0 * (aperture.gains[m] != 0))
    return separable(residual, folded(course, 0, channels, course.cols, 0), spaces, arena)


@kernel
def is_impulse(
    residual: Residual, aperture: Aperture, z: Complex, power: float, unit: float, arena: Arena
) -> bool:
    """Project out one pulse, if that is likelier than a tone of this `power`; z is R⁻¹·residual."""
    channels = len(aperture.gains)
    pulses, worst, most, whole = z.cols // channels, 0, 0.0, 0.0
    for p in range(pulses):
        energy = 0.0
        for i in range(p * channels, (p + 1) * channels):
            energy += get(z, 0, i).real ** 2 + get(z, 0, i).imag ** 2
        worst, most, whole = p if energy > most else worst, max(most, energy), whole + energy
    if pulses < 3 or (most * pulses - whole) * z.cols < power / unit * whole * min(
        1, z.cols * unit / power
    ):
        return False  # no pulse has the tone's share of the energy over the others
    course, arena = new_complex(arena, 1, pulses)
    clear(course)
    put(course, 0, worst, 1.0)
    white, shares, arena = any_direction(residual, aperture, course, arena)
    energy = energy_in(residual, white, shares, arena)
    wins = against_impulse(power / unit, energy / unit, aperture.live) < 0
    return wins and project_out(residual, white, shares, arena)


@kernel
def _is_modulation(
    residual: Residual, sources: Sources, k: int, power: float, arena: Arena
) -> bool:
    """Project out two more orders of source k's modulation, if they are likelier than the tone.

    Chebyshev's polynomials span a target that accelerates, fades or leaves the cell.
    """
    signature = folded(sources.signatures, k, 2, sources.signatures.cols, 0)
    times, arena = new_complex(arena, 2, residual.left.cols // signature.cols)
    put_wave(sources.doppler[k], times, 0)
    for p in range(times.cols):
        time, tone = 2 * time_of(p, times.cols), get(times, 0, p)
        lower, value = 1.0, time
        for _ in range(sources.order[k] + 1):
            lower, value = value, 2 * time * value - lower
        put(times, 0, p, tone * lower)
        put(times, 1, p, tone * value)
    white, shares, arena = separable(residual, times, signature, arena)
    if against_spread(power, energy_in(residual, white, shares, arena)) >= 0:
        return False
    sources.order[k] += 2
    return project_out(residual, white, shares, arena)


@kernel
def is_spread(
    residual: Residual, sources: Sources, count: int, doppler: float, power: float, arena: Arena
) -> bool:
    """Project out more of a source's modulation, if that gives a peak of this Doppler and power."""
    pulses = residual.left.cols // sources.signatures.cols
    for k in range(count):
        apart, order = abs(wrapped(doppler - sources.doppler[k], pulses)), sources.order[k]
        near = apart < order / 2 + 3 and order + 2 <= min(_HIGHEST_ORDER, pulses // 2)
        if near and _is_modulation(residual, sources, k, power, arena):
            return True
    return False


@kernel
def is_mismatch(
    residual: Residual,
    aperture: Aperture,
    sources: Sources,
    count: int,
    tone: Tone,
    doppler: float,
    unit: float,
    arena: Arena,
) -> bool:
    """Project out all directions at a source's Doppler, if the array's errors give the tone."""
    pulses, rest = tone.times.cols, -1.0
    course, arena = new_complex(arena, 1, pulses)
    for k in range(count):
        apart = abs(wrapped(doppler - sources.doppler[k], pulses))
        if apart > SAME + sources.order[k] / 3 or tone.power > MOST_MISMATCH * sources.power[k]:
            continue
        if rest < 0:
            white, shares, free = any_direction(
                residual, aperture, rows_of(tone.times, 0, 1), arena
            )
            rest = max(energy_in(residual, white, shares, free) - tone.power, 0.0)
        if (
            against_mismatch(tone.power / unit, rest / unit, sources.power[k] / unit, aperture.live)
            < 0
        ):
            if sources.widened[k] or apart > SAME:
                return project_out(residual, tone.white, tone.shares, arena)
            sources.widened[k] = 1
            put_wave(sources.doppler[k], course, 0)
            white, shares, free = any_direction(residual, aperture, course, arena)
            return project_out(residual, white, shares, free)
    return False
