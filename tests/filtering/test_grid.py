"""A grid of looks takes its own path; it must equal the same looks in a list."""

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.methods import BGVCF, LSMI
from tests.reference.scenes import clutter, with_targets


@pytest.mark.bounds
@pytest.mark.parametrize(
    "method", [BGVCF(), BGVCF(span=1), BGVCF(span=7), BGVCF(blend=0.9), LSMI()], ids=repr
)
@pytest.mark.parametrize(("dopplers", "angles", "stride"), [(1, 1, 1), (5, 8, 3), (9, 19, 1)])
def test_a_grid_equals_its_steering_vectors(method, dopplers, angles, stride):
    cube = with_targets(clutter(45, 7, 3)[0], [20])
    found = fb.search(cube, method=method, train=24, stride=stride, bins=(dopplers, angles))
    steering = fb.steering_vector(found.doppler[:, None], found.spatial, 7, 3)
    expected = fb.process(cube, steering, method, 24, 2, stride).statistic
    np.testing.assert_allclose(found.statistic, expected, rtol=1e-6)


@pytest.mark.parametrize("blend", [0, 0.9])
def test_the_grid_keeps_its_digits_in_a_deep_notch(blend):
    cube, method = clutter(50, 8, 4, cnr_db=90)[0], BGVCF(span=4, blend=blend)
    found = fb.search(cube, method=method)
    steering = fb.steering_vector(found.doppler[:, None], found.spatial, 8, 4)
    np.testing.assert_allclose(found.statistic, fb.process(cube, steering, method).statistic, 1e-3)


@pytest.mark.parametrize("blend", [0, 0.9])
@pytest.mark.parametrize(
    ("pulses", "dopplers"), [(16, 32), (37, 74), (45, 27), (64, 128), (21, 47)]
)
def test_doppler_bins_of_any_count_equal_their_steering_vectors(pulses, dopplers, blend):
    cube, method = clutter(50, pulses, 3)[0], BGVCF(span=3, blend=blend)
    found = fb.search(cube, method=method, bins=(dopplers, 5))
    steering = fb.steering_vector(found.doppler[:, None], found.spatial, pulses, 3)
    np.testing.assert_allclose(found.statistic, fb.process(cube, steering, method).statistic, 1e-5)


@pytest.mark.parametrize("blend", [0, 0.9])
@pytest.mark.parametrize(("channels", "angles"), [(7, 16), (8, 32), (9, 24), (7, 15)])
def test_spatial_bins_of_any_count_equal_their_steering_vectors(channels, angles, blend):
    cube, method = clutter(50, 6, channels)[0], BGVCF(blend=blend)
    found = fb.search(cube, method=method, bins=(5, angles))
    steering = fb.steering_vector(found.doppler[:, None], found.spatial, 6, channels)
    np.testing.assert_allclose(found.statistic, fb.process(cube, steering, method).statistic, 1e-5)
