"""The public stage functions: batches, precision, hard input and errors."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

import fastbgvcf as fb
from tests.compare import assert_close
from tests.reference.scenes import gaussian

TONE = np.exp(2j * np.pi * 0.123 * np.arange(224))


def chain(x, **options):
    power, reflection = fb.burg(x, **options)
    lags = fb.toeplitz_lags(power, reflection)
    return power, reflection, lags, fb.brauer_radius(lags), fb.thpd_matrix(lags)


@pytest.mark.parametrize("batch", [(1,), (9,), (2, 3, 4)], ids=str)
def test_a_batch_equals_single_calls(batch):
    x = gaussian(0, *batch, 13)
    together = chain(x)
    for index in np.ndindex(batch):
        for whole, single in zip(together, chain(x[index]), strict=True):
            np.testing.assert_array_equal(whole[index], single, strict=True)


def test_an_empty_batch_gives_empty_results():
    shapes = [item.shape for item in chain(np.empty((0, 5)))]
    assert shapes == [(0,), (0, 4), (0, 5), (0,), (0, 5, 5)]
    assert fb.vcf(np.empty((0, 4, 2)), np.eye(4, 1)).shape == (0,)


def test_threads_change_nothing():
    x, bases = gaussian(0, 500, 20), gaussian(1, 2, 50, 6, 2)

    def results(threads):
        power, reflection = fb.burg(x, threads=threads)
        lags = fb.toeplitz_lags(power, reflection, threads=threads)
        return lags, fb.brauer_radius(lags, threads=threads), fb.vcf(*bases, threads=threads)

    np.testing.assert_equal(results(1), results(2))


def test_vcf_broadcasts():
    a, b = gaussian(0, 3, 1, 8, 2), gaussian(1, 4, 8, 3)
    assert_close(fb.vcf(a, b), [[fb.vcf(left, right) for right in b] for left in a[:, 0]], 0)


def test_one_power_serves_a_batch_of_reflections():
    reflection = 0.2 * gaussian(0, 3, 4)
    assert_close(fb.toeplitz_lags(2, reflection), fb.toeplitz_lags([2, 2, 2], reflection), 0)


def test_thpd_matrix_is_toeplitz_hermitian_and_positive_definite():
    *_, lags, _, matrix = chain(gaussian(0, 30))
    np.testing.assert_array_equal(matrix, toeplitz(lags))
    np.testing.assert_array_equal(matrix, matrix.conj().T)
    assert np.linalg.eigvalsh(matrix)[0] > 0


def test_inputs_stay_as_they_were():
    x, power, reflection = gaussian(0, 9, 4), np.ones(9), 0.2 * gaussian(1, 9, 3)
    before = x.copy(), power.copy(), reflection.copy()
    chain(x), fb.toeplitz_lags(power, reflection), fb.brauer_radius(x), fb.vcf(x, reflection)
    np.testing.assert_equal((x, power, reflection), before)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("psi", [0, 1e-4])
@pytest.mark.parametrize("x", [TONE, np.ones(224), TONE + TONE**2], ids=["tone", "constant", "two"])
def test_pure_tones_at_full_order(x, psi, dtype):
    power, reflection, lags, radius, matrix = chain(x.astype(dtype), regularization=psi)
    rounding = 4 * np.finfo(dtype).eps
    assert abs(reflection).max() <= 1 + rounding
    assert abs(lags).max() <= power * (1 + 224 * rounding)
    assert power < radius < 224 * power
    assert np.linalg.eigvalsh(matrix.astype(complex))[0] > -(224**2) * rounding * power


def test_the_lags_of_a_tone_are_the_tone():
    assert_close(chain(TONE, regularization=0)[2], TONE, 1e-9)


def test_silence_gives_zeros_and_spares_its_neighbours():
    x = gaussian(0, 3, 16) * [[1], [0], [1]]
    for whole, single in zip(chain(x), chain(x[2]), strict=True):
        assert not whole[1].any()
        np.testing.assert_array_equal(whole[2], single)


@pytest.mark.parametrize("psi", [0, 1e-4])
def test_single_precision_follows_double_at_high_order(psi):
    x = (300 * TONE + gaussian(0, 4, 224)).astype(np.complex64)
    single, double = (chain(x.astype(kind), regularization=psi) for kind in "FD")
    assert [item.dtype.char for item in single] == list("fFFfF")
    assert [item.dtype.char for item in double] == list("dDDdD")
    for low, high in zip(single, double, strict=True):
        assert_close(low, high, 1e-4)


def test_vcf_is_double_for_single_input():
    a, b = gaussian(0, 2, 9, 3).astype(np.complex64)
    np.testing.assert_array_equal(fb.vcf(a, b), fb.vcf(a.astype(complex), b), strict=True)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (fb.burg, [1.0], "x needs at least 1 ax"),
        (fb.burg, [[]], "length of x"),
        (fb.burg, [["a", "b"]], "x must hold numbers"),
        (fb.burg, [[[1, 2], [3, np.nan]]], r"x must be finite.* \(1, 1\)"),
        (fb.burg, [[1, 2, 3], 3], "order .* 0 to 2, got 3"),
        (fb.burg, [[1, 2, 3], 1.0], "order must be a whole number"),
        (fb.burg, [[1, 2, 3], 1, -1], "regularization .* got -1"),
        (fb.burg, [np.full(3, 1e30, np.complex64)], "x gives .* complex128"),
        (fb.toeplitz_lags, [-1, [0.5]], "power must not be negative"),
        (fb.toeplitz_lags, [1j, [0.5]], "power must hold real"),
        (fb.toeplitz_lags, [np.inf, [0.5]], "power must be finite"),
        (fb.toeplitz_lags, [[1, 2], np.zeros((3, 1))], r"power must have shape \(3,\)"),
        (fb.toeplitz_lags, [1, [0.5, 1.5j]], "reflection must lie in the unit circle.* 1.5"),
        (fb.toeplitz_lags, [1, [np.nan]], "reflection must be finite"),
        (fb.toeplitz_lags, [1, [0.5], 0], "length .* got 0"),
        (fb.brauer_radius, [[]], "length of lags"),
        (fb.brauer_radius, [[1, np.inf]], "lags must be finite"),
        (fb.thpd_matrix, [np.ones(10**5)], "length of lags"),
        (fb.vcf, [np.ones(3), np.eye(3)], "a needs at least 2 axes"),
        (fb.vcf, [np.eye(3, 1), np.eye(4, 1)], r"a and b .* \(3, 1\) and \(4, 1\)"),
        (fb.vcf, [np.ones((2, 3, 1)), np.ones((4, 3, 1))], "a and b must be"),
        (fb.vcf, [np.eye(3, 1), np.eye(3, 4)], "columns of b .* got 4"),
        (fb.vcf, [np.ones((4, 2)), np.eye(4, 1)], "a must have independent columns"),
        (fb.vcf, [np.eye(3, 1), [np.eye(3, 1), np.zeros((3, 1))]], r"b must have .* \(1,\)"),
    ],
)
def test_errors_name_the_argument(function, arguments, message):
    with pytest.raises(fb.InputError, match=message):
        function(*arguments)
