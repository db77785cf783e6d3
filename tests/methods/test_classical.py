import dataclasses

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import fastbgvcf as fb
from fastbgvcf.methods import BY_NAME, GIP, LSMI, MAP, batched
from tests.compare import assert_close, assert_same_sweep
from tests.reference import classical
from tests.reference.scenes import clutter, gaussian, sinr_loss_db, with_targets

CLEAN, TRUTH = clutter(60, 6, 4)
CUBE = with_targets(CLEAN, [9, 30], 20)
LOOKS = gaussian(1, 2, 24)


def check_against_twin(name, *window, exclude=None, **options):
    method = dataclasses.replace(BY_NAME[name], **options)
    found = fb.process(CUBE, LOOKS, method, *window, keep_weights=True, exclude=exclude)
    expected = classical.sweep(name, CUBE, LOOKS, *window, exclude=exclude, **options)
    assert_same_sweep(found, expected)
    return found


def loss_db(covariances, truth, shape):
    steering = fb.steering_vector(0.3, -0.1, *shape)
    return sinr_loss_db(np.linalg.inv(covariances) @ steering, steering, truth)


@pytest.mark.parametrize("name", classical.BY_NAME)
@pytest.mark.parametrize("window", [(15, 2, 1), (40, 2, 1), (30, 0, 7)], ids=str)
def test_against_the_twin(name, window):
    check_against_twin(name, *window)
    cells = CUBE[: window[0]]
    assert_close(fb.clutter_covariance(cells, name), classical.BY_NAME[name](cells), 1e-8)


@pytest.mark.parametrize("name", classical.BY_NAME)
def test_short_windows_in_small_batches(monkeypatch, name):
    monkeypatch.setattr(batched, "_BATCH_BYTES", 50_000)
    found = check_against_twin(name, 20, 3, 2, exclude=np.arange(60) % 3 > 0)
    assert (found.fallback[20:40] & fb.Fallback.SHORT).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lsmi", {"loading_db": 0}),
        ("gip", {"loading_db": 20}),
        ("gip", {"censor": 0}),
        ("gip", {"censor": 0.5}),
        ("map", {"confidence": 3}),
        ("map", {"prior": TRUTH}),
    ],
)
def test_each_option_takes_effect_as_in_the_twin(name, options):
    found = check_against_twin(name, **options)
    assert not np.allclose(found.output, fb.process(CUBE, LOOKS, name).output, rtol=1e-4)


@pytest.mark.bounds
@pytest.mark.parametrize(
    ("train", "guard", "stride", "looks"),
    [(1, 0, 1, 1), (9, 20, 1, 8), (23, 1, 3, 9), (40, 2, 1, 30), (64, 0, 17, 2), (65, 2, 5, 2)],
)
def test_lsmi_on_gram_matrices_against_the_twin_among_gaps(train, guard, stride, looks):
    cube, steering = clutter(150, 6, 4)[0], gaussian(1, looks, 24)
    exclude = (np.random.default_rng(train).random(150) < 0.2) | (abs(np.arange(150) - 60) < 12)
    found = fb.process(cube, steering, "lsmi", train, guard, stride, True, exclude=exclude)
    assert_same_sweep(found, classical.sweep("lsmi", cube, steering, train, guard, stride, exclude))


def test_sharing_the_noise_estimate_costs_lsmi_nothing():
    cube, truth = clutter(200, 8, 6, cnr_db=40)
    steering = fb.steering_vector(0.3, -0.1, 8, 6)
    shared, own = (
        fb.process(cube, steering, m, keep_weights=True) for m in (LSMI(), GIP(censor=0))
    )
    lost = [sinr_loss_db(sweep.weights, steering, truth) for sweep in (shared, own)]
    assert lost[0] == pytest.approx(lost[1], abs=0.01)
    assert shared.statistic.mean() == pytest.approx(own.statistic.mean(), rel=0.03)


def test_matched_needs_no_window():
    found = fb.process(CUBE[:2], LOOKS, "matched")
    assert_close(
        found.output, CUBE[:2].reshape(2, 24) @ LOOKS.conj().T / np.sum(abs(LOOKS) ** 2, 1)
    )


