"""The block-Toeplitz covariance model of the space-time form."""

from typing import NamedTuple

import numpy as np

from fastbgvcf.kernels.clutter import subspace
from fastbgvcf.kernels.core import rank as edge
from tests.reference.stages import descending_eigh


class Fit(NamedTuple):
    basis: np.ndarray
    noise: float
    covariance: np.ndarray  # of a sub-CPI


class Model(NamedTuple):
    """Scaled so that its power outside the clutter is the noise's."""

    covariance: np.ndarray  # n x n
    whitener: np.ndarray  # of its banded part
    fit: Fit


def runs(cells, span, skip=1):
    """(cells, shifts, span * channels): the sub-CPIs of `span` pulses in each cell."""
    starts = range(0, cells.shape[1] - span + 1, skip)
    return np.stack([cells[:, t : t + span].reshape(len(cells), -1) for t in starts], axis=1)


def covariances(z):
    """The mean of zzᴴ over the last axis but one."""
    return z.swapaxes(-1, -2) @ z.conj() / z.shape[-2]


def split_spectrum(values, samples):
    """The largest rank whose eigenvalues clear the Marchenko-Pastur edge, and the noise power."""
    size = len(values)
    for rank in range(
        min(
            size - max(1, size // edge.NOISE_DIMENSIONS),
            samples - max(1, samples // edge.NOISE_SAMPLES),
        ),
        -1,
        -1,
    ):
        noise = max(values[rank:].mean(), edge.FLOOR * values[0])
        limit = noise * (1 + np.sqrt((size - rank) / (samples - rank))) ** 2
        if rank == 0 or values[rank - 1] > edge.EDGE_MARGIN * limit:
            return rank, noise


def outside(basis):
    return np.eye(len(basis)) - basis @ basis.conj().T


def residuals(smoothed, basis):
    """tr((I - UUᴴ)C) for each term."""
    return np.trace(outside(basis) @ smoothed, axis1=1, axis2=2).real


def objective(smoothed, basis):
    return np.sqrt(residuals(smoothed, basis)).sum()


def inside(covariance, basis):
    """The covariance of what a snapshot's coordinates in a basis predict of it."""
    image = covariance @ basis
    return image @ np.linalg.solve(basis.conj().T @ image, image.conj().T)


def fit_subspace(smoothed, samples, rank=None, steps=0, oversampling=1.0, loading=1.0):
    """The leading eigenvectors of some terms' mean, moved by steps of reweighted power iteration.

    `samples` counts the sub-CPIs of each term. The covariance is the last mean inside the subspace.
    Outside, it is the noise, shrunk toward that mean unless the rank is given.
    """
    mean = np.average(smoothed, 0, samples)
    values, vectors = descending_eigh(mean)
    found, noise = split_spectrum(values, max(int(np.sum(samples) / oversampling), 1))
    kept, rank = (subspace._KEPT * min(loading, 1), found) if rank is None else (0, rank)
    noise = values[rank:].mean() if rank < found else noise
    before = basis = vectors[:, :rank]
    for _ in range(steps if rank else 0):
        least = subspace._QUIETEST * noise * max(1, len(mean) - rank)
        mean = np.average(smoothed, 0, samples / np.sqrt(residuals(smoothed, basis).clip(least)))
        before, basis = basis, np.linalg.qr(mean @ basis).Q
    low_rank = inside(mean, before) + noise * outside(basis)
    return Fit(basis, noise, kept * mean + (1 - kept) * low_rank)


def fit_terms(terms, span, **options):
    """`fit_subspace` for some sets of cells."""
    z = [np.vstack(runs(cells, span)) for cells in terms]
    return fit_subspace(np.array([covariances(x) for x in z]), np.array([*map(len, z)]), **options)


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


def full_model(fit, cells, blend, loading):
    """The loaded sub-CPI's covariance, extended and shrunk toward the cells' sample covariance."""
    block = (1 - blend) * fit.covariance + (blend + loading) * fit.noise * np.eye(len(fit.basis))
    banded = whitener(block / (1 + loading), *cells.shape[1:])
    sample = covariances(cells.reshape(len(cells), -1)) / (1 + loading)
    return Model(np.linalg.inv(banded.conj().T @ banded) + blend * sample, banded, fit)


def energies(covariance, cells):
    """xᴴR⁻¹x for each cell."""
    x = cells.reshape(len(cells), -1).T
    return np.sum(x.conj() * np.linalg.solve(covariance, x), axis=0).real
