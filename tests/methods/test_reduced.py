import dataclasses

import numpy as np
import pytest

import fastbgvcf as fb
from fastbgvcf.methods import ADPCA, BY_NAME, EFA, PAMF
from tests.compare import assert_close, assert_same_sweep
from tests.reference import reduced, windows
from tests.reference.scenes import clutter, gaussian, sinr_loss_db

CUBE = clutter(30, 8, 4)[0]
DOPPLERS = [0.31, -0.2, 0.31, 0.5]
# Any array, with any gains: only the course over the pulses is a tone.
LOOKS = np.array(
    [np.kron(fb.steering_vector(f, 0, 8, 1), gaussian(k, 4)) for k, f in enumerate(DOPPLERS)]
)
each_rival = pytest.mark.parametrize("name", reduced.BY_NAME)


@pytest.mark.parametrize(("train", "stride"), [(5, 1), (20, 3)])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, options) for name in reduced.BY_NAME for options in ({}, {"loading_db": 0})),
        *(("efa", {"bins": bins}) for bins in (1, 2, 5)),
        *(("pamf", {"order": order}) for order in (0, 1, 4)),
        *(("adpca", {"span": span}) for span in (1, 2, 8)),
    ],
    ids=str,
)
def test_against_the_twin(name, options, train, stride):
    method, solved = dataclasses.replace(BY_NAME[name], **options), []
    for tested in windows.blocks(0, 30, stride):
        cells = CUBE[windows.window(tested, np.arange(30), train, 2)]
        pairs = zip(LOOKS, DOPPLERS, strict=True)
        solved.append(np.array([reduced.BY_NAME[name](cells, *p, **options) for p in pairs]).T)
    expected = windows.report(CUBE, LOOKS, solved, stride, np.zeros(30, bool))
    assert_same_sweep(fb.process(CUBE, LOOKS, method, train, 2, stride, True), expected)


@pytest.mark.parametrize("method", [EFA(bins=8), EFA(bins=99), ADPCA(span=8), ADPCA(span=99)])
def test_with_every_dimension_the_filter_is_that_of_lsmi(method):
    looks = gaussian(0, 3, 32)
    found, lsmi = (fb.process(CUBE, looks, m, 9, 2, 1, keep_weights=True) for m in (method, "lsmi"))
    assert_close(found.weights, lsmi.weights, 1e-8)


def test_pamf_recovers_an_autoregressive_process():
    """x[k] = A x[k - 1] + e[k], whose covariance at lag d is A^d times the stationary one."""
    from scipy.linalg import solve_discrete_lyapunov

    step = 0.95 * np.linalg.qr(gaussian(0, 2, 2)).Q
    stationary = solve_discrete_lyapunov(step, np.eye(2))
    lags = [np.linalg.matrix_power(step, d) @ stationary for d in range(6)]
    truth = np.block(
        [[lags[i - j] if i >= j else lags[j - i].conj().T for j in range(6)] for i in range(6)]
    )
    cells = (gaussian(1, 4000, 12) @ np.linalg.cholesky(truth).T).reshape(-1, 6, 2)
    found = fb.clutter_covariance(cells, PAMF(order=1, loading_db=-20))
    ratios = np.linalg.eigvals(np.linalg.solve(truth, found)).real
    assert ratios.max() / ratios.min() < 1.15


@each_rival
@pytest.mark.parametrize(("shape", "train"), [((12, 10), 10), ((12, 10), 40), ((32, 2), 40)])
def test_the_statistic_of_noise_averages_one(name, shape, train):
    found = fb.search(7 * gaussian(0, 80, *shape), method=name, train=train, stride=8, bins=shape)
    assert found.statistic.mean() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("name", "train", "most"),
    [("pamf", 4, 2.9), ("pamf", 24, 1.4), ("adpca", 10, 2), ("efa", 10, 20), ("efa", 50, 2.6)],
)
def test_the_loss_in_the_papers_clutter(name, train, most):
    steering, losses = fb.steering_vector(0.25, 0, 12, 10), []
    for seed in range(3):
        drawn = fb.simulate(fb.Scene(targets=[]), seed)
        weights = fb.process(drawn.cube, steering, name, train, 2, 6, True).weights
        losses.append(sinr_loss_db(weights, steering, drawn.covariance))
    assert np.mean(losses) < most


@each_rival
def test_any_steering_vector_passes_with_unit_gain(name):
    looks = np.vstack([np.eye(32), gaussian(0, 3, 32), LOOKS[0] + LOOKS[1]])
    weights = fb.process(CUBE, looks, name, 20, 2, 6, True).weights
    assert_close(np.sum(weights.conj() * looks, axis=-1), np.ones((30, 36)))


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [(EFA, "bins", 0), (PAMF, "order", -1), (ADPCA, "span", 1.5), (PAMF, "loading_db", np.nan)],
)
def test_bad_options_are_named(kind, name, value):
    with pytest.raises(fb.InputError, match=f"{name} must be"):
        kind(**{name: value})


def test_too_many_adaptive_dimensions_are_refused():
    with pytest.raises(fb.InputError, match=r"adaptive dimensions of ADPCA.*span=16.* got 4096"):
        fb.process(gaussian(0, 8, 16, 256), np.ones(4096), ADPCA(span=16), 2)
