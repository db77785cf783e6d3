import numpy as np
import pytest
from scipy.linalg import cholesky, solve_triangular

from fastbgvcf.kernels.algebra import linalg
from tests.compare import assert_close
from tests.reference.scenes import gaussian

SIZES = [1, 2, 3, 4, 9, 16, 35]  # around the tile's four rows and every vector width


@pytest.mark.parametrize("size", SIZES)
def test_products(memory, draw, size):
    a, b, start = draw(0, 7, size), draw(1, 7, size + 2), draw(2, size, size + 2)
    left, right, expected = memory.put(a), memory.put(b), a.conj().T @ b
    out = memory.put(start * np.nan)
    linalg.product(left, right, out)
    assert_close(memory.get(out), expected)
    out = memory.put(start)
    linalg.add_upper_product(-0.5, left, right, out)
    assert_close(np.triu(memory.get(out)), np.triu(start - 0.5 * expected))


@pytest.mark.parametrize("length", [3, 16, 601])
@pytest.mark.parametrize(("rows", "others"), [(1, 1), (2, 3), (5, 2), (7, 8)])
def test_products_of_rows(memory, rows, others, length):
    a, b, out = gaussian(0, rows, length), gaussian(1, others, length), memory.blank(rows, others)
    linalg.row_products(memory.put(a), memory.put(b), out)
    assert_close(memory.get(out), a @ b.conj().T)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("rest", [0, 6])
def test_elimination_gives_the_cholesky_factor_and_the_schur_complement(memory, draw, size, rest):
    x = draw(0, 3 * (size + rest), size + rest + 5)
    wide = (x.conj().T @ x)[: size + rest]
    matrix = memory.put(wide)
    assert linalg.eliminate(matrix, size, 0.0) == 0
    factor = cholesky(wide[:size, :size])
    beside = solve_triangular(factor, wide[:size, size:], trans="C")
    schur = wide[size:, size:] - beside[:, :rest].conj().T @ beside
    expected = np.block([[factor, beside], [np.zeros((rest, size)), schur]])
    assert_close(np.triu(memory.get(matrix)), np.triu(expected))


def test_elimination_raises_and_counts_small_pivots(memory, kind):
    matrix = memory.put(np.diag([4, 0, 9, -1]).astype(kind))
    assert linalg.eliminate(matrix, 4, 0.25) == 2
    assert_close(memory.get(matrix), np.diag([2, 0.5, 3, 0.5]))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("lower", [False, True])
def test_substitution(memory, draw, size, lower):
    x = draw(0, 3 * size, size)
    factor, b = cholesky(x.conj().T @ x), np.tril(draw(1, size, size)) if lower else x.T
    matrix = memory.put(b)
    linalg.substitute(memory.put(factor), matrix, lower)
    assert_close(memory.get(matrix), solve_triangular(factor, b, trans="C"))


@pytest.mark.parametrize("rank", [1, 5, 18])
def test_retraction_is_the_q_of_a_qr_decomposition(memory, draw, rank):
    basis = draw(0, 37, rank)
    matrix, (q, r) = memory.put(basis), np.linalg.qr(basis)
    linalg.retract(matrix, memory.arena())
    assert_close(memory.get(matrix), q * np.sign(np.diag(r).real))


def test_a_kernel_refuses_to_overrun_its_scratch_memory(memory):
    with pytest.raises(MemoryError, match="scratch buffer"):
        linalg.retract(memory.put(np.eye(9)), memory.arena(64))
