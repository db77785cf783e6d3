"""Each fault that the user must mend is named, and sound samples get no warning."""

import re
import warnings

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.diagnostics import findings
from fastbgvcf.experiments import measured
from tests.cubes import gaussian, look, ridge
from tests.diagnostics.captures import ARRAYS, PULSE, assert_right, capture, kinds
from tests.processes import ROOT

RADARS = pytest.mark.parametrize("radar", ["fmcw", "pulsed", "cells"])
EVERY_ARRAY = pytest.mark.parametrize("array", ARRAYS)


def each_part(change):
    return lambda x: change(x.real) + 1j * change(x.imag)


def repaired(x, axis):
    first, second = (x.take(range(k, x.shape[axis], 2), axis) for k in (0, 1))
    pairs = first.real + 1j * second.real, first.imag + 1j * second.imag
    return np.stack(pairs, axis + 1).reshape(x.shape)


CONVERTERS = {
    "clipped": ("clipped", each_part(lambda x: x.clip(-100, 99))),
    "clipped on one side": ("clipped", each_part(lambda x: (x + 5000).clip(0, 5100) / 4096)),
    "overflowed": ("wrapped", each_part(lambda x: (3 * x + 128) % 256 - 128)),
    "signed as unsigned": ("wrapped", each_part(lambda x: x % 4096)),
    "offset binary as signed": ("wrapped", each_part(lambda x: (x % 65536 - 32768) / 32768)),
    "bytes swapped": ("wrapped", each_part(lambda x: x.astype("i2").byteswap())),
    "IIQQ along range": ("interleaved", lambda x: repaired(x, 0)),
    "IIQQ across channels": ("interleaved", lambda x: repaired(x, 2)),
    "one channel without Q": ("interleaved", lambda x: np.where(np.arange(8) == 2, x.real, x)),
}


@RADARS
@EVERY_ARRAY
def test_a_sound_capture_has_no_diagnostics(radar, array):
    report = capture(radar, array).report()
    assert report.diagnostics == ()
    assert_right(report)


@pytest.mark.parametrize("seed", range(8))
def test_scatterers_that_share_their_cells_are_no_fault(seed):
    rng, cube = np.random.default_rng(seed), gaussian(96, 16, 8, seed=seed)
    for cell in np.repeat(rng.choice(96, 10), 3):
        echo = fb.steering_vector(0, rng.uniform(-0.5, 0.5), 16, 8).reshape(16, 8)
        cube[cell] += 100 * gaussian(1, seed=rng) * echo
    assert fb.Detector(cube.shape).report(cube).diagnostics == ()


@pytest.mark.parametrize("shape", [(72, 12, 10), (48, 2, 16), (100, 32, 3), (24, 8, 8)])
def test_noise_and_wide_clutter_are_no_fault(shape):
    detector = fb.Detector(shape, method="lsmi")
    for seed in range(6):
        for cube in (gaussian(*shape, seed=seed), ridge(*shape, seed=seed)[0]):
            assert detector.report(cube).diagnostics == ()


def test_rows_that_repeat_are_no_evidence_of_a_fault(data_dir):
    cube = np.tile(measured.mountain_top(data_dir), (12, 1, 1))
    assert fb.Detector(cube.shape).report(cube).diagnostics == ()


def test_the_measured_files_have_no_diagnostics(data_dir):
    for name in ("t38pre01v1_cpi_6.mat", "stap3001v1.mat"):
        for raw in fb.load(data_dir / name).cpis:
            detector = fb.Detector(raw.shape, replica=fb.chirp(1e-4, 5e5, 1e6))
            assert detector.report(raw).diagnostics == ()
    if (path := data_dir / "doppler_example_1.npy").exists():
        raw = fb.load(path, axes="pulse,channel,range", dtype="int16").cube
        assert fb.Detector(raw.shape, fmcw=True).report(raw).diagnostics == ()


@RADARS
@pytest.mark.parametrize("name", CONVERTERS)
def test_a_converter_that_is_overdriven_or_misread(radar, name):
    taken, (kind, fault) = capture(radar, strongest=35), CONVERTERS[name]
    precision = np.complex64 if len(name) % 2 else np.complex128
    assert kind in kinds(taken.report(fault(taken.samples).astype(precision)))


@pytest.mark.parametrize("step", [0.5, 2, 20])
def test_a_coarse_converter_is_not_clipped(step):
    cube = np.round(step * gaussian(200, 16, 4))
    assert fb.process(cube, look(16, 4)).diagnostics == ()


@pytest.mark.parametrize("radar", ["fmcw", "pulsed"])
def test_swapped_i_and_q(radar):
    taken = capture(radar)
    if radar == "fmcw":  # the fixed echoes lie in the nearer half
        taken.echoes += 1000 * np.exp(2j * np.pi * 20 / 128 * np.arange(128))[:, None, None] / 4
    assert "conjugated" in kinds(taken.report(1j * taken.samples.conj()))


