"""A user's own covariance estimator."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.cells import Cells
from fastbgvcf.core.errors import InputError
from fastbgvcf.kernels.core.windows import Windows
from fastbgvcf.methods.batched import BatchedMethod, Solver

_SINGULAR = 4 * np.finfo(float).eps  # the reciprocal condition number at which no digit is left
_ROUNDED = 1e-6  # a negative eigenvalue that single precision explains, against the largest


@dataclass(frozen=True)
class Custom(BatchedMethod):
    """Your own covariance estimator, on this package's training windows.

    Parameters
    ----------
    covariance : Takes one window's complex128 (cells, pulse, channel) samples, which it may change,
        and returns a Hermitian positive definite n x n matrix, where n = pulses * channels. It is
        called once for each filter, on the caller's thread, and its exceptions pass through.

    Examples
    --------
    >>> def loaded(cells):
    ...     x = cells.reshape(len(cells), -1)
    ...     return x.T @ x.conj() / len(x) + 10 * np.eye(x.shape[1])
    >>> drawn = fb.simulate()
    >>> fb.process(drawn.cube, drawn.steering[0], fb.methods.Custom(loaded)).output.shape
    (72,)
    """

    covariance: Callable[[np.ndarray], ArrayLike]

    def __post_init__(self) -> None:
        if not callable(self.covariance):
            raise InputError(
                "covariance must be a function from (cells, pulse, channel) samples to a matrix, "
                f"got {type(self.covariance).__name__}"
            )

    def _estimate(self, cells: Cells, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The checked matrix of some cells, and its lower Cholesky factor."""
        size = checks.integer("pulses * channels, for Custom,", cells.length, 1, checks.MAX_DENSE)
        x = cells.snapshots[members].astype(np.complex128, copy=False)
        given = self.covariance(x.reshape(len(x), cells.cube.pulses, cells.cube.channels))
        name = f"the result of covariance for training cells {members[0]} to {members[-1]}"
        if (shape := checks.numbers(name, given).shape) != (size, size):
            raise InputError(f"{name} must be {size} x {size} (pulses * channels), got {shape}")
        matrix = checks.covariance(name, given)
        checks.magnitude(name, float(abs(matrix.diagonal()).max()), checks.LARGEST**3)
        matrix = (matrix + matrix.conj().T) / 2
        return matrix, _factor(name, matrix)

    def _solver(self, cells: Cells, windows: Windows, radius: np.ndarray) -> Solver:
        from scipy.linalg import cho_solve

        def solve(table: np.ndarray, looks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            solved = np.empty((len(table), *looks.shape), np.complex128)
            for out, window in zip(solved, table, strict=True):
                _, factor = self._estimate(cells, cells.usable[window[window >= 0]])
                out[:] = cho_solve((factor, True), looks, check_finite=False)
            return solved, np.zeros(len(table), np.int64)

        return solve

    def _covariance(self, cells: Cells) -> np.ndarray:
        return self._estimate(cells, cells.usable)[0]


def _factor(name: str, matrix: np.ndarray) -> np.ndarray:
    """The lower Cholesky factor. Rounding can let a singular matrix have one, so that is tested."""
    from scipy.linalg import lapack

    factor, failed = lapack.zpotrf(matrix, lower=True)
    if not failed and lapack.zpocon(factor, abs(matrix).sum(axis=0).max(), uplo="L")[0] > _SINGULAR:
        return factor
    values = np.linalg.eigvalsh(matrix)
    found = f"its eigenvalues run from {values[0]:.3g} to {values[-1]:.3g}"
    if values[0] < -_ROUNDED * abs(values).max():
        raise InputError(f"{name} must be positive definite, but {found}")
    raise InputError(f"{name} is singular: {found}; add the noise power to its diagonal")
