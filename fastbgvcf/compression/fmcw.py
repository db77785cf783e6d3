"""FMCW radars: from beat samples to range cells."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.radar.waveforms import window

_LOST_RUN = 16  # Noise of one step of the converter or more is never zero for so long.


def range_fft(
    beat_samples: ArrayLike, taper: str | tuple | None = "hann", *, radar: Radar | None = None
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
    import scipy.fft

    samples = checks.numbers("beat_samples", beat_samples, 1)
    length = checks.integer("the length of the first axis of beat_samples", len(samples), 2)
    if not samples.size:
        raise InputError(f"beat_samples must not be empty, got shape {samples.shape}")
    down, dtype = _sweeps_down(radar, length), checks.complex_type(samples)
    checks.fits("the range cells", samples.size * dtype.itemsize, "pass fewer chirps at once")
    weights = window(taper, length)
    if not weights.sum() > 1e-6:
        raise InputError(f"taper {taper!r} leaves nothing of {length} samples; choose another")
    if np.iscomplexobj(samples) and _is_real(samples):
        samples = samples.real
    real = not np.iscomplexobj(samples)
    chirps = np.array(samples, np.finfo(dtype).dtype if real else dtype, order="C")
    chirps = chirps.reshape(length, -1)
    lost = _partly_lost(chirps)
    spoiled = _centre_and_taper(chirps, weights)
    if real:
        cells = scipy.fft.rfft(chirps, axis=0)[: length // 2]
        if down:
            np.conjugate(cells, out=cells)
    elif down:
        cells = scipy.fft.ifft(chirps, axis=0, norm="forward", overwrite_x=True)
    else:
        cells = scipy.fft.fft(chirps, axis=0, overwrite_x=True)
    cells[0] = cells[:, lost] = 0
    cells[:, spoiled] = complex(np.nan, np.nan)
    return cells.reshape(len(cells), *samples.shape[1:])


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
    return np.flatnonzero(empty.any(axis=0))


def _centre_and_taper(chirps: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """In place. Returns the columns that are not finite."""
    parts = chirps.view(chirps.real.dtype)
    with np.errstate(invalid="ignore", over="ignore"):
        parts -= parts[0].copy()  # A constant chirp becomes exactly zero.
        # A plain mean would copy every strong echo into the cells beside cell 0.
        offset = np.einsum("n,nm->m", (weights / weights.sum()).astype(parts.dtype), parts)
        parts -= offset
        parts *= (weights / np.linalg.norm(weights)).astype(parts.dtype)[:, None]
    return np.flatnonzero(~np.isfinite(offset.view(chirps.dtype)))
