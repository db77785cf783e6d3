import itertools

import numpy as np
import pytest
from scipy.linalg import subspace_angles

import fastbgvcf as fb
from fastbgvcf.kernels.vcf import Terms, descend, log_objective
from tests.compare import assert_close
from tests.reference import published, stages
from tests.reference.scenes import gaussian

SIZE, RANK = 19, 5
BASES = np.linalg.qr(gaussian(0, 6, SIZE, RANK).real).Q
START = np.linalg.qr(gaussian(1, SIZE, RANK).real).Q
SLOTS, WEIGHTS = np.array([4, 0, 5, 2]), np.array([0.5, 0.2, 0.0, 0.3])
USED = BASES[[4, 0, 2]], WEIGHTS[[0, 1, 3]]


def objective(memory, basis, bases=BASES):
    slope = memory.blank(*basis.shape, float)
    stacked = memory.put(np.vstack(bases))
    value = log_objective(
        Terms(stacked, SLOTS, WEIGHTS), memory.put(basis), slope, memory.arena(2**13)
    )
    return value, memory.get(slope)


def descended(memory, step, iterations):
    basis = memory.put(START)
    stacked = memory.put(np.vstack(BASES))
    descend(Terms(stacked, SLOTS, WEIGHTS), basis, step, iterations, memory.arena(2**13))
    return memory.get(basis)


@pytest.mark.parametrize(("size", "left", "right"), [(2, 1, 1), (9, 2, 5), (9, 5, 2), (33, 16, 17)])
def test_value_is_the_product_of_the_principal_sines(draw, size, left, right):
    a, b = draw(0, size, left), draw(1, size, right)
    angles = subspace_angles(a, b)
    # SciPy can take a small angle from its cosine, which costs it digits.
    assert_close(fb.vcf(a, b), np.prod(np.sin(angles)), 1e-10 + 1e-15 / angles.min() ** 2)
    assert_close(fb.vcf(a, b), stages.vcf(a, b))


def test_value_depends_on_the_spans_alone():
    a, b = gaussian(0, 12, 3), gaussian(1, 12, 4)
    turn = np.linalg.qr(gaussian(2, 12, 12)).Q
    assert_close(fb.vcf(1e9 * turn @ b @ gaussian(3, 4, 4), 1e-9 * turn @ a), fb.vcf(a, b))


def test_value_is_one_for_orthogonal_subspaces_and_zero_where_they_meet():
    axes = np.linalg.qr(gaussian(0, 7, 7)).Q
    assert fb.vcf(axes[:, :3], axes[:, 3:]) == pytest.approx(1)
    assert fb.vcf(axes[:, :3], axes[:, 2:5]) < 1e-15
    assert fb.vcf(gaussian(1, 7, 4), gaussian(2, 7, 4)) == 0


@pytest.mark.parametrize(("rank", "angle"), [(1, 1e-9), (40, 0.04)])
def test_small_values_keep_their_digits(rank, angle):
    a, across = np.hsplit(np.linalg.qr(gaussian(0, 2 * rank, 2 * rank)).Q, 2)
    assert_close(fb.vcf(a, np.cos(angle) * a + np.sin(angle) * across), np.sin(angle) ** rank, 1e-5)


def test_objective_is_the_weighted_sum_of_values(memory):
    value, slope = objective(memory, START)
    assert_close(np.exp(value), WEIGHTS @ fb.vcf(BASES[SLOTS], START), 1e-8)
    assert_close(slope, published.log_objective(*USED, START)[1])


@pytest.mark.parametrize("seed", range(3))
def test_gradient_against_finite_differences(memory, seed):
    direction = gaussian(10 + seed, SIZE, RANK).real
    ahead, behind = (
        objective(memory, np.linalg.qr(START + step * direction).Q)[0] for step in (1e-6, -1e-6)
    )
    _, slope = objective(memory, START)
    assert np.vdot(slope, direction) == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)
    assert abs(START.T @ slope).max() < 1e-13


def test_objective_survives_terms_that_underflow(memory):
    """Seventy sines at the floor multiply to 1e-350."""
    basis = np.linalg.qr(gaussian(0, 140, 70).real).Q
    slope = memory.blank(140, 70, float)
    matrix, slots = memory.put(basis), np.zeros(2, np.int64)
    value = log_objective(Terms(matrix, slots, np.full(2, 0.5)), matrix, slope, memory.arena())
    assert value == pytest.approx(70 * np.log(published.SINE_FLOOR))
    assert np.isfinite(memory.get(slope)).all()


def test_each_small_step_lowers_the_objective(memory):
    values = [objective(memory, descended(memory, 0.05, count))[0] for count in range(6)]
    assert all(after < before for before, after in itertools.pairwise(values))


@pytest.mark.parametrize("step", [0.1, 3.0])
def test_descent_against_the_twin(memory, step):
    found, expected = descended(memory, step, 8), published.descend(*USED, START, step, 8)
    assert_close(abs(found.T @ expected), np.eye(RANK))
    assert objective(memory, found)[0] < objective(memory, START)[0]
