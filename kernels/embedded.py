"""Serial kernels to call from your own `@njit` functions, also inside `prange`, or from C.

This module is the one public part of `fastbgvcf.kernels`. Arrays may have any layout and precision;
results are double. Numba loses an exception raised in a `prange`, so bad input gives NaN.
"""

import ctypes
import functools
import math
import sys

import numpy as np
from numba import types
from numba.extending import overload, register_jitable

from .brauer import brauer_rows
from .burg import burg_rows
from .clutter.estimate import fit_cells
from .clutter.model import solve_rows
from .clutter.subspace import Options
from .core import defaults
from .core.smoothing import gather_rows
from .machine.internals import CONFIG, global_compiler_lock
from .machine.jit import entry, kernel
from .machine.matrix import PAD, new_rows, new_values, open_arena
from .machine.samples import Cube, Either
from .machine.simd import get
from .stages.descent import descent_words, descents, gradients
from .sweep import sweep_at
from .toeplitz import levinson_rows
from .vcf import vcf_pair

__all__ = [
    "brauer_radius",
    "burg",
    "sweep",
    "sweep_address",
    "toeplitz_lags",
    "vcf",
    "vcf_descent",
    "vcf_gradient",
    "weights",
]

_LANE = 2 * PAD  # words in one row of lanes
_SPARE = 1024

# The stages of the batched functions, which are run here on one row.
_burg, _levinson, _brauer = burg_rows.serial, levinson_rows.serial, brauer_rows.serial
_gradients, _descents = gradients.serial, descents.serial


@kernel
def _weights(
    cube: Cube, cells: np.ndarray, span: int, look: Cube, out: np.ndarray, buffer: np.ndarray
) -> None:
    options = Options(span, 0.0, defaults.LOADING, -1, defaults.STEPS, False, 1.0)
    model, _, arena = fit_cells(cube, cells, options, open_arena(buffer))
    row, arena = gather_rows(look, cells[:1], arena)
    solved, arena = new_rows(arena, 1, len(out))
    gain, arena = new_values(arena, 1)
    solve_rows(model, row, solved, gain, arena)
    for i in range(len(out)):
        out[i] = get(solved, 0, i).conjugate() * (1 / gain[0])


@entry
def _finite(array: np.ndarray) -> bool:
    count = 0
    for value in array.flat:
        count += math.isfinite(value.real) and math.isfinite(value.imag)
    return 0 < count == array.size


