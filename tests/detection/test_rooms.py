"""An FMCW radar at rest: a few cells, many fixed reflectors, and strong movers."""

import numpy as np
import pytest

import fastbgvcf as fb
from tests.reference.scenes import gaussian, tone

RARE = 1e-8


def heard(seed, shape, echoes):
    """The range cells of some echoes: rows of cell, Doppler, spatial and total SNR."""
    beats, samples = gaussian(seed, *shape), np.arange(shape[0]) / shape[0]
    for k, (cell, doppler, spatial, snr_db) in enumerate(echoes):
        beat = (
            10 ** (snr_db / 20) / np.sqrt(beats.size) * np.exp(2j * np.pi * cell * samples + k * 1j)
        )
        beats += np.multiply.outer(beat, tone(doppler, spatial, *shape[1:]))
    return fb.range_fft(beats)


def room(seed, shape, reflectors, snr_db):
    """A cube with one mover, and its cell and Doppler."""
    rng = np.random.default_rng(seed)
    mover = rng.uniform([8, 0.2, -0.4, snr_db], [shape[0] - 8, 0.45, 0.4, snr_db])
    fixed = rng.uniform([3, 0, -0.45, 30], [shape[0] - 4, 0, 0.45, 60], (reflectors, 4))
    return heard(seed, shape, [mover, *fixed]), mover[:2]


@pytest.mark.parametrize("movers", [0, 1, 2])
def test_walls_are_fixed_however_many_movers_there_are(movers):
    walls = [(10.25, 0, 0.2, 76), (35.9, 0, 0, 76), (53.8, 0, -0.3, 72)]
    echoes = walls + [(21.0, -0.15, 0.15, 42), (47.6, 0.26, -0.25, 42)][:movers]
    for seed in range(12):
        hits = fb.detect(heard(seed, (128, 32, 4), echoes), RARE)
        assert sorted(hit.cell for hit in hits) == [21, 48][:movers]


@pytest.mark.parametrize(("channels", "snr_db", "draws"), [(1, 70, 15), (2, 75, 30), (8, 60, 100)])
def test_a_strong_mover_is_neither_fixed_nor_taken_for_jitter(channels, snr_db, draws):
    for seed in range(draws):
        cube, (cell, doppler) = room(seed, (64, 32, channels), 20, snr_db)
        hits = fb.detect(cube, RARE)
        assert abs(hits[0].position - cell) < 1
        assert all(abs(hit.doppler - doppler) < 0.02 for hit in hits if hit.snr_db > 18)


@pytest.mark.parametrize("pulses", [2, 3, 4])
def test_a_few_pulses_give_a_movers_doppler_and_strength(pulses):
    for seed in range(15):
        cube, (_, doppler) = room(seed, (64, pulses, 4), 0, 40)
        (hit,) = fb.detect(cube, RARE)
        assert hit.doppler == pytest.approx(doppler, abs=0.015)
        assert 30 < hit.snr_db < 43


@pytest.mark.parametrize("pulses", [2, 3])
def test_a_few_pulses_tell_fixed_reflectors(pulses):
    for seed in range(10):
        hits = fb.detect(room(seed, (64, pulses, 4), 20, 40)[0], RARE)
        assert [hit for hit in hits if abs(hit.doppler) < 0.02] == []


@pytest.mark.parametrize("cell", [1.6, 2.5, 3.5, 61.7, 62.6])
def test_a_mover_at_one_end_does_not_show_at_the_other(cell):
    for seed in range(5):
        hits = fb.detect(heard(seed, (64, 32, 4), [(cell, 0.2, 0.15, 65)]), RARE)
        assert [hit.position for hit in hits] == [pytest.approx(cell, abs=1)]


def test_like_movers_at_both_ends_are_both_listed():
    cube = heard(0, (64, 16, 4), [(3, 0.2, 0.15, 35), (62, 0.2, 0.15, 32)])
    assert [hit.cell for hit in fb.detect(cube, RARE)] == [3, 62]
