"""Assertions that the tests of kernels and methods share."""

import numpy as np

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
