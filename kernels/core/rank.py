"""The clutter rank, the noise power and the leading eigenvectors of a smoothed covariance."""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.eigen import diagonalize, leading_vectors
from ..algebra.linalg import TINY, clear, eliminate, trace
from ..algebra.order import median
from ..machine.jit import kernel
from ..machine.matrix import Arena, Complex, columns_of, new_complex, new_values
from ..machine.simd import get, put
from . import status

FLOOR = 1e-12  # the least noise power against the largest eigenvalue: rounding is not far below
FAINT = 1e-4  # a channel this far under the median one has failed, and must not set the noise
EDGE_MARGIN = 1.1  # over the Marchenko-Pastur edge, since sub-CPIs overlap and the edge is a limit
NOISE_DIMENSIONS = 8  # one eigenvalue in this many is always left to estimate the noise from
NOISE_SAMPLES = 4  # and so is one sample in this many, where they are fewer than the dimensions


class Clutter(NamedTuple):
    basis: Complex  # orthonormal columns
    values: np.ndarray  # all the eigenvalues, descending
    noise: float
    status: int


@kernel
def split_spectrum(values: np.ndarray, samples: int) -> tuple[int, float]:
    """The largest rank r whose eigenvalues all clear the Marchenko-Pastur edge, and the noise.

    Of (K,) descending `values` from S samples, the noise σ² is the mean of the last K - r, and the
    edge is σ²(1 + √((K - r) / (S - r)))².
    """
    size = len(values)
    rank = min(size - max(1, size // NOISE_DIMENSIONS), samples - max(1, samples // NOISE_SAMPLES))
    rest = 0.0
    for i in range(rank, size):
        rest += values[i]
    while True:
        noise = max(rest / (size - rank), FLOOR * values[0], TINY)
        edge = EDGE_MARGIN * (1 + math.sqrt((size - rank) / (samples - rank))) ** 2 * noise
        if rank == 0 or values[rank - 1] > edge:
            return rank, noise
        rank -= 1
        rest += values[rank]


@kernel
def _dead_channels(covariance: Complex, channels: int, samples: int, arena: Arena) -> int:
    """How many channels of a (K, K) covariance are silent or faint, or are made from others.

    Noise-free jammers make channels depend on each other too. So at most half of those that sound
    count as copies, and at most a quarter as other mixtures.
    """
    spatial, arena = new_complex(arena, channels, channels)
    clear(spatial)
    for top in range(0, covariance.rows, channels):
        for i in range(channels):
            for j in range(i, channels):
                put(spatial, i, j, get(spatial, i, j) + get(covariance, top + i, top + j))
    powers, arena = new_values(arena, channels)
    for j in range(channels):
        powers[j] = get(spatial, j, j).real
    floor, silent, copies = FLOOR * trace(spatial), 0, 0
    faint, weak = FAINT * median(powers), 0
    for j in range(channels):
        power, gap = powers[j], np.inf
        for i in range(j):
            gap = min(gap, power + get(spatial, i, i).real - 2 * get(spatial, i, j).real)
        silent += power < floor
        weak += floor <= power < faint and gap >= floor
        copies += gap < floor <= power
    mixtures = eliminate(spatial, channels, floor) - silent - copies
    if 2 * copies > channels - silent:
        return silent + weak
    sounding = channels - silent - copies
    mixtures *= 0 < 4 * mixtures <= sounding <= samples // 2
    return silent + copies + max(weak, mixtures)


@kernel
def find_clutter(
    covariance: Complex, channels: int, samples: int, rank: int, arena: Arena
) -> tuple[Clutter, Arena]:
    """Decompose a (K, K) covariance of `samples` sub-CPIs, overwriting it; the basis is (K, rank).

    A negative rank is estimated by `split_spectrum`.
    """
    size = covariance.rows
    basis, arena = new_complex(arena, size, size)
    values, arena = new_values(arena, size)
    # Dead channels give zero eigenvalues, which must not be taken for the noise.
    dead = _dead_channels(covariance, channels, samples, arena)
    live = size - dead * (size // channels)
    spectrum, rest = diagonalize(covariance, arena)
    for i in range(size):
        values[i] = spectrum.values[i]
    found, noise = split_spectrum(values[:live], samples)
    singular = dead > 0 or noise <= FLOOR * values[0]
    if 0 <= rank < found:
        noise = 0.0
        for i in range(rank, live):
            noise += values[i] / (live - rank)
    rank = found if rank < 0 else min(rank, size)
    while rank > 0 and values[rank - 1] <= FLOOR * values[0]:  # the null space holds no clutter
        rank, singular = rank - 1, True
    basis = columns_of(basis, 0, rank)
    leading_vectors(spectrum, basis, rest)
    return Clutter(basis, values, noise, status.SINGULAR * singular), arena
