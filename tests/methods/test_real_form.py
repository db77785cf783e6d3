import numpy as np
import pytest
from scipy.linalg import toeplitz

from fastbgvcf.kernels.methods.published import real_form
from tests.compare import assert_close
from tests.reference.scenes import gaussian
from tests.reference.stages import fitted_lags


@pytest.mark.parametrize("size", [1, 2, 9, 20])
def test_real_form_is_the_toeplitz_matrix_in_other_coordinates(memory, size):
    lags = np.array([fitted_lags(x) for x in gaussian(0, 3, size)])
    out = memory.blank(size, size, float)
    real_form(memory.put(lags.T), 2, out, memory.arena())
    axes = (np.eye(size) + 1j * np.eye(size)[::-1]) / np.sqrt(2)
    assert_close(memory.get(out), axes.conj().T @ toeplitz(lags[2]) @ axes)
