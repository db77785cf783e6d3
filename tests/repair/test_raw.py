"""Images, interference and invalid samples, which are mended before the range cells are made."""

import numpy as np
import pytest

import fastbgvcf as fb
from tests.cubes import gaussian
from tests.diagnostics.captures import PULSE, assert_right, capture, kinds

RADARS = pytest.mark.parametrize("radar", ["fmcw", "pulsed", "cells"])


def strike(taken, length, pulses, size=1500):
    """Another radar's sweep from the weakest mover's direction, at a new place in each pulse."""
    front = fb.steering_vector(0, 0.05, 1, array=taken.array)
    struck = np.sort(taken.rng.choice(32, pulses, replace=False))
    for pulse in struck:
        first, phase = taken.rng.integers(129 - length), taken.rng.random()
        sweep = np.exp(1j * np.pi * (np.arange(length) ** 2 / length + 2 * phase))
        taken.noise[first : first + length, pulse] += size * np.outer(sweep, front)
    return set(struck.tolist())


@pytest.mark.parametrize("radar", ["fmcw", "cells"])
@pytest.mark.parametrize("array", ["line", "panel"])
@pytest.mark.parametrize("dtype", ["c8", "c16"])
def test_each_channels_image_is_taken_out(radar, array, dtype):
    x = (taken := capture(radar, array, strongest=35)).samples
    shares = 0.03 + 0.02 * gaussian(x.shape[2])
    report = taken.report((x + shares * x.conj()).astype(dtype))
    (found,) = report.diagnostics
    assert (found.kind, found.value) == ("image", pytest.approx(db(abs(shares).max()), abs=1.5))
    assert min(abs(hit.doppler + 0.31) for hit in report.hits) > 0.05


def db(size):
    return 20 * np.log10(size)


def test_compress_takes_an_image_out():
    x = capture("pulsed", strongest=50).samples
    sound, flawed = fb.compress(x, PULSE), x + 0.05j * x.conj()
    before, after = (fb.compress(flawed, PULSE, repair=mend) - sound for mend in (False, True))
    assert np.linalg.norm(after) < 0.1 * np.linalg.norm(before)


def test_an_image_that_grows_with_frequency():
    x = capture("fmcw", strongest=40).samples
    cells = fb.range_fft(x)
    late = np.exp(0.6j * np.fft.fftfreq(128))[:, None, None]
    x = x.real + 1j * np.fft.ifft(late * np.fft.fft(x.imag, axis=0), axis=0).real
    before, after = (np.linalg.norm(fb.range_fft(x, repair=mend)[-30]) for mend in (False, True))
    assert after < 1.2 * np.linalg.norm(cells[-30]) < before / 2


def test_a_target_in_the_mirror_of_another_is_no_image():
    taken = capture("fmcw", strongest=35)
    twin = fb.steering_vector(-0.31, 0.1, 32, 8).reshape(32, 8)
    taken.echoes += 2 * np.exp(-2j * np.pi * 30 / 128 * np.arange(128))[:, None, None] * twin
    assert taken.report().diagnostics == ()


@RADARS
@pytest.mark.parametrize(("length", "pulses"), [(8, 24), (30, 10), (128, 4)])
def test_interference_is_cut_out(radar, length, pulses):
    struck = strike(taken := capture(radar, seed=length), length, pulses)
    report = taken.report()
    named = {k for each in report.diagnostics if each.kind == "interference" for k in each.pulses}
    assert kinds(report) <= {"interference", "lost"}
    assert len(named & struck) >= 0.9 * pulses
    assert_right(report)


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_bursts_under_the_echoes_leave_the_floor_as_it_was(part):
    sound = fb.range_fft(part((taken := capture("fmcw")).samples))
    strike(taken, 8, 32, size=100)
    before, after = (fb.range_fft(part(taken.samples), repair=x) - sound for x in (False, True))
    assert np.mean(abs(after) ** 2) < 0.3 * 64 < np.mean(abs(before) ** 2) / 10


@RADARS
def test_interference_that_keeps_its_place_hides_no_neighbour(radar):
    taken, rows = capture(radar), np.arange(128)
    along = np.exp(2j * np.pi * rows * 104.3 / 128) if radar == "fmcw" else abs(rows - 118) < 3
    phases, front = (
        np.exp(2j * np.pi * taken.rng.random((32, 1))),
        fb.steering_vector(0, 0.05, 1, 8),
    )
    taken.noise += 300 * along[:, None, None] * phases * front
    report = taken.report()
    assert kinds(report) == {"interference"}
    assert_right(report)


@pytest.mark.parametrize(("lost", "named"), [(np.s_[1::2], True), (np.s_[14:], False)])
def test_many_gaps_are_named_but_a_short_cpi_is_not(lost, named):
    samples = (taken := capture("cells")).samples
    samples[:, lost] = 0
    assert ("incomplete" in kinds(taken.report(samples))) == named


def test_interference_in_most_chirps_is_named():
    strike(taken := capture("fmcw"), 128, 24)
    assert "jammed" in kinds(taken.report())


@pytest.mark.parametrize("seed", range(3))
def test_lost_chirps_are_not_taken_for_jitter(seed):
    samples = (taken := capture("fmcw", seed=seed)).samples
    samples[:, lost := np.sort(taken.rng.choice(32, 3, replace=False))] = 0
    report = taken.report(samples)
    assert report.diagnostics == (fb.Diagnostic("lost", pulses=tuple(lost)),)
    assert_right(report)


@pytest.mark.parametrize("radar", ["fmcw", "pulsed"])
@pytest.mark.parametrize("where", [np.s_[35, 7, 3], np.s_[30:40, ::3, 1], np.s_[:, 9]], ids=str)
def test_invalid_samples_are_refused_or_predicted(radar, where):
    samples = (taken := capture(radar)).samples
    samples[where] = np.nan
    with pytest.raises(fb.InputError, match="skip_invalid"):
        taken.report(samples)
    report = taken.report(samples, skip_invalid=True)
    assert kinds(report) == {"lost"}
    assert_right(report)


def test_an_invalid_chirp_is_lost_and_no_cell_is_skipped():
    samples = (taken := capture("fmcw")).samples
    samples[35, 7, 3] = np.inf
    assert_right(taken.report(fb.range_fft(samples), fmcw=False, skip_invalid=True))
