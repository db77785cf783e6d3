"""The first look at every cell."""

import math

import numpy as np

from ..machine.jit import inline, stage, unrolled
from ..machine.samples import Either


@inline
def _scan(parts: np.ndarray) -> tuple[float, int]:
    """The mean magnitude of some real and imaginary parts in turn, and how many pairs are zero."""
    real = imag = 0.0
    zeros, share = 0, 1 / len(parts)
    for i in range(len(parts) // 2):
        a, b = abs(np.float64(parts[np.uintp(2 * i)])), abs(np.float64(parts[np.uintp(2 * i + 1)]))
        real, imag, zeros = real + share * a, imag + share * b, zeros + (a + b == 0)
    return real + imag, zeros


@unrolled
def _scan_row(samples: Either, row: int) -> tuple[float, int]:
    """`_scan` in either precision."""
    return _scan(samples.single[row]) if samples.single.size else _scan(samples.double[row])


@stage
def survey(
    first: int, stop: int, buffer: np.ndarray, samples: Either, size: np.ndarray, zeros: np.ndarray
) -> None:
    """`size[cell]` = Σ (|Re x| + |Im x|) / 2n, or NaN if a sample is not finite; and its zeros."""
    for cell in range(first, stop):
        mean, zeros[cell] = _scan_row(samples, cell)
        size[cell] = mean if math.isfinite(mean) else math.nan
