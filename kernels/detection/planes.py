"""One cell's angle-Doppler plane under a local model, for any array.

A *look* is four numbers in cells of resolution: the Doppler f, then up to three coordinates k of
direction. Its sample of pulse p and channel m is gain[m]·exp(2πj(f·time[p, m] + k·place[m])).
"""

from typing import NamedTuple

import numpy as np

from ..algebra.linalg import TINY, clear, product
from ..core.whitening import Whitener
from ..filtering.grid import grid_values
from ..machine.jit import inline, kernel, unrolled
from ..machine.matrix import (
    Arena,
    Complex,
    array_at,
    block,
    columns_of,
    folded,
    new_complex,
    rows_of,
    view_complex,
)
from ..machine.simd import conj, get, load, mad, store, width, zeros


class Aperture(NamedTuple):
    """Where and when the samples are taken, from the centre and in units of the whole."""

    places: np.ndarray  # (channels, coordinates)
    delays: np.ndarray  # (channels,), added to each pulse's own time
    gains: np.ndarray  # (channels,), 0 for a dead one
    live: int  # channels


class Lattice(NamedTuple):
    """The looks of a map. Bin `row * directions + d` has one Doppler and one direction."""

    doppler: np.ndarray  # (rows,)
    directions: np.ndarray  # (directions, coordinates)
    neighbours: np.ndarray  # (directions, any): those next to each, and itself
    offsets: np.ndarray  # (rows,): where each row's directions start among the columns of `spatial`
    tones: np.ndarray  # planes of the conjugate (pulses, rows)
    spatial: np.ndarray  # planes of (channels, columns)
    roots: np.ndarray  # and their symmetries, as in `spacetime.looks.Structure`
    paired: bool


@kernel
def plane_gains(
    whitener: Whitener, lattice: Lattice, pulses: int, out: np.ndarray, arena: Arena
) -> None:
    """`out[bin]` = ‖As‖². In each direction it is a short Fourier series in Doppler."""
    hop, size = whitener.channels, whitener.upper.rows
    span, count = size // hop, len(lattice.directions)
    spatial = view_complex(lattice.spatial, lattice.spatial.shape[2])
    parts, arena = new_complex(arena, span * hop, spatial.cols)
    lags, arena = new_complex(arena, span, spatial.cols)
    series, arena = new_complex(arena, len(lattice.doppler), spatial.cols)
    clear(lags)
    for depth in range(1, span + 1):
        for a in range(depth):
            taps = block(whitener.upper, a * hop, (a + 1) * hop, (depth - 1) * hop, depth * hop)
            product(taps, spatial, rows_of(parts, a * hop, (a + 1) * hop))
        places = float(pulses - span + 1 if depth == span else 1)
        for lag in range(depth):
            for j in range(0, spatial.cols, width(spatial)):
                sums = zeros(lags)
                for i in range((depth - lag) * hop):
                    sums = mad(sums, conj(load(parts, i, j)), load(parts, i + lag * hop, j))
                store(lags, lag, j, mad(load(lags, lag, j), places * (1 + (lag > 0)), sums))
    product(rows_of(view_complex(lattice.tones, series.rows), 0, span), lags, series)
    for row in range(series.rows):
        for d in range(count):
            out[row * count + d] = max(get(series, row, lattice.offsets[row] + d).real, TINY)


@unrolled
def plane_powers(z: Complex, lattice: Lattice, out: np.ndarray, arena: Arena) -> None:
    """`out[bin]` = |sᴴz|², for the row zᴴ."""
    spatial = view_complex(lattice.spatial, lattice.spatial.shape[2])
    doppler = view_complex(lattice.tones, len(lattice.doppler))
    roots, channels = view_complex(lattice.roots, len(lattice.roots)), spatial.rows
    pulses = folded(z, 0, z.cols // channels, channels, channels)
    values, _ = grid_values(pulses, doppler, roots, spatial, lattice.paired, arena)
    count = len(lattice.directions)
    for row in range(doppler.cols):
        own = columns_of(values, row * spatial.cols + lattice.offsets[row], values.cols)
        real = array_at(own.address, count, own)
        imag = array_at(own.address + own.imag_step, count, own)
        powers = out[row * count :]
        for d in range(count):
            powers[d] = real[d] ** 2 + imag[d] ** 2


@inline
def neighbour(lattice: Lattice, place: int, k: int) -> int:
    """One of the `3 * neighbours.shape[1]` bins round a bin, itself included. Doppler wraps."""
    count, rows = len(lattice.directions), len(lattice.doppler)
    row = (place // count + k % 3 - 1 + rows) % rows
    return row * count + lattice.neighbours[place % count, k // 3]


@kernel
def look_of(lattice: Lattice, place: int, look: np.ndarray) -> None:
    """Write a bin's look."""
    count = len(lattice.directions)
    look[0] = lattice.doppler[place // count]
    for axis in range(3):
        known = axis < lattice.directions.shape[1]
        look[1 + axis] = lattice.directions[place % count, axis] if known else 0.0


@kernel
def notch_bounds(gains: np.ndarray, lattice: Lattice, place: int) -> tuple[float, float]:
    """Along Doppler, in a bin's direction: the gain at the foot of its slope, and the highest."""
    count = len(lattice.directions)
    low = high = gains[place]
    for other in range(place % count, len(gains), count):
        high = max(high, gains[other])
    for step in (count, len(gains) - count):
        here = place
        while gains[(here + step) % len(gains)] < gains[here]:
            here = (here + step) % len(gains)
        low = min(low, gains[here])
    return low, high


@kernel
def deepest(gains: np.ndarray, lattice: Lattice, place: int) -> int:
    """The bin with the least gain in a bin's direction."""
    for other in range(place % len(lattice.directions), len(gains), len(lattice.directions)):
        place = other if gains[other] < gains[place] else place
    return place


@kernel
def notch_depth(gains: np.ndarray, lattice: Lattice, place: int) -> float:
    """The least gain in a bin's direction, over the highest."""
    return gains[deepest(gains, lattice, place)] / notch_bounds(gains, lattice, place)[1]


@kernel
def depth_beside(gains: np.ndarray, lattice: Lattice, place: int) -> float:
    """The least `notch_depth` about one beam from a bin, where no point's notch reaches."""
    directions, depth = lattice.directions, 1.0
    for other in range(len(directions)):
        apart = 0.0
        for axis in range(directions.shape[1]):
            apart += (directions[other, axis] - directions[place % len(directions), axis]) ** 2
        if 0.6 < apart < 1.7:
            depth = min(depth, notch_depth(gains, lattice, other))
    return depth
