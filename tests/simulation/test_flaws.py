from dataclasses import replace

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.simulation import Flaws, Jammer, Scene, Waveform, simulate

CELLS = Scene(pulses=6, channels=4, targets=(), patches=16)
RAW = replace(CELLS, waveform=Waveform(duration=2e-6, sample_rate=10e6))
either = pytest.mark.parametrize("scene", [CELLS, RAW], ids=["cells", "raw"])


def flawed(scene, **flaws):
    return simulate(replace(scene, flaws=Flaws(**flaws)))


@either
def test_jitter_multiplies_the_echoes_alone(scene):
    scene = replace(scene, jammers=[Jammer(spatial=0.1)])
    drawn = flawed(scene, phase_jitter_deg=10, gain_jitter_db=1)
    rest = simulate(replace(scene, cnr_db=-300)).raw
    echoes = (simulate(scene).raw - rest) * drawn.pulse_gains[:, None]
    np.testing.assert_allclose(drawn.raw, echoes + rest, atol=1e-8)


def test_jitter_has_its_deviations():
    scene = replace(CELLS, cells=1, pulses=4000)
    gains = flawed(scene, phase_jitter_deg=3, gain_jitter_db=0.5).pulse_gains
    assert np.angle(gains, deg=True).std() == pytest.approx(3, rel=0.05)
    assert np.std(20 * np.log10(abs(gains))) == pytest.approx(0.5, rel=0.05)


def test_the_truth_includes_the_jitter():
    drawn = flawed(Scene(), phase_jitter_deg=10)
    gains, steady = drawn.pulse_gains.repeat(10), simulate()
    np.testing.assert_allclose(drawn.steering, steady.steering * gains)
    expected = steady.covariance * np.outer(gains, gains.conj())
    np.testing.assert_allclose(drawn.covariance, expected, atol=1e-6)


def test_ripple_limits_the_cancellation_of_a_jammer():
    scene = replace(RAW, channels=200, cnr_db=-300, jammers=[Jammer(spatial=0, jnr_db=80)])
    raw = flawed(scene, ripple=0.02).raw
    residual = raw - raw.mean(axis=2, keepdims=True)
    assert residual.std() / raw.std() == pytest.approx(0.02, rel=0.1)


@either
def test_what_is_lost_is_zero_and_the_rest_is_untouched(scene):
    drawn = flawed(scene, lost_pulses=[2], dead_channels=np.array([0, 3]))
    expected = simulate(scene).raw
    expected[:, 2] = expected[..., [0, 3]] = 0
    np.testing.assert_array_equal(drawn.raw, expected)
    np.testing.assert_array_equal(drawn.lost, expected == 0)


@either
def test_a_packet_is_a_run_of_one_pulse(scene):
    samples, pulses, channels = np.nonzero(flawed(scene, lost_packets=1, packet_samples=9).raw == 0)
    assert (np.ptp(samples), np.ptp(pulses), len(channels)) == (8, 0, 9 * 4)


@either
def test_impulses_strike_single_samples_from_one_direction(scene):
    added = flawed(scene, impulses=3, impulse_db=20).raw - simulate(scene).raw
    struck = added[added.any(axis=2)]
    np.testing.assert_allclose(abs(struck), np.full((3, 4), 10))
    assert np.linalg.matrix_rank(struck, 1e-6) == 1


@pytest.mark.parametrize(
    ("name", "value"),
    [("lost_pulses", 1), ("lost_pulses", [6]), ("dead_channels", [-1]), ("impulses", 0.5)],
)
def test_a_bad_flaw_is_named(name, value):
    with pytest.raises(fb.InputError, match=name):
        flawed(CELLS, **{name: value})
