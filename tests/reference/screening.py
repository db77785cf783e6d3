"""Brauer screening of the space-time form."""

import numpy as np

from fastbgvcf.kernels.core import defaults
from fastbgvcf.kernels.machine.matrix import PAD
from fastbgvcf.kernels.screening import outliers, segments
from tests.reference import model, stages
from tests.reference.cells import levels, oversampling, upper_median


def _scores(coordinates):
    """Each cell's largest energy on an axis, against a typical cell's and its own texture."""
    energy = np.sum(abs(coordinates) ** 2, axis=1)
    clean = np.sort(energy, axis=0)[int(outliers._CLEAN * len(energy))]
    ratios = np.sort(energy / np.minimum(upper_median(energy), outliers._SPIKY * clean), axis=1)
    rank = ratios.shape[1]
    texture = np.maximum(ratios[:, (rank - 1) // 2], 1) if rank > 1 else np.ones(len(ratios))
    return ratios[:, -1] / texture, texture


def find_outliers(cells, span, values, basis, oversampling):
    """The cells that stand out on an eigenvector or an axis of the fourth moments; the textures."""
    if not basis.size:
        return np.zeros(len(cells), bool), np.ones(len(cells))
    z = model.runs(cells, span, np.clip((cells.shape[1] - span + 1) // outliers._SUB_CPIS, 1, span))
    y = z.conj() @ (basis / np.sqrt(values[: basis.shape[1]]))
    plain, texture = _scores(y)
    second = y.conj().swapaxes(1, 2) @ y / texture[:, None, None]
    turned, texture = _scores(y @ np.linalg.eigh(np.sum(second @ second, axis=0)).eigenvectors)
    own = np.pad(np.maximum(plain, turned), 1)
    flank = outliers._FLANK * min(oversampling - 1, 1)
    scores = np.max([flank * own[:-2], own[1:-1], flank * own[2:]], axis=0)
    limit = max(outliers._RATIO, np.sort(scores)[::-1][int(outliers._MOST * len(cells))])
    return scores > limit, texture


def prewhitener(cells, oversampling, span=None):
    """The whitener of the first pulses of the cells but the outliers, and each cell's texture."""
    count, pulses, channels = cells.shape
    span = span or segments.rough_span(pulses, channels)
    more = max(int(segments._AMPLE * oversampling * span * channels / count), segments._FEWEST)
    first, level = cells[:, : span + more], levels(cells)[:, None, None]
    share = upper_median(level) / level
    z = model.runs(first * np.minimum(np.sqrt(share), segments._GIANT * share).clip(0, 1), span)
    smoothed = model.covariances(z)
    values, vectors = stages.descending_eigh(smoothed.mean(axis=0))
    rank, noise = model.split_spectrum(values, int(count * z.shape[1] / oversampling))
    if 3 <= span < min(segments._SHARP, pulses // 2) and rank >= segments._CROWDED * len(values):
        return prewhitener(cells, oversampling, span + 1)
    outlier, texture = find_outliers(first, span, values, vectors[:, :rank], oversampling)
    clean = smoothed[~outlier].mean(axis=0) + segments._LOADING * noise * np.eye(len(values))
    return model.whitener(clean, pulses, channels), texture


def radius_of(white, regularization):
    """Of the Toeplitz model of one whitened (pulse, channel) cell, read a channel after another."""
    x = white.T.ravel()
    power, reflection = stages.burg(x, min(segments._ORDER, len(x) - 1), regularization)
    lags = stages.toeplitz_lags(power, reflection, min(segments._LAGS, len(x)))
    return stages.dense_brauer_radius(lags)


def screen(cube, usable, regularization=defaults.REGULARIZATION, threshold=defaults.THRESHOLD):
    """Flags, radii and boundaries. The segments are about equal, and whole vectors of cells."""
    cube, (radius, boundary) = cube.astype(complex), np.zeros((2, len(cube)))
    count, vectors = segments.segment_count(len(usable)), -(-len(usable) // (2 * PAD))
    for cells in np.split(usable, np.arange(1, count) * vectors // count * 2 * PAD):
        whitener, texture = prewhitener(cube[cells], oversampling(cube[usable]))
        white = (cube[cells].reshape(len(cells), -1) @ whitener.T).reshape(cube[cells].shape)
        radius[cells] = [radius_of(x, regularization) for x in white]
        boundary[cells] = threshold * upper_median(radius[cells]) * texture**segments._ALLOWANCE
    return radius > boundary, radius, boundary
