"""Assertions that the tests of kernels and methods share."""

import numpy as np

import fastbgvcf as fb
from tests.reference import spacetime
from tests.reference.scenes import gaussian


def assert_close(actual, expected, tolerance=1e-10):
    """The same shape, and no error over `tolerance` times the largest expected magnitude."""
    assert np.shape(actual) == np.shape(expected)
    limit = tolerance * np.max(np.abs(expected), initial=0)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=limit, equal_nan=False)


def assert_same_span(actual, expected, tolerance=1e-9):
    """For orthonormal bases."""
    assert actual.shape == expected.shape
    assert_close(actual @ actual.conj().T, expected @ expected.conj().T, tolerance)


def assert_same_sweep(actual, expected, tolerance=1e-8):
    np.testing.assert_array_equal(actual.flagged, expected.flagged)
    for name in ("output", "statistic", "weights", "radius"):
        if getattr(expected, name) is None:
            assert getattr(actual, name) is None
        else:
            assert_close(getattr(actual, name), getattr(expected, name), tolerance)


def check_against_twin(cube, train=40, guard=2, stride=1, exclude=None, **options):
    """Sweep with the space-time form and its twin, which must agree; returns the sweep."""
    steering, window = gaussian(1, 3, cube[0].size), (train, guard, stride)
    method = fb.methods.BGVCF(**options)
    found = fb.process(cube, steering, method, *window, keep_weights=True, exclude=exclude)
    assert_same_sweep(found, spacetime.sweep(cube, steering, *window, exclude, **options))
    return found
