"""The ground's ridge, fitted to a whole cube. `kernels/clutter/ridge.py` has its formula."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core.runtime import run
from fastbgvcf.kernels.clutter.ground import FIT, fit_ground
from fastbgvcf.kernels.clutter.ridge import PARAMETERS, Frame
from fastbgvcf.kernels.core.lattice import NOTCH, PEAK
from fastbgvcf.radar.geometry import Geometry
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.radar.steering import wrapped

_MOST = 160  # notches, and as many peaks: more would add little
# Deviations of the priors. A radar moves level, by a few cycles a pulse at the most.
_LEVEL, _CLIMB, _SPACING, _HEIGHT, _GROWTH, _KNOWN = 1.5, 0.2, 0.15, 0.5, 1.5, 1e-9


@dataclass(frozen=True, eq=False)
class Ground:
    """The Doppler of a fixed point, by its range and direction, as one CPI shows it.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> ground = fb.Detector(drawn.cube.shape).report(drawn.cube).ground
    >>> print(ground.doppler(30, [0.1, -0.2]).round(2))
    [ 0.1 -0.2]
    """

    _ridge: tuple[float, ...]
    _geometry: Geometry = field(repr=False)
    _spacing: float | None  # wavelengths, that `spatial` counts cycles over
    _cells: int

    def doppler(self, cell: ArrayLike, spatial: ArrayLike, v: ArrayLike = 0.0) -> np.ndarray:
        """The ridge, at some places.

        Parameters
        ----------
        cell, spatial, v : As in `Hit`. They broadcast together.

        Returns
        -------
        Cycles per pulse, from -0.5 to 0.5.

        Examples
        --------
        >>> cube = fb.simulate().cube
        >>> fb.Detector(cube.shape).report(cube).ground.doppler(0, np.zeros(5)).shape
        (5,)
        """
        u, v = np.broadcast_arrays(np.divide(spatial, self._spacing or 0.5), v)
        cosines = np.stack([u, v, np.sqrt((1 - u**2 - v**2).clip(0))], axis=-1)
        return wrapped(self._along(np.asarray(cell), cosines @ self._geometry.axes[:2].T))

    @property
    def _moves(self) -> bool:
        return max(map(abs, self._ridge[:3])) > 1e-6

    def _along(self, cell: np.ndarray, cosines: np.ndarray) -> np.ndarray:
        """Not wrapped, for direction cosines on the array's axes, of which two count."""
        a, c, b, spare, height, _, growth = self._ridge
        room = (
            1 + spare - (cosines**2).sum(axis=-1) - height / (1 + growth * cell / self._cells) ** 2
        )
        return cosines @ (a, c)[: cosines.shape[-1]] + b * np.sqrt(room.clip(0))

    def velocity_mps(self, radar: Radar) -> tuple[float | None, ...] | None:
        """The radar's own velocity.

        Parameters
        ----------
        radar : Gives the carrier and the PRF.

        Returns
        -------
        Metres per second along the array, up, and toward broadside, with None for a part that the
        array does not give. It is None without the carrier, the PRF or the array's spacing.

        Examples
        --------
        >>> drawn = fb.simulate()
        >>> report = fb.Detector(drawn.cube.shape, radar=drawn.scene.radar).report(drawn.cube)
        >>> round(report.ground.velocity_mps(drawn.scene.radar)[0] / drawn.scene.speed, 1)
        1.0
        """
        if (unit := radar.speed_mps(1)) is None or self._spacing is None:
            return None
        (a, c, b), axes, normal = self._ridge[:3], self._geometry.axes[:2], self._geometry.normal
        velocity = unit * ((a, c)[: len(axes)] @ axes + b * normal)
        seen = (axes**2).sum(axis=0) + normal**2 > 0.99
        return tuple(
            part if known else None for part, known in zip(velocity.tolist(), seen, strict=True)
        )


def joined(records: Sequence[np.ndarray]) -> np.ndarray:
    """As plain bytes, for NumPy is slow to join records field by field."""
    return np.concatenate([each.view(np.uint8) for each in records]).view(PEAK)


@functools.lru_cache(64)
def _spread(count: int) -> np.ndarray:
    """`_MOST` of so many, at no even step: one could fall in with the directions."""
    return np.sort(np.random.default_rng(0).permutation(count)[:_MOST])


def fit(
    notches: np.ndarray,
    peaks: np.ndarray,
    geometry: Geometry,
    spacing: float | None,
    shape: tuple[int, int],
    step: int,
) -> Ground | None:
    """The ridge of one cell in `step` of a cube of (cells, pulses). It classes the peaks on it.

    `geometry` is that of a line at half a wavelength, unless `spacing` is that.
    """
    points = (peaks["kind"] >= NOTCH).nonzero()[0]
    if shape[1] < 2 or not len(notches) + len(points):
        return None
    notches, points = (x.take(_spread(len(x))) if len(x) > _MOST else x for x in (notches, points))
    count, stretch = len(geometry.axes[:2]), 0.5 / (spacing or 0.5)
    first, second = [*(stretch / geometry.lengths).tolist(), 0.0, 0.0][:2]
    frame = Frame(
        (first, second), (geometry.periods[0] * stretch, geometry.periods[1]), shape[1], shape[0]
    )
    rises = [*[*geometry.axes[:2, 1].tolist(), 2, 2][:2], float(geometry.normal[1])]
    priors = [_KNOWN if up == 2 else _CLIMB + (_LEVEL - _CLIMB) * (1 - up * up) for up in rises]
    spare = _KNOWN if spacing or count != 1 else _SPACING
    priors += [spare, _HEIGHT if count == 1 else _KNOWN, _GROWTH]
    found, sample = np.empty(FIT), joined([notches, peaks.take(points)])
    job = sample, len(notches), frame, np.array(priors), peaks, found
    run(fit_ground, 1, job, flops=0, threads=1)
    ridge = tuple(found[: PARAMETERS + 1].tolist())
    return None if np.isnan(ridge[0]) else Ground(ridge, geometry, spacing, shape[0] * step)
