import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastbgvcf as fb
from fastbgvcf.diagnostics.waveform import looks_like_beats

LIGHT = 299_792_458


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def mixed(slope=30e12, distance=5.0, closing=-3.0, samples=128, chirps=16):
    """The sent sweep times the conjugate of its echo, in four channels."""
    sample, chirp, channel = np.ogrid[:samples, :chirps, :4]
    trip = 2 * (distance - closing * chirp / 1e4) / LIGHT
    frequency = 77e9 + slope * (sample - samples / 2) / 5e6
    return np.exp(2j * np.pi * (trip * frequency + 0.1 * channel))


@pytest.mark.parametrize("length", [2, 33, 64])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_against_the_sum_written_out(length, real, sign):
    x = noise(length, 3, 2).real if real else noise(length, 3, 2)
    w, n = np.hamming(length), np.arange(length)
    centred = x - np.average(x, axis=0, weights=w)
    tones = np.exp(-2j * np.pi * sign * np.outer(n[: length // 2] if real else n, n) / length)
    wanted = np.tensordot(tones * w / np.linalg.norm(w), centred, 1)
    assert_allclose(fb.range_fft(x, "hamming", radar=fb.Radar(slope=sign)), wanted, atol=1e-12)


@pytest.mark.parametrize("slope", [30e12, -30e12])
@pytest.mark.parametrize("part", [np.asarray, np.real, lambda x: x.real + 0j])
def test_metres_and_closing_speed(slope, part):
    radar = fb.Radar(carrier=77e9, prf=1e4, sample_rate=5e6, slope=slope, samples=128)
    beats = part(30 * mixed(slope) + 10 * noise(128, 16, 4) + 2048 + 700j)
    (hit,) = fb.detect(fb.range_fft(beats, radar=radar), radar=radar)
    assert (hit.range_m, hit.speed_mps) == pytest.approx((5, -3), abs=0.06)
    assert hit.doppler > 0
    assert hit.spatial == pytest.approx(0.1, abs=0.01)


def test_noise_keeps_its_power_and_an_offset_leaves_no_trace():
    x = noise(256, 64, 4)
    cells = fb.range_fft(x)
    assert np.mean(abs(cells[3:-3]) ** 2) == pytest.approx(1, abs=0.02)
    assert_allclose(fb.range_fft(x + 1e4 * noise(64, 4, seed=1)), cells, atol=1e-9)


def test_a_strong_echo_is_not_copied_to_the_first_cells():
    cells = abs(fb.range_fft(np.exp(2j * np.pi * 60.5 * np.arange(256) / 256)))
    assert cells[:3].max() < 1e-5 * cells.max()


def test_what_is_lost_stays_in_its_chirp():
    x = noise(128, 8, 4) + 100
    wanted = fb.range_fft(x)
    x[:, 2] = x[40:75, 5, 1] = 0
    x[..., 3] = 2047.3
    x[0, 6, 0], x[9, 7, 2] = np.nan, np.inf
    wanted[:, 2] = wanted[:, 5, 1] = wanted[..., 3] = 0
    wanted[:, 6, 0] = wanted[:, 7, 2] = np.nan
    assert_array_equal(fb.range_fft(x), wanted)


def test_padding_is_no_loss():
    cells = fb.range_fft(np.pad(noise(64, 8, 2), ((0, 64), (0, 0), (0, 0))))
    assert cells[1:].all()


@pytest.mark.parametrize("dtype", ["c8", ">c8", "f4", "f2", "c16", ">f8", "i2", "u2"])
def test_types_and_orders_in_memory(dtype):
    x = np.round(100 * noise(64, 5, 3)) + 1000
    stored = np.asfortranarray((x if "c" in dtype else x.real).astype(dtype))
    stored.flags.writeable = False
    cells = fb.range_fft(stored)
    assert cells.dtype == (np.complex64 if dtype[-2:] in ("c8", "f4", "f2") else np.complex128)
    assert cells.flags.c_contiguous
    assert_allclose(cells, fb.range_fft(x if "c" in dtype else x.real), atol=3e-4)


@pytest.mark.parametrize(
    ("x", "options", "cause"),
    [
        (3.0, {}, "at least 1 axes"),
        ([1.0], {}, "first axis"),
        (np.ones((8, 0)), {}, "empty"),
        ([[1, 2], [3]], {}, "array of numbers"),
        (["a", "b"], {}, "must hold numbers"),
        (np.ma.masked_equal([1, 2, 3], 2), {}, "masked"),
        (np.ones(8), {"taper": "han?"}, "taper must be"),
        (np.ones(2), {}, "leaves nothing"),
        (np.ones(8), {"radar": fb.Radar()}, "with a slope"),
        (np.ones(8), {"radar": fb.Radar(slope=1, samples=9)}, "samples=9"),
    ],
)
def test_bad_input(x, options, cause):
    with pytest.raises(fb.InputError, match=cause):
        fb.range_fft(x, **options)


@pytest.mark.parametrize("part", [np.asarray, np.real])
@pytest.mark.parametrize("level", [0.4, 1, 1e3])
@pytest.mark.parametrize("distance", [2.0, 5.1])
def test_beat_signals_are_recognised(part, level, distance):
    assert looks_like_beats(part(2 * level * mixed(distance=distance) + noise(128, 16, 4) + 50))


def test_pulsed_cubes_are_not():
    rng, pulse = np.random.default_rng(0), fb.chirp(40e-6, 2e5, 1e6, interval="positive")
    tone = np.exp(0.9j * np.arange(200))[:, None, None]
    for seed in range(20):
        still = 1e3 * noise(239, seed=seed)
        echoes = {
            "simulated": fb.simulate(fb.Scene(cells=200, pulses=8, channels=4), seed).cube,
            "still clutter": still[:200, None, None],
            "raw": np.convolve(still, pulse, "valid")[:, None, None],
            "evenly spaced": 1e3 * (np.arange(200) % 20 == 0)[:, None, None],
            "offset": 1e3,
            "barrage": 1e3 * noise(200, 8, 1, seed=seed),
            "spot jammer": 1e3 * tone * np.exp(2j * np.pi * rng.random((32, 1))),
        }
        for name, echo in echoes.items():
            cube = echo + noise(200, 32 if name == "spot jammer" else 8, 4, seed=seed + 99)
            assert not looks_like_beats(cube), name
            assert not looks_like_beats(fb.compress(cube, pulse, taper="hamming")), name
    assert not looks_like_beats(np.zeros((64, 4, 2)))


@pytest.mark.parametrize("interval", ["symmetric", "positive"])
@pytest.mark.parametrize("cells", [40, 72, 300])
def test_oversampled_pulses_are_not(cells, interval):
    for seed in range(10):
        pulse = fb.chirp(cells // 3, 0.1, 1, interval=interval)
        echo = np.convolve(1e3 * noise(cells, seed=seed), pulse, "same")
        raw = echo[:, None, None] + noise(cells, 16, 4)
        assert not looks_like_beats(raw)
        assert not looks_like_beats(fb.compress(raw, pulse, taper="hamming"))


def test_measured_pulsed_cubes_are_not(data_dir):
    for name in ("t38pre01v1_cpi_6.mat", "stap3001v1.mat"):
        recording = fb.load(data_dir / name)
        for cube in recording.cpis:
            assert not looks_like_beats(cube)
            assert not looks_like_beats(fb.compress(cube, fb.chirp(1e-4, 5e5, 1e6)))
