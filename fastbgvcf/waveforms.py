"""Transmitted pulses, and tapers."""

import math
from numbers import Real

import numpy as np

from fastbgvcf.errors import InputError

_LONGEST_CHIRP = 10**7


def chirp(duration: float, bandwidth: float, sample_rate: float) -> np.ndarray:
    """Sample the linear FM pulse ``exp(+j pi (B / T) t**2)`` for t in [-T/2, T/2).

    Parameters
    ----------
    duration : T, in seconds.
    bandwidth : B, in Hz. Negative for a down-chirp, zero for a plain pulse.
    sample_rate : Complex samples per second.
    """
    given = {"duration": duration, "bandwidth": bandwidth, "sample_rate": sample_rate}
    for name, value in given.items():
        signed = name == "bandwidth"
        if not (isinstance(value, Real) and math.isfinite(value) and (signed or value > 0)):
            kind = "finite" if signed else "positive, finite"
            raise InputError(f"{name} must be a {kind} number, got {value!r}")
    if abs(bandwidth) > sample_rate:
        raise InputError(
            f"bandwidth {bandwidth:g} exceeds sample_rate {sample_rate:g}, so the chirp would "
            "alias; give both in Hz"
        )
    # The margin keeps rounding in the product from adding a sample at t = T/2.
    samples = duration * sample_rate * (1 - 1e-7)
    if not 0.999 < samples <= _LONGEST_CHIRP:
        raise InputError(
            f"duration {duration:g} at sample_rate {sample_rate:g} is {samples:.3g} samples; "
            "give them in seconds and Hz"
        )
    time = np.arange(math.ceil(samples)) / sample_rate - duration / 2
    return np.exp(1j * np.pi * bandwidth / duration * time**2)


def window(taper: str | tuple | None, length: int) -> np.ndarray:
    """A symmetric taper of `scipy.signal.get_window`; None gives ones."""
    if taper is None:
        return np.ones(length)
    import scipy.signal

    try:
        return scipy.signal.get_window(taper, length, fftbins=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            "taper must be a window of scipy.signal.get_window, such as 'hamming', 'hann' "
            f"or 'taylor', got {taper!r}"
        ) from error
