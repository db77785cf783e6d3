"""The kernels that mend a cube, with dense matrices. Cells are (cells, pulses, channels)."""

import numpy as np

from tests.reference import model
from tests.reference.cells import upper_median


def energies(rows):
    return np.sum(abs(rows.reshape(len(rows), -1)) ** 2, axis=1)


def run_covariance(cells, span, broken):
    """Over the runs with no `broken` (cells, pulses). No cell counts for more than the median."""
    weights = np.minimum(upper_median(energies(cells)) / energies(cells), 1)
    total, mass = 0, 0
    for cell, first in np.ndindex(len(cells), cells.shape[1] - span + 1):
        if not broken[cell, first : first + span].any():
            run = cells[cell, first : first + span].ravel()
            total, mass = total + weights[cell] * np.outer(run, run.conj()), mass + weights[cell]
    return (total + 1e-13 * np.trace(total) * np.eye(len(total))) / mass


def segment_precision(cells, span, missing):
    """The (n, n) inverse covariance of cells that lack their `missing` samples."""
    covariance = run_covariance(np.where(missing, 0, cells), span, missing.any(axis=2))
    return model.precision(covariance, *cells.shape[1:])


def predictor(covariance, missing):
    """The matrix that keeps a snapshot's other samples, and puts the missing ones at their mean.

    That is the textbook conditional mean of a Gaussian vector, from its covariance.
    """
    left, matrix = ~missing, np.diag(~missing).astype(complex)
    cross, rest = covariance[np.ix_(missing, left)], covariance[np.ix_(left, left)]
    matrix[np.ix_(missing, left)] = cross @ np.linalg.inv(rest)
    return matrix


def predictors(cells, span, missing):
    covariance = np.linalg.inv(segment_precision(cells, span, missing))
    return np.array([predictor(covariance, own.ravel()) for own in missing])


def fill(cells, span, missing):
    filled = predictors(cells, span, missing) @ cells.reshape(len(cells), -1, 1)
    return filled.reshape(cells.shape)


def misfits(cells, precision):
    """(cells, pulses): the mean power in each pulse of R⁻¹x, in units of what is expected."""
    solved = (cells.reshape(len(cells), -1) @ precision.T).reshape(cells.shape)
    expected = np.diag(precision).real.reshape(cells.shape[1:])
    return np.mean(abs(solved) ** 2 / expected, axis=2)


def gain_system(cells, precision):
    """H, such that cᴴHc is the weighted, whitened energy of the cells with pulse p times c[p]."""
    _, pulses, channels = cells.shape
    by_pulse = cells.reshape(len(cells), -1, 1) * np.eye(pulses).repeat(channels, axis=0)
    systems = by_pulse.conj().swapaxes(1, 2) @ precision @ by_pulse
    whitened = systems.sum(axis=(1, 2)).real
    return np.tensordot(np.minimum(upper_median(whitened) / whitened, 1), systems, 1)
