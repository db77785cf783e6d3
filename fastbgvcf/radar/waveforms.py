"""Transmitted pulses, and tapers."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np

from fastbgvcf.core.errors import InputError

INTERVALS = ("symmetric", "positive")
_LONGEST_CHIRP = 10**7


def chirp(
    duration: float, bandwidth: float, sample_rate: float, *, interval: str = "symmetric"
) -> np.ndarray:
    """Sample a linear FM pulse.

    Parameters
    ----------
    duration : T, in seconds.
    bandwidth : B, in Hz. Negative for a down-chirp, zero for a plain pulse.
    sample_rate : Complex samples per second.
    interval : "symmetric" sweeps from -B/2 to B/2: ``exp(+j pi (B / T) t**2)`` for t in
        [-T/2, T/2). "positive" sweeps from 0 up to B, or from abs(B) down to 0, as MATLAB's
        `phased.LinearFMWaveform` does by default.

    Returns
    -------
    (ceil(T * sample_rate),) complex samples of magnitude 1.

    Examples
    --------
    >>> fb.chirp(100e-6, 500e3, 1e6).shape
    (100,)
    >>> complex(fb.chirp(50e-6, 100e3, 1e6, interval="positive")[0])
    (1+0j)
    """
    if interval not in INTERVALS:
        raise InputError(f"interval must be 'symmetric' or 'positive', got {interval!r}")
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
    time = np.arange(math.ceil(samples)) / sample_rate
    if interval == "symmetric":
        return np.exp(1j * np.pi * bandwidth / duration * (time - duration / 2) ** 2)
    start = max(-bandwidth, 0)
    return np.exp(1j * np.pi * (2 * start + bandwidth / duration * time) * time)


def window(taper: str | tuple | None, length: int) -> np.ndarray:
    """A symmetric taper of `scipy.signal.get_window`; None gives ones."""
    if taper is None:
        return np.ones(length)
    import scipy.signal

    try:
        weights = scipy.signal.get_window(taper, length, fftbins=False)
    except (ValueError, TypeError, IndexError) as error:
        raise InputError(
            "taper must be a window of scipy.signal.get_window, such as 'hamming', 'hann' "
            f"or 'taylor', got {taper!r}"
        ) from error
    if not np.isfinite(weights).all():
        raise InputError(f"taper {taper!r} is not finite; check its parameters")
    return weights
