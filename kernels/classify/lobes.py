"""The other looks that could fit a peak: an array's high lobes, and the aliases of its Doppler."""

import math

import numpy as np

from ..algebra.linalg import squared_norm
from ..core.lattice import Aperture, Lattice, look_of, pattern, turn
from ..machine.jit import inline, kernel
from ..machine.matrix import Arena, Complex, new_complex, new_values, rows_of
from ..machine.simd import get, put
from .residual import Residual, energies_along, energy_in, separable
from .tones import Tone, fit_tone, put_wave, steer

ALIGNED = 0.2  # the squared correlation of two directions that are one, or are lobes of one
SAME = 0.75  # of the resolution: nearer looks are one
_SCALLOP = 0.5  # of a peak: the least that its highest bin shows, with two to a cell on three axes
_DECISIVE = 4.6  # of the statistic, by which one look must fit better: odds of 100 to 1
_MISFIT = 0.02  # of its energy, which a real array's errors can move


@kernel
def at_doppler(z: Complex, doppler: float, out: Complex, arena: Arena) -> None:
    """`out[0, m]`: the part of channel m that has one Doppler, in the vector whose row is `z`."""
    wave, _ = new_complex(arena, 1, z.cols // out.cols)
    put_wave(doppler, wave, 0)
    for m in range(out.cols):
        part = 0j
        for p in range(wave.cols):
            part += get(wave, 0, p) * get(z, 0, p * out.cols + m)
        put(out, 0, m, part.conjugate() * (1 / wave.cols))


@inline
def _is_top(lattice: Lattice, row: np.ndarray, direction: int) -> bool:
    top = True
    for beside in lattice.neighbours[direction]:
        top &= row[beside] <= row[direction]
    return top


@kernel
def _alias_row(
    aperture: Aperture, lattice: Lattice, part: Complex, doppler: float, out: np.ndarray
) -> None:
    """The power of a part `at_doppler` in each direction, were its Doppler the given alias."""
    for direction in range(len(out)):
        inner = 0j
        for m in range(part.cols):
            cycles = doppler * aperture.delays[m]
            for axis in range(aperture.places.shape[1]):
                cycles += lattice.directions[direction, axis] * aperture.places[m, axis]
            inner += (aperture.gains[m] * turn(cycles)).conjugate() * get(part, 0, m)
        out[direction] = inner.real**2 + inner.imag**2


@inline
def _vertex(before: float, top: float, after: float) -> tuple[float, float]:
    """The place in steps, and the log of the rise, of a parabola through three log powers."""
    if not 0 < min(before, after) <= max(before, after) < top:
        return 0.0, 0.0
    low, high = math.log(before / top), math.log(after / top)
    shift = (low - high) / (2 * (low + high))
    return shift, min((high - low) * shift / 4, -math.log(_SCALLOP) / 2)


@kernel
def interpolate_peak(lattice: Lattice, powers: np.ndarray, place: int, look: np.ndarray) -> float:
    """Write a peak's rough look between the bins, which spares the fit a step; gives its power."""
    count, bins, top = len(lattice.directions), len(powers), powers[place]
    look_of(lattice, place, look)
    shift, rise = _vertex(
        powers[(place + bins - count) % bins], top, powers[(place + count) % bins]
    )
    look[0] += shift * (lattice.doppler[min(1, len(lattice.doppler) - 1)] - lattice.doppler[0])
    if lattice.directions.shape[1] == 1 and count > 2:
        start, beside = place - place % count, lattice.neighbours[place % count]
        shift, more = _vertex(powers[start + beside[0]], top, powers[start + beside[2]])
        look[1], rise = (
            look[1] + shift * (lattice.directions[1, 0] - lattice.directions[0, 0]),
            rise + more,
        )
    return top * math.exp(rise)


@kernel
def fit_peak(
    residual: Residual,
    aperture: Aperture,
    lattice: Lattice,
    z: Complex,
    powers: np.ndarray,
    place: int,
    look: np.ndarray,
    arena: Arena,
) -> tuple[Tone, Arena]:
    """The tone that best fits a bin of `powers`. The `look` moves to it; z is R⁻¹·residual.

    A lobe that happens to lie on a bin can top the true one, which lies between two, so each high
    lobe is fitted. Channels that take turns tell the aliases of a Doppler apart, and a faster one
    must fit decisively better.
    """
    count, pulses = len(lattice.directions), z.cols // len(aperture.gains)
    other, arena = new_values(arena, 4)
    beams, arena = new_values(arena, count)
    part, arena = new_complex(arena, 1, len(aperture.gains))
    tone, arena = fit_tone(residual, aperture, look, arena)
    doppler, best, least = look[0], tone.power, _SCALLOP * powers[place]
    row = powers[place - place % count :][:count]
    for alias in range(aperture.turns + (aperture.turns > 1) * (1 - aperture.turns % 2)):
        own = doppler + pulses * ((alias + 1) // 2) * (
            1 if (alias % 2 == 1) == (doppler < 0) else -1
        )
        if alias == 1:
            at_doppler(z, doppler, part, arena)
            _alias_row(aperture, lattice, part, doppler, beams)
            row, least = beams, _SCALLOP * beams[place % count]
        if alias:
            _alias_row(aperture, lattice, part, own, beams)
        for direction in range(count * (2 * abs(own) < pulses * aperture.turns + 2)):
            if row[direction] <= least or not _is_top(lattice, row, direction):
                continue
            look_of(lattice, direction, other)
            other[0] = own
            apart = max(abs(other[1] - look[1]), abs(other[2] - look[2]), abs(other[3] - look[3]))
            if alias or (apart > SAME and pattern(aperture, look, other) > ALIGNED):
                lobe, rest = fit_tone(residual, aperture, other, arena)
                doubt = (_DECISIVE + _MISFIT * lobe.power) * (2 * abs(own) > pulses + 1)
                if lobe.power - doubt > best:
                    tone, best, arena = lobe, lobe.power - doubt, rest
                    for a in range(4):
                        look[a] = other[a]
    return tone, arena


@kernel
def is_unobservable(
    residual: Residual,
    aperture: Aperture,
    lattice: Lattice,
    tone: Tone,
    look: np.ndarray,
    powers: np.ndarray,
    place: int,
    arena: Arena,
) -> bool:
    """Whether a direction that the array tells from a tone's fits as well, once both are whitened.

    Nulling the clutter at its Doppler can use up the channels, as it does two. `powers` is the
    plane that it was fitted to, and `place` its bin.
    """
    start, best, top = place - place % len(lattice.directions), -1, _SCALLOP * powers[place]
    other, arena = new_values(arena, len(look))
    for here in range(start, start + len(lattice.directions)):
        if powers[here] > top:
            look_of(lattice, here, other)
            if pattern(aperture, look, other) <= ALIGNED:
                best, top = here, powers[here]
    if best < 0:
        return False
    times, arena = new_complex(arena, tone.times.rows, tone.times.cols)
    spaces, arena = new_complex(arena, tone.spaces.rows, tone.spaces.cols)
    energy, arena = new_values(arena, 1)
    look_of(lattice, best, other)
    other[0] = look[0]
    steer(aperture, other, times, spaces)
    white, shares, arena = separable(residual, times, rows_of(spaces, 0, 2), arena)  # and its slope
    energies_along(white, rows_of(tone.white, 0, 1), energy, arena)
    if energy[0] < _SCALLOP * squared_norm(rows_of(tone.white, 0, 1)):  # it is another object
        return False
    return energy_in(residual, white, shares, arena) > tone.power - _DECISIVE
