"""The ridge's formula, its slopes and the variance of a peak about it, by finite differences."""

import numpy as np
import pytest

from fastbgvcf.kernels.clutter.ground import against_ridge
from fastbgvcf.kernels.clutter.ridge import PARAMETERS, Frame, misfit
from fastbgvcf.kernels.core.lattice import PEAK
from fastbgvcf.radar.steering import wrapped
from tests.reference import detection as twin


def measured(parameters, frame, peak):
    slopes = np.empty(PARAMETERS)
    return *misfit(np.r_[parameters, 2 * np.exp(parameters[-1])], frame, peak, slopes), slopes


@pytest.mark.parametrize("seed", range(8))
def test_the_misfit_its_slopes_and_its_variance(seed):
    rng, peak = np.random.default_rng(seed), np.zeros(1, PEAK)[0]
    parameters = rng.uniform([-2, -2, -2, -0.1, 0, -1], [2, 2, 2, 0.1, 0.4, 1])
    frame = Frame((0.25, 0.5 * (seed % 2)), (0.0, 0.0), 16, 200)
    look, root = rng.uniform([-8, -2, -0.6], [8, 2, 0.6]), 0.1 * rng.standard_normal((3, 3))
    peak["cell"], peak["variance"] = rng.integers(200), 3
    peak["look"][:3], peak["covariance"][:3, :3] = look, root @ root.T

    def apart(parameters, look):
        return look[0] / 16 - twin.ridge(parameters, *look[1:] * frame.scales, peak["cell"] / 200)

    error, variance, slopes = measured(parameters, frame, peak)
    assert error == pytest.approx(wrapped(apart(parameters, look)))
    assert slopes == pytest.approx(-twin.slopes(lambda x: apart(x, look), parameters), abs=1e-7)
    moved = twin.slopes(lambda x: apart(parameters, x), look) @ root
    assert variance == pytest.approx(3 * moved @ moved)


@pytest.mark.parametrize("p", [-0.9, -0.55, 0.1, 0.7])
@pytest.mark.parametrize("period", [0.6, 1.0, 2.0])
def test_a_fixed_point_is_on_the_ridge_through_any_grating_lobe(p, period):
    parameters, peak = np.array([0.37, 0, 0.2, 0, 0.05, 0]), np.zeros(1, PEAK)[0]
    peak["look"][:2] = 16 * twin.ridge(parameters, p, 0, 0), (p + period) / 0.25
    error, _, slopes = measured(parameters, Frame((0.25, 0.0), (period, 0.0), 16, 200), peak)
    assert (error, slopes[0]) == pytest.approx((0, p), abs=1e-9)


def test_the_odds_are_those_of_a_gaussian_against_an_even_spread():
    errors = np.linspace(-0.5, 0.5, 400, endpoint=False)
    density = np.exp([-against_ridge(error, 0.03**2) for error in errors])
    assert (density.mean(), np.mean(density * errors**2)) == pytest.approx((1, 0.03**2))
