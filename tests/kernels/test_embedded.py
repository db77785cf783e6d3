"""The public kernels, called from a user's own parallel loop."""

import numba
import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.kernels import embedded
from tests.reference import stages
from tests.reference.scenes import clutter, gaussian


@numba.njit(parallel=True)
def users_loop(x, bases, order):
    lags, radii, values = np.empty(x.shape, np.complex128), np.empty(len(x)), np.empty(len(x))
    for k in numba.prange(len(x)):
        power, reflection = embedded.burg(x[k], order, 1e-4)
        lags[k] = embedded.toeplitz_lags(power, reflection, x.shape[1])
        radii[k] = embedded.brauer_radius(lags[k])
        values[k] = embedded.vcf(bases[k, :, :2], bases[k, :, 2:])
    return lags, radii, values


@pytest.mark.bounds
@pytest.mark.parametrize(("length", "order"), [(1, 0), (9, 8), (40, 7), (300, 299)])
def test_the_stages_inside_a_prange_match_their_twins(length, order):
    x, bases = gaussian(0, 5, length), gaussian(1, 5, length + 5, 5)
    lags, radii, values = users_loop(x, bases, order)
    for k in range(len(x)):
        expected = stages.fitted_lags(x[k], order)
        np.testing.assert_allclose(lags[k], expected, atol=1e-10)
        assert radii[k] == pytest.approx(stages.brauer_radius(expected))
        assert values[k] == pytest.approx(stages.vcf(bases[k, :, :2], bases[k, :, 2:]))


def test_bad_input_in_one_iteration_gives_nan_there_alone():
    x, bases = gaussian(0, 4, 12), gaussian(1, 4, 12, 5)
    x[1, 3], bases[2, :, 0], bases[3, 0, 4] = np.nan, bases[2, :, 1], np.inf
    _, radii, values = users_loop(x, bases, 5)
    assert np.isnan(radii).tolist() == [False, True, False, False]
    assert np.isnan(values).tolist() == [False, False, True, True]
    for order in (-1, 12):
        assert np.isnan(users_loop(x, bases, order)[1]).all()


def test_other_layouts_and_precisions():
    x = gaussian(0, 40).astype(np.complex64)[::2]
    x.flags.writeable = False
    for ours, theirs in zip(
        embedded.burg(x, 6, 0), stages.burg(x.astype(complex), 6, 0), strict=True
    ):
        np.testing.assert_allclose(ours, theirs)


@pytest.mark.parametrize(
    ("shape", "span"),
    [((30, 8, 4), 3), ((5, 40, 1), 12), ((60, 3, 17), 3), ((40, 64, 2), 1), ((40, 8, 24), 4)],
)
def test_weights_solve_the_methods_dense_covariance(shape, span):
    cells, look = clutter(*shape)[0], gaussian(1, shape[1] * shape[2])
    method = fb.methods.BGVCF(screen=False, span=span, blend=0)
    solved = np.linalg.solve(fb.clutter_covariance(cells, method), look)
    np.testing.assert_allclose(
        embedded.weights(cells, look, span), solved / np.vdot(look, solved), rtol=1e-6, atol=1e-9
    )


def test_weights_from_bad_input_are_nan():
    cells, look = clutter(30, 8, 4)[0], fb.steering_vector(0.3, 0, 8, 4)
    for arguments in [
        (cells, look, 0),
        (cells, look, 9),
        (cells, look[:-1], 3),
        (cells, look * 0, 3),
        (cells[:0], look, 3),
        (cells * np.nan, look, 3),
    ]:
        assert np.isnan(embedded.weights(*arguments)).all()


@numba.njit(parallel=True)
def users_descent(bases, starts, weights):
    values, slopes, ends = np.empty(len(bases)), np.empty_like(starts), np.empty_like(starts)
    for k in numba.prange(len(bases)):
        value, slope = embedded.vcf_gradient(bases[k], starts[k], weights)
        values[k], slopes[k] = value, slope
        ends[k] = embedded.vcf_descent(bases[k], starts[k], weights, 0.2, 3)
    return values, slopes, ends


def test_the_gradient_and_the_descent_inside_a_prange_match_the_batched_ones():
    bases, starts = (np.linalg.qr(gaussian(0, *shape, 11, 3)).Q for shape in ((5, 4), (5,)))
    weights = np.array([1.0, 0, 2, 3])
    expected = (
        *fb.vcf_gradient(bases, starts, weights),
        fb.vcf_descent(bases, starts, weights, 0.2, 3),
    )
    bases[3, 2] *= 2
    starts[4, 0, 0] = np.nan
    for found, wanted in zip(users_descent(bases, starts, weights), expected, strict=True):
        np.testing.assert_array_equal(found[:3], wanted[:3])
        assert np.isnan(found[3:]).all()
    assert np.isnan(users_descent(bases, starts, -weights)[0]).all()


def test_real_bases_descend_to_a_real_one_from_their_mean():
    bases = np.linalg.qr(gaussian(0, 4, 11, 3).real).Q
    np.testing.assert_array_equal(embedded.vcf_descent(bases), fb.vcf_descent(bases), strict=True)
