"""Pulse compression: a matched filter along range."""

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.errors import InputError
from fastbgvcf.waveforms import chirp, window

__all__ = ["chirp", "compress"]


def compress(
    cube: ArrayLike, replica: ArrayLike, *, taper: str | tuple | None = None
) -> np.ndarray:
    """Correlate every pulse and channel with the transmitted pulse.

    Cell k is ``sum(cube[k + n] * conj(replica[n]))``, with the replica scaled to unit energy, so
    that white noise keeps its power. The last ``len(replica) - 1`` cells see part of the pulse.
    A cell is NaN if one of its samples is not finite, and exactly zero if all of them are zero.

    Parameters
    ----------
    cube : (range, ...) samples.
    replica : (n,) transmitted pulse, at the cube's sample rate.
    taper : A window of `scipy.signal.get_window`, such as "hamming" or ("kaiser", 6).

    Returns
    -------
    An array of the cube's shape: complex64 from single precision, otherwise complex128.
    """
    import scipy.fft

    cube = np.asarray(cube)
    if cube.dtype.kind not in "iufc" or not cube.ndim or not cube.size:
        raise InputError(
            f"cube must be numbers with range as the first axis, got {cube.dtype} {cube.shape}"
        )
    pulse = _unit_pulse(replica, taper, len(cube))
    # Double precision throughout: an FFT spreads the rounding of strong cells over weak ones.
    samples = cube.reshape(len(cube), -1).astype(np.complex128)
    spoiled = ~np.isfinite(samples)
    samples[spoiled] = 0
    size = scipy.fft.next_fast_len(len(cube) + len(pulse) - 1)
    spectrum = scipy.fft.fft(samples, size, axis=0)
    spectrum *= scipy.fft.fft(pulse, size).conj()[:, None]
    cells = scipy.fft.ifft(spectrum, axis=0, overwrite_x=True)[: len(cube)]
    if not samples.all():
        cells[~_any_ahead(samples != 0, len(pulse))] = 0
        cells[_any_ahead(spoiled, len(pulse))] = complex(np.nan, np.nan)
    single = cube.dtype.char in "efF"
    return cells.astype(np.complex64 if single else np.complex128, order="C").reshape(cube.shape)


def _unit_pulse(replica: ArrayLike, taper: str | tuple | None, ranges: int) -> np.ndarray:
    """Check the replica, taper it and scale it to unit energy."""
    pulse = np.asarray(replica)
    if pulse.dtype.kind not in "iufc" or pulse.size not in pulse.shape or not pulse.size:
        raise InputError(f"replica must be a vector of numbers, got {pulse.dtype} {pulse.shape}")
    if pulse.size > ranges:
        raise InputError(
            f"replica has {pulse.size} samples but the cube only {ranges} range cells; "
            "check the axis order and the pulse's duration"
        )
    if not np.isfinite(pulse).all():
        raise InputError("replica must be finite, but holds NaN or infinity")
    pulse = pulse.ravel().astype(np.complex128)
    pulse *= window(taper, len(pulse))
    if not pulse.any():
        raise InputError("replica must have some energy after any taper, but is all zeros")
    pulse /= abs(pulse).max()
    return pulse / np.linalg.norm(pulse)


def _any_ahead(marked: np.ndarray, length: int) -> np.ndarray:
    """For each row k, whether any of rows k to k + length - 1 is marked."""
    remaining = np.cumsum(marked[::-1], axis=0)[::-1]
    return remaining > np.pad(remaining[length:], ((0, length), (0, 0)))
