"""The kernels that mend a cube, with dense matrices. Cells are (cells, pulses, channels)."""

from typing import NamedTuple

import numpy as np

from tests.reference import model


def middle(values):
    """The upper of the two middle values, where their number is even."""
    return np.sort(values)[len(values) // 2]


def energies(rows):
    return np.sum(abs(rows.reshape(len(rows), -1)) ** 2, axis=1)


def survey(cube):
    """Each cell's mean magnitude of a real or imaginary part, and its number of zeros."""
    return np.mean(abs(cube.real) + abs(cube.imag), axis=(1, 2)) / 2, np.sum(cube == 0, axis=(1, 2))


def run_covariance(cells, span, broken):
    """Over the runs with no `broken` (cells, pulses). No cell counts for more than the median."""
    weights = np.minimum(middle(energies(cells)) / energies(cells), 1)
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
    return np.tensordot(np.minimum(middle(whitened) / whitened, 1), systems, 1)


class Local(NamedTuple):
    whitener: np.ndarray  # (n, n)
    noise: float
    filled: float

    def keep_filled(self, white):
        return white - self.noise * self.whitener @ self.whitener.conj().T @ white


def fit_local(cells, span, live=1.0, least=0.0):
    """A loaded model, calibrated on eight cells, which do not train it if it has enough others."""
    count, pulses, channels = cells.shape
    broken, few = np.zeros((count, pulses), bool), min(count, 8)
    tested = (2 * np.arange(few) + 1) * count // (2 * few)
    if count >= 24:
        tested = np.add.outer([count // 3, 2 * count // 3], np.arange(-2, 2)).ravel()
        broken[tested] = True
    covariance = run_covariance(cells, span, broken)
    central = slice(span // 2 * channels, (span // 2 + 1) * channels)
    heard = np.diag(covariance).real[central] > 2e-13 * np.trace(covariance).real
    errors = 1 / np.diag(np.linalg.inv(covariance)).real[central][heard]
    loading = max(0.75 * (middle(errors) if len(errors) > 2 else errors.min()), least)
    whitener = model.whitener(covariance + loading * np.eye(len(covariance)), pulses, channels)
    white = whitener @ cells[tested].reshape(few, -1).T
    solved = whitener.conj().T @ white
    gain = np.sum(abs(whitener) ** 2) - (1 - live) * len(whitener) / loading
    level = max(middle(energies(solved.T)) / gain, 0.5)
    noise = np.sum(abs(solved) ** 2) / np.sum(abs(whitener @ solved) ** 2)
    filled = middle(energies(Local(whitener, noise, 0).keep_filled(white).T))
    return Local(whitener / np.sqrt(level), noise * level, filled / level)


def _echo(local, x):
    """A snapshot's whitened energy, the part to probe with, and whether that part is masked."""
    white = local.whitener @ x
    part = local.keep_filled(white)
    inside, along = np.vdot(part, part).real, np.vdot(white, part).real
    masked = inside > 2 * local.filled and 0.5 * along < inside < 1.5 * along
    return np.vdot(white, white).real, part if masked else white, masked


def remove_copies(x, cells, span, live=1.0):
    """The model of the cells less their copies of the (n,) x, and each one's size; or None."""
    local, copies = fit_local(cells, span, live), np.zeros(len(cells), complex)
    start, part, masked = _echo(local, x)
    if not masked:
        return None
    energy, left = start, cells.reshape(len(cells), -1)
    least = local.noise * (span / cells.shape[1]) ** 2
    for _ in range(8):
        probe = local.whitener.conj().T @ part
        found = left @ probe.conj() / np.vdot(probe, x).real
        left, copies, before = left - np.outer(found, x), copies + found, energy
        local = fit_local(left.reshape(cells.shape), span, live, least)
        energy, part, _ = _echo(local, x)
        if energy < 1.25 * before:
            break
    return (local, copies) if energy >= 2 * start and np.mean(abs(copies) ** 2) <= 0.03 else None
