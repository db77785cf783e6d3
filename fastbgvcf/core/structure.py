"""Finding the structure in a sweep's looks that spares the kernels work."""

import numpy as np

from fastbgvcf.core.layout import joined, split
from fastbgvcf.kernels.filtering.looks import Planes, Structure
from fastbgvcf.kernels.machine.matrix import PAD
from fastbgvcf.kernels.machine.simd import WIDTH

_ROUNDING = 1e-12  # looks that are this near to having a structure differ from it by rounding
_OVERHEAD = 3  # a product's own cost, in terms of its sum


PLAIN = Structure(split(np.empty((0, 1))), split(np.ones((1, 1))), False)  # makes use of none


def _phases(vectors: np.ndarray) -> np.ndarray:
    """For (N, M, looks) tones in Doppler, a unit column and then each one's ωᵗ; else no rows."""
    pulses, _, count = vectors.shape
    vectors = vectors / abs(vectors).max(axis=(0, 1))
    turns = np.angle((vectors[:-1].conj() * vectors[1:]).sum(axis=(0, 1)))
    phases = np.zeros((pulses, 1 + count), np.complex128)
    phases[0, 0], phases[:, 1:] = 1, np.exp(1j * np.arange(pulses)[:, None] * turns)
    return (
        phases if abs(vectors - phases[:, None, 1:] * vectors[0]).max() < _ROUNDING else phases[:0]
    )


def _roots(doppler: np.ndarray) -> np.ndarray:
    """The (R, R) roots of unity for the cheapest split of (N, bins) conjugated tones.

    The bins split R ways if each lies 1 / R of a cycle beyond the one that is bins / R before it.
    """
    pulses, bins = doppler.shape
    splits = [ways for ways in range(2, 17) if bins % ways == 0 and bins >= ways * PAD]
    ways = min(splits, key=lambda ways: pulses / ways + ways, default=1)
    if pulses / ways + ways + _OVERHEAD < pulses:
        turns = np.exp(2j * np.pi / ways * (np.outer(np.arange(pulses), np.arange(ways)) % ways))
        parts = doppler.reshape(pulses, ways, -1)
        if abs(parts * turns[..., None] - parts[:, :1]).max() < _ROUNDING:
            return turns[:ways]
    return np.ones((1, 1))


def _paired(spatial: np.ndarray) -> bool:
    """Whether the second half of (M, bins) vectors is the first, with the odd channels negated."""
    channels, bins = spatial.shape
    if bins % (2 * WIDTH) or channels <= _OVERHEAD:
        return False
    signs = (-1) ** np.arange(channels)[:, None]
    return bool(abs(spatial[:, bins // 2 :] - signs * spatial[:, : bins // 2]).max() < _ROUNDING)


def find_structure(planes: Planes, channels: int) -> Structure:
    """The phases of steering vectors that are all tones, or the symmetries of a grid."""
    if planes.doppler_count:
        roots = split(_roots(joined(planes.doppler, planes.doppler_count)))
        paired = _paired(joined(planes.spatial))
        return Structure(PLAIN.phases, roots, paired)
    vectors = joined(planes.vectors, planes.vector_count)
    return PLAIN._replace(phases=split(_phases(vectors.reshape(-1, channels, vectors.shape[1]))))