def test_smi_follows_the_rule_of_reed_mallett_and_brennan():
    sets = clutter(150 * 48, 6, 4)[0].reshape(150, 48, 6, 4)
    expected = -10 * np.log10((48 + 2 - 24) / (48 + 1))
    found = loss_db(fb.clutter_covariance(sets, "smi"), TRUTH, (6, 4))
    assert found == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize(("train", "status"), [(23, fb.Fallback.SINGULAR), (24, 0)])
def test_smi_reports_a_singular_matrix(train, status):
    assert (fb.process(CUBE, LOOKS, "smi", train).fallback == status).all()


def test_gip_censors_the_targets_and_so_beats_lsmi():
    assert fb.process(CUBE, LOOKS, "gip").flagged[[9, 30]].all()
    gip, lsmi = (loss_db(fb.clutter_covariance(CUBE, m), TRUTH, (6, 4)) for m in ("gip", "lsmi"))
    assert gip < 1.5
    assert lsmi > gip + 5


@pytest.mark.parametrize("ratio", [0.3, 5.6])
@pytest.mark.parametrize("spike", [4, 30, 1e4])
def test_the_shrinker_minimises_the_stein_loss(spike, ratio):
    """In the plane of a spike's true eigenvector and the one that the sample shows."""
    cosine_squared = (1 - ratio / (spike - 1) ** 2) / (1 + ratio / (spike - 1))
    seen = np.sqrt([cosine_squared, 1 - cosine_squared])

    def stein(log_value):
        relative = (np.eye(2) + np.expm1(log_value) * np.outer(seen, seen)) / [[spike], [1]]
        return np.trace(relative) - np.log(np.linalg.det(relative))

    best = np.exp(minimize_scalar(stein, bounds=(0, 12), options={"xatol": 1e-9}).x)
    sample = spike + ratio * spike / (spike - 1)
    assert classical.stein_shrinker(sample, ratio) == pytest.approx(best, rel=1e-5)


def test_rmt_shrinks_a_strong_eigenvalue_by_one_plus_the_aspect_ratio():
    """Its eigenvector is off by an angle whose leak into the noise is what the shrinker weighs."""
    cells = clutter(30, 12, 10, cnr_db=50)[0]
    shrunk, sample = (np.linalg.eigvalsh(fb.clutter_covariance(cells, m)) for m in ("rmt", "smi"))
    assert shrunk[-1] == pytest.approx(sample[-1] / (1 + 120 / 30), rel=1e-3)


@pytest.mark.parametrize("cnr_db", [10, 40])
def test_rmt_is_as_good_as_the_best_loading_and_lsmi_is_near_it(cnr_db):
    cube, truth = clutter(10 * 40, 8, 6, cnr_db=cnr_db)
    sets = cube.reshape(10, 40, 8, 6)
    samples = np.array([classical.sample_covariance(cells) for cells in sets])
    best = min(loss_db(samples + load * np.eye(48), truth, (8, 6)) for load in np.logspace(0, 2, 9))
    assert loss_db(fb.clutter_covariance(sets, "rmt"), truth, (8, 6)) < best + 0.1
    assert loss_db(fb.clutter_covariance(sets, "lsmi"), truth, (8, 6)) < best + 0.5


def test_map_moves_from_the_sample_covariance_to_the_prior():
    doubted, trusted = (MAP(prior=TRUTH, confidence=cells) for cells in (1e-6, 1e12))
    assert_close(fb.clutter_covariance(CLEAN, doubted), classical.sample_covariance(CLEAN), 1e-5)
    assert_close(fb.clutter_covariance(CLEAN, trusted), TRUTH, 1e-8)


def test_map_keeps_its_own_copy_of_the_prior():
    prior = TRUTH.copy()
    method = MAP(prior=prior)
    prior[:] = 0
    np.testing.assert_array_equal(method.prior, TRUTH)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (LSMI, {"loading_db": np.inf}, "loading_db must be"),
        (GIP, {"loading_db": "10"}, "loading_db must be"),
        (GIP, {"censor": 0.6}, "censor must be"),
        (MAP, {"confidence": 0}, "confidence must be"),
        (MAP, {"prior": np.ones((2, 3))}, "prior must be n x n"),
        (MAP, {"prior": np.triu(TRUTH)}, "prior must be Hermitian"),
        (MAP, {"prior": np.eye(5)}, "prior must be 24 x 24"),
        (MAP, {"prior": np.ones((24, 24))}, "prior must be positive definite"),
    ],
)
def test_bad_options_are_named(kind, options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.process(CUBE, LOOKS, kind(**options))
