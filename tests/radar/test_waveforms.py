import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

import fastbgvcf as fb


@pytest.mark.parametrize(
    ("bandwidth", "interval", "start", "stop"),
    [(2e5, "positive", 0, 2e5), (-2e5, "positive", 2e5, 0), (2e5, "symmetric", -1e5, 1e5)],
)
def test_a_chirp_sweeps_its_interval(bandwidth, interval, start, stop):
    time = np.arange(50) / 1e6
    i, q = (scipy.signal.chirp(time, start, 50e-6, stop, phi=phase) for phase in (0, -90))
    pulse = fb.chirp(50e-6, bandwidth, 1e6, interval=interval)
    assert_allclose(pulse / pulse[0], i + 1j * q, atol=1e-9)


def test_an_unknown_interval():
    with pytest.raises(fb.InputError, match="interval must be"):
        fb.chirp(50e-6, 2e5, 1e6, interval="matlab")
