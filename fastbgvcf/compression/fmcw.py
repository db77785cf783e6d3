"""FMCW radars: from beat samples to range cells."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.compression.pulsed import transform_buffer
from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.diagnostics import Diagnostic, warn_of
from fastbgvcf.diagnostics.converter import checked, is_interleaved, lost_samples
from fastbgvcf.diagnostics.signs import Signs, signs_of
from fastbgvcf.diagnostics.waveform import leaks_at_far_end
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.radar.waveforms import window
from fastbgvcf.repair.bursts import mend_bursts
from fastbgvcf.repair.image import without_image
from fastbgvcf.repair.jamming import without_jamming

_LOST_RUN = 16  # Noise of one step of the converter or more is never zero for so long.


def range_fft(
    beat_samples: ArrayLike,
    taper: str | tuple | None = "hann",
    *,
    radar: Radar | None = None,
    repair: bool = True,
) -> np.ndarray:
    """Turn an FMCW radar's beat samples into range cells.

    Cell k is ``sum(w[n] * (x[n] - offset) * exp(-2j * pi * k * n / N))``, with the opposite sign
    of exponent for a down-sweep. The taper w has unit energy, so white noise keeps its power. The
    offset is each chirp's tapered mean, so cell 0 is zero.

    A chirp is all NaN if one of its samples is not finite. It is exactly zero if it is constant,
    or if it has lost a run of samples, which are zeros where most other chirps have none.

    Parameters
    ----------
    beat_samples : (N, ...) samples, real or complex; usually (sample, chirp, channel).
    taper : A window of `scipy.signal.get_window`, such as ("kaiser", 6); or None.
    radar : Its `slope` tells a down-sweep. Give the same one to `detect`, for metres and m/s.
    repair : Take bursts of interference and an I/Q image out of (sample, chirp, channel) samples,
        and give a `DataWarning` if they are clipped or misread.

    Returns
    -------
    (N, ...) cells; or (N // 2, ...) from real samples, or ones whose imaginary parts are all zero.
    They are complex64 from single precision, and otherwise complex128.

    Examples
    --------
    >>> radar = fb.Radar(sample_rate=5e6, slope=30e12, samples=256)
    >>> beat = np.cos(2 * np.pi * 1e6 * np.arange(256) / 5e6)  # from 5 m
    >>> cells = fb.range_fft(beat, radar=radar)
    >>> len(cells), round(radar.range_m(int(abs(cells).argmax())), 1)
    (128, 5.0)
    """
    samples = checks.numbers("beat_samples", beat_samples, 1)
    transform = RangeFFT(taper, radar, len(samples))
    if not samples.size:
        raise InputError(f"beat_samples must not be empty, got shape {samples.shape}")
    cells, found = transform(samples, checks.boolean("repair", repair))
    warn_of(found)
    return cells


class RangeFFT:
    """The range FFT of chirps of `length` samples."""

    def __init__(self, taper: str | tuple | None, radar: Radar | None, length: int) -> None:
        checks.integer("the length of the first axis of beat_samples", length, 2)
        self._down, weights = _sweeps_down(radar, length), window(taper, length)
        if not weights.sum() > 1e-6:
            raise InputError(f"taper {taper!r} leaves nothing of {length} samples; choose another")
        self._mean, self._taper = weights / weights.sum(), weights / np.linalg.norm(weights)

    def __call__(
        self, samples: np.ndarray, repair: bool, skip_invalid: bool = False
    ) -> tuple[np.ndarray, tuple[Diagnostic, ...]]:
        """The cells and the diagnostics. With `skip_invalid`, what is not finite is filled in."""
        dtype, repair = checks.complex_type(samples), repair and samples.ndim == 3
        checks.fits("the range cells", samples.size * dtype.itemsize, "pass fewer chirps at once")
        real = not np.iscomplexobj(samples) or _is_real(samples)
        if real:
            samples, dtype = samples.real, np.finfo(dtype).dtype
        samples = np.require(samples, dtype, ["C", "A"])
        lost = _partly_lost(samples.reshape(len(samples), -1)).reshape(samples.shape[1:])
        samples, invalid, found = checked(samples, repair)
        mend, spoiled, holes = repair and not found, np.zeros_like(lost), None
        if invalid is not None and mend and skip_invalid:  # a few are filled; many lose the chirp
            lost = lost | (invalid.mean(axis=0) > 0.25)
            holes, found = (invalid & ~lost).any(axis=2), lost_samples(invalid & ~lost)
        elif invalid is not None:
            spoiled = np.asarray(invalid.any(axis=0))
        chirps = self._tapered(samples)
        chirps[:, lost | spoiled] = 0
        if mend and (holes is not None or samples[-2:].any()):  # padding has no noise to judge by
            heard = np.asarray(chirps[len(chirps) // 2 - 1 :][:8].any(axis=0))
            if found := found + mend_bursts(chirps, heard, holes):  # they were in the offset too
                chirps -= self._mean[:, None, None] * chirps.sum(axis=0)
        cells = self._transformed(chirps)
        if mend:
            signs = signs_of(cells, None if real else samples)
            if not real and signs.interleaved and is_interleaved(samples):
                cells, found = self(samples, False)[0], (Diagnostic("interleaved"),)
            else:
                cells, more = _mended(cells, None if real else samples, signs)
                found += more
        cells[:, spoiled] = 0 if skip_invalid else complex(np.nan, np.nan)
        return cells, found

    def _tapered(self, samples: np.ndarray) -> np.ndarray:
        """A copy without each chirp's offset, and with the taper."""
        kind = samples.real.dtype
        chirps = transform_buffer(len(samples), samples[0].size, samples.dtype)
        given, parts = samples.reshape(chirps.shape).view(kind), chirps.view(kind)
        with np.errstate(invalid="ignore", over="ignore"):
            np.subtract(given, given[0], out=parts)  # A constant chirp becomes exactly zero.
            # A plain mean would copy every strong echo into the cells beside cell 0.
            parts -= np.einsum("n,nm->m", self._mean.astype(kind), parts)
            parts *= self._taper.astype(kind)[:, None]
        return chirps.reshape(samples.shape)

    def _transformed(self, chirps: np.ndarray) -> np.ndarray:
        import scipy.fft

        if not np.iscomplexobj(chirps):
            cells = scipy.fft.rfft(chirps, axis=0)[: len(chirps) // 2]
            cells = cells.conj() if self._down else cells
        elif self._down:
            cells = scipy.fft.ifft(chirps, axis=0, norm="forward", overwrite_x=True)
        else:
            cells = scipy.fft.fft(chirps, axis=0, overwrite_x=True)
        cells[0] = 0
        return cells.copy()


def _mended(
    cells: np.ndarray, beats: np.ndarray | None, signs: Signs
) -> tuple[np.ndarray, tuple[Diagnostic, ...]]:
    """The cells less any jamming, and less any image if they come from complex `beats`."""
    cells, found = without_jamming(cells) if signs.jamming else (cells, ())
    if beats is None:
        return cells, found
    signs = signs_of(cells, beats) if found else signs
    cells, image = without_image(cells, signs.change, mirrored=True) if signs.image else (cells, ())
    return cells, found + image + (Diagnostic("conjugated"),) * leaks_at_far_end(cells)


def _sweeps_down(radar: Radar | None, length: int) -> bool:
    if radar is None:
        return False
    if not isinstance(radar, Radar) or radar.slope is None:
        raise InputError(f"radar must be a Radar with a slope, got {radar!r}")
    if radar.samples not in (None, length):
        raise InputError(
            f"radar has samples={radar.samples}, but the first axis of beat_samples has {length}"
        )
    return radar.slope < 0


def _is_real(samples: np.ndarray) -> bool:
    """Whether complex numbers hold real samples, as `load` gives them."""
    # One row settles it for nearly all I/Q samples.
    imaginary = samples[len(samples) // 2].imag.any() or samples.imag.any()
    return not imaginary and bool(samples.real.any())


def _partly_lost(chirps: np.ndarray) -> np.ndarray:
    """The columns with a run of zeros that is no padding. It would smear echoes over all ranges."""
    runs = chirps[: len(chirps) // _LOST_RUN * _LOST_RUN].reshape(-1, _LOST_RUN, chirps.shape[1])
    empty = (runs[:, 0] == 0) & (runs[:, -1] == 0)
    if empty.any():
        empty = np.asarray(~runs.any(axis=1))
        live = np.asarray(~empty.all(axis=0))
        empty &= live & (2 * empty[:, live].sum(axis=1, keepdims=True) < live.sum())
    return np.asarray(empty.any(axis=0))
