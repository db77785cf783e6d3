import itertools

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.methods import BGVCF
from tests.reference import model
from tests.reference.scenes import clutter, gaussian, sinr_loss_db, with_targets


def loss_db(method, cube, truth):
    steering = fb.steering_vector(0.3, -0.1, *cube.shape[1:])
    weights = fb.process(cube, steering, method, stride=1, keep_weights=True, repair=False).weights
    return sinr_loss_db(weights, steering, truth)


def test_screening_saves_a_filter_from_targets_in_its_window():
    cube, truth = clutter(80, 12, 8, cnr_db=50)
    cube = with_targets(cube, range(5, 80, 12), 10)
    assert loss_db("bgvcf", cube, truth) < 0.5
    assert min(loss_db(name, cube, truth) for name in ("gvcf", "lsmi")) > 5


def test_blending_saves_a_filter_from_unsteady_pulses():
    scene = clutter(80, 12, 4, cnr_db=50, jitter=0.1)
    assert loss_db("bgvcf", *scene) < loss_db("lsmi", *scene) + 0.5
    assert loss_db("bgvcf", *scene) < loss_db(BGVCF(blend=0), *scene) - 3


def test_each_step_lowers_the_objective():
    cells = with_targets(clutter(30, 8, 4, cnr_db=20)[0], [3, 17], 18)
    smoothed, values = model.covariances(model.runs(cells, 3)), []
    for steps in range(5):
        method = BGVCF(screen=False, span=3, rank=6, steps=steps)
        values.append(model.objective(smoothed, fb.clutter_subspace(cells, method).basis))
    assert all(after < before for before, after in itertools.pairwise(values))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("screen", 1),
        ("span", 0),
        ("span", 2.5),
        ("blend", 1),
        ("blend", -0.1),
        ("rank", -1),
        ("steps", -1),
        ("loading", -1),
        ("regularization", np.nan),
        ("threshold", 0.5),
    ],
)
def test_bad_options_are_named(name, value):
    with pytest.raises(fb.InputError, match=f"{name} must be .* got {value}"):
        BGVCF(**{name: value})


@pytest.mark.parametrize(
    ("method", "message"),
    [(BGVCF(span=7), "span, for 6 pulses.* got 7"), (BGVCF(span=2, rank=9), "rank .* 8, got 9")],
)
def test_options_too_large_for_the_cube_are_named(method, message):
    with pytest.raises(fb.InputError, match=message):
        fb.process(gaussian(0, 45, 6, 4), np.ones(24), method)


@pytest.mark.parametrize("loading", [0, 1])
@pytest.mark.parametrize("shape", [(16, 8), (8, 24), (64, 2)], ids=str)
def test_the_statistic_of_noise_averages_one(shape, loading):
    noise = gaussian(3, 160, *shape)
    found = fb.search(noise, method=BGVCF(loading=loading), bins=shape)
    assert found.statistic.mean() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("gain", [1e-3, 1e-4])
def test_a_faint_channel_counts_as_dead(gain):
    drawn, look = fb.simulate(), fb.steering_vector(0.25, 0, 12, 10)
    faint, dead = (drawn.cube * np.where(np.arange(10) == 3, x, 1) for x in (gain, 0))
    sweep, expected = (fb.process(cube, look) for cube in (faint, dead))
    assert (sweep.fallback & fb.Fallback.SINGULAR).all()
    np.testing.assert_allclose(sweep.statistic[30:33], expected.statistic[30:33], rtol=0.1)


def test_warm_up_refuses_other_types():
    with pytest.raises(fb.InputError, match="dtype"):
        fb.Processor((50, 2, 2), np.ones(4)).warm_up(np.dtype(float))
