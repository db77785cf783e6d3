from dataclasses import replace

import numpy as np
import pytest

from fastbgvcf import InputError, steering_vector
from fastbgvcf.metrics import capon_spectrum
from fastbgvcf.simulation import Discrete, Jammer, Scene, Target, simulate

SMALL = Scene(cells=20_000, pulses=5, channels=4, targets=())
FLAWS = {
    "none": {},
    "crab": {"crab_deg": 30},
    "ambiguities": {"crab_deg": 90, "slant_range": 12e3, "ambiguities": 2, "patches": 31},
    "motion": {"clutter_motion": 3},
    "errors": {"channel_errors": 0.2, "jammers": [Jammer(spatial=0.2)]},
    "texture": {"texture_shape": 2},
    "profile": {"profile_db": np.linspace(-5, 5, SMALL.cells)},
    "discretes": {
        "cnr_db": 0,
        "discretes": [Discrete(cell=k, azimuth_deg=20, cnr_db=60) for k in (3, 9)],
    },
}


def whitened_values(cells, covariance):
    x = np.linalg.solve(np.linalg.cholesky(covariance), cells.reshape(len(cells), -1).T)
    return np.linalg.eigvalsh(x @ x.conj().T / len(cells))


@pytest.mark.parametrize("flaw", FLAWS)
def test_the_covariance_whitens_the_cube(flaw):
    drawn = simulate(replace(SMALL, **FLAWS[flaw]))
    np.testing.assert_allclose(whitened_values(drawn.cube, drawn.covariance), 1, atol=0.1)


def test_each_side_of_an_edge_has_its_own_covariance():
    drawn = simulate(replace(SMALL, profile_db=np.repeat([0, -30], 10_000)))
    for first in (0, 10_000):
        values = whitened_values(drawn.cube[first : first + 10_000], drawn.covariance_at(first))
        np.testing.assert_allclose(values, 1, atol=0.12)


def test_the_covariance_is_the_mean_over_cells():
    discrete = Discrete(cell=2, azimuth_deg=-10, cnr_db=70)
    drawn = simulate(replace(SMALL, cells=6, texture_shape=0.5, discretes=[discrete]))
    each = np.array([drawn.covariance_at(cell) for cell in range(6)])
    np.testing.assert_allclose(each.mean(axis=0), drawn.covariance, atol=1e-6)
    np.testing.assert_allclose(each[:, 0, 0], 1 + 1e5 * drawn.texture + 1e7 * (np.arange(6) == 2))


def test_the_default_is_the_papers_scene():
    drawn = simulate()
    assert drawn.cube.shape == (72, 12, 10)
    assert [cell for t in drawn.scene.targets for cell in t.cells] == [30, 31, 32, 39, 40, 41]
    np.testing.assert_allclose(drawn.steering, steering_vector([0.25, -0.1], 0, 12, 10))
    np.testing.assert_allclose(np.diag(drawn.covariance), 1e5 + 1)
    assert np.sum(np.linalg.eigvalsh(drawn.covariance) > 10) == 12 + 10 - 1  # Brennan's rule


@pytest.mark.parametrize(
    ("options", "spatial", "doppler"),
    [
        ({}, 0.2, 0.2),
        ({"speed": 75}, 0.2, 0.1),
        ({"prf": 6000}, 0.2, 0.1),
        ({"spacing": 0.05}, 0.1, 0.2),
        ({"crab_deg": 90, "slant_range": 12.5e3}, 0, 0.3),
    ],
)
def test_the_ridge_follows_the_geometry(options, spatial, doppler):
    grid = np.linspace(-0.5, 0.5, 201)
    spectrum = capon_spectrum(
        Scene(**options).prior_covariance(), steering_vector(grid, spatial, 12, 10)
    )
    assert grid[spectrum.argmax()] == pytest.approx(doppler, abs=0.006)


