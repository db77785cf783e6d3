"""The directions that a sweep looks in: steering vectors, or an angle-Doppler grid."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.layout import joined, split
from fastbgvcf.filtering.structure import find_structure
from fastbgvcf.kernels.filtering.looks import Planes, Structure
from fastbgvcf.kernels.machine.matrix import PAD
from fastbgvcf.radar.steering import tones

_NONE = split(np.empty((0, 0), complex))
_KEPT = 2**16  # bytes of steering vectors whose layout is kept, for a loop that gives them again


@dataclass(frozen=True)
class Looks:
    shape: tuple[int, ...]
    planes: Planes
    channels: int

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
            return _kept_vectors(array.tobytes(), array.dtype, array.shape, channels)
        return _vectors(array, channels)

    @classmethod
    def of_rows(cls, in_time: np.ndarray, in_space: np.ndarray) -> "Looks":
        """Each row of (count, pulses) with each of (count, channels), repeated to whole vectors."""
        in_space = in_space[np.arange(len(in_space) + -len(in_space) % PAD) % len(in_space)]
        planes = Planes(_NONE, split(in_time.T.conj()), split(in_space.T), 0, len(in_time))
        return cls((len(in_time), len(in_space)), planes, in_space.shape[1])

    @classmethod
    def of_grid(
        cls, doppler: np.ndarray, spatial: np.ndarray, pulses: int, channels: int
    ) -> "Looks":
        """Each Doppler with each spatial frequency of a uniform line."""
        return cls.of_rows(tones(doppler, pulses), tones(spatial, channels))

    @functools.cached_property
    def structure(self) -> Structure:
        return find_structure(self.planes, self.channels)

    @functools.cached_property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The given vectors, and the grid's two factors, in columns."""
        vectors, doppler, spatial = map(joined, self.planes[:3])
        count = self.planes.doppler_count
        return vectors[:, : self.planes.vector_count], doppler[:, :count].conj(), spatial

    @functools.cached_property
    def units(self) -> np.ndarray:
        """The given vectors, conjugated and of unit length, in columns."""
        return self._arrays[0].conj() / np.linalg.norm(self._arrays[0], axis=0)

    def columns(self, chosen: np.ndarray | None = None) -> np.ndarray:
        """Every steering vector, or the `chosen` ones, as a column."""
        vectors, doppler, spatial = self._arrays
        if self.planes.vector_count:
            return vectors if chosen is None else vectors[:, chosen]
        if chosen is None:
            checks.fits("the grid", 16 * doppler.size * spatial.size, "use fewer bins")
            return np.kron(doppler, spatial)
        row, column = np.divmod(chosen, spatial.shape[1])
        return (doppler[:, None, row] * spatial[:, column]).reshape(-1, len(chosen))

    def match(self, z: np.ndarray) -> np.ndarray:
        """|sᴴz|² / sᴴs for every look s."""
        _, doppler, spatial = self._arrays
        if self.planes.vector_count:
            return abs(z @ self.units) ** 2
        inner = doppler.T @ z.conj().reshape(len(doppler), -1) @ spatial
        return (abs(inner) ** 2 / (len(doppler) * np.sum(abs(spatial) ** 2, axis=0))).ravel()

    def silenced(self, live: np.ndarray, channels: int) -> np.ndarray:
        """Boolean (looks, n): the dead channels, in each vector that has some of the others."""
        rows = self.columns().T
        dead = ~np.isin(np.arange(rows.shape[1]) % channels, live)
        return dead & rows[:, ~dead].any(axis=1, keepdims=True)

    def heard_by(self, live: np.ndarray, channels: int) -> "Looks":
        """The given vectors, with zeros where they are `silenced`."""
        kept = self.columns().T * ~self.silenced(live, channels)
        return replace(self, planes=self.planes._replace(vectors=split(kept.T)))


def _vectors(array: np.ndarray, channels: int) -> Looks:
    rows = checks.samples("steering", array, 1).reshape(-1, array.shape[-1])
    if not (present := abs(rows).max(axis=1) >= np.float64(checks.SMALLEST)).all():
        raise InputError(f"steering must not be zero, but look {present.argmin()} is")
    return Looks(array.shape[:-1], Planes(split(rows.T), _NONE, _NONE, len(rows), 0), channels)


@functools.lru_cache(16)
def _kept_vectors(data: bytes, dtype: np.dtype, shape: tuple[int, ...], channels: int) -> Looks:
    return _vectors(np.frombuffer(data, dtype).reshape(shape), channels)
