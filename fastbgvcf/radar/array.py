"""The geometry and the calibration of any antenna array."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class Array:
    """Any array. A wave from direction cosines (u, v, w) has the phase 2π·position·(u, v, w).

    Parameters
    ----------
    positions : (channels, 1 to 3), in wavelengths: along the array, up, and toward broadside.
    delays : Of each channel's samples, in pulse intervals, as in time-multiplexed MIMO.
    gains : Each channel's complex response, from a calibration.

    Examples
    --------
    >>> fb.Array([0, 0.5, 2, 3]).channels
    4
    """

    positions: np.ndarray
    delays: np.ndarray
    gains: np.ndarray

    def __init__(
        self, positions: ArrayLike, delays: ArrayLike = 0.0, gains: ArrayLike = 1.0
    ) -> None:
        places = checks.finite("positions", checks.numbers("positions", positions, 1, real=True))
        if places.ndim > 2 or not places.size or not 1 <= places[0].size <= 3:
            raise InputError(f"positions must have shape (channels, 1 to 3), got {places.shape}")
        channels = checks.integer("the number of positions", len(places), 1, checks.MAX_CHANNELS)
        arrays = {
            "positions": places.reshape(channels, -1).astype(float),
            "delays": _for_each("delays", delays, channels, real=True).astype(float),
            "gains": _for_each("gains", gains, channels, real=False).astype(complex),
        }
        if not arrays["gains"].any():
            raise InputError("gains must not all be zero")
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @property
    def channels(self) -> int:
        """The number of channels."""
        return len(self.positions)

    def _response(self, doppler: ArrayLike, u: ArrayLike, v: ArrayLike) -> np.ndarray:
        """(..., channels): one pulse of a unit echo from in front of the array."""
        doppler, u, v = np.broadcast_arrays(doppler, u, v)
        cosines = np.stack([u, v, np.sqrt(np.maximum(1 - u**2 - v**2, 0))], axis=-1)
        cycles = cosines[..., : self.positions.shape[1]] @ self.positions.T
        return self.gains * np.exp(2j * np.pi * (cycles + doppler[..., None] * self.delays))


def _for_each(name: str, value: ArrayLike, channels: int, real: bool) -> np.ndarray:
    array = checks.finite(name, checks.numbers(name, value, real=real))
    if array.shape not in ((), (channels,)):
        raise InputError(
            f"{name} must be one number, or one for each of {channels} channels; "
            f"got shape {array.shape}"
        )
    return np.broadcast_to(array, channels)


@functools.cache
def uniform_line(channels: int) -> Array:
    """At half a wavelength, where every spatial frequency has one direction."""
    return Array(np.arange(channels) / 2)


def check_array(array: Array | None, channels: int) -> None:
    if not isinstance(array, Array | None):
        raise InputError(f"array must be an Array or None, got {type(array).__name__}")
    if array is not None and array.channels != channels:
        raise InputError(f"array has {array.channels} positions, but there are {channels} channels")
