"""A strong echo must not null itself through its range sidelobes."""

from dataclasses import replace

import numpy as np
import pytest

import fastbgvcf as fb
from benchmarks.scenes import scene
from fastbgvcf.kernels.clutter import echoes
from fastbgvcf.simulation import Target, simulate
from tests.compare import assert_close
from tests.reference import spacetime, windows
from tests.reference.cells import oversampling
from tests.reference.scenes import clutter, gaussian, tone

LOOK = fb.steering_vector(0.25, -0.125, 16, 8)  # on a bin of the search


def echo(snr_db, taper, cell=80, cells=400):
    target = Target(cell=cell, doppler=0.25, spatial=-0.125, snr_db=snr_db)
    plain = scene("plain", cells=cells, targets=[target], channel_errors=0)
    return simulate(replace(plain, waveform=replace(plain.waveform, taper=taper))).cube


STATISTICS = {
    "process": lambda cube: 10 * np.log10(fb.process(cube, LOOK).statistic[80]),
    "search": lambda cube: 10 * np.log10(fb.search(cube).statistic[80].max()),
    "detect": lambda cube: fb.detect(cube)[0].snr_db,
}


@pytest.mark.parametrize(
    ("name", "taper", "cell", "cells"),
    [
        ("process", "hamming", 80, 400),
        ("process", "hamming", 80.4, 400),
        ("process", "hamming", 80, 160),
        ("process", None, 80, 400),
        ("search", "hamming", 80.4, 400),
        ("search", "hamming", 80, 160),
        ("search", None, 80, 400),
        ("detect", "hamming", 80.4, 400),
        ("detect", "hamming", 80, 160),
    ],
)
def test_forty_decibels_more_echo_give_nearly_as_much_more_statistic(name, taper, cell, cells):
    weak, strong = (STATISTICS[name](echo(snr_db, taper, cell, cells)) for snr_db in (10, 50))
    assert strong - weak == pytest.approx(40, abs=4)


@pytest.mark.parametrize("snr_db", [20, 25, 30, 35])
def test_an_untapered_echo_keeps_its_statistic_where_its_sidelobes_meet_the_noise(snr_db):
    weak, strong = (STATISTICS["process"](echo(each, None)) for each in (10, snr_db))
    assert strong - weak == pytest.approx(snr_db - 10, abs=3)


@pytest.mark.parametrize("taper", [None, "hamming"])
@pytest.mark.parametrize(
    ("gap", "other_db"), [(0.6, 40), (1.5, 25), (1.5, 45), (-2.2, 35), (3.3, 20)]
)
def test_echoes_that_overlap_in_range_are_both_freed(gap, other_db, taper):
    first = Target(cell=70.3, doppler=0.25, spatial=-0.125, snr_db=45)
    second = Target(cell=70.3 + gap, doppler=-0.2, spatial=0.2, snr_db=other_db)
    truth = scene("plain", cells=200, targets=[first, second])
    cube = simulate(replace(truth, waveform=replace(truth.waveform, taper=taper))).cube
    assert fb.metrics.score(fb.detect(cube), truth).found == 2
    assert 10 * np.log10(fb.process(cube, LOOK).statistic[70]) > 45 + 21 - 6  # 128 samples: 21 dB


@pytest.mark.parametrize("taper", [None, "hamming"])
def test_the_new_filter_has_unit_gain_and_only_the_echos_cells_get_one(taper):
    cube, looks = echo(50, taper), np.stack([LOOK, fb.steering_vector(-0.3, 0.2, 16, 8)])
    sweep, plain = (fb.process(cube, looks, keep_weights=True, repair=x) for x in (True, False))
    assert sweep.statistic[80, 0] > 10 * plain.statistic[80, 0]
    cells, toward = np.nonzero(sweep.statistic != plain.statistic)
    assert set(cells) <= set(range(78, 83 if taper else 100))  # a strong sidelobe is an echo too
    assert not toward.any()
    weights = sweep.weights.conj()
    assert_close(np.einsum("cli,li->cl", weights, looks), np.ones((400, 2)))
    assert_close(np.einsum("cli,ci->cl", weights, cube.reshape(400, -1)), sweep.output)


@pytest.mark.parametrize("blend", [0, 0.9])
@pytest.mark.parametrize(
    ("pulses", "channels", "span"), [pytest.param(12, 5, 3, marks=pytest.mark.bounds), (16, 6, 4)]
)
def test_the_new_filter_against_the_twin(pulses, channels, span, blend):
    sidelobes, ground = 0.01 * gaussian(1, 60), clutter(60, pulses, channels)[0]
    sidelobes[29:32] = 0.1, 1, 0.3
    cube = ground + 1000 * sidelobes[:, None, None] * tone(0.25, -0.2, pulses, channels)
    method = fb.methods.BGVCF(span=span, blend=blend, steps=0)
    grid = fb.search(cube, method=method, train=30, stride=12, bins=(48, 10))
    looks = fb.steering_vector(grid.doppler[:, None], grid.spatial, pulses, channels).reshape(
        480, -1
    )
    sweep, plain = (fb.process(cube, looks, method, 30, 2, 12, repair=x) for x in (True, False))

    cells, band = (
        windows.training(range(24, 36), np.arange(60), 30, 2, sweep.flagged),
        oversampling(cube),
    )
    own = spacetime.fit([cube[cells]], method, band)
    screened = fb.screen(cube)
    strong = [k for k in (30, 29, 31, 28, 32) if screened.radius[k] > 3 * screened.boundary[k]]
    x = cube[strong].reshape(len(strong), -1).T
    cleaned, own = spacetime.without_sidelobes(x, cube[cells], own, method, band)
    assert np.linalg.norm(cleaned - ground[cells]) < 0.2 * np.linalg.norm((cube - ground)[cells])
    expected = plain.statistic.copy()
    expected[28:33] = spacetime.refiltered(cube[28:33], looks, expected[28:33], own)
    np.testing.assert_allclose(sweep.statistic, expected, rtol=1e-5)
    np.testing.assert_allclose(grid.statistic.reshape(60, -1), expected, rtol=1e-4)


def test_an_echo_without_sidelobes_keeps_its_groups_filter():
    cube, look = clutter(60, 12, 5)[0], tone(0.25, -0.2, 12, 5)
    cube[30] += 1000 * look
    sweep, plain = (fb.process(cube, look.ravel(), repair=x) for x in (True, False))
    np.testing.assert_array_equal(sweep.statistic, plain.statistic)


@pytest.mark.parametrize(("power", "sidelobes"), [(0.3, True), (3, False)])
def test_neighbours_too_strong_to_be_sidelobes_keep_their_notch(power, sidelobes):
    """They fill the whole reach of the window, so they train it although they are flagged."""
    cube, look = clutter(96, 12, 5)[0], tone(0.25, -0.2, 12, 5)
    amplitudes = np.sqrt(power * echoes._SIDELOBES) * np.exp(1j * np.arange(13) ** 2)
    amplitudes[6] = 1
    cube[24:37] += 300 * amplitudes[:, None, None] * look
    method = fb.methods.BGVCF(span=3, blend=0)
    sweep, plain = (
        fb.process(cube, look.ravel(), method, 4, 2, 1, repair=x) for x in (True, False)
    )
    assert sweep.fallback[30] & fb.Fallback.UNSCREENED
    assert (sweep.statistic[30] > plain.statistic[30]) == sidelobes
