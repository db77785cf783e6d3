"""What a user would write instead. The LSMI forms take cubes whose noise power is about 1."""

import numba
import numpy as np
from numba.extending import register_jitable
from scipy.linalg import blas, cho_factor, cho_solve

TRAIN, GUARD, LOADING = 40, 2, 10.0


def _windows(count: int) -> np.ndarray:
    cell = np.arange(count)[:, None]
    before = np.maximum(TRAIN // 2, TRAIN - (count - 1 - GUARD - cell).clip(0))
    before = np.minimum(before, (cell - GUARD).clip(0))
    place = np.arange(TRAIN) - before
    return cell + np.where(place < 0, place - GUARD, place + GUARD + 1)


def gram_lsmi(cube: np.ndarray, look: np.ndarray) -> np.ndarray:
    """One look of LSMI by Woodbury's identity: Gram matrices, and batched 40 x 40 solves."""
    x, output = cube.reshape(len(cube), -1), np.empty(len(cube), complex)
    windows, along = _windows(len(x)), x.conj() @ look
    for first in range(0, len(x), 128):  # strips keep the cost linear in the cells
        cells = np.arange(first, min(first + 128, len(x)))
        own = windows[cells]
        low, high = min(own.min(), first), max(own.max(), cells[-1]) + 1
        gram = x[low:high].conj() @ x[low:high].T
        systems = gram[own[:, :, None] - low, own[:, None] - low] + TRAIN * LOADING * np.eye(TRAIN)
        mix = np.linalg.solve(systems, along[own, None])[..., 0].conj()
        passed = along[cells].conj() - np.sum(mix * gram[own - low, cells[:, None] - low], axis=1)
        output[cells] = passed / (np.vdot(look, look) - np.sum(mix * along[own], axis=1))
    return output


def textbook_lsmi(cube: np.ndarray, look: np.ndarray) -> np.ndarray:
    """The same filter, cell by cell: the sample covariance, loading, and a Cholesky solve."""
    x, output = cube.reshape(len(cube), -1), np.empty(len(cube), complex)
    for cell, window in enumerate(_windows(len(x))):
        covariance = blas.zherk(1 / TRAIN, x[window].T)
        covariance.flat[:: len(look) + 1] += LOADING
        factor = cho_factor(covariance, overwrite_a=True, check_finite=False)
        solved = cho_solve(factor, look, check_finite=False)
        output[cell] = np.vdot(solved, x[cell]) / np.vdot(solved, look)
    return output


@register_jitable
def _plain_burg(x: np.ndarray, psi: float) -> tuple[float, np.ndarray]:
    size, power = len(x), np.vdot(x, x).real / len(x)
    f, b, mu, a = x.copy(), x.copy(), np.zeros(size, np.complex128), np.zeros(size, np.complex128)
    a[0] = 1
    for m in range(1, size):
        top, bottom = 0j, 0.0
        for t in range(size - m):
            top += 2 * f[m + t] * b[t].conjugate()
            bottom += f[m + t].real ** 2 + f[m + t].imag ** 2 + b[t].real ** 2 + b[t].imag ** 2
        for k in range(m):
            penalty = 2 * (size - m) * psi * power * (2 * np.pi * (k - m)) ** 2
            top += penalty * a[k] * a[m - k]
            bottom += penalty * (a[k].real ** 2 + a[k].imag ** 2)
        mu[m] = step = -top / bottom
        _step_up(a, m, step)
        for t in range(size - m):
            f[m + t], b[t] = f[m + t] + step * b[t], b[t] + step.conjugate() * f[m + t]
    return power, mu


@register_jitable
def _step_up(a: np.ndarray, m: int, step: complex) -> None:
    for k in range(m // 2 + 1):
        a[k], a[m - k] = a[k] + step * a[m - k].conjugate(), a[m - k] + step * a[k].conjugate()


@register_jitable
def _plain_radius(x: np.ndarray, psi: float) -> float:
    power, mu = _plain_burg(x, psi)
    lags, a = np.zeros(len(x), np.complex128), np.zeros(len(x), np.complex128)
    lags[0], a[0] = power, 1
    for m in range(1, len(x)):
        lag = -mu[m] * power
        for k in range(1, m):
            lag -= a[k] * lags[m - k]
        lags[m] = lag
        _step_up(a, m, mu[m])
        power *= 1 - abs(mu[m]) ** 2
    partial = np.cumsum(np.abs(lags)) - abs(lags[0])
    sums = np.sort(partial + partial[::-1])
    return np.sqrt(sums[-1] * sums[-2])


def _plain_radii(x: np.ndarray, psi: float) -> np.ndarray:
    """Full-order Burg, Levinson and Brauer in complex loops, on every thread."""
    radii = np.empty(len(x))
    for row in numba.prange(len(x)):
        radii[row] = _plain_radius(x[row], psi)
    return radii


fastmath_radii = numba.njit(parallel=True, fastmath=True)(_plain_radii)
