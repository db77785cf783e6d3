"""The ridge that `Detector` fits: on many radars, and never where there is no ground."""

import numpy as np
import pytest

import fastbgvcf as fb
from benchmarks.scenes import draw
from fastbgvcf.radar.steering import wrapped
from fastbgvcf.simulation import Jammer
from tests.reference.scenes import gaussian, tone

RARE = 1e-8
AROUND = np.arange(8) * np.pi / 4
PLANAR = fb.Array([(x / 2, y / 2) for x in range(4) for y in range(2)])
RING = fb.Array(0.6 * np.c_[np.cos(AROUND), 0 * AROUND, np.sin(AROUND)])
MULTIPLEXED = fb.Array(np.arange(8) / 2, np.repeat([0, 0.5], 4))
RADARS = {
    "sideways": ("discretes", {}),
    "squinted": ("discretes", {"crab_deg": 30}),
    "aft": ("discretes", {"crab_deg": -90}),
    "wrapped": ("discretes", {"carrier": 9.6e9, "prf": 4000, "pulses": 32}),
    "wide": ("discretes", {"spacing": 0.16}),
    "jammed": ("discretes", {"jammers": [Jammer(spatial=0.42), Jammer(spatial=-0.2, jnr_db=50)]}),
    "planar": ("discretes", {"array": PLANAR}),
    "ring": ("discretes", {"array": RING}),
    "multiplexed": ("discretes", {"array": MULTIPLEXED}),
    "narrow beam": ("beam", {"beam_elements": 16, "beam_deg": 30, "cnr_db": 30}),
    "sparse": ("sparse", {}),
    "street": ("street", {}),
    "highway": ("street", {"speed": 30, "array": MULTIPLEXED}),
    "corner": ("street", {"speed": 20, "crab_deg": 45}),
}


def reported(name, seed, **changes):
    drawn = draw(name, seed, cells=160, **changes)
    truth = drawn.scene
    detector = fb.Detector(drawn.cube.shape, RARE, radar=truth.radar, array=truth.array)
    return detector.report(drawn.cube), truth


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", RADARS)
def test_the_ridge_gives_the_radars_velocity_and_the_grounds_doppler(name, seed):
    report, truth = reported(RADARS[name][0], seed, **RADARS[name][1])
    along, _, ahead = report.ground.velocity_mps(truth.radar)
    true = truth.speed * np.exp(1j * np.radians(truth.crab_deg))
    assert abs(along + 1j * ahead - true) < 0.03 * truth.speed
    for cell in 40, 150:
        angles = truth.beam_deg + np.array([-30, 0, 30]) / truth.beam_elements
        doppler, spatial, v = np.transpose([truth.ground(cell, angle) for angle in angles])
        error = wrapped(report.ground.doppler(cell, spatial, v) - doppler)
        assert abs(error).max() < 0.25 / truth.pulses


@pytest.mark.parametrize("name", ["beam", "sparse", "street", "street paced"])
def test_a_hit_has_the_grounds_doppler_and_its_own_speed(name):
    errors = []
    for seed in range(8):
        report, truth = reported(name, seed)
        for target, hit in zip(
            truth.targets, fb.metrics.score(report.hits, truth).matches, strict=True
        ):
            if hit is not None:
                arc = np.transpose([truth.ground(target.cell, angle) for angle in range(-50, 51)])
                ground = np.interp(target.spatial, arc[1], arc[0])
                own = hit.ground_speed_mps / truth.radar.speed_mps(1)
                errors += [hit.ground_doppler - ground, own - (target.doppler - ground)]
                assert abs(own) <= 0.5
    assert len(errors) >= 64
    assert np.sqrt(np.mean(wrapped(np.array(errors)) ** 2)) < 0.1 / truth.pulses


def test_a_radar_at_rest_has_no_velocity():
    report, truth = reported("at rest", 0)
    assert report.ground.velocity_mps(truth.radar) == pytest.approx((0, None, 0), abs=0.05)
    assert report.ground.velocity_mps(fb.Radar()) is None


@pytest.mark.parametrize("seed", range(3))
def test_posts_at_the_edge_of_a_planar_arrays_view_are_fixed(seed):
    report, truth = reported("street", seed, speed=14, array=PLANAR)
    assert fb.metrics.score(report.hits, truth).ghosts == ()


@pytest.mark.parametrize(("pulses", "channels"), [(16, 8), (64, 4), (32, 1)])
@pytest.mark.parametrize(
    ("count", "spread"),
    [(4, (0.3, 0.3)), (25, (0.3, 0.3)), (15, (0.005, 0.005)), (8, (0.003, 0.2))],
    ids=["few", "many", "convoy", "abreast"],
)
def test_movers_in_an_empty_sky_make_no_ridge(count, spread, pulses, channels):
    detector = fb.Detector((120, pulses, channels), RARE)
    for seed in range(6):
        rng, cube = np.random.default_rng(seed), gaussian(seed, 120, pulses, channels)
        looks = rng.normal(rng.uniform([0.1, -0.3], [0.9, 0.3]), spread, (count, 2))
        for cell, look in zip(rng.choice(120, count, replace=False), looks, strict=True):
            cube[cell] += 10 ** rng.uniform(0.5, 1.5) * tone(*look, pulses, channels)
        report = detector.report(cube)
        assert report.ground is None
        assert {(hit.ground_doppler, hit.ground_speed_mps) for hit in report.hits} == {(None, None)}


@pytest.mark.parametrize("seed", range(3))
def test_the_transmitters_copies_of_the_ground_are_not_movers(seed):
    """Its beam changes in a cycle of three pulses, which no gain of a pulse can mend."""
    rng, cube = np.random.default_rng(seed), gaussian(seed, 400, 24, 8)
    for cell in range(10, 400, 20):
        spatial = rng.uniform(-0.4, 0.4)
        beam = 1 + 0.2 * np.cos(2 * np.pi * (np.arange(24) / 3 + rng.random()))
        cube[cell] += 30 * beam[:, None] * tone(0.8 * spatial, spatial, 24, 8)
    cube[200] += 3 * tone(0.25, 0.1, 24, 8)
    assert [hit.cell for hit in fb.detect(cube, RARE)] == [200]
