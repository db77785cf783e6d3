"""Pulse compression: a matched filter along range."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.runtime import either, run
from fastbgvcf.kernels.compression.pulsed import Filter, compress_blocks
from fastbgvcf.kernels.machine.matrix import PAD
from fastbgvcf.radar.waveforms import chirp, window

__all__ = ["Compressor", "chirp", "compress"]

# A block has at least so many samples and pulse lengths, so that little of it is overlap.
_BLOCK, _PULSES = 256, 4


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
    return Compressor(replica, taper, len(cube))(cube, None)


class Compressor:
    """The matched filter of one pulse, for cubes of `ranges` cells."""

    def __init__(self, replica: ArrayLike, taper: str | tuple | None, ranges: int) -> None:
        pulse = _unit_pulse(replica, taper, ranges)
        wanted = min(ranges + len(pulse) - 1, max(_BLOCK, _PULSES * len(pulse)))
        order, twiddles = _transform(max(wanted - 1, 1).bit_length())
        spectrum = np.fft.fft(pulse, len(order)).conj()[order] / len(order)
        self._filter = Filter(spectrum, twiddles, len(pulse))

    def __call__(self, cube: np.ndarray, threads: int | None) -> np.ndarray:
        checks.fits("the compressed cube", 16 * cube.size, "pass it in parts")
        samples = checks.native("cube", cube).reshape(len(cube), -1)
        cells, size = np.empty_like(samples), len(self._filter.spectrum)
        blocks = -(-len(cube) // (size - self._filter.length + 1)) * samples.shape[1]
        job = either(samples), self._filter, either(cells, writeable=True)
        flops = 20 * PAD * size * size.bit_length()
        run(compress_blocks, -(-blocks // PAD), job, flops=flops, threads=threads)
        return cells.reshape(cube.shape)


@functools.lru_cache(4)
def _transform(bits: int) -> tuple[np.ndarray, np.ndarray]:
    """The bit-reversed order and the twiddle factors of an FFT of `2**bits` points."""
    order = np.arange(2**bits).reshape((2,) * bits).T.ravel()
    return order, np.exp(-2j * np.pi / len(order) * np.arange(len(order) // 2))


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
