"""The threshold, the classifier and the ground's ridge from their formulas, in dense NumPy."""

from typing import NamedTuple

import numpy as np
import scipy.optimize


def thresholds(test):
    """Of each bin of a CFAR `Test`, from the powers of its nearest references."""
    windows, out = test.windows, np.zeros(test.power.shape)
    usable = windows.usable - test.first
    for cell in range(len(out)):
        others = usable[abs(usable - cell) > windows.guard]
        near = others[np.argsort(abs(others - cell), kind="stable")[: windows.train]]
        rank, noise = test.ranks[len(near)], np.sort(test.levels[near, 1])[len(near) // 2]
        powers = test.power[near].astype(float)
        own = test.factors[len(near)] * (np.sort(powers, 0)[rank - 1] if rank else powers.mean(0))
        out[cell] = np.where(own > (test.floor + test.slack) * noise, own, test.floor * noise)
    return out


def steering(aperture, pulses, look):
    """(n,), for a Doppler and the coordinates of a direction, in cells of resolution."""
    times = (np.arange(pulses) - (pulses - 1) / 2) / pulses
    cycles = look[0] * np.add.outer(times, aperture.delays) + aperture.places @ look[1:]
    return (aperture.gains * np.exp(2j * np.pi * cycles)).ravel()


def slopes(function, point, step=1e-6):
    """The derivative by each coordinate, one in each row."""
    moves = step * np.eye(len(point))
    return np.array([(function(point + x) - function(point - x)) / (2 * step) for x in moves])


def without(inverse, columns):
    """R⁻¹, once R has unlimited power along some columns."""
    solved = inverse @ columns
    return inverse - solved @ np.linalg.pinv(columns.conj().T @ solved, 1e-9) @ solved.conj().T


class Fit(NamedTuple):
    look: np.ndarray
    power: float
    amplitude: complex
    covariance: np.ndarray
    weights: np.ndarray  # which pass unit noise


def fit_tone(inverse, x, aperture, start):
    """The likeliest look near `start` under R⁻¹, and its Cramér-Rao bound."""

    def vector(look):
        return steering(aperture, len(x) // len(aperture.gains), look)

    def weights(look):
        solved = inverse @ vector(look)
        return solved / np.sqrt(np.vdot(vector(look), solved).real)

    best = scipy.optimize.minimize(lambda k: -(abs(np.vdot(weights(k), x)) ** 2), start)
    s, w = vector(best.x), weights(best.x)
    amplitude = np.vdot(w, x) / np.vdot(w, s)
    jacobian = np.vstack([s, 1j * s, amplitude * slopes(vector, best.x)]).T
    bound = np.linalg.inv(2 * (jacobian.conj().T @ inverse @ jacobian).real)[2:, 2:]
    return Fit(best.x, -best.fun, amplitude, bound, w)


def surprise(energy, directions, variance=None):
    """The negative log-likelihood of Gaussian samples, by default at the best variance ≥ 1."""
    variance = np.geomspace(1, 1e7, 20_000) if variance is None else variance
    return np.min(energy / variance + directions * np.log(variance))


def ridge(parameters, p, q, t):
    """A fixed point's Doppler, not wrapped. The parameters are a, c, b, κ, h and log(ρ / 2)."""
    a, c, b, spare, height, growth = parameters
    below = height / (1 + 2 * np.exp(growth) * t) ** 2
    return a * p + c * q + b * np.sqrt(1 + spare - p**2 - q**2 - below)
