import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.radar.steering import wrapped
from tests.compare import assert_close


def test_channels_vary_fastest_and_the_exponent_is_positive():
    assert_close(fb.steering_vector(0.25, 0.5, pulses=3, channels=2), [1, -1, 1j, -1j, -1, 1])


def test_frequencies_broadcast():
    doppler, spatial = np.array([0.1, -0.3, 0.5]), [0, 0.2]
    expected = [[fb.steering_vector(d, s, 5, 4) for s in spatial] for d in doppler]
    assert_close(fb.steering_vector(doppler[:, None], spatial, 5, 4), expected)


def test_a_vector_peaks_in_its_own_fourier_bin():
    expected = np.zeros((8, 4))
    expected[3, -1] = 32
    assert_close(np.fft.fft2(fb.steering_vector(3 / 8, -1 / 4, 8, 4).reshape(8, 4)), expected)


def test_wrapping_keeps_the_vector():
    frequency = np.array([-1.25, -0.5, 0.2, 0.5, 7.75])
    assert_close(wrapped(frequency), [-0.25, -0.5, 0.2, -0.5, -0.25])
    assert_close(
        fb.steering_vector(wrapped(frequency), 0, 5, 2), fb.steering_vector(frequency, 0, 5, 2)
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 0, 0, 4), "pulses .* got 0"),
        ((0, 0, 4, 2.0), "channels must be a whole number"),
        ((np.nan, 0, 4, 4), "doppler must be finite"),
        ((0, 1j, 4, 4), "spatial must hold real numbers"),
        (([0, 0.1], [0, 0.1, 0.2], 4, 4), r"doppler \(2,\) and spatial \(3,\)"),
    ],
)
def test_errors_name_the_argument(arguments, message):
    with pytest.raises(fb.InputError, match=message):
        fb.steering_vector(*arguments)
