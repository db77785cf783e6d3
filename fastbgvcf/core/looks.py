"""The directions that a sweep looks in: steering vectors, or an angle-Doppler grid."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.layout import joined, split
from fastbgvcf.kernels.filtering.looks import Planes
from fastbgvcf.kernels.machine.layout import PAD, WIDTH

_NONE = split(np.empty((0, 0), complex))
_KEPT = 2**16  # bytes of steering vectors whose layout is kept, for a loop that gives them again
_ROUNDING = 1e-12  # a grid that is this near to having a symmetry differs from it by rounding
_OVERHEAD = 3  # a product's own cost, in terms of its sum


@dataclass(frozen=True)
class Looks:
    shape: tuple[int, ...]
    planes: Planes

    @classmethod
    def of_vectors(cls, steering: ArrayLike, pulses: int, channels: int) -> "Looks":
        array = checks.numbers("steering", steering, 1)
        if array.shape[-1] != pulses * channels or not array.size:
            raise InputError(
                f"steering must have shape (..., {pulses * channels}) for {pulses} pulses and "
                f"{channels} channels, with at least one look; got {array.shape}"
            )
        checks.fits("the copies of steering", 64 * array.size, "use fewer looks")
        array = checks.native("steering", array)
        if array.nbytes <= _KEPT:
            return _kept_vectors(array.tobytes(), array.dtype, array.shape)
        return _vectors(array)

    @classmethod
    def of_grid(cls, in_time: np.ndarray, in_space: np.ndarray) -> "Looks":
        """Each row of (count, pulses) with each of (count, channels), repeated to whole vectors."""
        in_space = in_space[np.arange(len(in_space) + -len(in_space) % PAD) % len(in_space)]
        doppler, spatial = in_time.T.conj(), in_space.T
        arrays = map(split, (doppler, spatial, _roots(doppler)))
        planes = Planes(_NONE, *arrays, _paired(spatial), 0, len(in_time))
        return cls((len(in_time), len(in_space)), planes)

    def columns(self) -> np.ndarray:
        """Every steering vector, as a column."""
        planes = self.planes
        if planes.length:
            return joined(planes.vectors, planes.length).conj().T
        doppler, spatial = joined(planes.doppler, planes.doppler_count), joined(planes.spatial)
        checks.fits("the grid", 16 * doppler.size * spatial.size, "use fewer bins")
        return np.kron(doppler.conj(), spatial)

    def silenced(self, live: np.ndarray, channels: int) -> np.ndarray:
        """Boolean (looks, n): the dead channels, in each vector that has some of the others."""
        rows = self.columns().T
        dead = ~np.isin(np.arange(rows.shape[1]) % channels, live)
        return dead & rows[:, ~dead].any(axis=1, keepdims=True)

    def heard_by(self, live: np.ndarray, channels: int) -> "Looks":
        """The given vectors, with zeros where they are `silenced`."""
        kept = self.columns().T * ~self.silenced(live, channels)
        return replace(self, planes=self.planes._replace(vectors=split(kept.conj())))


def _vectors(array: np.ndarray) -> Looks:
    rows = checks.samples("steering", array, 1).reshape(-1, array.shape[-1])
    if not (present := abs(rows).max(axis=1) >= np.float64(checks.SMALLEST)).all():
        raise InputError(f"steering must not be zero, but look {present.argmin()} is")
    return Looks(
        array.shape[:-1], Planes(split(rows.conj()), _NONE, _NONE, _NONE, False, rows.shape[1], 0)
    )


@functools.lru_cache(16)
def _kept_vectors(data: bytes, dtype: np.dtype, shape: tuple[int, ...]) -> Looks:
    return _vectors(np.frombuffer(data, dtype).reshape(shape))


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
