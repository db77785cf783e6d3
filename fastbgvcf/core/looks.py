"""The directions that a sweep looks in: steering vectors, or an angle-Doppler grid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.errors import InputError
from fastbgvcf.kernels.machine.matrix import PAD
from fastbgvcf.kernels.spacetime.looks import Planes
from fastbgvcf.steering import tones


def _planes(rows: np.ndarray) -> np.ndarray:
    """Each row of a complex array as a column of the kernels' layout."""
    count, length = rows.shape
    planes = np.zeros((length, 2, count + -count % PAD))
    planes[:, 0, :count], planes[:, 1, :count] = rows.real.T, rows.imag.T
    return planes


_NONE = _planes(np.empty((0, 0), complex))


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
        rows = checks.samples("steering", array, 1).reshape(-1, array.shape[-1])
        if not (present := abs(rows).max(axis=1) >= np.float64(checks.SMALLEST)).all():
            raise InputError(f"steering must not be zero, but look {present.argmin()} is")
        return cls(array.shape[:-1], Planes(_planes(rows), _NONE, _NONE, len(rows), 0))

    @classmethod
    def of_grid(
        cls, doppler: np.ndarray, spatial: np.ndarray, pulses: int, channels: int
    ) -> "Looks":
        """The spatial axis is filled up to whole vectors by repeating it."""
        spatial = np.resize(spatial, len(spatial) + -len(spatial) % PAD)
        in_time, in_space = _planes(tones(-doppler, pulses)), _planes(tones(spatial, channels))
        return cls((len(doppler), len(spatial)), Planes(_NONE, in_time, in_space, 0, len(doppler)))

    def columns(self) -> np.ndarray:
        """Every steering vector, as a column."""
        vectors, doppler, spatial = (planes[:, 0] + 1j * planes[:, 1] for planes in self.planes[:3])
        if self.planes.vector_count:
            return vectors[:, : self.planes.vector_count]
        checks.fits("the grid", 16 * len(doppler) * spatial.size * self.shape[0], "use fewer bins")
        return np.kron(doppler[:, : self.shape[0]].conj(), spatial)
