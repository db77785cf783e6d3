import numpy as np
import pytest
from scipy.linalg import toeplitz

import fastbgvcf as fb
from tests.compare import assert_close
from tests.reference import stages
from tests.reference.scenes import gaussian


@pytest.mark.parametrize("size", [1, 2, 3, 8, 9, 224])
@pytest.mark.parametrize("decay", [0.5, 1.0, 1.1], ids=["middle rows", "any", "outer rows"])
def test_against_row_sums(size, decay):
    lags = gaussian(size, size) * decay ** np.arange(size)
    assert_close(fb.brauer_radius(lags), stages.dense_brauer_radius(lags))
    assert_close(stages.brauer_radius(lags), stages.dense_brauer_radius(lags))


@pytest.mark.parametrize("size", [2, 3, 5, 32])
def test_the_disc_holds_every_eigenvalue(size):
    x = gaussian(size, 30, size) + np.linspace(0, 5, 30)[:, None] * np.exp(1j * np.arange(size))
    lags = fb.toeplitz_lags(*fb.burg(x))
    for row, radius in zip(lags, fb.brauer_radius(lags), strict=True):
        assert abs(np.linalg.eigvalsh(toeplitz(row)) - row[0]).max() <= radius * (1 + 1e-12)


def test_an_odd_size_can_beat_the_largest_row_sum():
    assert fb.brauer_radius([3, 1, 0]) == pytest.approx(np.sqrt(2))
