"""A hit's standard deviations, against the errors of many hits."""

from dataclasses import replace

import numpy as np
import pytest

import fastbgvcf as fb
from benchmarks.scenes import scene
from fastbgvcf.simulation import Scene, Target, Waveform, simulate

PULSED = scene("plain", cells=300, channels=6, targets=(), cnr_db=20, channel_errors=0)
FMCW = Scene(
    cells=256, pulses=16, channels=6, targets=(), cnr_db=10, patches=32, carrier=77e9, prf=1e4,
    bandwidth=1.5e9, speed=0, altitude=0, slant_range=0,
    waveform=Waveform(duration=51.2e-6, sample_rate=5e6, fmcw=True, taper="hann"),
)  # fmt: skip
SCENES = {
    "tapered": PULSED,
    "untapered": replace(PULSED, waveform=replace(PULSED.waveform, taper=None)),
    "oversampled": replace(PULSED, waveform=replace(PULSED.waveform, sample_rate=10e6)),
    "fmcw": FMCW,
    "sparse": replace(PULSED, array=fb.Array([0, 0.5, 2, 5, 6, 8.5])),
}


def scaled_errors(empty, snr_db, seed):
    """Rows of the errors in range, speed and angle, each over its stated deviation."""
    rng, radar, targets = np.random.default_rng(seed), empty.radar, []
    for cell in range(15, empty.cells - 10, 16):
        spatial = rng.uniform(-0.3, 0.3)
        doppler = empty.ground(cell, np.degrees(np.arcsin(2 * spatial)))[0] + rng.uniform(0.2, 0.8)
        look = {"doppler": (doppler + 0.5) % 1 - 0.5, "spatial": spatial}
        targets.append(Target(cell=cell + rng.random(), snr_db=snr_db, **look))
    truth = replace(empty, targets=[x for x in targets if abs(x.doppler) < 0.48])
    hits = fb.detect(simulate(truth, seed).cube, radar=radar, array=truth.array)
    for target, hit in zip(truth.targets, fb.metrics.score(hits, truth).matches, strict=True):
        if hit is None:
            continue
        yield (
            (hit.range_m - radar.range_m(target.cell)) / hit.range_std_m,
            (hit.speed_mps - radar.speed_mps(target.doppler)) / hit.speed_std_mps,
            (hit.angle_deg - radar.angle_deg(target.spatial)) / hit.angle_std_deg,
        )


@pytest.mark.parametrize("snr_db", [3, 15])
@pytest.mark.parametrize("name", SCENES)
def test_the_deviations_are_true(name, snr_db):
    errors = np.array(
        [row for seed in range(6) for row in scaled_errors(SCENES[name], snr_db, seed)]
    )
    assert len(errors) > 75  # which gives their size to 8%
    assert np.sqrt(np.mean(errors**2, axis=0)).tolist() == pytest.approx([1, 1, 1], abs=0.3)


@pytest.mark.parametrize("name", ["tapered", "untapered", "oversampled", "fmcw"])
def test_those_of_strong_targets_are_not_too_small(name):
    errors = np.array([row for seed in range(6) for row in scaled_errors(SCENES[name], 30, seed)])
    assert len(errors) > 75
    assert np.sqrt(np.mean(errors**2, axis=0)).max() < 1.3


def test_there_are_none_without_the_radars_parameters():
    hit = fb.detect(simulate().cube)[0]
    assert (hit.range_std_m, hit.speed_std_mps, hit.angle_std_deg) == (None, None, None)
