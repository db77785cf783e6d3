"""The clutter rank, the noise power and the leading eigenvectors of a smoothed covariance."""

import math
from typing import NamedTuple

import numpy as np

from . import status
from .eigen import diagonalize, leading_vectors
from .jit import kernel
from .linalg import TINY, eliminate, scale, trace
from .matrix import Arena, Complex, block, columns_of, new_complex, new_values

FLOOR = 1e-12  # the least noise power, against the largest eigenvalue


class Clutter(NamedTuple):
    basis: Complex  # orthonormal columns
    values: np.ndarray  # all the eigenvalues, descending
    noise: float
    status: int


@kernel
def split_spectrum(values: np.ndarray, samples: int) -> tuple[int, float]:
    """The largest rank whose eigenvalues all clear the Marchenko-Pastur edge of the rest."""
    size = len(values)
    rank = min(size - max(1, size // 8), samples - max(1, samples // 4))
    while True:
        noise = 0.0
        for i in range(rank, size):
            noise += values[i] / (size - rank)
        noise = max(noise, FLOOR * values[0], TINY)
        edge = 1.1 * (1 + math.sqrt((size - rank) / (samples - rank))) ** 2 * noise
        if rank == 0 or values[rank - 1] > edge:
            return rank, noise
        while rank > 0 and values[rank - 1] <= edge:
            rank -= 1


@kernel
def _dead_channels(covariance: Complex, channels: int, arena: Arena) -> int:
    """How many channels are silent or copy others. More than half means noise-free data."""
    spatial, arena = new_complex(arena, channels, channels)
    scale(1.0, block(covariance, 0, channels, 0, channels), spatial)
    dead = eliminate(spatial, channels, FLOOR * trace(spatial))
    return dead if 2 * dead <= channels else 0


@kernel
def find_clutter(
    covariance: Complex, channels: int, samples: int, rank: int, arena: Arena
) -> tuple[Clutter, Arena]:
    """Decompose a covariance of `samples` runs, overwriting it. A negative rank is estimated."""
    size = covariance.rows
    basis, arena = new_complex(arena, size, size)
    values, arena = new_values(arena, size)
    # Dead channels give zero eigenvalues, which must not be taken for the noise.
    dead = _dead_channels(covariance, channels, arena) if samples >= 2 * channels else 0
    live = size - dead * (size // channels)
    spectrum, _ = diagonalize(covariance, arena)
    for i in range(size):
        values[i] = spectrum.values[i]
    found, noise = split_spectrum(values[:live], samples)
    singular = dead > 0 or noise <= FLOOR * values[0]
    if 0 <= rank < found:
        noise = 0.0
        for i in range(rank, live):
            noise += values[i] / (live - rank)
    basis = columns_of(basis, 0, found if rank < 0 else min(rank, size))
    leading_vectors(spectrum, basis)
    return Clutter(basis, values, noise, status.SINGULAR * singular), arena
