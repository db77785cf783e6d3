"""What could pass for a target gives no hit, and hides no target in its own cell."""

from dataclasses import replace

import numpy as np
import pytest

import fastbgvcf as fb
from benchmarks.scenes import draw, scene, tally
from fastbgvcf.radar.steering import wrapped
from fastbgvcf.simulation import Discrete, Flaws, Scene, Target, simulate
from fastbgvcf.threshold.cfar import Cfar
from tests.cubes import assert_same
from tests.reference.scenes import clutter, gaussian, tone
from tests.threshold.test_cfar import passing, searched

RARE = 1e-8
MOVER = Target(cell=80, doppler=-0.3, spatial=0.2, snr_db=10)
STRONG = Target(cell=80, doppler=0.27, spatial=-0.11, snr_db=45)
BUILDING = Discrete(cell=80, azimuth_deg=-15, cnr_db=65)
PLAIN = scene("plain", cells=160, targets=())
AT_REST = scene("at rest", cells=160, targets=(), discretes=())
CELL = np.arange(160)

CAUSES = {
    "fixed scatterer": replace(PLAIN, discretes=[BUILDING]),
    "fixed scatterer, at rest": replace(AT_REST, discretes=[replace(BUILDING, cnr_db=70)]),
    "patch": replace(PLAIN, profile_db=20.0 * (abs(CELL - 80) < 3)),
    "sidelobes": replace(PLAIN, targets=[STRONG]),
    "untapered sidelobes": replace(
        PLAIN, targets=[replace(STRONG, cell=74.4)], waveform=replace(PLAIN.waveform, taper=None)
    ),
    "acceleration": replace(
        PLAIN, pulses=32, channels=4, targets=[replace(STRONG, snr_db=25, doppler_walk=2 / 32)]
    ),
    "range walk": replace(
        PLAIN, pulses=32, channels=4, targets=[replace(STRONG, snr_db=25, range_walk=2)]
    ),
}


def assert_exact(cube, truth):
    result = fb.metrics.score(fb.detect(cube, RARE), truth)
    assert (result.found, result.ghosts) == (len(truth.targets), ())


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shared", [False, True], ids=["alone", "with a target"])
@pytest.mark.parametrize("name", CAUSES)
def test_another_cause_gives_no_false_alarm_and_hides_no_target(name, shared, seed):
    # Clutter 100 times that of the training cells leaks about 40 times the noise to a filter.
    mover = replace(MOVER, snr_db=16) if name == "patch" else MOVER
    truth = replace(CAUSES[name], targets=[*CAUSES[name].targets, *[mover] * shared])
    assert_exact(simulate(truth, seed).cube, truth)


@pytest.mark.parametrize("seed", range(2))
def test_an_edge_of_the_clutter_gives_no_false_alarm(seed):
    truth = replace(PLAIN, cnr_db=50, profile_db=-30.0 * (CELL < 80))
    assert_exact(simulate(truth, seed).cube, truth)


@pytest.mark.parametrize("shared", [False, True], ids=["alone", "with a target"])
@pytest.mark.parametrize(("pulse", "height"), [(0, 30), (7, 30), (7, 1000), (15, 300)])
def test_an_impulse_gives_no_false_alarm_and_hides_no_target(pulse, height, shared):
    truth = replace(PLAIN, targets=[MOVER] * shared)
    cube = simulate(truth).cube
    cube[80, pulse] += height * tone(0, 0.31, 1, 8)[0]
    assert_exact(cube, truth)


@pytest.mark.parametrize(("other", "size"), [((0.27, 0.35), 6), ((0.45, -0.11), 1)])
def test_a_target_may_share_a_stronger_ones_cell_and_doppler_or_angle(other, size):
    cube = gaussian(0, 100, 16, 8)
    cube[50] += 30 * tone(0.27, -0.11, 16, 8) + size * tone(*other, 16, 8)
    found = [(hit.cell, hit.doppler, hit.spatial) for hit in fb.detect(cube, RARE)]
    np.testing.assert_allclose(found, [(50, 0.27, -0.11), (50, *other)], atol=0.01)


@pytest.mark.parametrize("extent", [1, 3, 6])
@pytest.mark.parametrize("seed", range(3))
def test_one_object_is_one_hit_with_its_extent_on_an_uncalibrated_array(extent, seed):
    target = Target(cell=40, doppler=0.3, spatial=-0.1, snr_db=25, extent=extent)
    cube = simulate(Scene(cells=100, channel_errors=0.25, targets=[target]), seed).cube
    (hit,) = fb.detect(cube, RARE)
    assert (hit.cell in target.cells, hit.extent) == (True, extent)


