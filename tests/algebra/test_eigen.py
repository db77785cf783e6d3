import numpy as np
import pytest

from fastbgvcf.kernels.algebra.eigen import _solve_tridiagonal, diagonalize, leading_vectors
from tests.compare import assert_close

SPECTRA = {
    "spread": lambda size: np.linspace(1, -1, size),
    "graded": lambda size: np.logspace(6, -6, size),
    "repeated": lambda size: np.where(np.arange(size) < size / 2, 5.0, 1.0),
    "rank one": lambda size: np.eye(size)[0],
    "zero": np.zeros,
    "tiny": lambda size: np.linspace(1e-100, 1e-101, size),
    "huge": lambda size: np.linspace(1e100, 1e99, size),
}


def check_decomposition(memory, matrix, count):
    spectrum, rest = diagonalize(memory.put(matrix), memory.arena())
    out = memory.put(np.full_like(matrix[:, :count], np.nan))
    leading_vectors(spectrum, out, rest)
    vectors = memory.get(out)
    assert_close(spectrum.values, np.linalg.eigvalsh(matrix)[::-1], 1e-13)
    assert_close(vectors.conj().T @ vectors, np.eye(count), 1e-13)
    assert_close(matrix @ vectors, vectors * spectrum.values[:count])


@pytest.mark.parametrize("size", [1, 2, 7, 17, 56])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_against_lapack(memory, draw, size, spectrum):
    axes = np.linalg.qr(draw(size, size, size)).Q
    matrix = (axes * SPECTRA[spectrum](size)) @ axes.conj().T
    for count in (size, (size + 2) // 3):
        check_decomposition(memory, (matrix + matrix.conj().T) / 2, count)


def test_a_matrix_that_is_already_diagonal(memory, kind):
    check_decomposition(memory, np.diag([1, 7, 0, 3, 7]).astype(kind), 5)


def test_an_iteration_that_runs_out_of_room_says_so():
    diagonal, beside = np.arange(6.0), np.ones(6)
    with pytest.raises(ArithmeticError, match="did not converge"):
        _solve_tridiagonal(diagonal, beside, np.empty(20))
