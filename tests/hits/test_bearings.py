"""A stated angle is the likeliest one, and none is stated that the data cannot give."""

import numpy as np
import pytest
import scipy.optimize

import fastbgvcf as fb
from fastbgvcf.hits import sphere
from fastbgvcf.radar.geometry import Geometry
from fastbgvcf.radar.parameters import LIGHT_SPEED
from tests.reference.scenes import gaussian

RARE, CELL = 1e-8, 25
LOBED = {
    "two groups": (np.r_[0:4, 20:24] / 2, []),
    "two far groups": (np.r_[0:4, 40:44] / 2, []),
    "two pairs": (np.r_[0, 1, 9, 10] / 2, []),
    "a line with a dead middle": (np.arange(12) / 2, range(2, 10)),
}


def echo(array, doppler, u, v=0.0, pulses=11):
    return fb.steering_vector(doppler, u / 2, pulses, array=array, v=v).reshape(pulses, -1)


def lone(array, amplitude, seed, u, v=0.0):
    cube = gaussian(seed, 50, 11, array.channels)
    cube[CELL] += amplitude * echo(array, 0.3, u, v)
    return cube


def over_ground(channels, seed):
    """Clutter 40 dB over the noise, with Dopplers up to 0.38, and the line that it is heard on."""
    line = fb.Array(np.arange(channels) / 2)
    patches = np.array([echo(line, 0.4 * u, u, pulses=16) for u in np.linspace(-0.95, 0.95, 100)])
    return gaussian(seed, 70, 16, channels) + np.tensordot(
        10 * gaussian(seed + 100, 70, 100), patches, 1
    ), line


@pytest.mark.parametrize("name", LOBED)
def test_a_hit_is_on_the_lobe_that_an_exhaustive_search_finds(name):
    (positions, dead), cosines = LOBED[name], np.linspace(-1, 1, 8001)
    array = fb.Array(positions)
    for seed, u in enumerate(np.linspace(-0.63, 0.68, 24)):
        cube = lone(array, 10, seed, u)
        cube[..., dead] = 0
        snapshot = np.exp(-0.6j * np.pi * np.arange(11)) @ cube[CELL]
        best = cosines[abs(np.exp(-2j * np.pi * np.outer(cosines, positions)) @ snapshot).argmax()]
        (hit,) = fb.detect(cube, RARE, array=array)
        assert (hit.u, hit.ambiguous) == (pytest.approx(best, abs=0.003), False)


@pytest.mark.parametrize("amplitude", [0.7, 1, 1.5])
def test_noise_seldom_moves_a_hit_to_another_lobe_unless_it_is_ambiguous(amplitude):
    array, wrong, found = fb.Array(LOBED["two groups"][0]), 0, 0
    for seed, u in enumerate(np.linspace(-0.6, 0.6, 100)):
        for hit in fb.detect(lone(array, amplitude, seed, u), RARE, array=array):
            found, wrong = found + 1, wrong + (not hit.ambiguous and abs(hit.u - u) > 0.05)
    assert found > 80
    assert wrong <= 3


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_deviation_of_the_angle_is_true_on_arrays_that_face_no_axis(dimensions):
    rng, errors = np.random.default_rng(0), []
    for seed in range(80):
        positions, (u, v) = rng.uniform(0, 2, (9, 3)), rng.uniform(-0.5, 0.5, 2)
        if dimensions == 2:
            positions[:, 2] = 0.6 * positions[:, 0] - 0.3 * positions[:, 1]
        array = fb.Array(positions)
        (hit,) = fb.detect(lone(array, 10, seed, u, v), RARE, array=array)
        errors.append((hit.angle_deg - np.degrees(np.arcsin(u))) / hit.angle_std_deg)
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("seed", range(5))
def test_three_cosines_move_to_the_likeliest_point_of_the_sphere(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    geometry = Geometry.of(fb.Array(rng.uniform(0, 3, (9, 3))), np.ones(9, bool))
    root = 0.01 * (np.diag([1, 2, 5]) + 0.3 * rng.standard_normal((3, 3)))
    fitted = geometry.axes @ [0.48, 0.6, 0.64] + root @ rng.standard_normal(3)

    def on_sphere(point):
        return np.r_[point, np.sqrt(1 - point @ point)]

    fit = scipy.optimize.least_squares(
        lambda point: np.linalg.solve(root, geometry.axes @ on_sphere(point) - fitted), [0.48, 0.6]
    )
    monkeypatch.setattr(sphere, "_PHASE_ERROR", 0)
    cosines, _, deviation, real = sphere.locate(
        geometry, np.array([fitted, fitted / 2]) * geometry.lengths, np.array([root @ root.T] * 2)
    )
    np.testing.assert_allclose(cosines[0], on_sphere(fit.x), atol=1e-4)
    assert deviation[0] ** 2 == pytest.approx(np.linalg.inv(fit.jac.T @ fit.jac)[0, 0], rel=0.01)
    assert real.tolist() == [True, False]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("channels", "doppler", "amplitude", "told"),
    [(2, 0.2, 4, False), (2, 0.48, 4, True), (2, 0.2, 300, True), (3, 0.2, 4, True)],
    ids=["one channel left", "clear of the clutter", "stronger than the clutter", "two left"],
)
def test_a_null_that_leaves_one_channel_leaves_no_angle(channels, doppler, amplitude, told, seed):
    cube, line = over_ground(channels, seed)
    cube[CELL] += amplitude * echo(line, doppler, -0.5, pulses=16)
    (hit,) = fb.detect(cube, RARE, array=line)
    assert (hit.cell, hit.ambiguous) == (CELL, not told)
    if told:
        assert hit.angle_deg == pytest.approx(-30, abs=4 * hit.angle_std_deg)
    else:
        assert (hit.u, hit.angle_deg, hit.angle_std_deg) == (None, None, None)
        for sector in ((-0.5, 0), (0, 0.5)):
            assert [x.cell for x in fb.detect(cube, RARE, array=line, spatial=sector)] == [CELL]


