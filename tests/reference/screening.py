"""Brauer screening of the space-time form."""

import numpy as np

from . import model, stages


def upper_median(values):
    return np.sort(values, axis=0)[len(values) // 2]


def pilot_span(pulses, channels):
    return min(max(2, min(48 // channels, pulses // 2, 8)), pulses)


def _scores(coordinates):
    """Each cell's largest energy on an axis, against the median cell's and its own texture."""
    energy = np.sum(abs(coordinates) ** 2, axis=1)
    ratios = np.sort(energy / upper_median(energy), axis=1)
    rank = ratios.shape[1]
    texture = np.maximum(ratios[:, (rank - 1) // 2], 1) if rank > 1 else np.ones(len(ratios))
    return ratios[:, -1] / texture, texture


def suspects(z, values, basis):
    """The cells whose runs `z` stand out on an eigenvector, or on an axis of the fourth moments."""
    if not basis.size:
        return np.zeros(len(z), bool)
    y = z.conj() @ (basis / np.sqrt(values[: basis.shape[1]]))
    plain, texture = _scores(y)
    second = y.conj().swapaxes(1, 2) @ y / texture[:, None, None]
    turned, _ = _scores(y @ np.linalg.eigh(np.sum(second @ second, axis=0)).eigenvectors)
    scores = np.maximum(plain, turned)
    return scores > max(15, np.sort(scores)[::-1][int(0.4 * len(z))])


def pilot(cells):
    """The whitener of the cells' mean covariance, without the suspects."""
    _, pulses, channels = cells.shape
    span = pilot_span(pulses, channels)
    z = model.runs(cells, span, np.clip((pulses - span + 1) // 6, 1, span))
    smoothed = model.covariances(z)
    values, vectors = stages.descending_eigh(smoothed.mean(axis=0))
    rank, noise = model.split_spectrum(values, z.shape[0] * z.shape[1])
    clean = smoothed[~suspects(z, values, vectors[:, :rank])].mean(axis=0)
    return model.whitener(clean + 0.1 * noise * np.eye(len(clean)), pulses, channels)


def screen(cube, usable, regularization=1e-4, threshold=3.0):
    """Flags, radii and boundaries. Stretches of about 48 cells, in eights, share a pilot."""
    radius, boundary = np.zeros((2, len(cube)))
    order = min(2 * cube.shape[2], cube[0].size - 1)
    stretches, eights = max(1, round(len(usable) / 48)), -(-len(usable) // 8)
    for cells in np.split(usable, np.arange(1, stretches) * eights // stretches * 8):
        white = cube[cells].reshape(len(cells), -1) @ pilot(cube[cells]).T
        lags = (stages.fitted_lags(x, order, regularization) for x in white)
        radius[cells] = [stages.brauer_radius(each) for each in lags]
        boundary[cells] = threshold * upper_median(radius[cells])
    return radius > boundary, radius, boundary
