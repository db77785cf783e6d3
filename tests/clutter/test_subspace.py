"""The subspace that one window hands to the next."""

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.kernels.clutter import subspace
from fastbgvcf.kernels.clutter.subspace import NOISE, RANK, Options, Subspace, fit_covariance
from fastbgvcf.kernels.clutter.tiles import Terms
from fastbgvcf.methods import BGVCF
from tests.compare import assert_close, assert_same_span
from tests.reference import model
from tests.reference.scenes import clutter, gaussian, sinr_loss_db, with_targets

SPAN, SIZE = 3, 18
FIRST, SECOND = clutter(60, 10, 6, cnr_db=40)[0].reshape(2, 30, 10, 6)


def fit_in_turn(memory, *windows, steps=1):
    """The last fit of some windows, each of which is three terms."""
    state = Subspace(memory.blank(SIZE, SIZE), np.zeros(4))
    for cells in windows:
        z = model.runs(cells, SPAN).reshape(3, -1, SIZE)
        sums = memory.put(np.vstack(z.shape[1] * model.covariances(z)))
        terms = Terms(sums, np.arange(3), np.full(3, z.shape[1]))
        options = Options(SPAN, 0.0, 1.0, -1, steps, True, 1.0)
        upper = np.triu(memory.get(fit_covariance(terms, state, options, memory.arena())[0]))
    basis = memory.get(state.basis)[:, : int(state.state[RANK])]
    return model.Fit(basis, state.state[NOISE], upper + np.triu(upper, 1).conj().T)


def assert_same_fit(found, expected):
    assert_same_span(found.basis, expected.basis)
    assert found.noise == pytest.approx(expected.noise)
    assert_close(found.covariance, expected.covariance)


def test_without_steps_each_window_is_decomposed(memory):
    assert_same_fit(fit_in_turn(memory, FIRST, SECOND, steps=0), model.fit_terms([SECOND], SPAN))


def test_a_carried_subspace_takes_one_step_of_power_iteration(memory):
    start = model.fit_terms(np.split(FIRST, 3), SPAN, steps=1).basis
    mean = model.covariances(np.vstack(model.runs(SECOND, SPAN)))
    basis, inside = np.linalg.qr(mean @ start).Q, model.inside(mean, start)
    noise = np.trace(mean - inside).real / (SIZE - basis.shape[1])
    shrunk = subspace._KEPT * mean + (1 - subspace._KEPT) * (inside + noise * model.outside(basis))
    assert_same_fit(fit_in_turn(memory, FIRST, SECOND), model.Fit(basis, noise, shrunk))


def test_that_step_does_nearly_what_a_decomposition_would(memory):
    carried, fresh = fit_in_turn(memory, FIRST, SECOND), model.fit_terms([SECOND], SPAN)
    assert_close(
        np.linalg.eigvals(np.linalg.solve(fresh.covariance, carried.covariance)), np.ones(SIZE), 0.1
    )


@pytest.mark.parametrize("snr_db", [0, 30])
def test_a_window_whose_clutter_has_gained_a_direction_is_decomposed(memory, snr_db):
    gained = with_targets(SECOND, range(30), snr_db)
    found = fit_in_turn(memory, FIRST, gained)
    assert found.basis.shape[1] == model.fit_terms([FIRST], SPAN).basis.shape[1] + 1
    assert_same_fit(found, model.fit_terms(np.split(gained, 3), SPAN, steps=1))


@pytest.mark.parametrize("change", ["none", "slope", "power", "jammer"])
def test_a_sweep_loses_nothing_by_carrying_it_across_a_change_of_clutter(change):
    options = {"slope": {"slope": -0.6}, "power": {"cnr_db": 60}}.get(change, {})
    (near, _), (far, truth) = clutter(30, 10, 6), clutter(170, 10, 6, 1, **options)
    if change == "jammer":
        wave = 30 * fb.steering_vector(0, 0.2, 1, 6)
        far = far + gaussian(2, 170, 10, 1) * wave
        truth = truth + np.kron(np.eye(10), np.outer(wave, wave.conj()))
    cube, look, losses = np.concatenate([near, far]), fb.steering_vector(0.3, -0.1, 10, 6), []
    for steps in (0, 1):
        method = BGVCF(screen=False, span=4, blend=0, steps=steps)
        weights = fb.process(cube, look, method, 30, 2, 10, True, repair=False).weights
        losses.append(np.array([sinr_loss_db(w, look, truth) for w in weights[50::10]]))
    assert (losses[1] < losses[0] + 0.1).all()


def test_the_twins_step_follows_the_gradient_of_the_objective():
    smoothed = model.covariances(model.runs(FIRST * np.linspace(1, 1.5, 30)[:, None, None], SPAN))
    start, moved = (
        model.fit_subspace(smoothed, np.full(30, 8), 3, steps).basis for steps in (0, 1)
    )
    gradient = np.zeros_like(start)
    for index in np.ndindex(start.shape):
        for unit in (1, 1j):
            step = np.zeros_like(start)
            step[index] = 1e-6 * unit
            ahead, behind = (
                model.objective(smoothed, np.linalg.qr(start + x).Q) for x in (step, -step)
            )
            gradient[index] += unit * (ahead - behind) / 2e-6
    weighted = np.tensordot(model.residuals(smoothed, start) ** -0.5, smoothed, 1)
    downhill = start - gradient @ np.linalg.inv(start.conj().T @ weighted @ start)
    assert_same_span(moved, np.linalg.qr(downhill).Q, 1e-6)


def test_further_steps_from_a_carried_subspace_reach_the_same_minimum(memory):
    uneven = SECOND * np.linspace(1, 1.3, 30)[:, None, None]
    carried = fit_in_turn(memory, FIRST, uneven, steps=60)
    assert carried.noise != pytest.approx(model.fit_terms([uneven], SPAN).noise)  # not decomposed
    least = model.fit_terms(np.split(uneven, 3), SPAN, rank=carried.basis.shape[1], steps=60)
    assert_same_span(carried.basis, least.basis, 1e-7)
