"""Figures of merit of a filter, in dB."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError


def decibels(power: ArrayLike) -> np.ndarray:
    """10·log10(power); zero gives minus infinity, quietly."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


def optimal_weights(steering: ArrayLike, covariance: ArrayLike) -> np.ndarray:
    """The filter R⁻¹s / sᴴR⁻¹s, which is the best when the covariance is known.

    Parameters
    ----------
    steering : (..., n): the steering vectors s.
    covariance : (..., n, n): the true covariance R of interference and noise.

    Returns
    -------
    complex128 (..., n), with unit gain toward s.

    Examples
    --------
    >>> fb.metrics.optimal_weights([1, 1], np.diag([1, 3])).real.round(2).tolist()
    [0.75, 0.25]
    """
    factor, s = _checked(covariance, steering=steering)
    whitener = np.linalg.inv(factor)
    white = _times(whitener, s)
    return _times(whitener.conj().swapaxes(-1, -2), white) / _energy(white)[..., None]


def sinr_loss(weights: ArrayLike, steering: ArrayLike, covariance: ArrayLike) -> np.ndarray:
    """How far the output SINR lies under the optimal filter's: sᴴR⁻¹s · wᴴRw / |wᴴs|².

    Parameters
    ----------
    weights, steering : (..., n): the filters w, and the targets' steering vectors s.
    covariance : (..., n, n): the true covariance R of interference and noise.

    Returns
    -------
    (...) in dB: 0 at best, and positive.

    Examples
    --------
    >>> print(fb.metrics.sinr_loss([1, 0], [1, 1], np.eye(2)).round(1))  # half the array unused
    3.0
    """
    factor, w, s = _checked(covariance, weights=weights, steering=steering)
    return decibels(_energy(_times(np.linalg.inv(factor), s))) - _gain(factor, w, s)


def improvement_factor(
    weights: ArrayLike, steering: ArrayLike, covariance: ArrayLike
) -> np.ndarray:
    """Output over input SCNR: |wᴴs|² / wᴴRw · tr R / sᴴs.

    Parameters
    ----------
    weights, steering : (..., n): the filters w, and the targets' steering vectors s.
    covariance : (..., n, n): the true covariance R of interference and noise.

    Returns
    -------
    (...) in dB.

    Examples
    --------
    >>> print(fb.metrics.improvement_factor(np.ones(10), np.ones(10), np.eye(10)).round(1))
    10.0
    """
    factor, w, s = _checked(covariance, weights=weights, steering=steering)
    return _gain(factor, w, s) + decibels(_energy(factor).sum(axis=-1) / _energy(s))


def output_scnr(
    weights: ArrayLike, steering: ArrayLike, covariance: ArrayLike, power_db: float = 0.0
) -> np.ndarray:
    """The ratio |a·wᴴs|² / wᴴRw of the echo a·s to clutter and noise, after the filter.

    Parameters
    ----------
    weights, steering : (..., n): the filters w, and the targets' steering vectors s.
    covariance : (..., n, n): the true covariance R of interference and noise.
    power_db : The echo's power |a|². For a simulated target it is `snr_db`.

    Returns
    -------
    (...) in dB.

    Examples
    --------
    >>> print(fb.metrics.output_scnr(np.ones(10), np.ones(10), np.eye(10), power_db=5).round(1))
    15.0
    """
    factor, w, s = _checked(covariance, weights=weights, steering=steering)
    return checks.number("power_db", power_db) + _gain(factor, w, s)


def capon_spectrum(covariance: ArrayLike, steering: ArrayLike) -> np.ndarray:
    """The minimum-variance spectrum 1 / sᴴR⁻¹s.

    Parameters
    ----------
    covariance : (..., n, n): the covariance R.
    steering : (..., n): the steering vectors s.

    Returns
    -------
    (...) in dB. White noise of power 1 gives 1 / n.

    Examples
    --------
    >>> print(fb.metrics.capon_spectrum(np.eye(10), np.ones(10)).round(1))
    -10.0
    """
    factor, s = _checked(covariance, steering=steering)
    return -decibels(_energy(_times(np.linalg.inv(factor), s)))


def beampattern(weights: ArrayLike, steering: ArrayLike) -> np.ndarray:
    """The gain |wᴴs|² of every filter toward every steering vector.

    Parameters
    ----------
    weights : (..., n): the filters w.
    steering : (..., n): the steering vectors s.

    Returns
    -------
    `weights.shape[:-1] + steering.shape[:-1]`, in dB. It is not rescaled, so a filter from
    `process` has 0 dB toward its own look direction.

    Examples
    --------
    >>> looks = fb.steering_vector(0, [0, 0.25], pulses=1, array=fb.Array([0, 0.5]))
    >>> fb.metrics.beampattern([0.5, 0.5], looks).round(1).tolist()
    [0.0, -3.0]
    """
    w = _vectors("weights", weights)
    s = _vectors("steering", steering, w.shape[-1])
    checks.fits("the pattern", 16 * w[..., 0].size * s[..., 0].size, "use fewer filters or looks")
    return decibels(abs(np.inner(w.conj(), s)) ** 2)


def _vectors(name: str, value: ArrayLike, length: int | None = None) -> np.ndarray:
    array = checks.samples(name, value, 1).astype(np.complex128, copy=False)
    if length is not None and array.shape[-1] != length:
        raise InputError(f"{name} must have a last axis of {length}, got shape {array.shape}")
    if not array.shape[-1] or not array.any(axis=-1).all():
        raise InputError(f"{name} must not hold a vector that is all zeros; leave such cells out")
    return array


def _checked(covariance: ArrayLike, **vectors: ArrayLike) -> tuple[np.ndarray, ...]:
    """The covariance's Cholesky factor, then the vectors."""
    matrices = checks.numbers("covariance", covariance, 2)
    for index in np.ndindex(matrices.shape[:-2]):
        checks.covariance(f"covariance{list(index) or ''}", matrices[index])
    size = matrices.shape[-1]
    arrays = {name: _vectors(name, value, size) for name, value in vectors.items()}
    try:
        shape = np.broadcast_shapes(matrices.shape[:-1], *(a.shape for a in arrays.values()))
    except ValueError as error:
        given = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(
            f"the leading axes of {given} and covariance {matrices.shape} must broadcast together; "
            "for a covariance per cell and several looks, pass covariance[:, None]"
        ) from error
    checks.fits("the broadcast vectors", 16 * math.prod(shape), "use fewer filters or looks")
    try:
        return np.linalg.cholesky(matrices.astype(np.complex128)), *arrays.values()
    except np.linalg.LinAlgError as error:
        raise InputError(
            "covariance must be positive definite; add the noise power to its diagonal"
        ) from error


def _times(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    if matrix.ndim == 2:  # one large product, not one for each vector
        return (vectors.reshape(-1, len(matrix)) @ matrix.T).reshape(vectors.shape)
    return (matrix @ vectors[..., None])[..., 0]


def _energy(vectors: np.ndarray) -> np.ndarray:
    return np.sum(vectors.real**2 + vectors.imag**2, axis=-1)


def _gain(factor: np.ndarray, w: np.ndarray, s: np.ndarray) -> np.ndarray:
    """|wᴴs|² / wᴴRw in dB."""
    residual = _energy(_times(factor.conj().swapaxes(-1, -2), w))
    return decibels(abs(np.sum(w.conj() * s, axis=-1)) ** 2 / residual)
