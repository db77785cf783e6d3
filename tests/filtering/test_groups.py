"""The sweep of the space-time form against its dense twin."""

import dataclasses

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.core.cells import survey_cells
from fastbgvcf.core.looks import Looks
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.methods import BGVCF
from fastbgvcf.methods.base import Job
from tests.compare import assert_close
from tests.reference import model, spacetime, windows
from tests.reference.scenes import clutter, gaussian, with_targets

CELLS = np.arange(75)
CUBE = with_targets(clutter(75, 9, 4, jitter=0.1)[0] * (1 + CELLS % 3)[:, None, None], [1, 30], 25)
FRESH, STEPPED = BGVCF(span=3, blend=0, steps=0), BGVCF(span=3, blend=0, rank=5)
each_method = pytest.mark.parametrize(
    "method", [FRESH, STEPPED, BGVCF(span=3, blend=0.95, steps=0)], ids=["fresh", "step", "blend"]
)


def check(cube, method, train=40, guard=2, stride=19, exclude=None, looks=3):
    steering, window = gaussian(1, looks, cube[0].size), (train, guard, stride)
    found = fb.process(cube, steering, method, *window, True, exclude=exclude, repair=False)
    twin = spacetime.sweep(cube, steering, method, *window, found.flagged, exclude)
    for name in ("output", "statistic", "weights"):
        assert_close(getattr(found, name), getattr(twin, name), 1e-7)
    return found


@each_method
@pytest.mark.parametrize(
    "window",
    [
        pytest.param((40, 2, 19), marks=pytest.mark.bounds),
        (17, 4, 1),
        (4, 0, 2),
        (30, 1, 37),
        (70, 0, 5),
    ],
    ids=str,
)
def test_windows(method, window):
    assert check(CUBE, method, *window).flagged[[1, 30]].all()


@each_method
@pytest.mark.parametrize("exclude", [CELLS % 3 == 0, abs(CELLS - 37) > 14], ids=["comb", "island"])
def test_excluded_cells(method, exclude):
    check(CUBE, method, stride=6, exclude=exclude)


@pytest.mark.parametrize(
    "options",
    [
        {"screen": False},
        {"span": 1},
        {"span": 9},
        {"rank": 0},
        {"rank": 12},
        {"rank": 4, "steps": 4},
        {"rank": 4, "steps": 2, "blend": 0.5, "loading": 0.0},
        {"blend": 0.01},
        {"blend": 0.9999},
        {"loading": 30.0},
    ],
    ids=str,
)
def test_options(options):
    check(CUBE, dataclasses.replace(FRESH, **options))


@each_method
@pytest.mark.parametrize("shape", [(60, 12, 1), (60, 3, 5), (60, 5, 11)], ids=str)
def test_shapes_with_more_looks_than_a_batch(method, shape):
    check(clutter(*shape)[0], dataclasses.replace(method, rank=method.rank and 2), 30, looks=19)


def test_cells_that_are_sampled_twice_over_count_once():
    cube = clutter(76, 9, 4, cnr_db=10)[0]
    check(cube[1:] + cube[:-1], FRESH, 8, 2, 4)


def check_tiles(exclude, flagged, train, guard, stride):
    """At full rank, and without loading, the model is the plain smoothed covariance."""
    count, look = len(flagged), gaussian(1, 4)
    cube, method = (
        gaussian(0, count, 4, 1),
        BGVCF(screen=False, span=2, blend=0, rank=2, steps=0, loading=0),
    )
    cells = survey_cells(cube, exclude=exclude)
    plan = Windows(cells.usable, flagged, train, guard, stride)
    results = np.empty((count, 1), complex), np.empty((count, 1)), np.empty((count, 4), complex)
    method._sweep(Job(cells, plan, Looks.of_vectors(look, 4, 1), *results, np.empty(0)))
    for tested in windows.blocks(0, count, stride):
        own = cube[windows.training(tested, cells.usable, train, guard, flagged)]
        solved = model.precision(model.covariances(np.vstack(model.runs(own, 2))), 4, 1) @ look
        assert_close(results[2][tested[0]], solved / np.vdot(look, solved), 1e-8)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.85])
def test_tiles_sum_to_the_smoothed_covariance_whatever_the_gaps_and_flags(share):
    rng = np.random.default_rng(0)
    for _ in range(40):
        window = rng.integers([4, 0, 1], [50, 3, 12]).tolist()
        check_tiles(rng.random(90) < 0.2, rng.random(90) < share, *window)


@pytest.mark.parametrize(
    ("clean", "window"), [([10, 16, 18, 27, 35], (13, 0, 4)), ([1, 21, 33], (12, 1, 10))], ids=str
)
def test_a_window_that_falls_back_to_its_flagged_cells_sums_its_own_tiles(clean, window):
    """Its neighbour takes as many cells from one tile, from the same cell on, but other ones."""
    check_tiles(None, ~np.isin(np.arange(40), clean), *window)


@each_method
@pytest.mark.parametrize("cell", [0, 31, 74])
def test_a_cell_trains_the_filters_whose_window_holds_it_and_no_other(method, cell):
    method, look, changed = dataclasses.replace(method, screen=False), gaussian(1, 36), CUBE.copy()
    changed[cell] = 30 * gaussian(2, 9, 4)
    before, after = (
        fb.process(x, look, method, 20, 2, 5, True, repair=False).weights for x in (CUBE, changed)
    )
    held = [cell in windows.window(own, CELLS, 20, 2) for own in windows.blocks(0, 75, 5)]
    np.testing.assert_array_equal((before != after).any(axis=1), np.repeat(held, 5))


def test_without_training_cells_the_filter_is_the_matched_one():
    steering = fb.steering_vector(0.3, -0.1, 9, 4)
    found = fb.process(CUBE, steering, exclude=np.ones(75, bool), repair=False)
    output = CUBE.reshape(75, -1) @ steering.conj() / 36
    assert_close(found.output, output)
    assert_close(found.statistic, 36 * abs(output) ** 2 / np.mean(abs(CUBE) ** 2, axis=(1, 2)))
    assert (found.fallback == fb.Fallback.UNTRAINED).all()