def test_another_waveform():
    assert kinds(capture("fmcw").report(fmcw=False)) >= {"beats"}
    report = capture("pulsed").report(replica=fb.chirp(16, 0.8, 1, interval="positive"))
    assert fb.Diagnostic("band", value="symmetric") in report.diagnostics


@RADARS
@EVERY_ARRAY
@pytest.mark.parametrize("gain", [1, 300])
def test_a_channel_of_noise_is_left_out(radar, array, gain):
    taken = capture(radar, array)
    taken.echoes[..., 1], taken.noise[..., 1] = 0, gain * taken.noise[..., 1]
    report = taken.report()
    assert report.diagnostics == (fb.Diagnostic("deaf", (1,)),)
    assert_right(report)


@RADARS
def test_one_antenna_gives_no_angle(radar):
    taken = capture(radar, strongest=25)
    taken.echoes[..., 1:] = 0
    report = taken.report()
    assert report.diagnostics == (fb.Diagnostic("deaf", (1, 2, 3, 4, 5, 6, 7)),)
    assert (report.hits[0].cell, report.hits[0].u) == (30, None)


def test_a_gain_of_zero_owns_up_to_a_dead_channel():
    taken, gains = capture("cells"), np.arange(8) != 5
    array = fb.Array(taken.array.positions, gains=1.0 * gains)
    assert taken.report(taken.samples * gains, array=array).diagnostics == ()


@RADARS
@pytest.mark.parametrize("factor", [1, -0.5j])
def test_a_doubled_channel_is_left_out(radar, factor):
    samples = (taken := capture(radar)).samples
    samples[..., 2] = factor * samples[..., 6]
    report = taken.report(samples)
    assert report.diagnostics == (fb.Diagnostic("doubled", (2, 6)),)
    assert_right(report)


@RADARS
@EVERY_ARRAY
@pytest.mark.parametrize("fault", ["inverted", "pairs", "phases", "swapped", "a pulse late"])
def test_channels_that_fit_no_plane_wave(radar, array, fault):
    x = (taken := capture(radar, array, strongest=25)).echoes
    if fault == "swapped":
        x[..., [0, 3]] = x[..., [3, 0]]
    elif fault == "a pulse late":
        x[..., 2:4] = np.roll(x[..., 2:4], 1, axis=1)
    else:
        turns = {"inverted": [0, 0, 0.5, *[0] * 9], "pairs": [0, 0.5, 0.5, 0, 0, 0.5]}
        x *= np.exp(2j * np.pi * np.resize(turns.get(fault, taken.rng.random(12)), x.shape[2]))
    assert "uncalibrated" in kinds(taken.report())


def test_a_mover_past_the_doppler_limit_is_no_fault_of_the_channels():
    cube = gaussian(64, 16, 8)
    cube[20] += 30 * fb.steering_vector(0.8, 0.1, 16, array=ARRAYS["mimo"]).reshape(16, 8)
    assert fb.Detector(cube.shape, array=ARRAYS["mimo"]).report(cube).diagnostics == ()


@pytest.mark.parametrize(("late", "cells"), [((3,), 1), ((4, 5), -7)])
def test_channels_out_of_step_in_range(late, cells):
    cube = ridge(160, 16, 6)[0]
    cube[..., late] = np.roll(cube[..., late], cells, axis=0)
    with pytest.warns(fb.DataWarning, match="out of step"):
        assert fb.process(cube, look(16, 6)).diagnostics[0] == fb.Diagnostic("out_of_step", late)


@pytest.mark.parametrize(
    "call",
    [fb.detect, fb.search, fb.range_fft, lambda x, **more: fb.compress(x, PULSE, **more)],
    ids=["detect", "search", "range_fft", "compress"],
)
def test_every_function_warns_at_its_callers_line(call):
    clipped = each_part(lambda x: x.clip(-1, 1))(gaussian(64, 8, 4))
    with pytest.warns(fb.DataWarning, match="clipped") as caught:
        call(clipped)
    assert [each.filename for each in caught] == [__file__]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        call(clipped, repair=False)


def test_a_reused_result_gets_its_own_diagnostics():
    cube = gaussian(64, 8, 4)
    plan = fb.Processor(cube.shape, look(8, 4))
    with pytest.warns(fb.DataWarning):
        sweep = plan(cube * [1, 1, 0, 1])
    assert kinds(sweep) == {"deaf"}
    assert plan(cube, out=sweep).diagnostics == ()


def test_the_manual_has_a_row_for_each_warning():
    page = (ROOT / "docs/troubleshooting.md").read_text("utf-8")
    assert set(re.findall(r"(?m)^\| `(\w+)` \|", page)) - {"kind"} == set(findings._WARNINGS)
