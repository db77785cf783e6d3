"""Lost pulses, packets and channels, and another radar's pulses."""

import numpy as np
import pytest

import fastbgvcf as fb
from benchmarks.scenes import draw
from fastbgvcf.simulation import Flaws, Scene, Target, simulate
from tests.compare import assert_close
from tests.cubes import LOOK, assert_same, gaussian, look, loss, ridge

MISSING, INTERFERENCE = fb.Fallback.MISSING, fb.Fallback.INTERFERENCE
FLAWS = MISSING | INTERFERENCE
LOOKS = fb.steering_vector([LOOK[0], -0.2], [LOOK[1], 0.15], 16, 6)
LOSSES = {
    "a pulse": np.s_[:, 5],
    "the first pulse": np.s_[:, 0],
    "the last two pulses": np.s_[:, 14:],
    "a packet": np.s_[50:90, 9],
    "a short packet": np.s_[60:63, 9],
    "one channel's packet": np.s_[40:100, 7, 2],
    "a channel": np.s_[:, :, 2],
    "two channels": np.s_[:, :, ::5],
}


def lacking(name):
    """A cube with some zeros, where they are, and the covariance of the whole samples."""
    cube, covariance = ridge(160, 16, 6)
    cube[LOSSES[name]] = 0
    return cube, (cube == 0).reshape(160, -1), covariance


def assert_filters_of(sweep, cube, tolerance=1e-8):
    """The weights give the output from the cube as given, and pass the look as it is recorded."""
    weights, x = sweep.weights.astype(complex).conj(), cube.reshape(len(cube), -1)
    assert_close(np.einsum("cli,ci->cl", weights, x), sweep.output, tolerance)
    passed = np.einsum("cli,li->cl", weights, LOOKS * sweep.gains.repeat(6))
    assert_close(passed, np.ones(passed.shape), tolerance)
    assert abs(weights * (x == 0)[:, None]).max() < 1e-9 * abs(weights).max()


@pytest.mark.parametrize("name", LOSSES)
def test_the_filter_is_near_the_best_for_the_samples_that_are_left(name):
    cube, lost, covariance = lacking(name)
    sweep, cells = fb.process(cube, LOOKS, keep_weights=True), lost.any(axis=1)
    np.testing.assert_array_equal(sweep.fallback & FLAWS, cells * MISSING)
    assert_filters_of(sweep, cube)
    left = ~lost[cells][0]
    weights, rest = sweep.weights[cells, 0][:, left], covariance[np.ix_(left, left)]
    assert loss(weights, LOOKS[0, left], rest).mean() < 1.5
    np.testing.assert_array_equal(fb.process(cube, LOOKS).output, sweep.output)


@pytest.mark.parametrize("name", LOSSES)
def test_a_weak_target_in_a_cell_with_losses_is_the_only_hit(name):
    cube, lost, _ = lacking(name)
    cube[61] += (1.2 * LOOKS[0] * ~lost[61]).reshape(16, 6)
    (hit,) = fb.detect(cube, 1e-8)
    assert (hit.cell, hit.doppler, hit.spatial) == pytest.approx((61, *LOOK), abs=0.02)


@pytest.mark.parametrize("name", ["a pulse", "the last two pulses", "a channel"])
def test_the_statistic_of_noise_keeps_its_level(name):
    whole = fb.process(ridge(160, 16, 6)[0], LOOKS).statistic.mean()
    assert fb.process(lacking(name)[0], LOOKS).statistic.mean() == pytest.approx(whole, rel=0.2)


@pytest.mark.parametrize(("dtype", "tolerance"), [("c16", 1e-8), ("c8", 1e-3)])
@pytest.mark.parametrize("method", ["bgvcf", "lsmi"])
def test_the_weights_apply_to_the_cube_as_given_with_every_flaw_at_once(method, dtype, tolerance):
    flaws = Flaws(
        phase_jitter_deg=3, lost_pulses=[4], dead_channels=[1], lost_packets=2, packet_samples=30
    )
    scene = Scene(cells=160, pulses=16, channels=6, cnr_db=40, flaws=flaws)
    cube = simulate(scene).cube.astype(dtype)
    cube.flags.writeable = False
    sweep = fb.process(cube, LOOKS, method, keep_weights=True)
    assert (sweep.gains != 1).any()
    assert sweep.output.dtype == dtype
    assert_filters_of(sweep, cube, tolerance)


