"""The other looks that could fit a peak: an array's high lobes, and what clutter makes alike."""

import math

import numpy as np

from ..core.rows import whiten_separable
from ..machine.jit import inline, kernel
from ..machine.matrix import Arena, new_complex, new_rows, new_values, rows_of
from ..machine.simd import get
from .inquiry import Inquiry, highest
from .planes import Aperture, Lattice, look_of
from .residue import Residue, energies_along, explained, overlaps, turn
from .tones import Tone, fit_tone, steer
from .tuning import ALIGNED, DECISIVE, SAME, SCALLOP


@kernel
def pattern(aperture: Aperture, a: np.ndarray, b: np.ndarray) -> float:
    """The squared correlation of the array's responses to two looks' directions."""
    inner, energy = 0j, 0.0
    for m in range(len(aperture.gains)):
        cycles, weight = 0.0, aperture.gains[m].real ** 2 + aperture.gains[m].imag ** 2
        for axis in range(aperture.places.shape[1]):
            cycles += (a[1 + axis] - b[1 + axis]) * aperture.places[m, axis]
        inner, energy = inner + weight * turn(cycles), energy + weight
    return (inner.real**2 + inner.imag**2) / energy**2


@inline
def _is_top(lattice: Lattice, powers: np.ndarray, start: int, direction: int) -> bool:
    """Whether no neighbouring direction is higher, in the row of bins from `start` on."""
    top = True
    for k in range(lattice.neighbours.shape[1]):
        top &= powers[start + lattice.neighbours[direction, k]] <= powers[start + direction]
    return top


@kernel
def _fit_lobes(
    inquiry: Inquiry,
    residue: Residue,
    powers: np.ndarray,
    peak: int,
    look: np.ndarray,
    arena: Arena,
) -> tuple[Tone, int, Arena]:
    """The best tone in the row of bin `peak`, whose look is `look`, and its bin. `look` follows.

    A lobe that happens to lie on a bin can top the true one, which lies between two. So each high
    lobe is fitted.
    """
    lattice, aperture, place = inquiry.lattice, inquiry.aperture, peak
    start = peak - peak % len(lattice.directions)
    other, arena = new_values(arena, len(look))
    doppler = look[0]
    tone, arena = fit_tone(residue, aperture, look, arena)
    for direction in range(len(lattice.directions)):
        here = start + direction
        high = here != peak and powers[here] > SCALLOP * powers[peak]
        if high and _is_top(lattice, powers, start, direction):
            look_of(lattice, here, other)
            other[0] = doppler
            apart = max(abs(other[1] - look[1]), abs(other[2] - look[2]), abs(other[3] - look[3]))
            if apart > SAME and pattern(aperture, look, other) > ALIGNED:
                lobe, rest = fit_tone(residue, aperture, other, arena)
                if lobe.power > tone.power:
                    tone, place, arena = lobe, here, rest
                    for a in range(len(look)):
                        look[a] = other[a]
    return tone, place, arena


@kernel
def fit_peak(
    inquiry: Inquiry,
    residue: Residue,
    powers: np.ndarray,
    peak: int,
    look: np.ndarray,
    arena: Arena,
) -> tuple[Tone, int, Arena]:
    """The tone that best explains a bin of the residue's `powers`, and its own bin and `look`.

    The two ends of the Doppler band differ only by the phases of the channels' delays. With delays,
    each end has its own best direction, so a tone near one is tried at the other too.
    """
    lattice, pulses = inquiry.lattice, inquiry.cube.pulses
    look_of(lattice, peak, look)
    tone, place, arena = _fit_lobes(inquiry, residue, powers, peak, look, arena)
    if not lattice.offsets[-1] or abs(look[0]) <= (pulses - 1) / 2:
        return tone, place, arena
    start = len(powers) - len(lattice.directions) if look[0] < 0 else 0
    peak = start + highest(powers[start : start + len(lattice.directions)])
    other, rest = new_values(arena, len(look))
    look_of(lattice, peak, other)
    other[0] = look[0] - math.copysign(pulses, look[0])
    across, _, rest = _fit_lobes(inquiry, residue, powers, peak, other, rest)
    if across.power <= tone.power:
        return tone, place, arena
    for a in range(len(look)):
        look[a] = other[a]
    return across, place, rest


@kernel
def is_blind(
    inquiry: Inquiry,
    residue: Residue,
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
    lattice, aperture = inquiry.lattice, inquiry.aperture
    start, rival, top = place - place % len(lattice.directions), -1, SCALLOP * powers[place]
    other, arena = new_values(arena, len(look))
    for here in range(start, start + len(lattice.directions)):
        if powers[here] > top:
            look_of(lattice, here, other)
            if pattern(aperture, look, other) <= ALIGNED:
                rival, top = here, powers[here]
    if rival < 0:
        return False
    times, arena = new_complex(arena, tone.times.rows, tone.times.cols)
    spaces, arena = new_complex(arena, tone.spaces.rows, tone.spaces.cols)
    white, arena = new_rows(arena, 2, tone.white.cols)  # with its slope: it has its own Doppler
    energy, arena = new_values(arena, 1)
    look_of(lattice, rival, other)
    other[0] = look[0]
    steer(aperture, other, times, spaces)
    whiten_separable(residue.whitener, times, rows_of(spaces, 0, 2), white, arena)
    energies_along(white, rows_of(tone.white, 0, 1), energy, arena)
    if energy[0] < SCALLOP * get(tone.gram, 0, 0).real:  # it is another object
        return False
    shares, arena = overlaps(residue, white, arena)
    return explained(residue, white, shares, arena) > tone.power - DECISIVE
