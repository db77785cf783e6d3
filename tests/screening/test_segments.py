"""The screening radius and its boundary."""

import numpy as np
import pytest

import fastbgvcf as fb
from tests.compare import SINGLE_RADIUS
from tests.reference import screening
from tests.reference.scenes import clutter, gaussian, with_targets


def check(cube, **options):
    """The flagged cells, which must be the twin's, as the radii and the boundaries must."""
    found = fb.screen(cube, fb.methods.BGVCF(**options))
    flagged, radius, boundary = screening.screen(cube, np.arange(len(cube)), **options)
    np.testing.assert_allclose(found.radius, radius, rtol=SINGLE_RADIUS)
    np.testing.assert_allclose(found.boundary, boundary, rtol=SINGLE_RADIUS)
    np.testing.assert_array_equal(found.flagged, flagged)
    return np.flatnonzero(flagged).tolist()


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        pytest.param((21, 8, 4), {}, marks=pytest.mark.bounds),
        pytest.param((41, 12, 10), {}, marks=pytest.mark.bounds),
        ((71, 16, 3), {"regularization": 0.0}),
        ((299, 6, 5), {"regularization": 0.01, "threshold": 1.2}),
        ((50, 40, 2), {}),
        ((50, 12, 1), {}),
        ((50, 2, 6), {}),
    ],
    ids=str,
)
def test_against_the_twin(shape, options):
    check(with_targets(clutter(*shape)[0], [3, 11, 12]), **options)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_single_precision_holds_any_scale(scale):
    assert check((scale * with_targets(clutter(40, 8, 4)[0], [5], 30)).astype(np.complex64)) == [5]


def test_a_sweep_screens_the_usable_cells_of_an_oversampled_cube():
    cube, exclude = clutter(101, 40, 3, cnr_db=10)[0], np.arange(100) % 7 == 0
    cube = with_targets(cube[1:] + cube[:-1], [5, 14])
    found = fb.process(cube, np.ones(120), exclude=exclude, repair=False)
    flagged, radius, _ = screening.screen(cube, np.flatnonzero(~exclude))
    np.testing.assert_allclose(found.radius, radius, rtol=SINGLE_RADIUS)
    np.testing.assert_array_equal(found.flagged, flagged)


@pytest.mark.parametrize("snr_db", [5, 20, 45])
@pytest.mark.parametrize(
    "targets",
    [[], [0, 40, 95], list(range(1, 96, 6)), list(range(10, 26))],
    ids=["none", "few", "convoy", "column"],
)
def test_flags_the_targets_and_nothing_else(targets, snr_db):
    assert check(with_targets(clutter(96, 12, 6, cnr_db=40)[0], targets, snr_db)) == targets


def test_noise_flags_nothing():
    assert check(gaussian(0, 48, 12, 4)) == []


def test_stronger_clutter_raises_its_cells_boundary():
    cube = clutter(48, 12, 4)[0]
    cube[::6] *= 4
    check(cube)
    boundary = fb.screen(cube).boundary
    assert boundary[::6].min() > 1.5 * np.median(boundary)


@pytest.mark.parametrize(("scale", "giant"), [(1, 100), (1e-10, 1e25), (1e-30, 1e60)])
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
