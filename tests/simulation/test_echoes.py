"""Raw echoes against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.radar.parameters import LIGHT_SPEED
from fastbgvcf.simulation import Discrete, Flaws, Jammer, Scene, Target, Waveform, simulate

CHIRP = Waveform(duration=5.12e-6, sample_rate=12.5e6, taper=None)
PULSED = Scene(cells=100, pulses=6, channels=3, targets=(), patches=24, waveform=CHIRP)
SWEEP = Waveform(duration=51.2e-6, sample_rate=5e6, fmcw=True, taper=None)
FMCW = replace(
    PULSED,
    carrier=77e9,
    prf=1e4,
    bandwidth=1.5e9,
    slant_range=0,
    altitude=0,
    speed=5,
    waveform=SWEEP,
)
RADARS = {
    "pulsed": PULSED,
    "down-chirp": replace(PULSED, waveform=replace(CHIRP, down=True)),
    "fmcw": FMCW,
    "down-sweep": replace(FMCW, waveform=replace(SWEEP, down=True)),
    "real": replace(FMCW, waveform=replace(SWEEP, real=True)),
    "real down-sweep": replace(FMCW, waveform=replace(SWEEP, real=True, down=True)),
}
PLANAR = fb.Array([[0, 0, 0], [0.7, 0.2, 0.1], [0.3, 0.9, -0.2]], [0, 0.3, 0.6], [1, 0.8j, -1.1])


def echo(scene, part="cube", **target):
    """What one target adds to a scene."""
    options = {"cell": 40, "doppler": 0.2, "spatial": -0.1, "snr_db": 0} | target
    drawn = simulate(replace(scene, targets=[Target(**options)]))
    return getattr(drawn, part) - getattr(simulate(scene), part)


@pytest.mark.parametrize("radar", RADARS)
def test_a_target_has_its_power_and_look_in_its_cell(radar):
    amplitude = echo(RADARS[radar], snr_db=20)[40].ravel() / fb.steering_vector(0.2, -0.1, 6, 3)
    np.testing.assert_allclose(amplitude, amplitude[0], atol=1e-8)
    assert abs(amplitude[0]) == pytest.approx(10)


@pytest.mark.parametrize("radar", RADARS)
def test_clutter_and_noise_have_their_powers(radar):
    for cnr_db, power in ((-300, 1), (30, 1001)):
        cubes = [simulate(replace(RADARS[radar], cnr_db=cnr_db), seed).cube for seed in range(3)]
        assert np.mean(abs(np.array(cubes)) ** 2) == pytest.approx(power, rel=0.1)


def test_the_raw_echo_is_the_replica_delayed():
    raw, replica = echo(PULSED, "raw")[:, 0, 0], simulate(PULSED).replica
    np.testing.assert_allclose(replica, fb.chirp(5.12e-6, 10e6, 12.5e6))
    np.testing.assert_allclose(raw / raw[40] * replica[0], np.pad(replica, (40, 59)), atol=1e-8)


@pytest.mark.parametrize("cell", [40, 40.3, 39.5])
def test_range_sidelobes_are_a_chirps_autocorrelation(cell):
    lag = abs(np.arange(100) - cell)
    overlap = np.maximum(1 - lag / 64, 0)
    expected = abs(overlap * np.sinc(lag / 1.25 * overlap))
    np.testing.assert_allclose(abs(echo(PULSED, cell=cell)[:, 0, 0]), expected, atol=0.02)


@pytest.mark.parametrize("down", [False, True])
def test_beat_samples_are_the_sweep_times_its_conjugate_echo(down):
    scene, metres = RADARS["down-sweep" if down else "fmcw"], 4.321
    slope, time = (-1) ** down * 1.5e9 / 51.2e-6, np.arange(256) / 5e6
    late = time - 2 * metres / LIGHT_SPEED
    expected = np.exp(1j * np.pi * slope * (time**2 - late**2))
    raw = echo(scene, "raw", cell=metres / (LIGHT_SPEED / 2 / 1.5e9))[:, 0, 0]
    np.testing.assert_allclose(raw / raw[0], expected / expected[0], atol=1e-8)


def test_ground_that_closes_has_a_negative_doppler_in_beat_samples():
    doppler, _, _ = replace(FMCW, crab_deg=90).ground(50, 0)
    assert doppler == pytest.approx(-2 * 5 * 77e9 / LIGHT_SPEED / 1e4)
    assert FMCW.radar.speed_mps(doppler) == pytest.approx(5)


@pytest.mark.parametrize("radar", RADARS)
def test_the_radar_gives_a_cells_range(radar):
    scene = RADARS[radar]
    size = LIGHT_SPEED / 2 / (1.5e9 if scene.waveform.fmcw else 12.5e6)
    assert scene.radar.range_m(40) == pytest.approx(scene.slant_range + 40 * size)


def test_a_target_accelerates():
    slow_time = echo(PULSED, doppler_walk=0.1)[40, :, 0]
    steps = np.angle(slow_time[1:] / slow_time[:-1]) / (2 * np.pi)
    np.testing.assert_allclose(steps, 0.2 + 0.1 * np.array([-0.4, -0.2, 0, 0.2, 0.4]))


@pytest.mark.parametrize("radar", ["pulsed", "fmcw"])
def test_a_target_walks_through_cells_and_keeps_its_doppler(radar):
    cube = echo(RADARS[radar], cell=40.5, range_walk=-5)[..., 0]
    assert abs(cube).argmax(axis=0).tolist() == [43, 42, 41, 40, 39, 38]
    peaks = echo(RADARS[radar], range_walk=0.5)[40, :, 0]
    np.testing.assert_allclose(np.angle(peaks[1:] / peaks[:-1]) / (2 * np.pi), 0.2, atol=0.01)


def test_the_ridge_ahead_moves_with_range():
    scene = replace(PULSED, crab_deg=90, altitude=500, slant_range=400, pulses=16, backlobe_db=-60)
    drawn, grid = (
        simulate(replace(scene, waveform=replace(CHIRP, taper="hann"))),
        np.arange(200) / 200,
    )
    for cell in (20, 90):
        level = np.sqrt(1 - (500 / (400 + cell * LIGHT_SPEED / 25e6)) ** 2)
        assert scene.ground(cell, 0)[0] == pytest.approx(0.5 * level, rel=1e-3)
        looks = fb.steering_vector(grid, 0, 16, 3)
        spectrum = fb.metrics.capon_spectrum(drawn.covariance_at(cell), looks)
        assert grid[spectrum.argmax()] == pytest.approx(0.5 * level, abs=0.03)
    assert np.flatnonzero(drawn.texture == 0).tolist() == list(range(9))  # short of the ground


def test_terrain_is_patchy_and_keeps_the_mean_power():
    texture = simulate(replace(PULSED, cells=400, terrain_db=8)).texture
    level = 10 * np.log10(texture)
    assert texture.mean() == pytest.approx(1)
    assert level.std() > 2
    assert np.corrcoef(level[1:], level[:-1])[0, 1] > 0.95


def test_the_back_lobe_has_its_level():
    scene = Scene(pulses=32, crab_deg=90, speed=75, backlobe_db=-20)
    looks = fb.steering_vector([0.242, -0.242], 0, 32, 10)
    ahead, behind = 10 * np.log10(abs(np.diag(looks.conj() @ scene.prior_covariance() @ looks.T)))
    assert ahead - behind == pytest.approx(20, abs=1)


@pytest.mark.parametrize("waveform", [None, CHIRP])
def test_any_array_sees_a_target_as_its_steering_vector(waveform):
    seen = echo(replace(PULSED, array=PLANAR, waveform=waveform), v=0.3)[40].ravel()
    amplitude = seen / fb.steering_vector(0.2, -0.1, 6, array=PLANAR, v=0.3)
    np.testing.assert_allclose(amplitude, amplitude[0] / abs(amplitude[0]), atol=1e-8)


def test_a_half_wavelength_array_is_the_default_line():
    line = replace(PULSED, array=fb.Array([0, 0.5, 1]))
    np.testing.assert_allclose(simulate(line).raw, simulate(PULSED).raw, atol=1e-8)


def test_an_array_with_height_sees_the_ground_below():
    scene = Scene(channels=2, array=fb.Array([[0, 0], [0, 0.5]]), altitude=10e3, slant_range=40e3)
    assert scene.ground(0, 10)[2] == -0.25
    assert np.angle(scene.prior_covariance()[1, 0]) == pytest.approx(-np.pi / 4)


@pytest.mark.parametrize("radar", ["pulsed", "fmcw", "real down-sweep"])
def test_each_cell_is_whitened_by_its_own_covariance(radar):
    scene = replace(
        RADARS[radar],
        cells=8,
        pulses=3,
        patches=3,
        cnr_db=25,
        array=PLANAR,
        terrain_db=6,
        backlobe_db=-10,
        clutter_motion=0.5,
        channel_errors=0.2,
        profile_db=np.repeat([0, -20], 4),
        jammers=[Jammer(spatial=0.3, jnr_db=20)],
        discretes=[Discrete(cell=4.4, azimuth_deg=10, cnr_db=40)],
        flaws=Flaws(ripple=0.5, phase_jitter_deg=20),
        waveform=replace(
            RADARS[radar].waveform, duration=3.2e-6 if radar != "pulsed" else 4e-7, taper="hamming"
        ),
    )
    white = []
    for drawn in (simulate(scene, seed) for seed in range(60)):
        for cell in (1, 3, 5, 7):
            factor = np.linalg.cholesky(drawn.covariance_at(cell))
            white.append(np.linalg.solve(factor, drawn.cube[cell].ravel()))
    np.testing.assert_allclose(np.cov(np.transpose(white)), np.eye(9), atol=0.22)
    each = [drawn.covariance_at(cell) for cell in range(8)]
    np.testing.assert_allclose(drawn.covariance, np.mean(each, axis=0), atol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Scene(terrain_db=3), "terrain_db needs raw echoes"),
        (lambda: Scene(flaws=Flaws(ripple=0.1)), "ripple needs raw echoes"),
        (lambda: echo(Scene(), cell=3.5), "not a whole number needs raw echoes"),
        (lambda: echo(Scene(), range_walk=1), "range_walk needs raw echoes"),
        (lambda: echo(PULSED, v=0.1), "v needs an array"),
        (lambda: Scene(array=PLANAR), "3 positions"),
        (lambda: replace(PULSED, array=PLANAR, spacing=0.1), "not both"),
        (lambda: Scene(waveform="chirp"), "waveform must be"),
        (lambda: replace(PULSED, bandwidth=20e6), "exceeds sample_rate"),
        (lambda: replace(PULSED, prf=1e6), "1 / prf"),
        (lambda: replace(PULSED, slant_range=0), "altitude"),
        (lambda: replace(FMCW, slant_range=10), "slant_range=0"),
        (lambda: replace(RADARS["real"], cells=129), "256 beat samples"),
        (lambda: replace(CHIRP, real=True), "fmcw=True"),
        (lambda: replace(CHIRP, duration=5.12), "in seconds"),
        (lambda: replace(CHIRP, taper="none such"), "taper"),
    ],
)
def test_an_impossible_scene_is_refused(call, message):
    with pytest.raises(fb.InputError, match=message):
        call()
