"""The bins of an angle-Doppler plane, for any array, and the record of a peak between them.

A *look* is four numbers in cells of resolution: the Doppler f, then up to three coordinates k of
direction. Its sample of pulse p and channel m is gain[m]·exp(2πj(f·time[p, m] + k·place[m])).
"""

import math
from typing import NamedTuple

import numpy as np

from ..machine.jit import inline, kernel

# What a peak can be. A mover comes last, and each of the others has its odds against that.
NOISE, BURST, LEAK, NOTCH, FIXED, SIDELOBE, MOVER = range(7)
REACH = 4  # cells on each side that place a hit in range
PEAK = np.dtype(
    [
        ("cell", np.int64),  # negative in an empty record
        ("look", np.float64, (4,)),
        ("covariance", np.float64, (4, 4)),  # of the look, in noise
        ("power", np.float64),  # the statistic at its top, over the noise
        ("snr", np.float64),  # the map's, over its typical value in the cells around
        ("strength", np.float64),  # |amplitude|²
        ("variance", np.float64),  # of its filter's output in its cell, over the noise
        ("order", np.int64),  # of its modulation
        ("unobservable", np.int64),  # the filter leaves nothing to tell its direction by
        ("odds", np.float64, (MOVER,)),  # the log odds for a mover, against each hypothesis
        ("kind", np.int64),  # the likeliest
        ("grounded", np.int64),  # the ridge is known at its range and direction
        ("beside_ground", np.int64),  # it is near the ridge, or that of the ground behind the array
        ("extent", np.int64),
        ("profile", np.complex128, (2 * REACH + 1,)),  # its filter's output along range
    ],
    align=True,
)


class Aperture(NamedTuple):
    """Where and when the samples are taken, from the centre and in units of the whole."""

    places: np.ndarray  # (channels, coordinates)
    delays: np.ndarray  # (channels,), added to each pulse's own time
    gains: np.ndarray  # (channels,), 0 for a dead one
    live: int  # channels
    turns: int  # how many different delays there are, and so Doppler aliases that they tell apart


class Lattice(NamedTuple):
    """The looks of a map. Bin `row * directions + d` has one Doppler and one direction."""

    doppler: np.ndarray  # (rows,)
    directions: np.ndarray  # (directions, coordinates)
    neighbours: np.ndarray  # (directions, any): those next to each, and itself
    offsets: np.ndarray  # (rows,): where each row's directions start among the spatial vectors


@inline
def turn(cycles: float) -> complex:
    """exp(2πj·cycles)."""
    return complex(math.cos(2 * math.pi * cycles), math.sin(2 * math.pi * cycles))


@inline
def wrapped(value: float, period: float) -> float:
    """The same value, give or take whole periods, nearest to 0."""
    return value - period * np.floor(value / period + 0.5)


@kernel
def look_of(lattice: Lattice, place: int, look: np.ndarray) -> None:
    """Write a bin's look."""
    count = len(lattice.directions)
    look[0] = lattice.doppler[place // count]
    for axis in range(3):
        known = axis < lattice.directions.shape[1]
        look[1 + axis] = lattice.directions[place % count, axis] if known else 0.0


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


@kernel
def likeliest(odds: np.ndarray) -> int:
    """The hypothesis with the lowest odds, or `MOVER` if none is negative."""
    kind, least = MOVER, 0.0
    for other in range(len(odds)):
        if odds[other] < least:
            kind, least = other, odds[other]
    return kind
