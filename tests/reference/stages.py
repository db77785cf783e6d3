"""Burg, Levinson, Brauer and the VCF, for one snapshot or one pair of bases."""

import numpy as np
from scipy.linalg import toeplitz


def step_up(poly, mu):
    """The predictor polynomial of the next order."""
    poly = np.append(poly, 0)
    return poly + mu * poly[::-1].conj()


def burg(x, order=None, psi=1e-4):
    """The power and the reflection coefficients."""
    forward = backward = np.asarray(x, complex)
    power = np.vdot(forward, forward).real / len(x)
    poly, reflection = (
        np.ones(1, complex),
        np.zeros(len(x) - 1 if order is None else order, complex),
    )
    for m in range(1, len(reflection) + 1):
        f, b = forward[1:], backward[:-1]
        penalised = psi * power * (2 * np.pi * np.arange(-m, 0)) ** 2 * poly
        cross = np.vdot(b, f) / len(f) + penalised[1:] @ poly[:0:-1]
        energy = (np.vdot(f, f) + np.vdot(b, b)) / len(f) + 2 * np.vdot(poly, penalised)
        reflection[m - 1] = mu = -2 * cross / energy.real
        forward, backward, poly = f + mu * b, b + np.conj(mu) * f, step_up(poly, mu)
    return power, reflection


def toeplitz_lags(power, reflection, length=None):
    """The first column of the THPD matrix."""
    lags = np.zeros(len(reflection) + 1 if length is None else length, complex)
    lags[0], poly, error = power, np.ones(1, complex), power
    for m in range(1, len(lags)):
        lags[m] = -np.dot(poly[:0:-1], lags[m + 1 - len(poly) : m])
        if m <= len(reflection):
            mu = reflection[m - 1]
            lags[m] -= mu * error
            poly, error = step_up(poly, mu), error * (1 - abs(mu) ** 2)
    return lags


def brauer_radius(lags):
    """Row i has i entries to the left of the diagonal, and n - 1 - i to its right."""
    left = np.append(0, np.cumsum(abs(lags[1:])))
    return np.sqrt(np.prod(np.sort(left + left[::-1])[-2:]))


def dense_brauer_radius(lags):
    sums = abs(toeplitz(np.append(0, lags[1:]))).sum(axis=1)
    return np.sqrt(np.prod(np.sort(sums)[-2:]))


def fitted_lags(x, order=None, psi=1e-4):
    """As many lags as `x` has samples."""
    return toeplitz_lags(*burg(x, order, psi), len(x))


def vcf(a, b):
    """The volume that both bases span together, over the volumes of each."""

    def volume(columns):
        return np.prod(np.linalg.svd(columns, compute_uv=False))

    fits = a.shape[1] + b.shape[1] <= len(a)
    return fits * volume(np.hstack([a, b])) / (volume(a) * volume(b))


def descending_eigh(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1], vectors[:, ::-1]