@pytest.mark.parametrize("seed", range(4))
def test_two_equal_targets_at_one_doppler_keep_their_angles(seed):
    line = fb.Array(np.arange(16) / 2)
    cube = lone(line, 3, seed, -0.4)
    cube[CELL] += 3j * echo(line, 0.3, 0.35)
    hits = fb.detect(cube, RARE, array=line)
    assert sorted(hit.u for hit in hits) == pytest.approx([-0.4, 0.35], abs=0.02)
    assert not any(hit.ambiguous for hit in hits)


WARP = np.random.default_rng(1).standard_normal((12, 3))
LINE = np.outer(np.arange(12) / 2, [1, 0, 0])
PANEL = np.array([[x / 2, y / 2, 0] for x in range(4) for y in range(3)])
THIN = {
    "a line warped in depth": LINE + WARP * [0, 0, 0.003],
    "a line warped in height": LINE + WARP * [0, 0.003, 0],
    "a line warped every way": LINE + 0.01 * WARP,
    "a warped panel": PANEL + WARP * [0, 0, 0.01],
    "a shallow arc": np.array([[3 * np.sin(a), 0, 3 * np.cos(a)] for a in np.r_[-0.6:0.6:8j]]),
}


@pytest.mark.parametrize(("amplitude", "degrees"), [(1.5, 0), (15, 5)])
@pytest.mark.parametrize("name", THIN)
def test_a_thin_axis_neither_withholds_an_angle_nor_turns_it_round(name, amplitude, degrees):
    rng, array = np.random.default_rng(0), fb.Array(THIN[name])
    for seed in range(15):
        u, v = rng.uniform(-0.6, 0.6), rng.uniform(-0.3, 0.3)
        gains = np.exp(1j * np.radians(degrees) * rng.standard_normal(array.channels))
        hit = fb.detect(gains * lone(array, amplitude, seed, u, v), RARE, array=array)[0]
        assert hit.angle_deg == pytest.approx(np.degrees(np.arcsin(u)), abs=3)
        assert hit.v == (pytest.approx(v, abs=0.1) if "panel" in name else None)


@pytest.mark.parametrize("end", [-1, 1])
@pytest.mark.parametrize("channels", [2, 8])
def test_noise_can_carry_a_line_past_one_end_to_the_other(channels, end):
    line = fb.Array(np.arange(channels) / 2)
    for how in ({"array": line}, {"radar": fb.Radar(carrier=LIGHT_SPEED, spacing=0.5)}):
        for seed in range(10):
            (hit,) = fb.detect(lone(line, 2, seed, 0.998 * end), RARE, **how)
            assert hit.ambiguous or hit.u * end > 0.9