@pytest.mark.parametrize("start", [90, 130, 170])
def test_a_packet_lost_before_compression_is_found_though_it_leaves_no_zeros(start):
    target = Target(cell=start - 20, doppler=0.35, spatial=-0.1, snr_db=3)
    drawn = draw("plain", cells=300, targets=[target])
    drawn.raw[start : start + 40, 6] = 0
    cube = fb.compress(drawn.raw, drawn.replica, taper="hamming")[:300]
    assert cube.all()
    bits = fb.search(cube).fallback
    assert (bits[start - 40 : start + 20] == MISSING).all()
    assert not bits[: start - 65].any()
    assert not bits[start + 45 :].any()
    result = fb.metrics.score(fb.detect(cube, 1e-8), drawn.scene)
    assert (result.found, result.ghosts) == (1, ())


def test_a_burst_of_noise_in_one_pulse_is_left_out():
    cube, _ = ridge(160, 16, 6)
    cube[50:80, 9] += 300 * gaussian(30, 6, seed=7)
    cube[61] += 1.2 * LOOKS[0].reshape(16, 6)
    sweep = fb.process(cube, LOOKS, keep_weights=True)
    assert (sweep.fallback[50:80] == INTERFERENCE).all()
    assert not np.delete(sweep.fallback, np.s_[45:85]).any()
    assert not sweep.weights.reshape(160, 2, 16, 6)[50:80, :, 9].any()
    assert [hit.cell for hit in fb.detect(cube, 1e-8)] == [61]


@pytest.mark.parametrize(
    ("steps", "channels"), [(1, 1), (3, 1), (0.6, 2), (1, 2), (3, 2), (0.6, 6), (1, 6), (3, 6)]
)
def test_a_converters_chance_zeros_are_no_losses(steps, channels):
    cube = np.round(steps * gaussian(300, 16, channels))
    assert (cube == 0).mean() > 0.02
    steering = look(16, channels)
    sweep = fb.process(cube, steering)
    assert not sweep.fallback.any()
    assert_same(sweep, fb.process(cube, steering, repair=False))


def test_a_loss_shows_among_chance_zeros():
    cube = np.round(2 * gaussian(300, 16, 6))
    cube[100:130, 3] = 0
    assert np.flatnonzero(fb.process(cube, LOOKS).fallback).tolist() == list(range(100, 130))


@pytest.mark.parametrize(("gain", "dead"), [(0, (4,)), (1e-3, (4,)), (0.1, ())])
def test_a_channel_far_under_the_others_is_dead(gain, dead):
    cube, _ = ridge(80, 16, 6)
    cube[..., 4] *= gain
    found = fb.search(cube)
    assert found.dead == dead
    assert (found.fallback & FLAWS == MISSING * len(dead)).all()


@pytest.mark.parametrize("name", ["a pulse", "a packet", "a channel"])
def test_no_repair_marks_nothing(name):
    assert not (fb.process(lacking(name)[0], LOOKS, repair=False).fallback & MISSING).any()


@pytest.mark.parametrize("lost", [np.s_[:, ::2], np.s_[:, 2:], np.s_[30:40, 1:]], ids=str)
def test_too_great_a_loss_is_still_marked_and_gives_finite_results(lost):
    cube, _ = ridge(80, 16, 6)
    cube[lost] = 0
    sweep = fb.process(cube, LOOKS)
    assert np.isfinite(sweep.statistic).all()
    np.testing.assert_array_equal(sweep.fallback & MISSING > 0, ~cube.all(axis=(1, 2)))


@pytest.mark.parametrize("pulses", [[0], [7], [7, 8]], ids=str)
def test_a_pulse_that_was_never_sent_is_left_out_though_it_holds_noise(pulses):
    cube, _ = ridge(160, 16, 6)
    cube[61] += 1.2 * LOOKS[0].reshape(16, 6)
    cube[:, pulses] = gaussian(160, len(pulses), 6, seed=7)
    sweep = fb.process(cube, LOOKS, keep_weights=True)
    assert (sweep.fallback == MISSING).all()
    assert not sweep.weights.reshape(160, 2, 16, 6)[:, :, pulses].any()
    assert [hit.cell for hit in fb.detect(cube, 1e-8)] == [61]