def test_an_ambiguous_ring_adds_a_ridge():
    scene = Scene(crab_deg=90, slant_range=12.5e3)
    look = steering_vector(0.5 * np.sqrt(1 - (10 / 62.5) ** 2), 0, 12, 10)
    near, both = (replace(scene, ambiguities=k).prior_covariance() for k in (0, 1))
    assert capon_spectrum(both, look) > capon_spectrum(near, look) + 20


def test_motion_is_a_spread_of_speeds():
    covariance = simulate(Scene(speed=0, clutter_motion=3)).covariance
    speeds = np.random.default_rng(0).normal(0, 3, 100_000)
    expected = np.cos(2 * np.pi * 11 * speeds / Scene().radar.speed_mps(1)).mean()
    assert covariance[110, 0] / 1e5 == pytest.approx(expected, abs=0.01)


def test_texture_has_the_stated_shape():
    texture = simulate(replace(SMALL, texture_shape=0.5)).texture
    assert (texture.mean(), texture.var()) == pytest.approx((1, 2), rel=0.1)


def test_targets_add_to_the_same_clutter():
    target = Target(cell=5, doppler=0.1, spatial=-0.2, snr_db=20, extent=2)
    drawn, empty = (simulate(Scene(targets=t, channel_errors=0.1), 3) for t in ([target], []))
    echo = (drawn.cube - empty.cube).reshape(72, -1)
    assert np.flatnonzero(echo.any(axis=1)).tolist() == [5, 6]
    amplitude = echo[5:7] / drawn.steering
    np.testing.assert_allclose(amplitude, amplitude[:, :1].repeat(120, axis=1))
    np.testing.assert_allclose(abs(amplitude), 10)


def test_a_seed_fixes_the_cube():
    np.testing.assert_array_equal(simulate(seed=1).cube, simulate(seed=1).cube)
    assert not np.allclose(simulate(seed=1).cube, simulate(seed=2).cube)


def test_the_prior_knows_only_the_geometry():
    flawed = Scene(clutter_motion=1, channel_errors=0.1, jammers=[Jammer(spatial=0.1)])
    np.testing.assert_allclose(flawed.prior_covariance(), simulate().covariance, atol=1e-8)


def test_the_radar_converts_units():
    radar = Scene().radar
    assert radar.range_m(100) == pytest.approx(41_499, abs=1)
    assert radar.speed_mps(0.25) == pytest.approx(75, abs=0.1)
    assert radar.angle_deg(0.25) == pytest.approx(30)


def test_a_cube_may_be_too_large_for_a_covariance():
    drawn = simulate(Scene(cells=2, pulses=1024, channels=8, targets=()))
    assert np.mean(abs(drawn.cube) ** 2) == pytest.approx(1e5, rel=0.3)
    with pytest.raises(InputError, match="for a covariance"):
        drawn.covariance_at(0)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("cells", 0),
        ("pulses", 2.5),
        ("channels", 10**6),
        ("cnr_db", np.nan),
        ("prf", 0),
        ("altitude", 50e3),
        ("spacing", -1),
        ("patches", 10**9),
        ("ambiguities", 10**6),
        ("clutter_motion", -1),
        ("texture_shape", 0),
        ("profile_db", [1, 2]),
        ("profile_db", [100] * 72),
        ("targets", [(30, 0.25, 0, 10)]),
        ("jammers", Jammer(spatial=0)),
        ("discretes", [Discrete(cell=72, azimuth_deg=0, cnr_db=0)]),
    ],
)
def test_a_bad_scene_names_the_argument(name, value):
    with pytest.raises(InputError, match=name):
        Scene(**{name: value})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Scene(cells=41), r"targets=\(\)"),
        (lambda: Target(cell=0, doppler=0, spatial=0, snr_db=0, extent=0), "extent"),
        (lambda: simulate(3), "scene must be"),
        (lambda: simulate(seed=-1), "seed"),
        (lambda: simulate(Scene(cells=2**24)), "GiB"),
        (lambda: simulate().covariance_at(72), "cell"),
    ],
)
def test_bad_calls_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
