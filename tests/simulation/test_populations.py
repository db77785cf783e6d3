"""The transmit beam, sparse ground and columns of targets."""

from dataclasses import replace

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.simulation import Scene, Target, Waveform

CHIRP = Waveform(duration=1e-6, sample_rate=10e6)
LEADER = Target(cell=10, doppler=0.2, spatial=0.1, snr_db=7)


def array_factor(azimuth_deg, elements, pointing_deg):
    sines = np.sin(np.radians(azimuth_deg)) - np.sin(np.radians(pointing_deg))
    return abs(np.exp(1j * np.pi * np.outer(sines, range(elements))).mean(axis=1)) ** 2


@pytest.mark.parametrize("waveform", [None, CHIRP])
def test_the_clutter_comes_from_the_transmit_beam_and_keeps_its_power(waveform):
    scene = Scene(cells=9, pulses=1, channels=6, altitude=0, targets=(), cnr_db=30, patches=400)
    scene = replace(scene, beam_elements=5, beam_deg=25, waveform=waveform)
    azimuth = np.linspace(-90, 90, 2001)
    gain = array_factor(azimuth, 5, 25)
    looks = fb.steering_vector(0, np.sin(np.radians(azimuth)) / 2, 1, 6)
    seen = fb.simulate(scene).covariance_at(4)
    np.testing.assert_allclose(seen[:, 0] / seen[0, 0], gain @ looks / gain.sum(), atol=0.01)
    even = fb.simulate(replace(scene, beam_elements=1)).covariance_at(4)
    assert seen[0, 0] == pytest.approx(even[0, 0])


def test_sparse_ground_lies_on_the_ground_and_is_lit_by_the_beam():
    scene = Scene(altitude=500, slant_range=200, waveform=CHIRP, beam_elements=3, beam_deg=-10)
    points = scene.sparse_ground(300, (20, 30), seed=1)
    cell, azimuth, level = np.transpose([(x.cell, x.azimuth_deg, x.cnr_db) for x in points])
    assert 500 <= scene.radar.range_m(cell.min()) < 530
    at_peak = level - 10 * np.log10(array_factor(azimuth, 3, -10))
    assert [at_peak.min(), at_peak.max()] == pytest.approx([20, 30], abs=0.3)
    assert (
        points == scene.sparse_ground(300, (20, 30), seed=1) != scene.sparse_ground(300, (20, 30))
    )
    assert len(Scene(discretes=Scene().sparse_ground(9, (0, 9))).discretes) == 9


def test_a_column_follows_its_leader():
    column = LEADER.column(400, gap=(2, 5), spread=0.01, seed=3)
    steps = np.diff([(x.cell, x.doppler, x.spatial, x.snr_db) for x in column], axis=0)
    assert (column[0], len(column), LEADER.column(1)) == (LEADER, 400, (LEADER,))
    assert [steps[:, 0].min(), steps[:, 0].max()] == pytest.approx([2, 5], abs=0.1)
    assert steps[:, 1:].std(axis=0) == pytest.approx([0.01, 0.01, 0], rel=0.15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Scene(beam_elements=0), "beam_elements"),
        (lambda: Scene(beam_deg=120), "beam_deg"),
        (lambda: Scene().sparse_ground(3, 40), "cnr_db must be a pair"),
        (lambda: LEADER.column(3, gap=(5, 2)), "gap must be a pair"),
        (lambda: LEADER.column(3, gap=(-1, 2)), "least gap"),
        (lambda: LEADER.column(0), "count"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(fb.InputError, match=message):
        call()
