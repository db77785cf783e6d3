"""EFA, PAMF and ADPCA on dense matrices: each gives R⁻¹s from (cells, pulse, channel) samples."""

import numpy as np
from scipy.signal.windows import chebwin

from tests.reference.classical import noise_power


def _loaded(z, cells, loading_db):
    """The loaded covariance of the rows of z, scaled for a statistic of 1 in noise."""
    noise, size = noise_power(cells), z.shape[1]
    covariance = z.T @ z.conj() / len(z) + 10 ** (loading_db / 10) * noise * np.eye(size)
    inverse_values = 1 / np.linalg.eigvalsh(covariance)
    return covariance * noise * np.sum(inverse_values**2) / np.sum(inverse_values)


def _selectors(cells, span):
    """The matrices that pick each run of `span` pulses out of a snapshot."""
    _, pulses, channels = cells.shape
    size = pulses * channels
    return [np.eye(span * channels, size, k * channels) for k in range(pulses - span + 1)]


def _smoothed(cells, selectors, loading_db):
    x = cells.reshape(len(cells), -1)
    return _loaded(np.vstack([x @ pick.T for pick in selectors]), cells, loading_db)


def efa(cells, look, doppler, loading_db=10.0, bins=3):
    count, pulses, channels = cells.shape
    frequencies = doppler + (np.arange(bins) - bins // 2) / pulses
    taper = chebwin(pulses, 60) if count <= channels + bins else np.ones(pulses)
    filters = np.linalg.qr(
        taper[:, None] * np.exp(2j * np.pi * np.outer(range(pulses), frequencies))
    ).Q
    reduce = np.kron(filters, np.eye(channels))
    covariance = _loaded(cells.reshape(count, -1) @ reduce.conj(), cells, loading_db)
    return reduce @ np.linalg.solve(covariance, reduce.conj().T @ look)


def pamf(cells, look, doppler, loading_db=10.0, order=3):
    """The inverse of an autoregressive covariance: its runs' inverses, less their overlaps'."""
    selectors, past = _selectors(cells, order + 1), order * cells.shape[2]
    covariance = _smoothed(cells, selectors, loading_db)
    whole, head = np.linalg.inv(covariance), np.linalg.inv(covariance[:past, :past])
    inverse = sum(pick.T @ whole @ pick for pick in selectors)
    return (inverse - sum(pick[:past].T @ head @ pick[:past] for pick in selectors[1:])) @ look


def adpca(cells, look, doppler, loading_db=10.0, span=3):
    selectors = _selectors(cells, span)
    inverse = np.linalg.inv(_smoothed(cells, selectors, loading_db))
    uses = sum(pick.T @ pick for pick in selectors)
    scale = np.trace(uses) / np.trace(uses @ uses)
    return scale * sum(pick.T @ inverse @ pick for pick in selectors) @ look


BY_NAME = {"efa": efa, "pamf": pamf, "adpca": adpca}
