import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.methods import BY_NAME
from fastbgvcf.radar.steering import wrapped
from fastbgvcf.simulation import Jammer, Scene, Target, simulate
from tests.reference.scenes import gaussian, tone

RARE = 1e-8


def cube_with(*targets, seed=0, **scene):
    names = "cell", "doppler", "spatial", "snr_db"
    targets = [Target(**dict(zip(names, target, strict=True))) for target in targets]
    return simulate(Scene(targets=targets, **scene), seed).cube


def assert_found(hits, *targets, within=0.01):
    """One hit for each target, in this order."""
    assert [hit.cell for hit in hits] == [target[0] for target in targets]
    for hit, (_, doppler, spatial, *_) in zip(hits, targets, strict=True):
        assert abs(wrapped([hit.doppler - doppler, hit.spatial - spatial])).max() < within


def test_the_papers_scene_has_two_spread_targets():
    hits = sorted(fb.detect(simulate().cube, RARE), key=lambda hit: hit.cell)
    assert [hit.extent for hit in hits] == [3, 3]
    assert 30 <= hits[0].cell <= 32
    assert 39 <= hits[1].cell <= 41
    np.testing.assert_allclose([hit.doppler for hit in hits], [0.25, -0.1], atol=0.01)


@pytest.mark.parametrize("snr_db", [5, 20, 50])
@pytest.mark.parametrize("seed", range(8))
def test_a_target_anywhere_off_the_clutter_is_one_hit(seed, snr_db):
    rng = np.random.default_rng(seed)
    spatial = rng.uniform(-0.5, 0.5)
    target = int(rng.integers(72)), spatial + rng.uniform(0.15, 0.85), spatial, snr_db
    assert_found(fb.detect(cube_with(target, seed=seed), RARE), target)


@pytest.mark.parametrize("offset", [0.03, 0.05, 0.08])
def test_a_strong_target_beside_the_clutter_and_a_jammer_is_one_hit(offset):
    target = 30, 0.1 + offset, 0.1, 40
    cube = cube_with(target, jammers=[Jammer(spatial=-0.1)])
    assert_found(fb.detect(cube, RARE), target, within=0.03)


@pytest.mark.parametrize(
    "target", [(0, 0.5, 0.1), (71, -0.49, 0.2), (35, 0.485, -0.2), (0, 0.1, 0.495), (71, 0, -0.5)]
)
@pytest.mark.parametrize("cfar", ["os", "ca"])
def test_the_first_and_last_cells_and_bins(target, cfar):
    hits = fb.detect(cube_with((*target, 15)), RARE, cfar=cfar)
    assert_found(hits, target)
    assert min(hits[0].doppler, hits[0].spatial) >= -0.5
    assert max(hits[0].doppler, hits[0].spatial) < 0.5


def test_range_does_not_wrap():
    targets = (0, 0.3, 0, 25), (71, 0.3, 0, 5)
    assert_found(fb.detect(cube_with(*targets), RARE), *targets)


@pytest.mark.parametrize("weaker", [(30, -0.2, 0), (30, 0.3, -0.3), (31, -0.3, 0.2), (38, 0.3, 0)])
def test_a_weaker_target_nearby_is_kept(weaker):
    targets = (30, 0.3, 0, 20), (*weaker, 7)
    assert_found(fb.detect(cube_with(*targets), RARE), *targets, within=0.02)


@pytest.mark.parametrize("cfar", ["os", "ca"])
@pytest.mark.parametrize("cells", [range(4, 72, 7), range(10, 70, 3), range(20, 44, 2)], ids=str)
def test_a_convoy_does_not_mask_itself(cells, cfar):
    hits = fb.detect(cube_with(*[(cell, 0.25, 0, 10) for cell in cells]), RARE, cfar=cfar)
    assert sorted(hit.cell for hit in hits) == list(cells)


@pytest.mark.parametrize("cfar", ["os", "ca"])
@pytest.mark.parametrize("extent", [4, 8, 14])
def test_a_long_target_is_one_hit(extent, cfar):
    cube = cube_with(*[(60 + k, 0.26, 0.1, 10) for k in range(extent)], cells=150)
    assert [hit.extent for hit in fb.detect(cube, RARE, cfar=cfar)] == [extent]


@pytest.mark.parametrize("seed", range(3))
def test_a_dead_channel_makes_no_false_alarms(seed):
    cube = cube_with(target := (40, 0.28, -0.06, 40), seed=seed, pulses=16, channels=8)
    cube[:, :, 3] = 0
    assert_found(fb.detect(cube, RARE), target)


def test_a_taper_keeps_a_strong_echo_out_of_its_own_training():
    raw, pulse = cube_with(cells=300), fb.chirp(64, 1, 2)
    raw[100:228] += 100 / 128**0.5 * pulse[:, None, None] * tone(0.26, 0.1, 12, 10).reshape(12, 10)
    assert_found(fb.detect(fb.compress(raw, pulse, taper="hamming"), RARE), (100, 0.26, 0.1))


@pytest.mark.parametrize("delay", [100.0, 100.3, 100.7])
def test_range_sidelobes_merge_and_the_position_lies_between_cells(delay):
    time = np.arange(300) - delay - 32
    echo = np.exp(1j * np.pi * 0.5 / 64 * time**2) * ((time >= -32) & (time < 32))
    raw = gaussian(0, 300, 8, 6) + echo[:, None, None] * tone(0.2, -0.3, 8, 6).reshape(8, 6)
    hits = fb.detect(fb.compress(raw, fb.chirp(64, 0.5, 1))[:230], RARE)
    assert_found(hits, (round(delay), 0.2, -0.3))
    assert hits[0].position == pytest.approx(delay, abs=0.15)


