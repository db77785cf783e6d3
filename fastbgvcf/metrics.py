"""Figures of merit of a filter, in dB.

`weights` and `steering` are (..., n) and `covariance`, of interference plus noise, is (..., n, n).
Leading axes broadcast together, except in `beampattern`.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.errors import InputError
from fastbgvcf.simulation.scoring import Score, score

__all__ = [
    "Score",
    "beampattern",
    "capon_spectrum",
    "improvement_factor",
    "optimal_weights",
    "output_scnr",
    "score",
    "sinr_loss",
]


def decibels(power: ArrayLike) -> np.ndarray:
    """10·log10(power); zero gives minus infinity, quietly."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


def optimal_weights(steering: ArrayLike, covariance: ArrayLike) -> np.ndarray:
    """The known-covariance filter R⁻¹s / sᴴR⁻¹s, as (..., n)."""
    factor, s = _checked(covariance, steering=steering)
    whitener = np.linalg.inv(factor)
    white = _times(whitener, s)
    return _times(whitener.conj().swapaxes(-1, -2), white) / _energy(white)[..., None]


def sinr_loss(weights: ArrayLike, steering: ArrayLike, covariance: ArrayLike) -> np.ndarray:
    """How far the output SINR lies under the optimal filter's: 0 at best, and positive."""
    factor, w, s = _checked(covariance, weights=weights, steering=steering)
    return decibels(_energy(_times(np.linalg.inv(factor), s))) - _gain(factor, w, s)


def improvement_factor(
    weights: ArrayLike, steering: ArrayLike, covariance: ArrayLike
) -> np.ndarray:
    """Output over input SCNR: |wᴴs|² / wᴴRw · tr R / sᴴs."""
    factor, w, s = _checked(covariance, weights=weights, steering=steering)
    return _gain(factor, w, s) + decibels(_energy(factor).sum(axis=-1) / _energy(s))


def output_scnr(
    weights: ArrayLike, steering: ArrayLike, covariance: ArrayLike, power_db: float = 0.0
) -> np.ndarray:
    """|a·wᴴs|² / wᴴRw for the echo a·s, where |a|² is `power_db`: in a `Scene`, its `snr_db`."""
    factor, w, s = _checked(covariance, weights=weights, steering=steering)
    return checks.number("power_db", power_db) + _gain(factor, w, s)


def capon_spectrum(covariance: ArrayLike, steering: ArrayLike) -> np.ndarray:
    """The minimum-variance spectrum 1 / sᴴR⁻¹s. White noise of power 1 gives 1 / n."""
    factor, s = _checked(covariance, steering=steering)
    return -decibels(_energy(_times(np.linalg.inv(factor), s)))


def beampattern(weights: ArrayLike, steering: ArrayLike) -> np.ndarray:
    """|wᴴs|² of every filter toward every look, as `weights.shape[:-1] + steering.shape[:-1]`.

    It is not rescaled, so a filter from `process` has 0 dB toward its own look.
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
    residue = _energy(_times(factor.conj().swapaxes(-1, -2), w))
    return decibels(abs(np.sum(w.conj() * s, axis=-1)) ** 2 / residue)
