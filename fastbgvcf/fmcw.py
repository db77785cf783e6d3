"""FMCW radars: from beat samples to range cells."""

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.waveforms import window


def range_fft(beat_samples: ArrayLike, taper: str | tuple | None = "hann") -> np.ndarray:
    """The tapered Fourier transform over the first axis. Real samples keep the positive half."""
    import scipy.fft

    samples = checks.numbers("beat_samples", beat_samples, 1)
    weights = window(taper, len(samples))
    tapered = (samples.T * (weights / np.linalg.norm(weights))).T
    cells = scipy.fft.fft(tapered, axis=0)
    kept = cells if np.iscomplexobj(samples) else cells[: len(cells) // 2]
    return np.ascontiguousarray(kept, checks.complex_type(samples))