def test_snr_is_that_after_integration():
    cube = gaussian(0, 100, 8, 8)
    cube[50] += 10 * tone(0.22, -0.17, 8, 8).reshape(8, 8)
    assert fb.detect(cube, RARE)[0].snr_db == pytest.approx(20 + 10 * np.log10(64), abs=0.7)


def test_a_burst_of_noise_is_no_target():
    cube = gaussian(0, 100, 12, 10)
    cube[50] *= 30
    assert fb.detect(cube, RARE) == []


@pytest.mark.parametrize("method", sorted(set(BY_NAME) - {"smi"}))
def test_every_method_detects(method):
    cube = gaussian(0, 60, 6, 4)
    cube[25] += 4 * tone(0.3, -0.2, 6, 4).reshape(6, 4)
    assert_found(fb.detect(cube, RARE, method=method), (25, 0.3, -0.2), within=0.03)


@pytest.mark.parametrize("shape", [(8, 1), (1, 8), (3, 2), (1, 1)])
def test_small_arrays(shape):
    cube = gaussian(0, 80, *shape)
    target = 40, 0.3 * (shape[0] > 1), -0.2 * (shape[1] > 1)
    cube[40] += 30 * tone(*target[1:], *shape).reshape(shape)
    radar = fb.Radar(carrier=1e9, prf=1e3, spacing=0.15)
    hits = fb.detect(cube, RARE, radar=radar)
    assert_found(hits, target, within=0.02)
    assert (hits[0].speed_mps is None, hits[0].angle_deg is None) == (shape[0] == 1, shape[1] == 1)


def test_silence_a_lone_noiseless_target_and_skipped_cells():
    cube = np.zeros((60, 6, 6), complex)
    assert fb.detect(cube) == []
    cube[20] = tone(0.2, 0.1, 6, 6).reshape(6, 6)
    with pytest.raises(fb.InputError, match="reference"):
        fb.detect(cube)
    cube += 1e-2 * gaussian(0, 60, 6, 6)
    cube[24, 0, 0] = np.nan
    with pytest.raises(fb.InputError, match="cell 24"):
        fb.detect(cube)
    assert_found(fb.detect(cube, RARE, skip_invalid=True), (20, 0.2, 0.1))


def test_a_sector_keeps_out_other_targets_and_their_sidelobes():
    a, b, c = (20, 0.25, 0, 40), (40, -0.47, 0.2, 15), (60, 0, -0.3, 10)
    cube = cube_with(a, b, c)
    for sector, expected in [
        ({"doppler": (-0.5, 0.5)}, [a, b, c]),
        ({"doppler": (-0.1, 0.2)}, [c]),
        ({"doppler": (0.4, -0.4)}, [b]),
        ({"doppler": (0.4, 0.6)}, [b]),
        ({"spatial": (0.1, 0.5)}, [b]),
        ({"cells": (40, 60)}, [b, c]),
        ({"cells": (0, 30), "spatial": (-0.5, -0.1)}, []),
    ]:
        assert_found(fb.detect(cube, RARE, **sector), *expected)


def test_physical_units():
    radar = fb.Radar(carrier=299792458 / 0.2, prf=3000, sample_rate=1e7, spacing=0.1, delay=1e-4)
    (hit,) = fb.detect(cube_with((40, -0.2, 0.25, 30)), RARE, radar=radar)
    assert hit.range_m == pytest.approx(14990 + 40 * 14.99, abs=2)
    assert hit.speed_mps == pytest.approx(-60, abs=1)
    assert hit.angle_deg == pytest.approx(30, abs=0.5)
    assert fb.detect(cube_with((40, -0.2, 0.25, 30)), RARE)[0].range_m is None


@pytest.mark.parametrize(
    "options",
    [
        {"pfa": 0},
        {"pfa": 1},
        {"pfa": np.nan},
        {"cfar": "go"},
        {"references": 0},
        {"cells": (5, 2)},
        {"cells": (60, 70)},
        {"cells": 5},
        {"doppler": 0.25},
        {"doppler": (0.1, (0.2, 0.3))},
        {"spatial": (-30, 30)},
        {"radar": {"prf": 1e3}},
        {"method": "best"},
        {"train": 500},
    ],
    ids=str,
)
def test_bad_options_are_named(options):
    with pytest.raises(fb.InputError, match=next(iter(options))):
        fb.detect(gaussian(0, 50, 4, 2), **options)


def test_mountain_top(data_dir):
    recording = fb.load(data_dir / "t38pre01v1_cpi_6.mat")
    hits = fb.detect(fb.compress(recording.cube, recording.replica), radar=recording.radar)
    assert len(hits) <= 12
    target = [hit for hit in hits[:3] if hit.cell == 146]
    assert_found(target, (146, 0.25, 0.125), within=0.02)
    assert target[0].range_m == pytest.approx(152e3, abs=1e3)


def test_the_jammer_alone_gives_about_the_expected_false_alarms(data_dir):
    recording = fb.load(data_dir / "stap3001v1.mat")
    hits = [fb.detect(fb.compress(cube, recording.replica)) for cube in recording.cpis]
    assert sum(map(len, hits)) <= 3  # 0.8 bins are expected
