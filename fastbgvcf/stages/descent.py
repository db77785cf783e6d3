"""The VCF gradient step on the Grassmann manifold, batched over leading axes."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.runtime import check_threads, either, run
from fastbgvcf.kernels.stages.descent import SKEW, descents, gradients

_LONGEST_MEAN = 2048  # rows of a projector that is decomposed


class _Problems:
    """Checked bases, weights and points, and the rows of each that the problems of a batch take."""

    def __init__(
        self, bases: ArrayLike, name: str, points: ArrayLike | None, weights: ArrayLike | None
    ) -> None:
        bases = checks.numbers("bases", bases, 3)
        count, size, rank = self.shape = bases.shape[-3:]
        if not (count and 0 < 2 * rank <= size):
            raise InputError(
                "bases must be (..., count, n, r) with count from 1 and r from 1 to n / 2, since "
                f"larger subspaces always meet; got {bases.shape}"
            )
        self.given = {"bases": bases}
        leading = [bases.shape[:-3], (shares := _weights(weights, count)).shape[:-1], ()]
        if points is not None:
            points = self.given[name] = checks.numbers(name, points, 2)
            if points.shape[-2:] != (size, rank):
                raise InputError(f"{name} must be (..., {size}, {rank}), got {points.shape}")
            leading[2] = points.shape[:-2]
        try:
            rows = np.broadcast_arrays(*(np.arange(math.prod(s)).reshape(s) for s in leading))
        except ValueError as error:
            raise InputError(
                f"the leading axes of bases, weights and {name} must broadcast together, "
                f"got {', '.join(map(str, leading))}"
            ) from error
        self.batch = rows[0].shape
        checks.fits("the results", 16 * rows[0].size * size * rank, "pass fewer at a time")
        table = np.stack([rows[0], rows[1], rows[2] - (points is None)], -1).reshape(-1, 3)
        flat = [
            either(checks.samples(label, array, 2).reshape(-1, size * rank))
            for label, array in self.given.items()
        ]
        self.job = flat[0], shares.reshape(-1, count), flat[-1], table
        self.out = np.full((len(table), size, rank), complex(math.nan))

    def result(self) -> np.ndarray:
        """What the kernel wrote, in the kind and the precision of the input."""
        if np.isnan(self.out).any():
            raise _skewed(self.given)
        out = self.out.reshape(*self.batch, *self.shape[1:])
        dtype = np.result_type(*map(checks.complex_type, self.given.values()))
        if any(np.iscomplexobj(array) for array in self.given.values()):
            return out.astype(dtype, copy=False)
        return out.real.astype(np.finfo(dtype).dtype)


def _weights(weights: ArrayLike | None, count: int) -> np.ndarray:
    if weights is None:
        return np.ones(count)
    array = checks.finite("weights", checks.numbers("weights", weights, 1, real=True))
    if array.shape[-1] != count:
        raise InputError(f"weights must be (..., {count}), one for each basis; got {array.shape}")
    if (array < 0).any() or not array.any(axis=-1).all():
        raise InputError("weights must not be negative, nor all zero")
    return np.array(array, np.float64, order="C")


def _skewed(given: dict[str, np.ndarray]) -> InputError:
    """The error that names the basis which is farthest from orthonormal."""
    skews = {}
    for name, array in given.items():
        columns = array.astype(np.complex128)
        gram = columns.conj().swapaxes(-1, -2) @ columns
        skews[name] = np.linalg.norm(gram - np.eye(gram.shape[-1]), axis=(-2, -1))
    name, skew = max(skews.items(), key=lambda item: item[1].max())
    index = tuple(map(int, np.unravel_index(skew.argmax(), skew.shape)))
    return InputError(
        f"{name} must have orthonormal columns, but |UᴴU - I| is {skew.max():.3g}, over {SKEW:g}"
        f"{f', at index {index}' if index else ''}; np.linalg.qr gives such columns"
    )


def vcf_gradient(
    bases: ArrayLike,
    basis: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    threads: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The objective log Σ w·VCF(A, U), and its gradient on the Grassmann manifold.

    Each squared sine is raised by 1e-10, so that the value stays finite where subspaces meet.

    Parameters
    ----------
    bases : (..., count, n, r), the subspaces A in orthonormal columns, with r at most n / 2.
    basis : (..., n, r), the subspace U in orthonormal columns.
    weights : (..., count), not negative. None is 1 for each. Leading axes broadcast.
    threads : The most threads to use. None is Numba's setting.

    Returns
    -------
    value : float64 (...).
    slope : (..., n, r), orthogonal to U, such that d value = Re tr(slopeᴴ dU). It is real if both
        inputs are, and in single precision if both are.

    Examples
    --------
    Two lines, 30° apart: the value is log sin 30°, and it rises away from the first line.

    >>> angle = np.radians(30)
    >>> value, slope = fb.vcf_gradient([[[1], [0]]], [[np.cos(angle)], [np.sin(angle)]])
    >>> print(np.exp(value).round(3), slope.ravel().round(3))
    0.5 [-0.866  1.5  ]
    """
    problems = _Problems(bases, "basis", checks.numbers("basis", basis, 2), weights)
    count, size, rank = problems.shape
    steps = count * size * rank**2
    checks.brief("count * n * r² for bases", steps, "pass fewer bases or columns")
    values = np.empty(problems.batch)
    job = *problems.job, values.reshape(-1), problems.out
    run(gradients, values.size, job, flops=60 * steps, threads=check_threads(threads))
    return values[()], problems.result()


def vcf_descent(
    bases: ArrayLike,
    start: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    step: float = 0.1,
    iterations: int = 5,
    *,
    threads: int | None = None,
) -> np.ndarray:
    """Descend log Σ w·VCF(A, U) on the Grassmann manifold: U becomes qr(U - step·slope / |slope|).

    Parameters
    ----------
    bases, weights, threads : As in `vcf_gradient`.
    start : (..., n, r) orthonormal columns. None is the leading eigenvectors of Σ w·AAᴴ.
    step : The length of the first step, in radians while it is small.
    iterations : Steps to try. One that fails to lower the objective is dropped, and halves `step`.

    Returns
    -------
    (..., n, r) orthonormal columns, whose objective is no higher than that of `start`.

    Examples
    --------
    >>> bases = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 12, 3))).Q
    >>> start, end = fb.vcf_descent(bases, iterations=0), fb.vcf_descent(bases, iterations=20)
    >>> bool(fb.vcf(bases, end).sum() < fb.vcf(bases, start).sum())
    True
    """
    problems = _Problems(bases, "start", start, weights)
    step = checks.number("step", step, 0, 100, strict=True)
    iterations = checks.integer("iterations", iterations, 0, 10_000)
    count, size, rank = problems.shape
    if start is None:
        checks.integer("n, with no start,", size, 2, _LONGEST_MEAN)
    steps = count * size * rank * (rank * (iterations + 1) + size * (start is None))
    checks.brief("the work of one descent", steps, "pass fewer bases, columns or iterations")
    job = *problems.job, step, iterations, problems.out
    flops = 30 * (steps + size**3 * (start is None))
    run(descents, len(problems.out), job, flops=flops, threads=check_threads(threads))
    return problems.result()
