"""Steering vectors of a uniform line array."""

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf import checks
from fastbgvcf.errors import InputError


def tones(frequency: ArrayLike, length: int) -> np.ndarray:
    """`exp(2πj·frequency·k)` along a new last axis."""
    return np.exp(2j * np.pi * np.multiply.outer(np.asarray(frequency, float), np.arange(length)))


def wrapped(frequency: ArrayLike) -> np.ndarray:
    """The same frequency in [-0.5, 0.5)."""
    return (np.asarray(frequency) + 0.5) % 1 - 0.5


def steering_vector(
    doppler: ArrayLike, spatial: ArrayLike, pulses: int, channels: int
) -> np.ndarray:
    """`kron(exp(2πj·doppler·k), exp(2πj·spatial·m))` for pulse k and channel m.

    Parameters
    ----------
    doppler, spatial : In cycles per pulse and per element. They broadcast together.

    Returns
    -------
    complex128, (..., pulses * channels).
    """
    pulses = checks.integer("pulses", pulses, 1, checks.MAX_PULSES)
    channels = checks.integer("channels", channels, 1, checks.MAX_CHANNELS)
    doppler = checks.numbers("doppler", doppler, real=True)
    spatial = checks.numbers("spatial", spatial, real=True)
    try:
        looks = np.broadcast(doppler, spatial)
    except ValueError as error:
        raise InputError(
            f"doppler {doppler.shape} and spatial {spatial.shape} must broadcast together; "
            "for a grid, pass doppler[:, None]"
        ) from error
    checks.fits("the steering vectors", 16 * looks.size * pulses * channels, "use fewer looks")
    in_time = tones(checks.finite("doppler", doppler), pulses)
    in_space = tones(checks.finite("spatial", spatial), channels)
    vectors = in_time[..., :, None] * in_space[..., None, :]
    return vectors.reshape(*looks.shape, pulses * channels)
