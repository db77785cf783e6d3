"""The per-snapshot stages of the method, each usable alone and batched over leading axes."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.runtime import check_threads, either, run
from fastbgvcf.kernels.brauer import brauer_rows
from fastbgvcf.kernels.burg import burg_rows
from fastbgvcf.kernels.toeplitz import levinson_rows
from fastbgvcf.kernels.vcf import vcf_pairs

_LONGEST = 2**22
_LARGEST_LAG = 4 * checks.LARGEST**2


def _rows(array: np.ndarray) -> np.ndarray:
    return array.reshape(math.prod(array.shape[:-1]), array.shape[-1])


def _narrowed(name: str, values: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Double-precision results in the precision of the input `like`, which must hold them."""
    kind = np.finfo(like.dtype)
    peak = float(values.max(initial=0))
    if peak and not float(kind.tiny) <= peak <= float(kind.max):
        raise InputError(f"{name} gives {peak:.3g}, beyond single precision; pass complex128")
    return values.astype(kind.dtype, copy=False)


def burg(
    x: ArrayLike,
    order: int | None = None,
    regularization: float = 1e-4,
    *,
    threads: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Regularized Burg analysis over the last axis.

    At order m, predictor coefficient k is penalised by `regularization·power·(2π)²·(k - m)²`, so
    the result does not depend on the units. At 0 this is Burg's own method.

    Parameters
    ----------
    x : (..., n) samples.
    order : From 0 to n - 1, the default.
    regularization : The weight of that penalty.
    threads : The most threads to use. None is Numba's setting.

    Returns
    -------
    power : (...), the mean of |x|².
    reflection : (..., order), inside the unit circle; 0 for silence.

    Examples
    --------
    >>> power, reflection = fb.burg(2 * 1j ** np.arange(16), order=1, regularization=0)
    >>> print(power, reflection.imag.round(3))
    4.0 [-1.]
    """
    x = checks.numbers("x", x, 1)
    length = checks.integer("the length of x", x.shape[-1], 1, _LONGEST)
    order = length - 1 if order is None else checks.integer("order", order, 0, length - 1)
    psi = checks.number("regularization", regularization, 0, 1e6)
    checks.brief("the length of x times order", length * order, "pass a lower order")
    x = checks.samples("x", x, 1)
    power = np.empty((*x.shape[:-1], 1))
    reflection = np.empty((*x.shape[:-1], order), x.dtype)
    outputs = [either(_rows(array), writeable=True) for array in (power, reflection)]
    job, flops = (either(_rows(x)), psi, *outputs), 50 * length * (order + 1)
    run(burg_rows, power.size, job, flops=flops, threads=check_threads(threads), grain=64)
    return _narrowed("x", power[..., 0], x)[()], reflection


def toeplitz_lags(
    power: ArrayLike,
    reflection: ArrayLike,
    length: int | None = None,
    *,
    threads: int | None = None,
) -> np.ndarray:
    """The first column of the Toeplitz Hermitian positive definite (THPD) matrix, by Levinson.

    Parameters
    ----------
    power, reflection : (...) and (..., order), as `burg` returns them.
    length : The number of lags, by default order + 1. More follow the autoregressive model.
    threads : The most threads to use. None is Numba's setting.

    Returns
    -------
    (..., length), in the precision of `reflection`.

    Examples
    --------
    >>> fb.toeplitz_lags(8.0, [-0.5], length=4).real.tolist()
    [8.0, 4.0, 2.0, 1.0]
    """
    reflection = checks.numbers("reflection", reflection, 1)
    power = checks.numbers("power", power, real=True)
    *batch, order = reflection.shape
    length = checks.integer("length", order + 1 if length is None else length, 1, _LONGEST)
    checks.brief("length times the order", length * order, "use a smaller length")
    size = math.prod(batch) * length * checks.complex_type(reflection).itemsize
    checks.fits("the lags", size, "use a smaller length")
    try:
        powers = np.array(np.broadcast_to(power, batch), np.float64).reshape(-1)
    except ValueError as error:
        raise InputError(f"power must have shape {tuple(batch)}, got {power.shape}") from error
    reflection = checks.finite("reflection", checks.native("reflection", reflection))
    checks.finite("power", power)
    if (power < 0).any():
        raise InputError(f"power must not be negative, got {power.min()}")
    if (largest := abs(reflection).max(initial=0)) > 1 + 4 * np.finfo(reflection.dtype).eps:
        raise InputError(f"reflection must lie in the unit circle, got magnitude {largest:.6g}")
    _narrowed("power", power, reflection)
    lags = np.empty((*batch, length), reflection.dtype)
    job = powers, either(_rows(reflection)), either(_rows(lags), writeable=True)
    flops = 20 * length * (order + 1)
    run(levinson_rows, powers.size, job, flops=flops, threads=check_threads(threads), grain=64)
    return lags


def _lags(value: ArrayLike, longest: int) -> np.ndarray:
    lags = checks.numbers("lags", value, 1)
    checks.integer("the length of lags", lags.shape[-1], 1, longest)
    return lags


def thpd_matrix(lags: ArrayLike) -> np.ndarray:
    """The dense Hermitian Toeplitz matrices that have given first columns.

    Parameters
    ----------
    lags : (..., n), as `toeplitz_lags` returns them.

    Returns
    -------
    (..., n, n), in the precision of `lags`.

    Examples
    --------
    >>> fb.thpd_matrix([4, 2, 1]).real.tolist()
    [[4.0, 2.0, 1.0], [2.0, 4.0, 2.0], [1.0, 2.0, 4.0]]
    """
    lags = _lags(lags, checks.MAX_DENSE)
    size = lags.shape[-1]
    entry = checks.complex_type(lags).itemsize
    checks.fits("the matrices", lags.size * size * entry, "pass fewer lags at a time")
    lags = checks.samples("lags", lags, 1, _LARGEST_LAG)
    both = np.concatenate([lags[..., :0:-1], lags[..., :1].real, lags[..., 1:].conj()], axis=-1)
    return np.lib.stride_tricks.sliding_window_view(both, size, axis=-1)[..., ::-1, :].copy()


def brauer_radius(lags: ArrayLike, *, threads: int | None = None) -> np.ndarray:
    """The radius of the disc about `lags[..., 0]` that holds every eigenvalue of the THPD matrix.

    Parameters
    ----------
    lags : (..., n), the matrix's first column.
    threads : The most threads to use. None is Numba's setting.

    Returns
    -------
    (...): the geometric mean of the two largest off-diagonal absolute row sums.

    Examples
    --------
    >>> print(fb.brauer_radius([4, 2, 1]).round(3))  # the row sums are 3, 4 and 3
    3.464
    """
    lags = checks.samples("lags", _lags(lags, _LONGEST), 1, _LARGEST_LAG)
    radius = np.empty(lags.shape[:-1])
    job, flops = (either(_rows(lags)), radius.reshape(-1)), 100 * lags.shape[-1]
    run(brauer_rows, radius.size, job, flops=flops, threads=check_threads(threads), grain=64)
    return _narrowed("lags", radius, lags)[()]


def vcf(a: ArrayLike, b: ArrayLike, *, threads: int | None = None) -> np.ndarray:
    """The volume cross-correlation function: the product of the sines of the principal angles.

    Parameters
    ----------
    a, b : (..., n, p) and (..., n, q), any full-rank bases in columns. Leading axes broadcast.
    threads : The most threads to use. None is Numba's setting.

    Returns
    -------
    float64 (...), from 0 (the subspaces meet) to 1 (they are orthogonal). Single precision could
    not hold it: rank 40 can give 1e-54.

    Examples
    --------
    >>> print(fb.vcf([[1], [0]], [[1], [1]]).round(3))  # two lines, 45° apart
    0.707
    """
    a, b = checks.numbers("a", a, 2), checks.numbers("b", b, 2)
    try:
        batch = np.broadcast_shapes(a.shape[:-1], b.shape[:-1])[:-1]
    except ValueError:
        batch = None
    if batch is None or a.shape[-2] != b.shape[-2]:
        raise InputError(
            f"a and b must be (..., n, p) and (..., n, q), got {a.shape} and {b.shape}"
        )
    size, count, flat = a.shape[-2], math.prod(batch), []
    ranks = a.shape[-1] + b.shape[-1]
    checks.brief("n * (p + q)² for a and b", size * ranks**2, "pass fewer columns")
    checks.fits("the pairs of bases", 16 * count * size * ranks, "pass fewer at a time")
    for name, basis in (("a", a), ("b", b)):
        rank = checks.integer(f"the number of columns of {name}", basis.shape[-1], 1, size)
        spread = np.broadcast_to(checks.samples(name, basis, 2), (*batch, size, rank))
        whole = checks.native(name, spread)
        flat.append(either(whole.reshape(count, size * rank)))
    out = np.empty(batch)
    job = *flat, size, out.reshape(-1)
    run(vcf_pairs, count, job, flops=50 * size * ranks**2, threads=check_threads(threads))
    for code, name in ((-1, "a"), (-2, "b")):
        if (out == code).any():
            where = f" at index {tuple(map(int, np.argwhere(out == code)[0]))}" if batch else ""
            raise InputError(f"{name} must have independent columns, but lacks rank{where}")
    return out[()]
