import numpy as np
import pytest
from scipy.linalg import toeplitz

import fastbgvcf as fb
from tests.compare import assert_close
from tests.reference import stages
from tests.reference.scenes import gaussian

REFLECTION = 0.25 * gaussian(0, 12)


@pytest.mark.parametrize("order", [0, 1, 12])
@pytest.mark.parametrize("length", [None, 1, 5, 40])
def test_against_the_twin(order, length):
    expected = stages.toeplitz_lags(2.5, REFLECTION[:order], length)
    assert_close(fb.toeplitz_lags(2.5, REFLECTION[:order], length), expected)


def test_dense_yule_walker_gives_the_coefficients_back_and_then_zeros():
    lags = fb.toeplitz_lags(2.5, REFLECTION, 20)
    last = [np.linalg.solve(toeplitz(lags[:m]), -lags[1 : m + 1])[-1] for m in range(1, 20)]
    assert_close(last, np.pad(REFLECTION, (0, 7)))


def test_pivots_are_the_prediction_errors():
    factor = np.linalg.cholesky(toeplitz(fb.toeplitz_lags(2.5, REFLECTION)))
    assert_close(np.diag(factor)[1:] ** 2, 2.5 * np.cumprod(1 - abs(REFLECTION) ** 2))


def test_lags_stay_bounded_when_every_reflection_is_near_one():
    assert abs(fb.toeplitz_lags(1.0, np.full(200, 0.999), 400)).max() <= 1 + 1e-12
