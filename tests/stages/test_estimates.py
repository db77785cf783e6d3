"""`screen`, `clutter_subspace` and `clutter_covariance`."""

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.methods import BGVCF, BY_NAME
from tests.compare import assert_close
from tests.reference.scenes import clutter, gaussian, with_targets

ESTIMATORS = [name for name in BY_NAME if name != "efa"]
FORMS = ["bgvcf", "bgvcf-published"]
SETS = with_targets(clutter(96, 6, 4)[0], [5, 30, 77], 20).reshape(2, 2, 24, 6, 4)


@pytest.mark.parametrize("method", FORMS)
def test_screening_a_batch_equals_single_calls(method):
    found = fb.screen(SETS, method)
    np.testing.assert_array_equal(found.flagged, found.radius > found.boundary)
    for index in np.ndindex(2, 2):
        np.testing.assert_equal([item[index] for item in found], [*fb.screen(SETS[index], method)])


def test_screening_is_that_of_the_sweep():
    cube = SETS.reshape(96, 6, 4)
    found, sweep = fb.screen(cube), fb.process(cube, np.ones(24))
    assert found.flagged[[5, 30, 77]].all()
    assert found.flagged.sum() <= 4  # clutter alone flags about one cell in 800
    np.testing.assert_equal((found.flagged, found.radius), (sweep.flagged, sweep.radius))


@pytest.mark.parametrize("method", FORMS)
def test_subspaces_of_a_batch_equal_single_calls(method):
    found = fb.clutter_subspace(SETS, method)
    for index in np.ndindex(2, 2):
        single = fb.clutter_subspace(SETS[index], method)
        assert (found.rank[index], found.noise[index]) == (single.rank, single.noise)
        np.testing.assert_array_equal(found.basis[index][:, : single.rank], single.basis)
        assert_close(single.basis.conj().T @ single.basis, np.eye(single.rank))


def test_lower_ranks_in_a_batch_end_in_zero_columns():
    found = fb.clutter_subspace([SETS[0, 0], gaussian(0, 24, 6, 4)], BGVCF(span=3))
    assert found.rank.tolist() == [6, 0]
    assert found.basis.shape == (2, 12, 6)
    assert not found.basis[1].any()


def test_finds_the_true_subspace_at_the_brennan_rank():
    cells, truth = clutter(60, 10, 5, cnr_db=40)
    found = fb.clutter_subspace(with_targets(cells, [3, 40], 30), BGVCF(span=4))
    assert (found.rank, found.noise) == (4 + 5 - 1, pytest.approx(1, rel=0.1))
    true_basis = np.linalg.eigh(truth[:20, :20]).eigenvectors[:, -8:]
    assert np.linalg.svd(true_basis.conj().T @ found.basis).S.min() > 0.9999


@pytest.mark.parametrize("method", ESTIMATORS)
def test_covariances_of_a_batch_equal_single_calls(method):
    found = fb.clutter_covariance(SETS, method)
    assert_close(found, [[fb.clutter_covariance(cells, method) for cells in row] for row in SETS])
    assert_close(found, found.conj().swapaxes(-1, -2), 1e-14)
    assert np.linalg.eigvalsh(found).min() > 0


@pytest.mark.parametrize(
    "method", [BGVCF(screen=False, span=3, blend=0.5, steps=0), *ESTIMATORS[2:]]
)
def test_the_covariance_is_what_a_filter_on_the_same_cells_inverts(method):
    cube, steering = SETS.reshape(96, 6, 4)[:41], fb.steering_vector(0.3, -0.1, 6, 4)
    sweep = fb.process(cube, steering, method, train=9, guard=0, stride=32, keep_weights=True)
    solved = np.linalg.solve(fb.clutter_covariance(cube[32:], method), steering)
    assert_close(sweep.weights[0], solved / np.vdot(steering, solved), 1e-7)


