"""Small seeded cubes with known covariances. The noise has unit power."""

import numpy as np


def gaussian(seed, *shape):
    """Circular complex samples of unit power."""
    parts = np.random.default_rng(seed).standard_normal((2, *shape))
    return (parts[0] + 1j * parts[1]) / np.sqrt(2)


def tone(doppler, spatial, pulses, channels):
    """(pulse, channel)."""
    return np.exp(2j * np.pi * np.add.outer(doppler * np.r_[:pulses], spatial * np.r_[:channels]))


def clutter(cells, pulses, channels, seed=0, cnr_db=30, jitter=0.0, slope=1.0):
    """A cube with a clutter ridge, and its covariance.

    `jitter` gives each pulse a fixed phase error of about that many radians, so that the clutter is
    not stationary from pulse to pulse.
    """
    patches = np.array([tone(slope * f, f, pulses, channels) for f in np.linspace(-0.45, 0.45, 61)])
    errors = np.exp(1j * jitter * np.random.default_rng(0).standard_normal((pulses, 1)))
    mixing = (patches * errors).reshape(len(patches), -1) * np.sqrt(10 ** (cnr_db / 10) / 61)
    mixing = np.vstack([mixing, np.eye(pulses * channels)])
    cube = gaussian(seed, cells, len(mixing)) @ mixing
    return cube.reshape(cells, pulses, channels), mixing.T @ mixing.conj()


def with_targets(cube, cells, snr_db=15, doppler=0.3, spatial=-0.1):
    cube = cube.copy()
    phases = np.exp(1j * np.array(cells))[:, None, None]
    cube[list(cells)] += 10 ** (snr_db / 20) * phases * tone(doppler, spatial, *cube.shape[1:])
    return cube


def sinr_loss_db(weights, steering, covariance):
    """The mean loss of (..., n) filters against the optimum, as a positive number."""
    power = np.sum((weights.conj() @ covariance) * weights, axis=-1).real
    best = np.vdot(steering, np.linalg.solve(covariance, steering)).real
    return -10 * np.log10(np.mean(abs(weights.conj() @ steering) ** 2 / power) / best)