@pytest.mark.parametrize("samples", [2, 4, 8])
def test_an_echo_is_one_hit_however_finely_range_is_sampled(samples):
    target = replace(MOVER, cell=50.3 * samples, snr_db=20)
    waveform = replace(PLAIN.waveform, duration=4e-6, sample_rate=samples * PLAIN.bandwidth)
    truth = replace(PLAIN, cells=100 * samples, channels=4, targets=[target], waveform=waveform)
    (hit,) = fb.detect(simulate(truth).cube, RARE, radar=truth.radar)
    assert hit.position == pytest.approx(target.cell, abs=0.1 * samples)
    assert hit.range_m == pytest.approx(truth.radar.range_m(target.cell), abs=3)


def test_keep_clutter_adds_the_fixed_scatterer_and_changes_no_target():
    truth = scene("parked", cells=160, targets=[MOVER], discretes=[replace(BUILDING, cell=30)])
    cube = simulate(truth).cube
    movers, everything = fb.detect(cube, RARE), fb.detect(cube, RARE, keep_clutter=True)
    assert [hit.cell for hit in movers] == [80]
    assert [hit for hit in everything if not hit.clutter] == movers
    fixed = next(hit for hit in everything if hit.clutter)
    assert fixed.cell == 30
    assert (fixed.doppler, fixed.spatial) == pytest.approx(truth.ground(30, -15)[:2], abs=0.01)
    assert everything == sorted(everything, key=lambda hit: -hit.snr_db)


def test_what_is_set_aside_from_the_air_lies_on_the_ridge():
    truth = replace(PLAIN, discretes=[replace(BUILDING, cnr_db=75)])
    hits = fb.detect(simulate(truth).cube, RARE, keep_clutter=True)
    assert {hit.clutter for hit in hits} == {True}
    assert hits[0].cell == 80
    apart = np.subtract((hits[0].doppler, hits[0].spatial), truth.ground(80, -15)[:2])
    assert abs(wrapped(apart)).max() < 0.02


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        *[(name, {}) for name in ("plain", "slow", "strong", "untapered", "terrain", "coast")],
        *[(name, {}) for name in ("discretes", "forward", "at rest", "parked", "uncalibrated")],
        *[(name, {}) for name in ("jitter", "lost pulse", "dead channel", "impulses")],
        ("lost packets", {"flaws": Flaws(lost_packets=1, packet_samples=96)}),
        ("swerving", {"pulses": 32}),
        ("terrain", {"pulses": 32, "channels": 4, "carrier": 9.6e9}),
        ("jitter", {"channels": 12, "carrier": 3e9}),
    ],
    ids=lambda value: value if isinstance(value, str) else " ".join(value),
)
def test_most_targets_are_found_among_few_false_alarms(name, changes):
    found, false_alarms = tally(name, range(12), cells=200, **changes)
    assert found >= 0.8
    assert false_alarms <= 1


@pytest.mark.parametrize("cfar", ["os", "ca"])
@pytest.mark.parametrize("cnr_db", [-100, 40])
def test_false_alarms_in_gaussian_clutter_are_within_a_factor_of_two_of_pfa(cnr_db, cfar):
    cube, pfa = clutter(4000, 12, 6, cnr_db=cnr_db)[0], 1e-4
    bins = passing(Cfar(pfa, cfar, 32), *searched(cube))
    assert pfa / 2 < bins.mean() < 2 * pfa
    assert bins.sum() / 2 < len(fb.detect(cube, pfa, cfar=cfar)) <= bins.sum()  # a peak has several


def test_results_do_not_depend_on_the_number_of_threads():
    flaws = Flaws(phase_jitter_deg=2, lost_pulses=[3], lost_packets=1)
    drawn = draw("everything", flaws=flaws)
    one, two = (fb.detect(drawn.cube, keep_clutter=True, threads=count) for count in (1, 2))
    assert len(one) > 20
    assert one == two
    looks = drawn.steering[:3]
    assert_same(*(fb.process(drawn.cube, looks, keep_weights=True, threads=n) for n in (1, 2)))


@pytest.mark.parametrize("spatial", [0.1, 0.125, 0.14])
def test_phase_noise_on_an_echo_gives_no_false_alarm_in_the_beams_beside_it(spatial):
    for seed in range(8):
        cube, noise = gaussian(seed, 60, 64, 8), 0.01 * gaussian(seed + 50, 64, 1).real
        cube[30] += 500 * np.exp(1j * noise) * tone(0.27, spatial, 64, 8)
        assert [hit.cell for hit in fb.detect(cube, RARE)] == [30]
        # A weak target off the beam stands over the little of that noise which reaches it.
        cube[30] += 0.6 * tone(-0.2, spatial - 0.5, 64, 8)
        assert [round(hit.doppler, 1) for hit in fb.detect(cube, RARE)] == [0.3, -0.2]