@entry
def _rows(array: np.ndarray, rows: int) -> Either:
    """A copy in the kernels' layout."""
    parts = np.empty((rows, 2 * array.size // rows))
    flat = parts.reshape(-1)
    for i, value in enumerate(array.flat):
        flat[2 * i], flat[2 * i + 1] = value.real, value.imag
    return Either(np.empty((0, 0), np.float32), parts)


@entry
def _row(vector: np.ndarray) -> Either:
    """A view of doubles in that layout, to write to."""
    return Either(np.empty((0, 0), np.float32), vector.view(np.float64)[None])


@entry
def burg(x: np.ndarray, order: int, regularization: float) -> tuple[float, np.ndarray]:
    """Regularized Burg analysis, as `fastbgvcf.burg`.

    Parameters
    ----------
    x : (n,) samples.
    order : From 0 to n - 1.
    regularization : Not negative; 0 is Burg's own method.

    Returns
    -------
    The power, and the (order,) reflection coefficients.

    Examples
    --------
    >>> from fastbgvcf.kernels import embedded
    >>> embedded.burg(np.full(8, 2.0), 1, 0.0)[0]
    4.0
    """
    power, reflection = np.full(1, math.nan), np.full(max(order, 0), complex(math.nan))
    if 0 <= order < len(x) and 0 <= regularization < math.inf and _finite(x):
        buffer = np.empty(6 * _LANE * len(x) + _SPARE)
        _burg(0, 1, buffer, _rows(x, 1), float(regularization), _row(power), _row(reflection))
    return float(power[0]), reflection


@entry
def toeplitz_lags(power: float, reflection: np.ndarray, length: int) -> np.ndarray:
    """The first column of the THPD matrix, as `fastbgvcf.toeplitz_lags`.

    Parameters
    ----------
    power, reflection : As `burg` returns them.
    length : The number of lags.

    Returns
    -------
    (length,) lags.

    Examples
    --------
    >>> from fastbgvcf.kernels import embedded
    >>> embedded.toeplitz_lags(8.0, np.array([-0.5]), 4).real.tolist()
    [8.0, 4.0, 2.0, 1.0]
    """
    lags = np.full(max(length, 0), complex(math.nan))
    valid = length > 0 and 0 <= power < math.inf
    for value in reflection:
        valid &= abs(value) <= 1 + 1e-6
    if valid:
        buffer = np.empty(_LANE * (2 * len(reflection) + length) + _SPARE)
        _levinson(0, 1, buffer, np.full(1, float(power)), _rows(reflection, 1), _row(lags))
    return lags


@entry
def brauer_radius(lags: np.ndarray) -> float:
    """The Brauer radius of a Hermitian Toeplitz matrix, as `fastbgvcf.brauer_radius`.

    Parameters
    ----------
    lags : (n,), its first column.

    Returns
    -------
    The geometric mean of the two largest off-diagonal absolute row sums.

    Examples
    --------
    >>> from fastbgvcf.kernels import embedded
    >>> round(embedded.brauer_radius(np.array([4.0, 2.0, 1.0])), 3)
    3.464
    """
    radius = np.full(1, math.nan)
    if _finite(lags):
        _brauer(0, 1, np.empty(2 * _LANE * len(lags) + _SPARE), _rows(lags, 1), radius)
    return float(radius[0])


@entry
def vcf(a: np.ndarray, b: np.ndarray) -> float:
    """The volume cross-correlation function, as `fastbgvcf.vcf`.

    Parameters
    ----------
    a, b : (n, p) and (n, q), any full-rank bases in columns.

    Returns
    -------
    The product of the sines of their principal angles.

    Examples
    --------
    >>> from fastbgvcf.kernels import embedded
    >>> embedded.vcf(np.eye(4)[:, :2], np.eye(4)[:, 2:])
    1.0
    """
    size = a.shape[0]
    if b.shape[0] != size or not (_finite(a) and _finite(b)):
        return math.nan
    buffer = np.empty(2 * (a.shape[1] + b.shape[1]) * (size + 2 * PAD) + _SPARE)
    value = vcf_pair(_rows(a, 1), _rows(b, 1), 0, size, buffer)
    return value if value >= 0 else math.nan


@entry
def _valid_terms(bases: np.ndarray, basis: np.ndarray, weights: np.ndarray) -> bool:
    count, size, rank = bases.shape
    valid = basis.shape == (size, rank) and 2 * rank <= size and len(weights) == count
    valid = valid and _finite(bases) and _finite(basis) and _finite(weights)
    return valid and weights.min() >= 0 and weights.max() > 0


def _or_else(value: np.ndarray | None, default: np.ndarray) -> np.ndarray:
    return default if value is None else value


@overload(_or_else)
def _or_else_by_type(value, default):  # type: ignore[no-untyped-def]
    """The two may differ in type, so the choice is made as the caller compiles."""
    if isinstance(value, types.Array):
        return lambda value, default: value
    return lambda value, default: default


@entry
def _typed_like(values: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Complex doubles, as real ones if `a` and `b` are both real."""
    out = np.zeros(values.shape) + np.zeros(1, a.dtype) + np.zeros(1, b.dtype)
    out.view(np.float64)[:] = values.view(np.float64)[:, :: values.itemsize // out.itemsize]
    return out


@entry
def vcf_gradient(
    bases: np.ndarray, basis: np.ndarray, weights: np.ndarray | None = None
) -> tuple[float, np.ndarray]:
    """The objective log Σ w·VCF(A, U) and its gradient, as `fastbgvcf.vcf_gradient`.

    Parameters
    ----------
    bases, basis : (count, n, r) and (n, r), in orthonormal columns, with r at most n / 2.
    weights : (count,), not negative. None is 1 for each.

    Returns
    -------
    The value, and the (n, r) tangent gradient, which is real if both inputs are.

    Examples
    --------
    >>> from fastbgvcf.kernels import embedded
    >>> value, slope = embedded.vcf_gradient(np.array([[[1.0], [0]]]), np.array([[0.8], [0.6]]))
    >>> print(np.exp(value).round(3), slope.ravel().round(3))
    0.6 [-0.8    1.067]
    """
    count, size, rank = bases.shape
    value, slope = np.full(1, math.nan), np.full(basis.shape, complex(math.nan, math.nan))
    shares = _or_else(weights, np.ones(count)).astype(np.float64)
    if _valid_terms(bases, basis, shares):
        buffer = np.empty(descent_words(count, size, rank, False) + _SPARE)
        given = _rows(bases, count), shares[None], _rows(basis, 1), np.array([[0, 0, 0]])
        _gradients(0, 1, buffer, *given, value, slope[None])
    return float(value[0]), _typed_like(slope, bases, basis)


@entry
def vcf_descent(
    bases: np.ndarray,
    start: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    step: float = 0.1,
    iterations: int = 5,
) -> np.ndarray:
    """Descend that objective on the Grassmann manifold, as `fastbgvcf.vcf_descent`.

    Parameters
    ----------
    bases, weights : As in `vcf_gradient`.
    start : (n, r) orthonormal columns. None is the leading eigenvectors of Σ w·AAᴴ.
    step, iterations : The first step's length, and how many steps to try.

    Returns
    -------
    (n, r) orthonormal columns.

    Examples
    --------
    >>> from fastbgvcf.kernels import embedded
    >>> end = embedded.vcf_descent(np.array([[[1.0], [0]]]), np.array([[0.8], [0.6]]))
    >>> print(end.ravel().round(2))
    [0.99 0.14]
    """
    count, size, rank = bases.shape
    basis = np.full((size, rank), complex(math.nan, math.nan))
    shares = _or_else(weights, np.ones(count)).astype(np.float64)
    origin = _or_else(start, np.ones((size, rank)))
    if _valid_terms(bases, origin, shares) and 0 < step < math.inf and iterations >= 0:
        buffer = np.empty(descent_words(count, size, rank, start is None) + _SPARE)
        rows = np.array([[0, 0, -1 if start is None else 0]])
        given = _rows(bases, count), shares[None], _rows(origin, 1), rows
        _descents(0, 1, buffer, *given, float(step), int(iterations), basis[None])
    return _typed_like(basis, bases, origin)


@entry
def weights(training: np.ndarray, steering: np.ndarray, span: int) -> np.ndarray:
    """One filter of the space-time form, with a given sub-CPI, no screening and no shrinkage.

    Parameters
    ----------
    training : (cells, pulse, channel) samples.
    steering : (n,), where n is pulses * channels.
    span : Pulses in a sub-CPI.

    Returns
    -------
    (n,) weights R⁻¹s / sᴴR⁻¹s.

    Examples
    --------
    >>> from fastbgvcf.kernels import embedded
    >>> drawn = fb.simulate()
    >>> embedded.weights(drawn.cube[:24], drawn.steering[0], 4).shape
    (120,)
    """
    count, pulses, channels = training.shape
    out = np.full(len(steering), complex(math.nan))
    valid = len(steering) == pulses * channels and 0 < span <= pulses
    if valid and _finite(training) and _finite(steering):
        cube = Cube(_rows(training, count), pulses, channels)
        look, cells, words = Cube(_rows(steering, 1), pulses, channels), np.arange(count), 2**18
        while 8 * words <= defaults.MAX_ARRAY_BYTES:
            try:
                _weights(cube, cells, span, look, out, np.empty(words))
                break
            except Exception:  # the scratch memory was too small
                words *= 4
    return out


@functools.cache
def sweep_address() -> int:
    """Compile or load `sweep` as a C function, which `fastbgvcf.h` in this folder declares.

    Returns
    -------
    Its address, which holds for as long as this interpreter runs.

    Examples
    --------
    >>> from fastbgvcf.kernels import embedded
    >>> embedded.sweep_address() > 0
    True
    """
    if CONFIG.DISABLE_JIT:
        raise RuntimeError("NUMBA_DISABLE_JIT is set, so there is no compiled sweep")
    words = (types.int64,) * 9  # C passes a pointer as it does an integer
    with global_compiler_lock:
        depth = sys.getrecursionlimit()
        sys.setrecursionlimit(depth + 1000)  # the compiler may be deep in the caller's code already
        try:
            sweep_at.compile(words)  # type: ignore[attr-defined]
        finally:
            sys.setrecursionlimit(depth)
    compiled = sweep_at.overloads[words]  # type: ignore[attr-defined]
    return types.CompileResultWAP(compiled).__wrapper_address__()


def _caller(function):  # type: ignore[no-untyped-def]
    """The arrays are arguments, so that they outlive the call on their addresses."""

    def call(cube, steering, train, guard, output, statistic):  # type: ignore[no-untyped-def]
        samples, look = np.int64(cube.ctypes.data), np.int64(steering.ctypes.data)
        first, second = np.int64(output.ctypes.data), np.int64(statistic.ctypes.data)
        cells, pulses, channels = cube.shape
        return function(samples, cells, pulses, channels, look, train, guard, first, second)

    return call


_call = _caller(sweep_at)


@overload(_call)
def _call_by_address(cube, steering, train, guard, output, statistic):  # type: ignore[no-untyped-def]
    """Linking the sweep into each caller would compile all of it again."""
    return _caller(ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_int64] * 9)(sweep_address()))


@register_jitable
def sweep(
    cube: np.ndarray, steering: np.ndarray, train: int, guard: int
) -> tuple[np.ndarray, np.ndarray]:
    """The default method, as `process(cube, steering, train=train, guard=guard, repair=False)`.

    Parameters
    ----------
    cube : (range, pulse, channel) samples. Any but C-ordered complex128 ones are copied.
    steering : (pulses * channels,), one steering vector.
    train, guard : Training cells over both sides, and guard cells on each side.

    Returns
    -------
    The (range,) output and statistic, as in `Sweep`.

    Examples
    --------
    >>> from fastbgvcf.kernels import embedded
    >>> drawn = fb.simulate()
    >>> output, statistic = embedded.sweep(drawn.cube, drawn.steering[0], 40, 2)
    >>> np.flatnonzero(statistic > 100).tolist()
    [30, 31, 32]
    """
    samples = np.ascontiguousarray(np.asarray(cube, np.complex128))
    look = np.ascontiguousarray(np.asarray(steering, np.complex128))
    output, statistic = np.empty(len(samples), np.complex128), np.empty(len(samples))
    _, pulses, channels = samples.shape
    valid = look.ndim == 1 and look.size == pulses * channels
    valid = valid and train == int(train) and guard == int(guard)
    if not valid or _call(samples, look, np.int64(train), np.int64(guard), output, statistic):
        output[:], statistic[:] = complex(math.nan, math.nan), math.nan
    return output, statistic
