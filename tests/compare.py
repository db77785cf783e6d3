"""Assertions that the tests of kernels and methods share."""

from types import SimpleNamespace

import numpy as np

import fastbgvcf as fb
from tests.reference import spacetime
from tests.reference.scenes import gaussian

SINGLE_RADIUS = 1e-3  # the space-time form screens in single precision


def assert_close(actual, expected, tolerance=1e-10):
    """The same shape, and no error over `tolerance` times the largest expected magnitude."""
    assert np.shape(actual) == np.shape(expected)
    limit = tolerance * np.max(np.abs(expected), initial=0)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=limit, equal_nan=False)


def assert_same_span(actual, expected, tolerance=1e-9):
    """For orthonormal bases."""
    assert actual.shape == expected.shape
    assert_close(actual @ actual.conj().T, expected @ expected.conj().T, tolerance)


def assert_same_sweep(actual, expected, tolerance=1e-8, radius_tolerance=0):
    np.testing.assert_array_equal(actual.flagged, expected.flagged)
    for name in ("output", "statistic", "weights", "radius"):
        if getattr(expected, name) is None:
            assert getattr(actual, name) is None
        else:
            limit = max(tolerance, radius_tolerance) if name == "radius" else tolerance
            assert_close(getattr(actual, name), getattr(expected, name), limit)


def check_against_twin(cube, train=40, guard=2, stride=1, exclude=None, **options):
    """Sweep with the space-time form and its twin, which must agree; returns the sweep."""
    _, pulses, channels = cube.shape
    method, window = fb.methods.BGVCF(**options), (train, guard, stride)
    # Looks that are all tones in Doppler take a path of their own.
    tones = fb.steering_vector([0.3, -0.05, 0], 0, pulses, channels)
    looks = np.stack(
        [tones * np.tile(gaussian(2, 3, channels), pulses), gaussian(1, 3, tones.shape[1])]
    )
    twin = spacetime.sweep(cube, looks, *window, exclude, **options)
    for k, steering in enumerate(looks):
        found = fb.process(
            cube, steering, method, *window, keep_weights=True, exclude=exclude, repair=False
        )
        arrays = {name: getattr(twin, name)[:, k] for name in ("output", "statistic", "weights")}
        expected = SimpleNamespace(flagged=twin.flagged, radius=twin.radius, **arrays)
        assert_same_sweep(found, expected, radius_tolerance=SINGLE_RADIUS)
    return found
