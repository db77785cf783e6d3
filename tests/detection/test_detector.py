"""The plan from raw samples to hits."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import fastbgvcf as fb
from benchmarks.scenes import draw
from fastbgvcf.simulation import Flaws, Scene, Target, Waveform, simulate
from tests.cubes import gaussian, look, ridge


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("taper", [None, "hamming"])
def test_it_equals_detect_after_compress_on_each_cpi_of_a_stream(taper, dtype):
    stream = [draw(name, cells=120) for name in ("plain", "lost pulse", "jitter", "plain")]
    options = {"radar": stream[0].scene.radar, "train": 32, "cells": (0, 119), "keep_clutter": True}
    plan = fb.Detector(stream[0].raw.shape, 1e-7, replica=stream[0].replica, taper=taper, **options)
    for drawn in stream:
        raw, exclude = drawn.raw.astype(dtype), np.arange(len(drawn.raw)) >= 120
        cube = fb.compress(raw, drawn.replica, taper=taper)
        hits = plan(raw, exclude=exclude, time=2.0)
        assert hits
        assert hits == fb.detect(cube, 1e-7, exclude=exclude, time=2.0, **options)
        np.testing.assert_array_equal(raw, drawn.raw.astype(dtype))


@pytest.mark.parametrize("down", [False, True], ids=["up", "down"])
@pytest.mark.parametrize("real", [False, True], ids=["complex", "real"])
def test_it_equals_detect_after_the_range_fft(real, down):
    sweep = Waveform(duration=32e-6, sample_rate=5e6, fmcw=True, real=real, down=down)
    scene = Scene(
        cells=80 if real else 160, pulses=16, channels=4, cnr_db=20, carrier=77e9, prf=1e4,
        bandwidth=1e9, speed=0, altitude=0, slant_range=0, waveform=sweep,
        targets=[Target(cell=50.3, doppler=0.2, spatial=0.1, snr_db=10)],
    )  # fmt: skip
    raw, radar = simulate(scene).raw, scene.radar
    assert np.isrealobj(raw) == real
    (hit,) = fb.Detector(raw.shape, 1e-8, fmcw=True, radar=radar)(raw)
    assert [hit] == fb.detect(fb.range_fft(raw, radar=radar), 1e-8, radar=radar)
    expected = radar.range_m(50.3), radar.speed_mps(0.2)
    assert (hit.range_m, hit.speed_mps) == pytest.approx(expected, abs=0.05)
    tapered = fb.Detector(raw.shape, fmcw=True, radar=radar, taper=("kaiser", 6))(raw)
    assert tapered == fb.detect(fb.range_fft(raw, ("kaiser", 6), radar=radar), radar=radar)
    if not down:
        unknown = replace(radar, slope=None, samples=None)
        (bare,) = fb.Detector(raw.shape, 1e-8, fmcw=True, radar=unknown)(raw)
        assert bare == replace(hit, range_m=None, range_std_m=None)


def test_threads_may_share_one():
    cubes = [draw("everything", seed, cells=100).cube for seed in range(3)] * 2
    plan = fb.Detector(cubes[0].shape)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(plan, cubes)) == [fb.detect(cube) for cube in cubes]


def test_nothing_is_left_to_compile_after_warm_up(compilations):
    flaws = Flaws(phase_jitter_deg=3, lost_pulses=[2], dead_channels=[1], impulses=3)
    drawn = draw("strong", cells=100, flaws=flaws)
    plan = fb.Detector(drawn.raw.shape, replica=drawn.replica)
    assert plan.warm_up() is plan
    before = compilations()
    assert all(plan(drawn.raw.astype(dtype)) for dtype in ("c8", "c16"))
    assert compilations() == before


@pytest.mark.parametrize("shape", [(50, 1, 1), (50, 1, 4), (20, 2, 2), (50, 5, 1)])
def test_any_shape_warms_up(shape):
    assert fb.Detector(shape, 1e-8).warm_up()(gaussian(*shape)) == []


@pytest.mark.parametrize(
    ("prf", "time", "expected"),
    [(1e3, 7, 7.0055), (1e3, 0, 0.0055), (None, 7, 7), (1e3, None, None)],
)
def test_a_hits_time_is_the_middle_of_its_cpi(prf, time, expected):
    hits = fb.detect(simulate().cube, 1e-8, radar=fb.Radar(prf=prf), time=time)
    assert [hit.time_s for hit in hits] == pytest.approx([expected] * 2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": (60, 8)}, "cube"),
        ({"replica": np.ones(4), "fmcw": True}, "not both"),
        ({"replica": np.ones(61)}, "only 60 range cells"),
        ({"taper": "hann"}, "taper needs"),
        ({"fmcw": True, "taper": "hamster"}, "taper"),
        ({"fmcw": 30e12}, "fmcw"),
        ({"keep_clutter": "yes"}, "keep_clutter"),
        ({"repair": None}, "repair"),
        ({"bins": (0, 4)}, "bins"),
        ({"threads": 0}, "threads"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_options_are_refused_when_it_is_made(options, cause):
    with pytest.raises(fb.InputError, match=cause):
        fb.Detector(**{"shape": (60, 8, 4)} | options)


def test_bad_calls_are_refused():
    plan = fb.Detector((60, 8, 4))
    with pytest.raises(fb.InputError, match="planned shape"):
        plan(gaussian(60, 4, 8))
    for time in (np.nan, "noon"):
        with pytest.raises(fb.InputError, match="time"):
            plan(gaussian(60, 8, 4), time=time)


@pytest.mark.parametrize(("cells", "short"), [(16, True), (32, True), (44, True), (45, False)])
def test_a_short_cube_gets_the_window_that_fits(cells, short):
    cube, steering = ridge(cells)[0], look(8, 4)
    cube[7] += 10 * steering.reshape(8, 4)
    sweep, stated = fb.process(cube, steering), fb.process(cube, steering, train=cells - 5)
    np.testing.assert_array_equal(sweep.output, stated.output)
    for bits in (sweep.fallback, fb.search(cube).fallback):
        assert (bits & fb.Fallback.SHORT == short * fb.Fallback.SHORT).all()
    assert [hit.cell for hit in fb.detect(cube)] == [7]


@pytest.mark.parametrize(("cells", "train"), [(32, 40), (12, None)])
def test_a_stated_window_is_never_shortened_nor_a_tiny_one_chosen(cells, train):
    with pytest.raises(fb.InputError, match="lower train"):
        fb.detect(gaussian(cells, 8, 4), train=train)
