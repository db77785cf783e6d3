"""The measures that a verdict on a tone rests on, against their definitions."""

import numpy as np
import pytest
import scipy.optimize

import fastbgvcf as fb
from fastbgvcf.filtering.grid import make_grid
from fastbgvcf.kernels.classify.lobes import pattern
from fastbgvcf.kernels.classify.tones import lowest_gain, runs_on
from fastbgvcf.kernels.core.lattice import deepest, notch_bounds
from fastbgvcf.kernels.detection.rivals import doppler_floor
from fastbgvcf.kernels.detection.tuning import NOTCH, VALLEY
from fastbgvcf.kernels.detection.verdicts import is_burst
from tests.reference import detection as twin
from tests.reference.conditioning import middle
from tests.reference.scenes import gaussian


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_the_pattern_is_the_squared_correlation_of_two_responses(axes):
    rng = np.random.default_rng(axes)
    array = fb.Array(rng.uniform(0, 1, (6, axes)), gains=gaussian(0, 6))
    aperture = make_grid(4, (True,) * 5 + (False,), array, None).aperture
    for a, b in rng.uniform(-1, 1, (10, 2, 4)):
        one, other = (twin.steering(aperture, 1, np.r_[0, x[1 : 1 + axes]]) for x in (a, b))
        expected = abs(np.vdot(one, other) / np.vdot(one, one)) ** 2
        assert pattern(aperture, a, b) == pytest.approx(expected)


def test_the_measures_along_doppler_in_a_bins_direction(memory):
    lattice = make_grid(6, (True,) * 3, None, None).lattice
    gains, arena = abs(gaussian(0, len(lattice.doppler), len(lattice.directions))), memory.arena()
    for place, (row, direction) in enumerate(np.ndindex(gains.shape)):
        column = np.roll(gains[:, direction], -row)
        sides = column, np.roll(column[::-1], 1)
        foot = min(side[np.argmax(np.diff(side, append=np.inf) > 0)] for side in sides)
        assert notch_bounds(gains.ravel(), lattice, place) == (foot, column.max())
        assert gains.flat[deepest(gains.ravel(), lattice, place)] == column.min()
        assert doppler_floor(gains.ravel(), place, gains.shape[1], arena) == middle(column)


@pytest.mark.parametrize("size", [1, 8, 33])
def test_a_burst_lifts_over_half_of_a_plane(size):
    powers = abs(gaussian(0, size))
    for limit in powers:
        assert is_burst(powers, 0.999 * limit) == (np.mean(powers >= limit) > 0.5)


@pytest.mark.parametrize("stretch", [1.0, 4.0])
@pytest.mark.parametrize("coordinates", [1, 2, 4])
def test_the_floor_and_the_walls_of_a_notch(memory, coordinates, stretch):
    white = gaussian(coordinates, 6, 1 + coordinates)
    gram, arena = memory.put(white.conj().T @ white), memory.arena()
    s, slopes = white[:, 0], white[:, 1:] * np.r_[stretch, np.ones(coordinates - 1)]
    gain = np.vdot(s, s).real

    def moved(step):  # with a price on the step, as the slopes hold only nearby
        return np.linalg.norm(s + slopes @ step) ** 2 + gain * step @ step

    floor = scipy.optimize.minimize(moved, np.zeros(coordinates)).fun
    assert lowest_gain(gram, stretch, arena) == pytest.approx(floor, rel=1e-6)
    flattest = np.linalg.eigvalsh((slopes.conj().T @ slopes).real)[0]
    least = max(flattest / (VALLEY * np.pi**2 / 3), gain / NOTCH)
    assert [runs_on(gram, share * least, stretch, arena) for share in (0.99, 1.01)] == [False, True]
