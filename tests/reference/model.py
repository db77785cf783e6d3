"""The block-Toeplitz covariance model of the space-time form."""

from typing import NamedTuple

import numpy as np

from tests.reference.stages import descending_eigh


class Fit(NamedTuple):
    basis: np.ndarray
    noise: float


def runs(cells, span, skip=1):
    """(cells, shifts, span * channels): the runs of `span` pulses in each cell."""
    starts = range(0, cells.shape[1] - span + 1, skip)
    return np.stack([cells[:, t : t + span].reshape(len(cells), -1) for t in starts], axis=1)


def covariances(z):
    """The mean of zzᴴ over the last axis but one."""
    return z.swapaxes(-1, -2) @ z.conj() / z.shape[-2]


def split_spectrum(values, samples):
    """The largest rank whose eigenvalues clear the Marchenko-Pastur edge, and the noise power."""
    size = len(values)
    for rank in range(min(size - max(1, size // 8), samples - max(1, samples // 4)), -1, -1):
        noise = max(values[rank:].mean(), 1e-12 * values[0])
        edge = noise * (1 + np.sqrt((size - rank) / (samples - rank))) ** 2
        if rank == 0 or values[rank - 1] > 1.1 * edge:
            return rank, noise


def residues(smoothed, basis):
    """tr((I - UUᴴ)C) for each cell."""
    outside = np.eye(len(basis)) - basis @ basis.conj().T
    return (smoothed.reshape(len(smoothed), -1) @ outside.conj().ravel()).real


def objective(smoothed, basis):
    return np.sqrt(residues(smoothed, basis)).sum()


def cell_weights(smoothed, fit):
    """The cells' weights in the objective's gradient, up to a factor, and capped."""
    size, rank = fit.basis.shape
    return np.maximum(residues(smoothed, fit.basis), fit.noise * max(1, size - rank) / 4) ** -0.5


def weighted_mean(smoothed, fit, steps):
    if steps == 0:
        return smoothed.mean(axis=0)
    weights = cell_weights(smoothed, fit)
    return np.tensordot(weights / weights.sum(), smoothed, axes=1)


def fit_subspace(smoothed, shifts, rank=None, steps=1):
    """The leading eigenvectors, moved by all the gradient steps but the last."""
    values, vectors = descending_eigh(smoothed.mean(axis=0))
    found, noise = split_spectrum(values, len(smoothed) * shifts)
    rank = found if rank is None else rank
    fit = Fit(vectors[:, :rank], values[rank:].mean() if rank < found else noise)
    for _ in range(steps - 1):
        fit = Fit(np.linalg.qr(weighted_mean(smoothed, fit, steps) @ fit.basis).Q, fit.noise)
    return fit


def constrain(covariance, fit, blend=0.0, loading=1.0):
    """The model after the last step."""
    size, image = len(covariance), covariance @ fit.basis
    inside = image @ np.linalg.solve(fit.basis.conj().T @ image, image.conj().T)
    outside = fit.noise * (np.eye(size) - fit.basis @ fit.basis.conj().T)
    return (1 - blend) * (inside + outside) + (blend + loading) * fit.noise * np.eye(size)


def precision(model, pulses, channels):
    """The inverse of the model's maximum-entropy extension to all the pulses.

    A Markov chain's density is that of all its runs over that of their overlaps.
    """
    size, length = len(model), pulses * channels
    run, overlap = np.linalg.inv(model), np.linalg.inv(model[:-channels, :-channels])
    result = np.zeros((length, length), complex)
    for top in range(0, length - size + 1, channels):
        result[top : top + size, top : top + size] += run
        if top:
            result[top : top + len(overlap), top : top + len(overlap)] -= overlap
    return result


def whitener(model, pulses, channels):
    """The lower triangular A whose AᴴA is the precision."""
    return np.linalg.cholesky(precision(model, pulses, channels)[::-1, ::-1])[::-1, ::-1].conj().T


def full_covariance(model, cells, weight):
    """The extended model, plus `weight` times Σxxᴴ over some cells."""
    x = cells.reshape(len(cells), -1)
    return np.linalg.inv(precision(model, *cells.shape[1:])) + weight * x.T @ x.conj()
