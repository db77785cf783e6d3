"""Cubes as the field gives them: cut short, oversampled, with weak ground or with convoys."""

from dataclasses import replace

import numpy as np
import pytest

import fastbgvcf as fb
from benchmarks.scenes import draw, scene, tally
from fastbgvcf.simulation import Jammer, Target, Waveform
from tests.reference.scenes import gaussian, tone

RARE = 1e-8


def mover(cell, snr_db):
    return Target(cell=cell, doppler=0.3, spatial=0.05, snr_db=snr_db)


@pytest.mark.parametrize("kept", [slice(0, 7), slice(8, 16)], ids=["end", "start"])
def test_a_cpi_that_was_cut_short_gives_the_hits_of_its_pulses(kept):
    cube = draw("plain", cells=160, targets=[mover(80, 10)]).cube
    cut = np.zeros_like(cube)
    cut[:, kept] = cube[:, kept]
    radar = fb.Radar(prf=1000)
    (hit,) = fb.detect(cut, RARE, radar=radar, time=1.0)
    assert [hit] == fb.detect(cube[:, kept], RARE, radar=radar, time=1 + kept.start / 1000)
    assert hit.cell == 80


@pytest.mark.parametrize(
    "spoil", [lambda x: gaussian(1, *x.shape), np.negative], ids=["unsent", "sign"]
)
def test_a_pulse_that_fits_no_cell_is_left_out(spoil):
    cube = draw("plain", cells=160, targets=[mover(80, 3)]).cube.copy()
    cube[:, 6] = spoil(cube[:, 6])
    assert [hit.cell for hit in fb.detect(cube, RARE)] == [80]
    assert abs(fb.search(cube).gains - 1).max() < 0.01


@pytest.mark.parametrize("snr_db", [10, 40])
def test_a_main_lobe_far_wider_than_the_guards(snr_db):
    pulse = Waveform(duration=5e-6, sample_rate=25e6)
    (hit,) = fb.detect(draw("plain", waveform=pulse, targets=[mover(200, snr_db)]).cube, RARE)
    assert hit.position == pytest.approx(200, abs=1.5)


@pytest.mark.parametrize("gap", [45, 70])
def test_a_strong_echo_does_not_mask_a_weaker_one(gap):
    drawn = draw("plain", cells=280, targets=[mover(110, 45), mover(110 + gap, 22)])
    assert [hit.cell for hit in fb.detect(drawn.cube, RARE)] == [110, 110 + gap]


def test_weak_ground_is_still_ground():
    found, false_alarms = tally("discretes", range(3), cells=200, cnr_db=10)
    assert found > 0.9
    assert false_alarms <= 1


def test_a_jammer_does_not_make_a_standing_radars_reflectors_move():
    truth = replace(
        scene("at rest", cells=200, cnr_db=30), jammers=[Jammer(spatial=0.42, jnr_db=45)]
    )
    assert min(abs(hit.doppler) for hit in fb.detect(fb.simulate(truth).cube, RARE)) > 0.05


def test_several_echoes_with_no_doppler_are_walls_even_without_clutter():
    cube = gaussian(0, 100, 32, 4)
    for cell, doppler, spatial in (20, 0, 0.1), (50, 0, -0.2), (70, 0.2, 0.3):
        cube[cell] += 10 * tone(doppler, spatial, 32, 4).reshape(32, 4)
    hits = fb.detect(cube, RARE, keep_clutter=True)
    assert sorted((hit.cell, hit.clutter) for hit in hits) == [(20, True), (50, True), (70, False)]


@pytest.mark.parametrize("doppler", [0.49, 0.497, -0.497])
def test_time_multiplexing_keeps_its_angle_at_the_ends_of_the_band(doppler):
    array = fb.Array(np.arange(12) / 2, np.repeat([0, 1 / 3, 2 / 3], 4))
    cube = gaussian(0, 80, 16, 12)
    cube[40] += 10 * fb.steering_vector(doppler, 0.1, 16, array=array).reshape(16, 12)
    (hit,) = fb.detect(cube, RARE, array=array)
    assert (hit.doppler, hit.spatial) == pytest.approx((doppler, 0.1), abs=0.002)


@pytest.mark.parametrize("channels", [2, 4])
def test_the_ripple_of_a_model_of_noise_is_not_ground(channels):
    sample, chirp, channel = np.ogrid[:128, :16, :channels]
    for seed in range(60):
        rng = np.random.default_rng(seed)
        beat, doppler, spatial = rng.uniform([0.15, 0.1, -0.4], [0.4, 0.9, 0.4])
        beats = 3 * np.exp(2j * np.pi * (beat * sample + doppler * chirp + spatial * channel))
        beats += rng.standard_normal((*beats.shape, 2)) @ [1, 1j] / np.sqrt(2)
        assert fb.detect(fb.range_fft(beats)), seed