def test_weighing_cells_instead_of_tiles_in_the_step_changes_the_filter_little():
    cube, steering = SETS.reshape(96, 6, 4)[:41], fb.steering_vector(0.3, -0.1, 6, 4)
    method = BGVCF(screen=False, span=3, blend=0.5)
    sweep = fb.process(cube, steering, method, train=9, guard=0, stride=32, keep_weights=True)
    solved = np.linalg.solve(fb.clutter_covariance(cube[32:], method), steering)
    assert_close(sweep.weights[0], solved / np.vdot(steering, solved), 1e-2)


def test_the_covariance_nears_the_truth():
    cells, truth = clutter(2000, 6, 4)
    found = fb.clutter_covariance(cells, BGVCF(span=6, loading=0))
    ratios = np.linalg.eigvals(np.linalg.solve(truth, found)).real
    assert 0.8 < ratios.min() < ratios.max() < 1.2


@pytest.mark.parametrize("method", FORMS)
def test_precision(method):
    single = SETS[0, 0].astype(np.complex64)
    assert fb.clutter_subspace(single, method).basis.dtype == np.complex64
    np.testing.assert_array_equal(
        fb.clutter_covariance(single, method),
        fb.clutter_covariance(single.astype(complex), method),
        strict=True,
    )


@pytest.mark.parametrize("function", [fb.screen, fb.clutter_subspace, fb.clutter_covariance])
@pytest.mark.parametrize(
    ("cells", "method", "message"),
    [
        (SETS[0, 0, 0], "bgvcf", "cells needs at least 3 axes"),
        (SETS[0, 0, :0], "bgvcf", "range cells in cells"),
        (SETS[0, :0], "bgvcf", "sets in cells"),
        (SETS[0] * [[[[1]]], [[[0]]]], "bgvcf", r"cells\[1\] must hold a cell"),
        (SETS[0] + [[[[0]]], [[[np.nan]]]], "bgvcf", r"cells\[1\] must be finite.* cell 0"),
        (SETS, "best", "method must be one of"),
    ],
)
def test_errors_name_the_argument(function, cells, method, message):
    with pytest.raises(fb.InputError, match=message):
        function(cells, method)


@pytest.mark.parametrize(
    ("function", "method"), [(fb.screen, "gvcf"), (fb.screen, "gip"), (fb.clutter_subspace, "lsmi")]
)
def test_a_method_without_the_stage_is_refused(function, method):
    with pytest.raises(fb.InputError, match=f"method must be .* got '{method}'"):
        function(SETS, method)


def test_sets_that_choose_different_spans_are_refused():
    with pytest.raises(fb.InputError, match="different spans"):
        fb.clutter_subspace([clutter(40, 16, 2, cnr_db=50)[0], gaussian(0, 40, 16, 2)])


def test_a_method_with_no_one_covariance_is_refused():
    with pytest.raises(fb.InputError, match="efa has one for each Doppler"):
        fb.clutter_covariance(SETS, "efa")


@pytest.mark.parametrize(
    "function", [fb.clutter_covariance, lambda *a: fb.clutter_subspace(*a).basis]
)
def test_published_weights_follow_their_cells_past_blank_ones(function):
    cells, weights = SETS[0, 0].copy(), np.arange(1.0, 25)
    cells[3] = 0
    method, rest = (fb.methods.PublishedBGVCF(weights=w) for w in (weights, np.delete(weights, 3)))
    np.testing.assert_array_equal(function(cells, method), function(np.delete(cells, 3, 0), rest))
    with pytest.raises(fb.InputError, match="each of 20 cells, got 24"):
        function(cells[:20], method)


def test_screening_has_no_use_for_the_published_weights():
    method = fb.methods.PublishedBGVCF(weights=[1.0] * 40)
    np.testing.assert_equal(fb.screen(SETS, method), fb.screen(SETS, "bgvcf-published"))


def test_the_types_that_are_returned_are_exported():
    assert isinstance(fb.screen(SETS), fb.Screening)
    assert isinstance(fb.clutter_subspace(SETS[0, 0]), fb.Subspace)
    assert isinstance(fb.simulate(), fb.Simulation)
    assert all(isinstance(method, fb.Method) for method in BY_NAME.values())
