from dataclasses import replace

import pytest

import fastbgvcf as fb
from benchmarks import scenes
from fastbgvcf.metrics import score
from fastbgvcf.simulation import Target

TARGET = Target(cell=20, doppler=0.49, spatial=0.1, snr_db=0)
SCENE = fb.Scene(targets=[TARGET])


def hit(position=20.0, doppler=0.49, spatial=0.1):
    return fb.Hit(round(position), doppler, spatial, 20.0, position, 1, None, None, None)


@pytest.mark.parametrize(
    ("place", "found"),
    [
        ({"position": 21.4}, 1),
        ({"position": 21.6}, 0),
        ({"doppler": -0.48}, 1),
        ({"doppler": 0.44}, 0),
        ({"spatial": 0.149}, 1),
        ({"spatial": 0.151}, 0),
    ],
)
def test_a_hit_finds_a_target_within_reach(place, found):
    result = score([hit(**place)], SCENE)
    assert (result.found, len(result.ghosts)) == (found, 1 - found)


def test_a_second_hit_is_a_ghost():
    result = score([hit(21), hit(20)], SCENE)
    assert (result.matches, result.ghosts) == ((hit(20),), (hit(21),))


def test_the_pairing_finds_the_most_targets():
    scene = fb.Scene(targets=[TARGET, replace(TARGET, cell=21)])
    assert score([hit(20.1), hit(18.6)], scene).matches == (hit(18.6), hit(20.1))


def test_a_grating_lobe_is_the_same_direction():
    scene = replace(SCENE, channels=4, array=fb.Array([0, 1, 2, 3]))
    assert [score([hit(spatial=x)], scene).found for x in (-0.4, -0.15)] == [1, 0]


def test_with_no_targets_every_hit_is_a_ghost():
    assert score([hit()], fb.Scene(targets=())).ghosts == (hit(),)


def test_bad_arguments_are_named():
    with pytest.raises(fb.InputError, match="hits must be"):
        score([(20, 0.1, 0.1)], SCENE)
    with pytest.raises(fb.InputError, match="scene must be"):
        score([], [TARGET])


@pytest.mark.parametrize("name", scenes.RECIPES)
def test_a_named_scene_takes_another_radar(name):
    drawn = scenes.draw(name, 1, cells=100, pulses=8, channels=3, carrier=9.6e9)
    assert drawn.cube.shape == (100, 8, 3)
    recipe, usual = scenes.RECIPES[name], scenes.scene(name)
    assert len(usual.targets) == recipe.targets
    assert 0 <= len(drawn.scene.targets) - recipe.targets * 100 / usual.cells < recipe.column
    assert drawn.scene.ground(50, 30) == pytest.approx(usual.ground(50, 30))
