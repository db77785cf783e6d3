"""`vcf_gradient` and `vcf_descent`."""

import itertools

import numpy as np
import pytest
from scipy.linalg import subspace_angles

import fastbgvcf as fb
from tests.compare import assert_close, assert_same_span
from tests.reference import published
from tests.reference.scenes import gaussian

WEIGHTS = np.array([0.5, 3.0, 0.0, 1.0])


def orthonormal(kind, seed, *shape):
    x = gaussian(seed, *shape)
    return np.linalg.qr(x if kind is complex else x.real).Q


BASES, START = orthonormal(complex, 0, 4, 9, 2), orthonormal(complex, 1, 9, 2)


def by_scipy(bases, basis):
    return np.log(WEIGHTS @ [np.prod(np.sin(subspace_angles(a, basis))) for a in bases])


@pytest.mark.bounds
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize(("size", "rank"), [(2, 1), (9, 4), (19, 5), (60, 17)])
def test_the_gradient_against_finite_differences_of_principal_angles(kind, size, rank):
    bases, basis = orthonormal(kind, 0, 4, size, rank), orthonormal(kind, 1, size, rank)
    value, slope = fb.vcf_gradient(bases, basis, WEIGHTS)
    assert slope.dtype == kind
    assert value == pytest.approx(by_scipy(bases, basis), abs=1e-7)
    assert abs(basis.conj().T @ slope).max() < 1e-12
    for seed in (2, 3):
        move = 1e-5 * orthonormal(kind, seed, size, rank)
        rise = (by_scipy(bases, basis + move) - by_scipy(bases, basis - move)) / 2
        assert np.vdot(slope, move).real == pytest.approx(rise, rel=1e-5)


def test_the_value_depends_on_the_spans_alone():
    turns = orthonormal(complex, 2, 5, 2, 2)
    value, slope = fb.vcf_gradient(BASES, START)
    turned, turned_slope = fb.vcf_gradient(BASES @ turns[:4], START @ turns[4])
    assert_close(np.exp(value), fb.vcf(BASES, START).sum(), 1e-8)
    assert_close(turned, value)
    assert_close(turned_slope, slope @ turns[4])


def test_subspaces_that_meet_have_the_value_of_the_floor():
    value, slope = fb.vcf_gradient(BASES[:1].astype(np.complex64), BASES[0].astype(np.complex64))
    assert value == pytest.approx(2 * np.log(1e-5), abs=1e-3)
    assert slope.dtype == np.complex64
    assert np.isfinite(slope).all()


@pytest.mark.bounds
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("step", [0.1, 3.0])
def test_the_descent_against_the_twin(kind, step):
    bases, start = orthonormal(kind, 0, 4, 19, 5), orthonormal(kind, 1, 19, 5)
    found, used = fb.vcf_descent(bases, start, WEIGHTS, step, 8), WEIGHTS > 0
    assert found.dtype == kind
    assert_same_span(found, published.descend(bases[used], WEIGHTS[used], start, step, 8))


@pytest.mark.bounds
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_the_descent_starts_from_the_mean_projector(kind, unit):
    bases = orthonormal(kind, 0, 4, 19, 5)
    projector = np.einsum("q,qir,qjr->ij", WEIGHTS, bases, bases.conj())
    found = fb.vcf_descent(bases, weights=unit * WEIGHTS, iterations=0)
    assert_same_span(found, np.linalg.eigh(projector).eigenvectors[:, -5:])
    assert_same_span(fb.vcf_descent(bases, weights=[0, unit, 0, 0]), bases[1])


def test_no_step_raises_the_objective():
    ends = [fb.vcf_descent(BASES, START, iterations=count, step=1) for count in range(12)]
    values = fb.vcf_gradient(BASES, ends)[0]
    assert all(after <= before for before, after in itertools.pairwise(values))
    assert values[-1] < values[0] - 0.2


def test_a_batch_equals_single_calls_on_any_number_of_threads():
    bases, starts = orthonormal(complex, 0, 3, 1, 4, 9, 2), orthonormal(complex, 1, 5, 9, 2)
    weights = 1 + np.arange(20).reshape(5, 4)

    def both(*arguments, threads):
        return *fb.vcf_gradient(*arguments, threads=threads), fb.vcf_descent(
            *arguments, threads=threads
        )

    batch = both(bases, starts, weights, threads=2)
    for i, j in np.ndindex(3, 5):
        single = both(bases[i, 0], starts[j], weights[j], threads=1)
        np.testing.assert_equal([item[i, j] for item in batch], list(single))
    assert fb.vcf_descent(bases[:0]).shape == (0, 1, 9, 2)


@pytest.mark.parametrize("function", [fb.vcf_gradient, fb.vcf_descent])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((BASES[0], START), "bases needs at least 3 axes"),
        ((BASES[:0], START), "count from 1"),
        ((BASES[:, :3], START[:3]), "r from 1 to n / 2"),
        ((BASES, START[:8]), r"(basis|start) must be \(..., 9, 2\)"),
        ((BASES * np.nan, START), "bases must be finite"),
        ((BASES * [[[1]], [[1]], [[2]], [[1]]], START), r"bases must have orthonormal .* \(2,\)"),
        ((BASES, START + 0.1), "(basis|start) must have orthonormal"),
        ((BASES, START, [1, 2]), r"weights must be \(..., 4\)"),
        ((BASES, START, [1, 1, 1, -1]), "weights must not be negative"),
        ((BASES, START, [0, 0, 0, 0]), "nor all zero"),
        (([BASES] * 2, [START] * 3), "must broadcast together"),
    ],
)
def test_bad_input_is_named(function, arguments, message):
    with pytest.raises(fb.InputError, match=message):
        function(*arguments)


@pytest.mark.parametrize(("name", "value"), [("step", 0), ("iterations", -1), ("threads", 0)])
def test_bad_options_are_named(name, value):
    with pytest.raises(fb.InputError, match=f"{name} must be"):
        fb.vcf_descent(BASES, **{name: value})
