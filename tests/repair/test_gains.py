"""Each pulse's gain, against the one that the simulator drew."""

import numpy as np
import pytest

import fastbgvcf as fb
from benchmarks.scenes import draw
from fastbgvcf.simulation import Flaws, Jammer, Scene, Target, simulate
from tests.compare import assert_close
from tests.cubes import assert_same, gaussian, look, loss

JITTER = Flaws(phase_jitter_deg=3, gain_jitter_db=0.2)
# An error of this size passes 40 dB of clutter at a sixth of the noise.
ACCURATE = 0.004


def drawn_with(seed=0, **changes):
    usual = {"cells": 160, "pulses": 16, "channels": 6, "cnr_db": 40, "targets": ()}
    return simulate(Scene(**usual | changes), seed)


def swept(cube, **options):
    return fb.process(cube, look(*cube.shape[1:]), **options)


def error(found, true):
    """Root mean square, but for a common factor and a steady ramp, which the model absorbs."""
    logs, pulse = np.log(found / true), np.arange(len(true))
    return np.std(logs - np.polyval(np.polyfit(pulse, logs, 1), pulse))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"pulses": 32, "channels": 4},
        {"pulses": 8, "channels": 12},
        {"speed": 0},
        {"crab_deg": 10, "channel_errors": 0.1},
        {"texture_shape": 1.0},
        {"flaws": Flaws(phase_jitter_deg=15, gain_jitter_db=1)},
        {"flaws": Flaws(phase_jitter_deg=3, dead_channels=[0])},
    ],
    ids=lambda changes: " ".join(changes),
)
def test_the_gains_are_recovered(changes):
    drawn = drawn_with(**{"flaws": JITTER} | changes)
    sweep = swept(drawn.cube)
    assert error(sweep.gains, drawn.pulse_gains) < ACCURATE
    assert not (sweep.fallback & fb.Fallback.INTERFERENCE).any()
    assert_close(fb.search(drawn.cube).gains, sweep.gains)


def test_they_are_recovered_from_raw_echoes_in_single_precision():
    drawn = draw("jitter", cells=200)
    assert error(swept(drawn.cube.astype("c8")).gains, drawn.pulse_gains) < ACCURATE


def test_they_have_no_mean_gain_phase_or_doppler():
    logs = np.log(swept(drawn_with(flaws=JITTER).cube).gains)
    assert logs.any()
    assert abs(logs.mean()) < 1e-12
    assert abs(np.polyfit(np.arange(16), logs.imag, 1)[0]) < 1e-12


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"cnr_db": -100},
        {"cells": 48, "pulses": 8, "channels": 2},
        {"pulses": 4, "channels": 12},
        {"speed": 0, "clutter_motion": 0.5},
        {"texture_shape": 1.0, "channel_errors": 0.1},
        {"jammers": [Jammer(spatial=0.2, jnr_db=50)]},
    ],
    ids=lambda changes: " ".join(changes),
)
def test_a_sound_cube_is_left_exactly_as_it_is(changes, seed):
    cube = drawn_with(seed, **changes).cube
    sweep = swept(cube, keep_weights=True)
    assert (sweep.gains == 1).all()
    assert_same(sweep, swept(cube, keep_weights=True, repair=False))
    np.testing.assert_array_equal(
        fb.search(cube).statistic, fb.search(cube, repair=False).statistic
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("flaws", [Flaws(), JITTER], ids=["steady", "jitter"])
@pytest.mark.parametrize("intruder", ["swerving", "jammer"])
def test_a_swerving_target_or_a_jammer_does_not_bend_them(intruder, flaws, seed):
    target = Target(cell=80.3, doppler=0.3, spatial=-0.1, snr_db=65, doppler_walk=0.15)
    changes = {"targets": [target]}
    if intruder == "jammer":
        changes = {"jammers": [Jammer(spatial=0.2, jnr_db=55)]}
    drawn = draw("plain", seed, cells=160, flaws=flaws, **changes)
    gains = swept(drawn.cube).gains
    assert error(gains, drawn.pulse_gains) < (ACCURATE if flaws is JITTER else 1e-15)


def test_the_filter_is_near_the_best_for_the_cube_as_given():
    drawn = drawn_with(flaws=JITTER)
    sweep, steering = swept(drawn.cube, keep_weights=True), look(16, 6)
    true = steering * drawn.pulse_gains.repeat(6)
    assert loss(sweep.weights, true, drawn.covariance).mean() < 1
    assert_close(sweep.weights.conj() @ (steering * sweep.gains.repeat(6)), np.ones(160))
    assert_close(np.sum(sweep.weights.conj() * drawn.cube.reshape(160, -1), axis=1), sweep.output)


def test_no_repair_and_a_fixed_filter_leave_them_at_one():
    cube = drawn_with(flaws=JITTER).cube
    assert (swept(cube, repair=False).gains == 1).all()
    assert (fb.search(cube, repair=False).gains == 1).all()
    assert (swept(cube, method="matched").gains == 1).all()


def test_they_do_not_depend_on_the_units_or_on_a_skipped_cell():
    cube = drawn_with(flaws=JITTER).cube
    gains = swept(cube).gains
    for unit in (1e-12, 1e9j):
        assert_close(swept(cube * unit).gains, gains, 1e-8)
    cube[40] = np.nan
    assert error(swept(cube, skip_invalid=True).gains, gains) < ACCURATE


def test_a_processor_forgets_the_last_cubes_gains():
    plan = fb.Processor((160, 16, 6), look(16, 6))
    sweep = plan(drawn_with(flaws=JITTER).cube)
    assert (plan(gaussian(160, 16, 6), out=sweep).gains == 1).all()
