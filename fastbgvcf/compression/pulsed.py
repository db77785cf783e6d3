"""Pulse compression: a matched filter along range."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.runtime import scratch
from fastbgvcf.diagnostics import Diagnostic, warn_of
from fastbgvcf.diagnostics.converter import checked, is_interleaved, lost_samples
from fastbgvcf.diagnostics.signs import Signs, signs_of
from fastbgvcf.diagnostics.waveform import PulseCheck
from fastbgvcf.kernels.machine.lazy import cached_property
from fastbgvcf.radar.waveforms import chirp, window
from fastbgvcf.repair.image import without_image
from fastbgvcf.repair.impulses import without_impulses
from fastbgvcf.repair.jamming import without_jamming
from fastbgvcf.repair.segments import filled

__all__ = ["Compressor", "chirp", "compress"]

# A block has at least so many samples and pulse lengths, so that little of it is overlap.
_BLOCK, _PULSES = 1024, 4


def compress(
    cube: ArrayLike, replica: ArrayLike, *, taper: str | tuple | None = None, repair: bool = True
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
    repair : Take an I/Q image and other radars' pulses out of a (range, pulse, channel) cube first,
        and give a `DataWarning` if its samples are clipped or misread.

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
    cells, found = Compressor(replica, taper, len(cube))(cube, checks.boolean("repair", repair))
    warn_of(found)
    return cells


def mend_samples(
    cube: np.ndarray, signs: Signs, raw: bool
) -> tuple[np.ndarray, tuple[Diagnostic, ...]]:
    """A pulsed radar's finite samples less any image and jamming, and if `raw`, impulses."""
    if signs.interleaved and is_interleaved(cube):
        return cube, (Diagnostic("interleaved"),)
    cube, found = without_impulses(cube) if raw else (cube, ())
    signs = signs_of(cube) if found else signs
    if signs.jamming and (mended := without_jamming(cube))[1]:
        (cube, found), signs = mended, signs_of(mended[0])
    if not signs.image or not cube[len(cube) // 2].imag.any():
        return cube, found
    cube, image = without_image(cube, signs.change, mirrored=False)
    return cube, found + image


class Compressor:
    """The matched filter of one pulse, by overlap-save, for cubes of `ranges` cells."""

    def __init__(self, replica: ArrayLike, taper: str | tuple | None, ranges: int) -> None:
        self._pulse = pulse = _unit_pulse(replica, taper, ranges)
        wanted = min(ranges + len(pulse) - 1, max(_BLOCK, _PULSES * len(pulse)))
        self._spectrum = np.fft.fft(pulse, 2 ** (wanted - 1).bit_length(), norm="forward").conj()

    @cached_property
    def _check(self) -> PulseCheck:
        return PulseCheck(self._pulse, len(self._spectrum))

    def __call__(
        self, cube: np.ndarray, repair: bool, skip_invalid: bool = False
    ) -> tuple[np.ndarray, tuple[Diagnostic, ...]]:
        """The cells and the diagnostics. With `skip_invalid`, what is not finite is filled in."""
        checks.fits("the compressed cube", 16 * cube.size, "pass it in parts")
        repair = repair and cube.ndim == 3
        cube, invalid, found = checked(checks.native("cube", cube), repair)
        if invalid is not None and repair and skip_invalid:
            # Whole samples and whole pulses stay invalid, for the range cells' own repair.
            some = invalid & ~invalid.all(axis=0) & ~invalid.all(axis=(1, 2), keepdims=True)
            cube, invalid, found = filled(cube, some), invalid & ~some, found + lost_samples(some)
        if repair and not any(fault.warns for fault in found):
            cube, more = mend_samples(cube, signs_of(cube), raw=True)
            found += more + self._check(cube)
        samples = cube.reshape(len(cube), -1)
        cells = self._correlate(samples)
        if not samples[:: len(self._pulse)].all() or not samples[-1].all():
            cells[~self._reached(samples != 0)] = 0
        if invalid is not None:
            cells[self._reached(invalid.reshape(samples.shape))] = complex(np.nan, np.nan)
        return cells.reshape(cube.shape), found

    def _correlate(self, samples: np.ndarray) -> np.ndarray:
        import scipy.fft

        size, (count, columns) = len(self._spectrum), samples.shape
        hop, spectrum = size - len(self._pulse) + 1, self._spectrum.astype(samples.dtype)[:, None]
        block, cells = transform_buffer(size, columns, samples.dtype), np.empty_like(samples)
        for top in range(0, count, hop):
            block[: count - top], block[count - top :] = samples[top : top + size], 0
            bins = scipy.fft.fft(block, axis=0, overwrite_x=True)
            bins *= spectrum
            bins = scipy.fft.ifft(bins, axis=0, norm="forward", overwrite_x=True)
            cells[top : top + hop] = bins[: min(hop, count - top)]
        return cells

    def _reached(self, marked: np.ndarray) -> np.ndarray:
        """The cells that have a marked sample under the pulse."""
        reached, width = marked.copy(), 1
        while step := min(width, len(self._pulse) - width):
            reached[:-step] |= reached[step:]
            width += step
        return reached


def transform_buffer(rows: int, columns: int, dtype: np.dtype) -> np.ndarray:
    """A matrix in this thread's scratch memory, which the next kernel overwrites.

    Fresh pages would cost as much as the FFT. So would rows that lie a power of two apart, as they
    compete for the same cache lines.
    """
    width = columns + 8 * (columns % 64 == 0)
    words = scratch(1, rows * width * dtype.itemsize // 8)[0]
    return np.ndarray((rows, width), dtype, words)[:, :columns]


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
