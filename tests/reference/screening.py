"""Brauer screening of the space-time form."""

import numpy as np

from tests.reference import model, stages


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
    """The cells whose runs `z` stand out on an eigenvector, or on an axis of the fourth moments.

    Also gives each cell's texture.
    """
    if not basis.size:
        return np.zeros(len(z), bool), np.ones(len(z))
    y = z.conj() @ (basis / np.sqrt(values[: basis.shape[1]]))
    plain, texture = _scores(y)
    second = y.conj().swapaxes(1, 2) @ y / texture[:, None, None]
    turned, texture = _scores(y @ np.linalg.eigh(np.sum(second @ second, axis=0)).eigenvectors)
    scores = np.maximum(plain, turned)
    return scores > max(4.5, np.sort(scores)[::-1][int(0.4 * len(z))]), texture


def pilot(cells, span):
    """The whitener of the cells but the suspects, the clutter's share of it, and the textures."""
    _, pulses, channels = cells.shape
    z = model.runs(cells, span, np.clip((pulses - span + 1) // 6, 1, span))
    smoothed = model.covariances(z)
    values, vectors = stages.descending_eigh(smoothed.mean(axis=0))
    rank, noise = model.split_spectrum(values, z.shape[0] * z.shape[1])
    suspect, texture = suspects(z, values, vectors[:, :rank])
    clean = np.average(smoothed, 0, ~suspect / np.sqrt(texture)) + 0.1 * noise * np.eye(len(values))
    return model.whitener(clean, pulses, channels), rank / len(values), texture


def screen(cube, usable, regularization=1e-4, threshold=3.0, spans=None):
    """Flags, radii and boundaries. An even number of stretches of about 48 cells have a pilot each.

    `spans` holds each cell's filter's span, which a crowded pilot takes up to 4.
    """
    (_, pulses, channels), (radius, boundary) = cube.shape, np.zeros((2, len(cube)))
    order = min(2 * channels, pulses * channels - 1)
    span = max(pilot_span(pulses, channels), min(3, 84 // channels, pulses // 2))
    stretches, batches = max(1, round(len(usable) / 48)), -(-len(usable) // 16)
    stretches -= stretches % 2 if stretches > 1 else 0
    for cells in np.split(usable, np.arange(1, stretches) * batches // stretches * 16):
        whitener, fill, texture = pilot(cube[cells], span)
        longer = 0 if spans is None else min(spans[cells[0]], 4, pulses // 2)
        if longer > span and fill > 0.55:
            whitener, _, texture = pilot(cube[cells], longer)
        white = cube[cells].reshape(len(cells), -1) @ whitener.T
        lags = (stages.fitted_lags(x, order, regularization) for x in white)
        radius[cells] = [stages.brauer_radius(each) for each in lags]
        boundary[cells] = threshold * upper_median(radius[cells]) * np.cbrt(texture)
    return radius > boundary, radius, boundary
