"""Small cubes whose true covariance is known, and the loss of a filter against it."""

import numpy as np

import fastbgvcf as fb

METHODS = list(fb.methods.BY_NAME)
LOOK = 0.3, -0.1  # Doppler and spatial frequency, clear of the clutter ridge


def gaussian(*shape, seed=0):
    parts = np.random.default_rng(seed).standard_normal((*shape, 2))
    return parts.view(complex)[..., 0] / np.sqrt(2)


def look(pulses, channels):
    return fb.steering_vector(*LOOK, pulses, channels)


def ridge(cells=72, pulses=8, channels=4, *, clutter=1e4, noise=1.0, seed=0):
    """A cube of side-looking clutter in white noise, and its covariance."""
    frequency = 0.5 * np.sin(np.linspace(-1.5, 1.5, 61))
    patches = fb.steering_vector(frequency, frequency, pulses, channels) * np.sqrt(clutter / 61)
    size = pulses * channels
    x = gaussian(cells, 61, seed=seed) @ patches
    x += np.sqrt(noise) * gaussian(cells, size, seed=seed + 1000)
    return x.reshape(cells, pulses, channels), patches.T @ patches.conj() + noise * np.eye(size)


def sinr(weights, steering, covariance):
    """In dB, for a unit target."""
    w = weights.astype(complex)
    residual = np.einsum("...i,ij,...j->...", w.conj(), covariance, w).real
    return 10 * np.log10(abs(w.conj() @ steering) ** 2 / residual)


def loss(weights, steering, covariance):
    """In dB, against the filter that knows the covariance."""
    best = np.linalg.solve(covariance, steering)
    return sinr(best, steering, covariance) - sinr(weights, steering, covariance)


def assert_same(one, other):
    """Two sweeps agree to the last bit."""
    for name, array in vars(one).items():
        np.testing.assert_array_equal(array, getattr(other, name), err_msg=name, strict=True)


def assert_sound(sweep, cube, steering):
    """The results are finite, the filters have unit gain, and the output is theirs."""
    for name, array in vars(sweep).items():
        assert not isinstance(array, np.ndarray) or np.isfinite(array).all(), name
    assert (sweep.statistic >= 0).all()
    count, size = len(cube), steering.shape[-1]
    w = sweep.weights.reshape(count, -1, size).astype(complex).conj()
    x = np.where(sweep.fallback[:, None] & fb.Fallback.SKIPPED, 0, cube.reshape(count, size))
    # A singular window spans 120 dB, which leaves four of a double's sixteen digits.
    tolerance = np.where(sweep.fallback[:, None] & fb.Fallback.SINGULAR, 1e-4, 1e-6)
    for terms, wanted in (
        (w * steering.reshape(-1, size), 1),
        (w * x[:, None], sweep.output.reshape(count, -1)),
    ):
        assert (abs(terms.sum(axis=-1) - wanted) <= tolerance * abs(terms).sum(axis=-1)).all()
