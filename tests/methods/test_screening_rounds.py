"""Screening in single precision, and again with a longer pilot."""

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.methods.spacetime import screening
from tests.reference import spacetime
from tests.reference.scenes import clutter, with_targets

TARGETS = [30, 31, 32, 39, 40, 41]


@pytest.fixture
def rounds(monkeypatch):
    """The span and the kind of matrix of each round."""
    seen, run = [], screening.run

    def noted(stage, tasks, job, **options):
        seen.append((job[3], type(job[4]).__name__))
        run(stage, tasks, job, **options)

    monkeypatch.setattr(screening, "run", noted)
    return seen


@pytest.mark.bounds
@pytest.mark.parametrize("shape", [(41, 12, 10), (100, 16, 14), (19, 5, 3), (57, 40, 1), (9, 1, 1)])
@pytest.mark.parametrize("scale", [1e-14, 1, 1e14])
def test_single_precision_gives_the_radii_of_double(shape, scale, rounds):
    cube = (scale * with_targets(clutter(*shape)[0], [5], 30)).astype(np.complex64)
    single = fb.screen(cube)
    assert {kind for _, kind in rounds} == {"Single"}
    double = fb.screen(cube.astype(complex))
    np.testing.assert_allclose(single.radius, double.radius, rtol=1e-3)
    np.testing.assert_array_equal(single.flagged, double.flagged)


@pytest.mark.parametrize(("scale", "giant"), [(1e-30, 1), (1e30, 1), (1e-10, 1e25)])
def test_what_single_precision_cannot_hold_is_screened_in_double(scale, giant):
    cube = scale * with_targets(clutter(48, 8, 4)[0], [5], 30)
    cube[20] *= giant
    cube = cube.astype(np.complex64)
    single, double = fb.screen(cube), fb.screen(cube.astype(complex))
    np.testing.assert_array_equal(single.radius, double.radius)
    assert single.flagged[5]


def test_only_moving_clutter_pays_for_a_second_round(rounds):
    fb.screen(fb.simulate(fb.Scene(pulses=16, channels=14)).cube)
    assert [span for span, _ in rounds] == [3]
    drawn = fb.simulate(fb.Scene(pulses=16, channels=14, clutter_motion=1.5, cnr_db=40))
    sweep = fb.process(drawn.cube, drawn.steering)
    assert [span for span, _ in rounds[1:]] == [3, 4]
    assert np.flatnonzero(sweep.flagged).tolist() == TARGETS
    np.testing.assert_array_equal(fb.screen(drawn.cube).radius, sweep.radius)
    np.testing.assert_allclose(
        spacetime.sweep(drawn.cube, drawn.steering).radius, sweep.radius, 1e-6
    )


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
