"""The probes' costs, and the span and the blend that they choose."""

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.clutter import choice as stage
from fastbgvcf.methods import BGVCF
from tests.compare import assert_close
from tests.reference import cells, choice
from tests.reference.scenes import clutter, gaussian, with_targets


@pytest.fixture
def probed(monkeypatch):
    """A function that sweeps a cube, and gives the flags, the probes' costs and the chunks."""
    seen, plan = [], stage.plan_chunks

    def noted(costs, *rest):
        seen[:] = costs, plan(costs, *rest)
        return seen[1]

    def sweep(cube, method="bgvcf", **options):
        found = fb.process(cube, np.ones(cube[0].size), method, repair=False, **options)
        return found.flagged, *seen

    monkeypatch.setattr(stage, "plan_chunks", noted)
    return sweep


@pytest.mark.parametrize("oversampled", [0, 1])
@pytest.mark.parametrize("count", [pytest.param(56, marks=pytest.mark.bounds), 220])
@pytest.mark.parametrize("jitter", [0.0, 0.5])
def test_costs_are_held_out_likelihoods(probed, jitter, count, oversampled):
    cube, numbers = clutter(count + 1, 10, 4, cnr_db=40, jitter=jitter)[0], np.arange(count)
    cube = with_targets(cube[1:] + oversampled * cube[:-1], [12, 26, 76 % count], 25)
    cube[: count // 6] /= 4
    cube[-count // 6 :] /= 4
    flagged, costs, _ = probed(cube, train=24, guard=1, exclude=numbers % 9 == 0)
    usable = numbers[numbers % 9 > 0]
    band = cells.oversampling(cube[usable])
    for row, pair in zip(costs, choice.probes(cube, usable, flagged, 24, 1), strict=True):
        blends = row[-len(choice.BLENDS) :]
        assert_close(row[:5], choice.span_costs(*pair, 5, band), 1e-8)
        assert_close(blends, choice.blend_costs(*pair, 3, band), 1e-7)
        assert (blends[1] < blends[0]) == (jitter > 0)


def test_what_is_given_stands(probed):
    cube = clutter(60, 16, 3, cnr_db=40, jitter=0.5)[0]
    assert (probed(cube, BGVCF(span=5))[2][:, 2] == 5).all()
    assert (probed(cube, BGVCF(blend=0))[2][:, 3] == 0).all()
    assert (probed(cube, BGVCF(blend=0.3))[2][:, 3] == 0.3).all()


def test_clutter_with_a_longer_memory_gets_a_longer_span(probed):
    white = gaussian(0, 60, 22, 2)
    echoing = white[:, 6:] + 10 * np.tile(gaussian(1, 60, 5, 2), (1, 4, 1))[:, :16]
    assert (probed(white[:, 6:], BGVCF(blend=0))[2][:, 2] < 5).all()
    assert (probed(echoing, BGVCF(blend=0))[2][:, 2] > 5).all()


def test_each_section_of_a_long_cube_makes_its_own_choice(probed):
    cube = np.concatenate([clutter(448, 8, 3, cnr_db=40, jitter=x)[0] for x in (0, 0.5)])
    first, stop, _, blend = probed(cube, stride=8)[2].T
    assert [*first, 896] == [0, *stop]
    assert not (first % 8).any()
    np.testing.assert_array_equal(blend > 0, first >= 448)
