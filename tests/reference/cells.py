"""What the first look at a cube finds: each cell's level, and the correlations along range."""

import itertools

import numpy as np

from fastbgvcf.kernels.core import band


def upper_median(values):
    return np.sort(values, axis=0)[len(values) // 2]


def levels(cube):
    return np.mean(abs(cube.real) + abs(cube.imag), axis=(1, 2)) / 2


def correlations(cube):
    """From lag 1 to the first from lag 3 on that has died away, and none if none does.

    They are those of a comb of each cell's samples, over its level or twice the median one.
    """
    x = cube.reshape(len(cube), -1)[:, :: max(cube.size // band._SAMPLES, 1) | 1]
    x = x / levels(cube).clip(2 * upper_median(levels(cube)))[:, None]
    gram = x.conj() @ x.T
    lags = np.array([np.trace(gram, lag) for lag in range(1, band.LAGS + 1)]) / np.trace(gram)
    ends = [lag for lag in range(3, band.LAGS + 1) if abs(lags[lag - 1]) ** 2 < band._APART]
    return lags * (np.arange(band.LAGS) < min(ends, default=0))


def oversampling(cube):
    """Σ|ρ|² over both sides of the main lobe."""
    return 1 + 2 * sum(
        itertools.takewhile(lambda x: x >= band._APART, abs(correlations(cube)) ** 2)
    )
