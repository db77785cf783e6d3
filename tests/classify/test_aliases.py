"""Transmitters that take turns tell a target's speed past the limits of its Doppler."""

import numpy as np
import pytest

import fastbgvcf as fb
from tests.reference.scenes import gaussian, tone

RADAR = fb.Radar(carrier=77e9, prf=1e4)


@pytest.mark.parametrize(("amplitude", "errors"), [(1, 0), (1, 0.1), (10, 0), (10, 0.2)])
@pytest.mark.parametrize(("turns", "receivers"), [(2, 4), (3, 4), (4, 4), (4, 2)])
def test_every_alias_gives_its_own_speed_and_direction(turns, receivers, amplitude, errors):
    channels = turns * receivers
    array = fb.Array(np.arange(channels) / 2, np.repeat(np.arange(turns) / turns, receivers))
    detector = fb.Detector((64, 16, channels), 1e-9, array=array, radar=RADAR)
    for seed, doppler in enumerate(np.linspace(-0.47, 0.47, 6) * turns):
        spatial, cube = 0.13 * seed - 0.3, gaussian(seed, 64, 16, channels)
        gains = np.exp(2j * np.pi * doppler * array.delays) * (
            1 + errors * gaussian(seed, channels)
        )
        cube[30] += amplitude * gains * tone(doppler, spatial, 16, channels)
        (hit,) = detector(cube)
        found = hit.speed_mps / RADAR.speed_mps(1), hit.spatial
        assert found == pytest.approx((doppler, spatial), abs=0.02)
        assert hit.doppler == pytest.approx(doppler - round(doppler), abs=0.02)


@pytest.mark.parametrize("amplitude", [1, 30])
def test_the_slower_alias_is_listed_where_another_direction_fits_the_faster(amplitude):
    """Interleaved transmitters make a cycle of Doppler look like half a cycle of direction."""
    array = fb.Array(np.arange(8) / 2, np.tile([0, 0.5], 4))
    detector = fb.Detector((64, 16, 8), 1e-9, array=array, radar=RADAR)
    for seed, doppler in enumerate(np.linspace(-0.4, 0.4, 10)):
        cube = gaussian(seed, 64, 16, 8)
        cube[30] += amplitude * fb.steering_vector(doppler, 0.1, 16, array=array).reshape(16, 8)
        (hit,) = detector(cube)
        assert hit.speed_mps / RADAR.speed_mps(1) == pytest.approx(doppler, abs=0.02)
