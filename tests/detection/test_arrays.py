"""Arrays that are no uniform line at half a wavelength, and what they cannot tell."""

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.radar.parameters import LIGHT_SPEED
from fastbgvcf.simulation import Scene, Target, simulate
from tests.compare import assert_close
from tests.reference.scenes import gaussian, tone

RARE = 1e-8
TURNS = 2 * np.pi * np.arange(9) / 9
RING = 0.7 * np.column_stack([np.cos(TURNS), np.sin(TURNS)])
HALF = np.arange(8) / 2
ARRAYS = {
    "sparse": fb.Array(np.array([0, 1, 4, 10, 12, 17]) / 2),
    "shuffled": fb.Array(100 + HALF[[3, 0, 7, 1, 5, 2, 6, 4]]),
    "planar": fb.Array([[x / 2, y / 2] for x in range(4) for y in range(3)]),
    "upright ring": fb.Array(RING),
    "level ring": fb.Array(np.insert(RING, 1, 0, axis=1)),
    "conformal": fb.Array(
        [[2 * np.sin(a), y, 2 * np.cos(a)] for a in np.linspace(-0.6, 0.6, 6) for y in (0, 0.5)]
    ),
    "multiplexed": fb.Array(HALF, delays=np.repeat([0, 0.5], 4)),
    "calibrated": fb.Array(HALF, gains=(1 + 0.3 * np.sin(np.arange(8))) * np.exp(2j * HALF**2)),
}
HAS_HEIGHT = {"planar", "upright ring", "conformal"}


def snapshot(array, doppler, u, v, pulses):
    """(pulse, channel), one sample at a time."""
    direction, out = [u, v, np.sqrt(1 - u**2 - v**2)], np.empty((pulses, array.channels), complex)
    for p, m in np.ndindex(out.shape):
        path = sum(x * cosine for x, cosine in zip(array.positions[m], direction, strict=False))
        out[p, m] = array.gains[m] * np.exp(2j * np.pi * (path + doppler * (p + array.delays[m])))
    return out


def lone(echo, seed=0):
    cube = gaussian(seed, 80, *echo.shape)
    cube[40] += 5 * echo
    return cube


@pytest.mark.parametrize("name", ARRAYS)
def test_steering_vectors_against_the_formula(name):
    array, doppler, v = ARRAYS[name], np.array([0.3, -0.45]), np.array([[0.0], [0.2], [-0.5]])
    expected = [[snapshot(array, f, -0.4, up, 5).ravel() for f in doppler] for up in v[:, 0]]
    assert_close(fb.steering_vector(doppler, -0.2, 5, array=array, v=v), expected)


@pytest.mark.parametrize(("doppler", "u"), [(0.37, -0.45), (-0.42, 0.1), (-0.2, 0.7)])
@pytest.mark.parametrize("name", ARRAYS)
def test_a_target_in_clutter_is_one_hit_in_its_direction(name, doppler, u):
    array, v = ARRAYS[name], 0.2 * (name in HAS_HEIGHT)
    target = Target(cell=40, doppler=doppler, spatial=u / 2, v=v, snr_db=15)
    scene = Scene(
        cells=100, channels=array.channels, array=array, cnr_db=35, altitude=100, targets=[target]
    )
    (hit,) = fb.detect(simulate(scene).cube, RARE, array=array)
    assert (hit.cell, hit.doppler) == pytest.approx((40, doppler), abs=0.005)
    assert (hit.u, hit.spatial) == pytest.approx((u, u / 2), abs=0.02)
    assert hit.angle_deg == pytest.approx(np.degrees(np.arcsin(u)), abs=1.5)
    assert hit.v == (pytest.approx(v, abs=0.04) if name in HAS_HEIGHT else None)
    assert not hit.ambiguous


@pytest.mark.parametrize("name", ARRAYS)
def test_the_map_peaks_at_the_target_and_loses_little_between_bins(name):
    array, v = ARRAYS[name], 0.2 * (name in HAS_HEIGHT)
    cube = lone(snapshot(array, 0.41, -0.33, v, 12))
    found = fb.search(cube, array=array)
    row, column = np.unravel_index(found.statistic[40].argmax(), found.statistic[40].shape)
    assert found.doppler[row] == pytest.approx(0.41, abs=1 / 24)
    assert 2 * found.spatial[column] == pytest.approx(-0.33, abs=0.2)
    assert (found.v is None) == (array.positions.shape[1] == 1)
    best = fb.process(cube, fb.steering_vector(0.41, -0.165, 12, array=array, v=v)).statistic[40]
    assert 0.5 * best < found.statistic[40, row, column] < 1.2 * best


@pytest.mark.parametrize("degrees", [-150, -60, 20, 110, 175])
def test_a_level_ring_sees_all_round(degrees):
    angle = np.radians(degrees)
    echo = tone(0.2, 0, 12, 1) * np.exp(2j * np.pi * RING @ [np.sin(angle), np.cos(angle)])
    (hit,) = fb.detect(lone(echo), RARE, array=ARRAYS["level ring"])
    assert hit.angle_deg == pytest.approx(degrees, abs=2)


def test_a_line_at_half_a_wavelength_is_the_default():
    array, drawn = fb.Array(np.arange(10) / 2), simulate()
    assert_close(fb.steering_vector(0.2, 0.3, 4, array=array), fb.steering_vector(0.2, 0.3, 4, 10))
    given, default = (fb.search(drawn.cube, bins=(24, 20), array=x) for x in (array, None))
    assert_close(given.spatial, default.spatial)
    assert_close(given.statistic, default.statistic, 1e-5)
    given, default = (
        fb.detect(drawn.cube, radar=drawn.scene.radar, array=x) for x in (array, None)
    )
    assert len(given) == 2
    for one, other in zip(given, default, strict=True):
        assert vars(one) == pytest.approx(vars(other), abs=1e-3)


