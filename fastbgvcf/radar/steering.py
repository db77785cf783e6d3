"""Steering vectors: what a radar records from one Doppler and direction."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.radar.array import Array, check_array


def tones(frequency: ArrayLike, length: int) -> np.ndarray:
    """`exp(2πj·frequency·k)` along a new last axis."""
    return np.exp(2j * np.pi * np.multiply.outer(np.asarray(frequency, float), np.arange(length)))


def doppler_bins(x: np.ndarray) -> np.ndarray:
    """The DFT along the first axis, under a Hann taper that keeps zero Doppler to three bins."""
    return np.fft.fft((x.T * hann(len(x))).T, axis=0)


@functools.lru_cache(16)
def hann(pulses: int) -> np.ndarray:
    return np.hanning(pulses + 1)[:-1] if pulses >= 4 else np.ones(pulses)


def wrapped(frequency: ArrayLike) -> np.ndarray:
    """The same frequency in [-0.5, 0.5)."""
    return (np.asarray(frequency) + 0.5) % 1 - 0.5


def steering_vector(
    doppler: ArrayLike,
    spatial: ArrayLike,
    pulses: int,
    channels: int | None = None,
    *,
    array: Array | None = None,
    v: ArrayLike = 0.0,
) -> np.ndarray:
    """The snapshot of a unit echo: `kron(exp(2πj·doppler·k), exp(2πj·spatial·m))` on a line array.

    Parameters
    ----------
    doppler, spatial : In cycles per pulse k and per element m. They broadcast together. With an
        `array`, `spatial` is in cycles per half wavelength, which is half the direction cosine u.
    pulses, channels : Their numbers. An `array` gives the number of channels itself.
    array : Any other array than a uniform line.
    v : The upward direction cosine, for an `array`.

    Returns
    -------
    complex128, (..., pulses * channels).

    Examples
    --------
    >>> fb.steering_vector([0.25, -0.1], 0.0, pulses=12, channels=10).shape
    (2, 120)
    """
    pulses = checks.integer("pulses", pulses, 1, checks.MAX_PULSES)
    if channels is None and isinstance(array, Array):
        channels = array.channels
    channels = checks.integer("channels", channels, 1, checks.MAX_CHANNELS)
    check_array(array, channels)
    doppler, spatial, v = (
        checks.finite(name, checks.numbers(name, value, real=True))
        for name, value in (("doppler", doppler), ("spatial", spatial), ("v", v))
    )
    if array is None and v.any():
        raise InputError("v needs an array: a uniform line does not tell up from down")
    try:
        looks = np.broadcast(doppler, spatial, v)
    except ValueError as error:
        raise InputError(
            f"doppler {doppler.shape} and spatial {spatial.shape} must broadcast together"
            f"{f', and with v {v.shape}' if v.ndim else ''}; for a grid, pass doppler[:, None]"
        ) from error
    checks.fits("the steering vectors", 16 * looks.size * pulses * channels, "use fewer looks")
    if array is None:
        in_space = tones(spatial + v, channels)
    else:
        in_space = array._response(doppler, 2 * spatial, v)
    vectors = tones(doppler, pulses)[..., :, None] * in_space[..., None, :]
    return vectors.reshape(*looks.shape, pulses * channels)
