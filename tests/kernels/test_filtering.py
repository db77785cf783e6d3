"""The unblended sweep of the space-time form against its dense twin."""

import numpy as np
import pytest

import fastbgvcf as fb
from tests.compare import assert_close, check_against_twin
from tests.reference.scenes import clutter, gaussian, with_targets

CUBE = with_targets(clutter(75, 9, 4)[0], [1, 30, 33])


@pytest.mark.parametrize(
    "window", [(40, 2, 1), (40, 2, 3), (40, 0, 8), (17, 4, 1), (4, 1, 2), (30, 1, 37)], ids=str
)
def test_windows(window):
    check_against_twin(CUBE, *window, blend=0)


@pytest.mark.parametrize(
    "options",
    [
        {"screen": False},
        {"span": 1},
        {"span": 9},
        {"rank": 0},
        {"rank": 3},
        {"rank": 12, "span": 3},
        {"steps": 0},
        {"steps": 4},
        {"loading": 0.0},
        {"loading": 30.0},
        {"regularization": 1.0, "threshold": 1.1},
    ],
    ids=str,
)
def test_each_option_takes_effect_as_in_the_twin(options):
    found = check_against_twin(CUBE, blend=0, **options)
    plain = fb.process(CUBE, gaussian(1, 3, 36), fb.methods.BGVCF(blend=0))
    assert not np.allclose(found.output, plain.output, rtol=1e-5)


def test_a_filter_cancels_what_its_own_window_holds_and_the_anchor_lacks():
    """Cell 35 trains cell 39, but lies inside their group and so outside its anchor."""
    cube = with_targets(clutter(75, 9, 4)[0], [35], 40)
    check_against_twin(cube, screen=False, blend=0, span=3)
    echo = (cube - clutter(75, 9, 4)[0])[35].ravel()
    method, look = fb.methods.BGVCF(screen=False, blend=0), gaussian(1, 36)
    passed = abs(fb.process(cube, look, method, keep_weights=True).weights.conj() @ echo)
    assert passed[39] < 0.1 * passed[33:38].min()


@pytest.mark.parametrize("blend", [0, 0.9])
@pytest.mark.parametrize("cell", [0, 31, 32, 47, 74])
def test_a_cell_trains_every_filter_whose_window_holds_it_and_none_that_it_guards(cell, blend):
    method, look = fb.methods.BGVCF(screen=False, span=3, blend=blend), gaussian(1, 36)
    changed = CUBE.copy()
    changed[cell] = 1e3 * gaussian(2, 9, 4)
    before, after = (fb.process(x, look, method, keep_weights=True) for x in (CUBE, changed))
    moved, apart = (before.weights != after.weights).any(axis=1), abs(np.arange(75) - cell)
    assert not moved[apart <= 2].any()
    assert moved[(apart > 2) & (apart <= 22)].all()


@pytest.mark.parametrize("stride", [1, 3])
def test_filters_on_each_side_of_a_coast_get_an_anchor_like_their_window(stride):
    cube = clutter(110, 9, 4)[0] * np.where(np.arange(110) < 70, 1, 30)[:, None, None]
    check_against_twin(cube, stride=stride, screen=False, blend=0)


def test_filters_are_fitted_alone_when_the_anchor_is_nearly_empty():
    found = check_against_twin(CUBE, exclude=abs(np.arange(75) - 36) > 9, blend=0)
    assert (found.fallback == fb.Fallback.SHORT).all()


def test_without_training_cells_the_filter_is_the_matched_one():
    steering = fb.steering_vector(0.3, -0.1, 9, 4)
    found = fb.process(CUBE, steering, exclude=np.ones(75, bool))
    output = CUBE.reshape(75, -1) @ steering.conj() / 36
    assert_close(found.output, output)
    assert_close(found.statistic, 36 * abs(output) ** 2 / np.mean(abs(CUBE) ** 2, axis=(1, 2)))
    assert (found.fallback == fb.Fallback.UNTRAINED).all()