def spaced(wavelengths):
    return fb.Radar(carrier=LIGHT_SPEED, spacing=wavelengths)


@pytest.mark.parametrize(
    "how", [{"radar": spaced(1.0)}, {"array": fb.Array(np.arange(6.0))}], ids=["radar", "array"]
)
def test_a_sector_picks_the_alias_of_a_wide_line(how):
    cube, pitch = lone(tone(0.2, 0.7, 12, 6)), 1 if "radar" in how else 0.5
    (hit,) = fb.detect(cube, RARE, **how)
    assert hit.ambiguous
    for u in (0.7, -0.3):
        (hit,) = fb.detect(cube, RARE, spatial=(pitch * (u - 0.2), pitch * (u + 0.2)), **how)
        assert (hit.u, hit.ambiguous) == (pytest.approx(u, abs=0.01), False)
        assert hit.angle_deg == pytest.approx(np.degrees(np.arcsin(u)), abs=1)
    assert fb.detect(cube, RARE, spatial=(0.1 * pitch, 0.3 * pitch), **how) == []


@pytest.mark.parametrize(
    ("spacing", "u", "ambiguous"), [(0.5, 0.8, False), (0.6, 0.3, False), (0.6, 0.8, True)]
)
def test_a_hit_is_ambiguous_only_if_its_alias_is_a_real_direction(spacing, u, ambiguous):
    (hit,) = fb.detect(lone(tone(0.2, spacing * u, 12, 6)), RARE, radar=spaced(spacing))
    assert hit.ambiguous == ambiguous


def test_a_close_line_states_no_angle_for_a_frequency_that_none_has():
    (hit,) = fb.detect(lone(tone(0.2, 0.4, 12, 6)), RARE, radar=spaced(0.25))
    assert (hit.spatial, hit.u, hit.angle_deg) == (pytest.approx(0.4, abs=0.01), None, None)


@pytest.mark.parametrize("array", [None, fb.Array(HALF)], ids=["line", "array"])
@pytest.mark.parametrize(
    ("dead", "ambiguous"), [((3,), False), ((0, 1, 2), False), ((1, 3, 5, 7), True)], ids=str
)
def test_dead_channels_can_leave_aliases(dead, ambiguous, array):
    cube, how = lone(tone(0.2, 0.3, 12, 8)), {"radar": spaced(0.5), "array": array}
    cube[..., dead] = 0
    assert fb.search(cube, array=array).dead == dead
    assert [hit.ambiguous for hit in fb.detect(cube, RARE, **how)] == [ambiguous]
    (hit,) = fb.detect(cube, RARE, spatial=(0.1, 0.45), **how)
    assert (hit.u, hit.ambiguous) == (pytest.approx(0.6, abs=0.02), False)


@pytest.mark.parametrize("dead", [(1, 3), (0, 1, 3)], ids=str)
@pytest.mark.parametrize("value", [5 + 2j, -2048 - 2048j, np.nan])
def test_a_channel_that_is_stuck_or_holds_no_number_is_dead(value, dead):
    cube, how = lone(tone(0.2, 0.1, 12, 4)), {"radar": spaced(0.5), "skip_invalid": True}
    cube[..., dead] = 0
    (silent,) = fb.detect(cube, RARE, **how)
    cube[..., dead] = value
    assert fb.search(cube, skip_invalid=True).dead == dead
    assert fb.detect(cube, RARE, **how) == [silent]
    assert silent.ambiguous


def test_one_live_channel_gives_no_angle():
    cube = lone(tone(0.2, 0.3, 12, 4))
    cube[..., 1:] = 0
    (hit,) = fb.detect(cube, RARE, radar=spaced(0.5))
    assert (hit.cell, hit.angle_deg, hit.angle_std_deg, hit.ambiguous) == (40, None, None, True)


def test_an_array_keeps_its_own_copy():
    positions = HALF.copy()
    array = fb.Array(positions)
    positions[:] = 0
    assert_close(array.positions[:, 0], HALF)
    with pytest.raises(ValueError, match="read-only"):
        array.gains[0] = 2


@pytest.mark.parametrize(
    "changes",
    [
        {"positions": []},
        {"positions": 0.5},
        {"positions": np.zeros((3, 4))},
        {"positions": np.zeros((3, 0))},
        {"positions": np.zeros((3, 1, 1))},
        {"positions": [[0], [1, 2], [3]]},
        {"positions": [0, 1, np.nan]},
        {"positions": [0, 1, 2j]},
        {"positions": "array.csv"},
        {"delays": [0, 0.5]},
        {"delays": 1j},
        {"delays": np.inf},
        {"gains": np.ones((3, 1))},
        {"gains": 0},
        {"gains": [1, 1, np.nan]},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_bad_array_is_refused_by_name(changes):
    with pytest.raises(fb.InputError, match=next(iter(changes))):
        fb.Array(**{"positions": [0, 0.5, 1]} | changes)


@pytest.mark.parametrize(
    ("array", "cause"), [(fb.Array(HALF), "8 positions, but there are 4"), (HALF[:4], "an Array")]
)
def test_an_array_must_fit_the_channels(array, cause):
    for call in (fb.search, fb.detect):
        with pytest.raises(fb.InputError, match=cause):
            call(gaussian(0, 60, 4, 4), array=array)
    with pytest.raises(fb.InputError, match=cause):
        fb.steering_vector(0, 0, 4, 4, array=array)


def test_a_line_takes_no_elevation():
    with pytest.raises(fb.InputError, match="v needs an array"):
        fb.steering_vector(0, 0, 4, 4, v=0.1)
