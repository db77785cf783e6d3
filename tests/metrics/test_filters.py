import numpy as np
import pytest

from fastbgvcf import InputError, metrics, steering_vector

LOOKS = steering_vector([0.25, -0.1, 0.4], 0.1, 4, 3)
WHITE = np.eye(12)
TONE = steering_vector(0.2, 0.15, 4, 3)
JAMMED = WHITE + 1e3 * np.outer(TONE, TONE.conj())


def test_white_noise_gives_the_coherent_gain():
    gain = 10 * np.log10(12)
    np.testing.assert_allclose(metrics.sinr_loss(LOOKS, LOOKS, 5 * WHITE), 0, atol=1e-12)
    np.testing.assert_allclose(metrics.improvement_factor(LOOKS, 2 * LOOKS, 5 * WHITE), gain)
    np.testing.assert_allclose(metrics.output_scnr(LOOKS, LOOKS, 10 * WHITE, 3), gain - 7)
    np.testing.assert_allclose(metrics.capon_spectrum(WHITE, LOOKS), -gain)


def test_half_the_aperture_loses_three_decibels():
    half = LOOKS * (np.arange(12) < 6)
    np.testing.assert_allclose(metrics.sinr_loss(7j * half, LOOKS, WHITE), 10 * np.log10(2))


def test_one_interferer_matches_the_closed_form():
    overlap = abs(LOOKS @ TONE.conj()) ** 2
    best, matched = 12 - 1e3 * overlap / (1 + 12e3), 144 / (12 + 1e3 * overlap)
    optimal = metrics.optimal_weights(LOOKS, JAMMED)
    np.testing.assert_allclose(np.sum(optimal.conj() * LOOKS, axis=1), 1)
    np.testing.assert_allclose(metrics.output_scnr(optimal, LOOKS, JAMMED), 10 * np.log10(best))
    loss = metrics.sinr_loss(LOOKS, LOOKS, JAMMED)
    np.testing.assert_allclose(loss, 10 * np.log10(best / matched))
    assert metrics.capon_spectrum(JAMMED, TONE) == pytest.approx(10 * np.log10(1e3 + 1 / 12))


def test_a_beampattern_pairs_every_filter_with_every_look():
    pattern = metrics.beampattern(metrics.optimal_weights(LOOKS, JAMMED), [*LOOKS, TONE])
    assert pattern.shape == (3, 4)
    np.testing.assert_allclose(np.diag(pattern), 0, atol=1e-9)
    assert pattern[:, 3].max() < -60


@pytest.mark.parametrize(
    "metric", [metrics.sinr_loss, metrics.improvement_factor, metrics.output_scnr]
)
def test_a_batch_equals_single_calls(metric):
    weights = np.random.default_rng(0).standard_normal((2, 3, 24)).view(complex)
    covariances = np.array([WHITE, JAMMED])
    single = [
        [metric(w, s, covariance) for w, s in zip(row, LOOKS, strict=True)]
        for row, covariance in zip(weights, covariances, strict=True)
    ]
    np.testing.assert_allclose(metric(weights, LOOKS, covariances[:, None]), single)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((LOOKS[:, :5], LOOKS, WHITE), "weights must have a last axis of 12"),
        ((0 * LOOKS, LOOKS, WHITE), "all zeros"),
        ((LOOKS, np.nan * LOOKS, WHITE), "steering must be finite"),
        ((LOOKS[:2], LOOKS, WHITE), "broadcast"),
        ((LOOKS, LOOKS, -WHITE), "positive definite"),
        ((LOOKS, LOOKS, [WHITE, np.triu(JAMMED), WHITE]), r"covariance\[1\] must be Hermitian"),
        ((LOOKS, LOOKS, WHITE[:5]), "n x n"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        metrics.sinr_loss(*arguments)
