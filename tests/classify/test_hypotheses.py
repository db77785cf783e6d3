"""Each of the odds is the difference of two Gaussian log-likelihoods, maximised here by search."""

import itertools

import numpy as np
import pytest

from fastbgvcf.kernels.classify import hypotheses as h
from fastbgvcf.kernels.core.lattice import BURST, FIXED, LEAK, MOVER, likeliest
from tests.reference.detection import surprise

POWERS, THRESHOLD = (0.5, 14.0, 30.0, 4e3), 14.0
PENALTY = THRESHOLD - surprise(THRESHOLD, 1)  # a mover at the threshold ties with noise


def mover(power):
    return surprise(power, 1) + PENALTY


def near(odds):
    return pytest.approx(odds, abs=1e-4)


def test_an_impulse_or_a_tone_takes_its_energy_from_the_noise():
    for power, energy, channels in itertools.product(POWERS, POWERS, (1, 8)):
        impulse = surprise(energy, channels) + PENALTY - energy
        assert h.against_impulse(power, energy, channels) == near(impulse - mover(power) + power)


def test_a_burst_has_one_variance_at_all_dopplers():
    def either(energy, directions):
        return min(surprise(energy, directions, 1), surprise(energy, directions) + PENALTY)

    for power, level, pulses in itertools.product(POWERS, (0.7, 3.0, 200.0), (4, 32)):
        free = pulses - 2  # the tone and its slope take two
        odds = either(level * free + power, free + 1) - either(level * free, free) - mover(power)
        assert h.against_burst(power, level, pulses, THRESHOLD) == near(odds)


def test_an_arrays_errors_have_one_variance_in_all_directions():
    for power, rest, channels in itertools.product(POWERS, POWERS, (4, 16)):
        seen, free = rest + h._PRIOR * h._MISMATCH * 1e5, max(channels - 4.5, 0) + h._PRIOR
        apart = surprise(seen, free) + surprise(power, 1) + h._COMPANION
        odds = surprise(seen + power, free + 1) - apart
        assert h.against_mismatch(power, rest, 1e5, channels) == near(odds)


def test_leaked_clutter_has_the_variance_that_the_cell_predicts():
    for power, variance in itertools.product(POWERS, (1.0, 2.5, 900.0)):
        odds = surprise(power, 1, variance) - mover(power)
        assert h.against_leak(power, variance, THRESHOLD) == near(odds)
    assert h.against_leak(THRESHOLD, 1.0, THRESHOLD) >= 0


@pytest.mark.parametrize(("depth", "share"), [(1, 1 / 50), (h.DEEP, 1 / 50), (0, 1 + 1 / 50)])
def test_a_model_leaks_one_part_in_its_cells_and_all_down_its_notch(depth, share):
    least = 1 + share - 1 / 50
    assert h.leak_variance(300.0, 1.0, float(depth), 50.0) == near(least + h._MARGIN * 300 * share)
    assert h.leak_variance(-3.0, 1.0, float(depth), 50.0) == near(least)


def test_a_sidelobe_has_any_amplitude_up_to_its_bound():
    for power, bound in itertools.product(POWERS, POWERS):
        left = np.min((power**0.5 - np.linspace(0, bound**0.5, 10**5)) ** 2)
        assert h.against_sidelobe(power, bound, THRESHOLD) == near(left - THRESHOLD)


@pytest.mark.parametrize("deviations", [0, 1, 3, 5])
def test_a_notch_is_a_gaussian_that_ends_at_three_deviations(deviations):
    gain = 0.01 * (1 + (deviations / 3) ** 2)
    assert h.against_notch(gain, 0.01) == near((deviations**2 - 9) / 2)


def test_the_lowest_odds_win_and_a_tie_goes_to_the_mover():
    odds = np.full(MOVER, np.inf)
    for kind, value, wins in (LEAK, 0, MOVER), (BURST, -2, BURST), (FIXED, -3, FIXED):
        odds[kind] = value
        assert likeliest(odds) == wins
    odds[LEAK] = -4
    assert likeliest(odds) == LEAK
