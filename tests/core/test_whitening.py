import numpy as np
import pytest

from fastbgvcf.kernels.core.whitening import (
    log_determinant,
    new_whitener,
    whiten,
    whiten_adjoint,
)
from tests.compare import assert_close
from tests.reference import model
from tests.reference.scenes import clutter, gaussian


def applied(memory, kernel, whitener, x):
    out = memory.blank(*x.shape)
    kernel(whitener, memory.put(x), out)
    return memory.get(out)


@pytest.mark.parametrize(
    ("pulses", "channels", "span"), [(1, 1, 1), (6, 3, 1), (9, 5, 4), (4, 3, 4), (12, 1, 5)]
)
def test_against_the_dense_extension(memory, pulses, channels, span):
    size, x = span * channels, gaussian(1, pulses * channels, 37)
    block = model.covariances(gaussian(0, 3 * size, size))
    whitener, _ = new_whitener(memory.put(block), channels, memory.arena())
    dense = model.whitener(block, pulses, channels)
    assert_close(applied(memory, whiten, whitener, x), dense @ x)
    assert_close(applied(memory, whiten_adjoint, whitener, x), dense.conj().T @ x)
    volume = -np.linalg.slogdet(model.precision(block, pulses, channels)).logabsdet
    assert log_determinant(whitener, pulses) == pytest.approx(volume)


def test_the_extension_keeps_a_stationary_covariance_within_the_span(memory):
    _, truth = clutter(1, 8, 3)
    whitener, _ = new_whitener(memory.put(truth[:9, :9]), 3, memory.arena())
    dense = applied(memory, whiten, whitener, np.eye(24, dtype=complex))
    pulse = np.arange(24) // 3
    band = abs(pulse[:, None] - pulse) < 3
    assert_close(np.linalg.inv(dense.conj().T @ dense)[band], truth[band])
