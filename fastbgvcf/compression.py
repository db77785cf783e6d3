"""Pulse compression: a matched filter along range."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.errors import InputError
from fastbgvcf.waveforms import chirp, window

__all__ = ["Compressor", "chirp", "compress"]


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

    Examples
    --------
    >>> pulse = fb.chirp(duration=20e-6, bandwidth=1e6, sample_rate=2e6)
    >>> echo = np.r_[np.zeros(30), pulse, np.zeros(30)]
    >>> int(abs(fb.compress(echo, pulse)).argmax())
    30
    """
    cube = checks.numbers("cube", cube)
    if not cube.ndim or not cube.size:
        raise InputError(
            f"cube must be numbers with range as the first axis, got {cube.dtype} {cube.shape}"
        )
    return Compressor(replica, taper, len(cube))(cube, 1)


class Compressor:
    """The matched filter of one pulse, for cubes of `ranges` cells."""

    def __init__(self, replica: ArrayLike, taper: str | tuple | None, ranges: int) -> None:
        import scipy.fft

        pulse = _unit_pulse(replica, taper, ranges)
        self._length, size = len(pulse), scipy.fft.next_fast_len(ranges + len(pulse) - 1)
        self._spectrum = scipy.fft.fft(pulse, size).conj()[:, None]

    def __call__(self, cube: np.ndarray, threads: int | None) -> np.ndarray:
        import scipy.fft

        count, columns = len(cube), cube.size // len(cube)
        checks.fits("the cube's spectrum", 16 * len(self._spectrum) * columns, "pass it in parts")
        # Double precision throughout: an FFT spreads the rounding of strong cells over weak ones.
        padded = np.empty((len(self._spectrum), columns), np.complex128)
        samples = padded[:count]
        samples.reshape(cube.shape)[...], padded[count:] = cube, 0
        spoiled = heard = None
        if not np.isfinite(samples.view(float)).all():
            spoiled = ~np.isfinite(samples)
            samples[spoiled] = 0
        if not samples.real.all():
            heard = samples != 0
        spectrum = scipy.fft.fft(padded, axis=0, overwrite_x=True, workers=threads or -1)
        spectrum *= self._spectrum
        cells = scipy.fft.ifft(spectrum, axis=0, overwrite_x=True, workers=threads or -1)[:count]
        if heard is not None:
            silent = np.flatnonzero(~heard.all(axis=0))
            cells[:, silent] *= _any_ahead(heard[:, silent], self._length)
        if spoiled is not None:
            cells[_any_ahead(spoiled, self._length)] = complex(np.nan, np.nan)
        return cells.astype(checks.complex_type(cube), order="C").reshape(cube.shape)


def _unit_pulse(replica: ArrayLike, taper: str | tuple | None, ranges: int) -> np.ndarray:
    """Check the replica, taper it and scale it to unit energy."""
    pulse = checks.numbers("replica", replica)
    if pulse.size not in pulse.shape or not pulse.size:
        raise InputError(f"replica must be a vector of numbers, got {pulse.dtype} {pulse.shape}")
    if pulse.size > ranges:
        raise InputError(
            f"replica has {pulse.size} samples but the cube only {ranges} range cells; "
            "check the axis order and the pulse's duration"
        )
    pulse = checks.finite("replica", pulse).ravel().astype(np.complex128)
    pulse *= window(taper, len(pulse))
    if not pulse.any():
        raise InputError("replica must have some energy after any taper, but is all zeros")
    pulse /= abs(pulse).max()
    return pulse / np.linalg.norm(pulse)


def _any_ahead(marked: np.ndarray, length: int) -> np.ndarray:
    """For each row k, whether any of rows k to k + length - 1 is marked."""
    remaining = np.cumsum(marked[::-1], axis=0)[::-1]
    return remaining > np.pad(remaining[length:], ((0, length), (0, 0)))
