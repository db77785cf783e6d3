"""From the cosines that were fitted on an array's axes to a direction, which has unit length."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastbgvcf.radar.geometry import Geometry

_PHASE_ERROR = np.radians(5)  # of a usual array's channels
_VAGUE = 0.25  # the deviation of a cosine that says too little to be used
_SURE = 3  # deviations
_STEPS = 6  # of Newton's method, toward the sphere


class Located(NamedTuple):
    """By fit."""

    cosines: np.ndarray  # (fits, 3): u, v and w
    known: np.ndarray  # (fits, 3): which of them the fit gives
    deviation: np.ndarray  # that noise gives u
    visible: np.ndarray  # some direction has its cosines, to within their errors


@functools.lru_cache(16)
def _own_errors(geometry: Geometry) -> np.ndarray:
    spread = np.sum((geometry.places * geometry.lengths)[geometry.gains != 0] ** 2, axis=0)
    return np.diag((_PHASE_ERROR / (2 * np.pi)) ** 2 / spread)


def locate(geometry: Geometry, coordinates: np.ndarray, covariance: np.ndarray) -> Located:
    """`covariance` is what noise gives the cosines on the axes.

    The array's own errors add to it in every decision. A thin axis, such as the warp of a flat
    panel, then counts only for the fits that measure it.
    """
    doubt = covariance + _own_errors(geometry)
    if len(geometry.axes) == 1:
        return _on_sphere(geometry, coordinates, covariance, doubt)
    measured = np.diagonal(doubt, axis1=1, axis2=2)[:, 1:] < _VAGUE**2
    counts, total = 1 + measured.cumprod(axis=1).sum(axis=1), len(coordinates)
    out = Located(
        np.empty((total, 3)), np.empty((total, 3), bool), np.empty(total), np.empty(total, bool)
    )
    for n in set(counts.tolist()):
        fits, used = counts == n, geometry
        if n < len(geometry.axes):
            used = replace(geometry, axes=geometry.axes[:n], lengths=geometry.lengths[:n])
        part = _on_sphere(
            used, coordinates[fits, :n], covariance[fits, :n, :n], doubt[fits, :n, :n]
        )
        for whole, own in zip(out, part, strict=True):
            whole[fits] = own
    return out


def _on_sphere(
    geometry: Geometry, coordinates: np.ndarray, covariance: np.ndarray, doubt: np.ndarray
) -> Located:
    """With under three axes, the other cosines follow from the length, unless that is over 1."""
    axes, along = geometry.axes, coordinates / geometry.lengths
    cosines = geometry.cosines(coordinates, np.sqrt(doubt[:, -1, -1]) * geometry.lengths[-1])
    height = (cosines @ geometry.normal).clip(1e-3)[:, None]
    slopes = axes[:, 0] - geometry.normal[0] * along / height  # of u
    visible = np.ones(len(along), np.bool_)
    if (bound := (np.sum(along**2, axis=1) > 1) | (len(axes) == 3)).any():
        fitted, unit, doubt = along[bound], cosines[bound] @ axes.T, doubt[bound]
        for _ in range(_STEPS):
            unit /= np.linalg.norm(unit, axis=1, keepdims=True)
            pull = np.einsum("hij,hj->hi", doubt, unit)
            pull /= np.sum(pull * unit, axis=1, keepdims=True)
            normal, unit = unit, fitted + pull * (1 - np.sum(unit * fitted, axis=1, keepdims=True))
        misfit = np.linalg.solve(doubt, (unit - fitted)[..., None])[..., 0] * (unit - fitted)
        visible[bound] = misfit.sum(axis=1) < (_SURE + len(axes) - 1) ** 2
        if len(axes) > 1:
            moved = unit / np.linalg.norm(unit, axis=1, keepdims=True) @ axes
            cosines[bound & visible] = moved[visible[bound]]
        slopes[bound] = axes[:, 0] - (len(axes) == 3) * (pull @ axes[:, :1]) * normal
    variance = np.einsum("hi,hij,hj->h", slopes, covariance, slopes)
    return Located(
        cosines, geometry.known | np.zeros((len(along), 1), bool), np.sqrt(variance), visible
    )
