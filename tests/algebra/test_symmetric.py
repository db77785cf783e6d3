import numpy as np
import pytest

from fastbgvcf.kernels.algebra.symmetric import leading_pairs
from tests.compare import assert_close
from tests.reference.scenes import gaussian

SPECTRA = {
    "even": lambda size: np.linspace(3, -1, size),
    "graded": lambda size: np.logspace(8, -2, size),
    "close": lambda size: 1 - 1e-9 * np.arange(size) ** 3,
    "repeated": lambda size: 1.0 * (np.arange(size) < size // 3),
    "zero": np.zeros,
}


def check(memory, matrix, rank):
    size, values = len(matrix), np.empty(rank + 1)
    given, out = memory.put(matrix), memory.blank(size, rank, float)
    leading_pairs(given, values, out, memory.arena(24 * (size + 2) * (size + 32)))
    vectors, expected = memory.get(out), np.linalg.eigvalsh(matrix)[::-1]
    limit = 1e-13 * max(abs(expected).max(), 1)
    np.testing.assert_allclose(values, [*expected[:rank], expected[-1]], rtol=0, atol=limit)
    # QL, which parts the clusters, stops at 1e-11.
    np.testing.assert_allclose(matrix @ vectors, vectors * values[:-1], rtol=0, atol=100 * limit)
    assert_close(vectors.T @ vectors, np.eye(rank), 1e-13)
    np.testing.assert_array_equal(memory.get(given), matrix)


@pytest.mark.bounds
@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize(("size", "rank"), [(2, 1), (7, 3), (16, 8), (33, 16), (100, 29)])
def test_against_lapack(memory, size, rank, spectrum):
    axes = np.linalg.qr(gaussian(0, size, size).real).Q
    matrix = axes * SPECTRA[spectrum](size) @ axes.T
    check(memory, (matrix + matrix.T) / 2, rank)


@pytest.mark.parametrize("beside", [0, 1e-200, 1])
def test_matrices_that_are_tridiagonal_already(memory, beside):
    """Whole numbers put eigenvalues exactly on the points that bisection tries."""
    diagonal = np.array([0.0, 4, -4, 2, 0, 1, 3])
    check(memory, np.diag(diagonal) + beside * (np.eye(7, k=1) + np.eye(7, k=-1)), 3)
