import numpy as np
import pytest
from scipy.signal import lfilter

import fastbgvcf as fb
from tests.compare import assert_close
from tests.reference import stages
from tests.reference.scenes import gaussian

REFLECTION = np.array([-0.7 + 0.3j, 0.5j, -0.3])


def autoregressive(length):
    poly = np.ones(1)
    for mu in REFLECTION:
        poly = stages.step_up(poly, mu)
    return lfilter([1], poly, gaussian(0, length))


@pytest.mark.parametrize("psi", [0, 1e-4, 1e-2])
@pytest.mark.parametrize(("length", "order"), [(1, 0), (2, 1), (17, 5), (64, 63), (224, None)])
def test_against_the_twin(length, order, psi):
    x = autoregressive(length)
    for found, expected in zip(fb.burg(x, order, psi), stages.burg(x, order, psi), strict=True):
        assert_close(found, expected, 1e-9)


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_without_regularization_it_is_arburg(part):
    arburg = pytest.importorskip("spectrum").arburg
    x = part(autoregressive(100))
    _, error, expected = arburg(x, 30)
    power, reflection = fb.burg(x, 30, 0)
    assert_close(reflection, expected)
    assert_close(power * np.prod(1 - abs(reflection) ** 2), error)


def test_recovers_known_coefficients():
    _, reflection = fb.burg(autoregressive(50_000), 6, 0)
    np.testing.assert_allclose(reflection, np.pad(REFLECTION, (0, 3)), atol=0.015)


@pytest.mark.parametrize("psi", [0, 1e-2])
def test_a_doppler_shift_turns_each_coefficient_by_its_order(psi):
    x, turn = autoregressive(40), np.exp(2j * np.pi * 0.17 * np.arange(40))
    assert_close(fb.burg(x * turn, None, psi)[1], fb.burg(x, None, psi)[1] * turn[1:])


@pytest.mark.parametrize("factor", [1e-14, -1j, 1e14])
def test_units_and_phase_change_the_power_alone(factor):
    x = autoregressive(40)
    (power, reflection), (scaled, same) = fb.burg(x), fb.burg(factor * x)
    assert_close(scaled, abs(factor) ** 2 * power)
    assert_close(same, reflection)


def test_regularization_damps_the_high_orders():
    x = autoregressive(64)
    sizes = [np.linalg.norm(fb.burg(x, None, psi)[1][32:]) for psi in (0, 1e-4, 1e-2)]
    assert sizes[0] > 2 * sizes[1] > 4 * sizes[2]
