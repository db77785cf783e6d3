"""Screening in single precision, and again with a longer pilot."""

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.methods.spacetime import screening
from tests.compare import SINGLE_RADIUS
from tests.reference import screening as twin
from tests.reference import spacetime
from tests.reference.scenes import clutter, with_targets

TARGETS = [30, 31, 32, 39, 40, 41]


@pytest.fixture
def rounds(monkeypatch):
    """The span of each round."""
    seen, run = [], screening.run

    def noted(stage, tasks, job, **options):
        seen.append(job[4])
        run(stage, tasks, job, **options)

    monkeypatch.setattr(screening, "run", noted)
    return seen


@pytest.mark.bounds
@pytest.mark.parametrize("shape", [(41, 12, 10), (100, 16, 14), (19, 5, 3), (57, 40, 1), (9, 1, 1)])
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_single_precision_gives_the_radii_of_double(shape, scale):
    cube = (scale * with_targets(clutter(*shape)[0], [5], 30)).astype(np.complex64)
    flagged, radius, _ = twin.screen(cube.astype(complex), np.arange(len(cube)))
    for found in map(fb.screen, (cube, cube.astype(complex))):
        np.testing.assert_allclose(found.radius, radius, rtol=SINGLE_RADIUS)
        np.testing.assert_array_equal(found.flagged, flagged)


@pytest.mark.parametrize(("scale", "giant"), [(1e-10, 1e25), (1e-30, 1e60)])
def test_a_giant_cell_overflows_nothing_and_hides_no_target(scale, giant):
    cube = scale * with_targets(clutter(48, 8, 4)[0], [5], 30)
    cube[20] *= giant
    found = fb.screen(cube)
    assert np.isfinite(found.radius).all()
    assert np.flatnonzero(found.flagged).tolist() == [5, 20]


@pytest.mark.parametrize("cnr_db", [80, 100])
def test_single_precision_sees_a_target_under_the_strongest_clutter(cnr_db):
    cube = with_targets(clutter(48, 12, 6, cnr_db=cnr_db)[0], [5, 30], 5)
    assert np.flatnonzero(fb.screen(cube).flagged).tolist() == [5, 30]


def test_only_moving_clutter_pays_for_a_second_round(rounds):
    fb.screen(fb.simulate(fb.Scene(pulses=16, channels=14)).cube)
    assert rounds == [3]
    drawn = fb.simulate(fb.Scene(pulses=16, channels=14, clutter_motion=1.5, cnr_db=40))
    sweep = fb.process(drawn.cube, drawn.steering)
    assert rounds[1:] == [3, 4]
    assert np.flatnonzero(sweep.flagged).tolist() == TARGETS
    np.testing.assert_array_equal(fb.screen(drawn.cube).radius, sweep.radius)
    np.testing.assert_allclose(
        spacetime.sweep(drawn.cube, drawn.steering).radius, sweep.radius, SINGLE_RADIUS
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
