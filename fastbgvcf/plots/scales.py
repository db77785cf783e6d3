"""The axes of plots: in physical units where the radar's parameters give them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core.errors import InputError
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.parameters import LIGHT_SPEED, Radar

CELL = "Range cell"
DOPPLER, SPEED = "Doppler (cycles per pulse)", "Closing speed (m/s)"
SPATIAL, ANGLE = "Spatial frequency (cycles per element)", "Angle from broadside (degrees)"


class Scale(NamedTuple):
    """An axis's label, and the conversion to its unit. Values past ±`limit` have no place on it."""

    label: str
    convert: Callable[[np.ndarray], np.ndarray] = np.asarray
    limit: float = np.inf

    def points(self, values: ArrayLike) -> np.ndarray:
        """NaN, which is not drawn, for a value past the limit."""
        values = np.asarray(values, float)
        return self.convert(np.where(abs(values) <= self.limit, values, np.nan))

    def edges(self, middles: np.ndarray) -> np.ndarray:
        """Of bins with these ascending middles. A lone bin is one cell or cycle wide."""
        steps = np.diff(middles) if len(middles) > 1 else np.ones(1)
        ends = middles[0] - steps[0] / 2, middles[-1] + steps[-1] / 2
        edges = np.r_[ends[0], (middles[1:] + middles[:-1]) / 2, ends[1]]
        return self.convert(edges.clip(-self.limit, self.limit))


def _known(radar: Radar | None) -> Radar:
    if not isinstance(radar, Radar | None):
        raise InputError(f"radar must be a Radar or None, got {type(radar).__name__}")
    return radar or Radar()


def of_metres(farthest: float) -> Scale:
    if farthest < 2000:
        return Scale("Range (m)")
    return Scale("Range (km)", lambda metres: metres / 1000)


def of_range(radar: Radar | None, last_cell: float) -> Scale:
    first, second = _known(radar).range_m(0), _known(radar).range_m(1)
    if first is None or second is None:
        return Scale(CELL)
    start, step = first, second - first
    unit = of_metres(start + step * last_cell)
    return Scale(unit.label, lambda cells: unit.convert(start + step * cells))


def of_doppler(radar: Radar | None) -> Scale:
    speed = _known(radar).speed_mps(1)
    return Scale(DOPPLER) if speed is None else Scale(SPEED, lambda cycles: cycles * speed)


def of_spatial(radar: Radar | None, array: Array | None) -> Scale:
    """An `Array` is measured in wavelengths, so that its angles need no other parameter."""
    radar = _known(radar)
    if not isinstance(array, Array | None):
        raise InputError(f"array must be an Array or None, got {type(array).__name__}")
    if array is not None:
        endfire = 0.5
    elif radar.carrier and radar.spacing:
        endfire = radar.spacing * radar.carrier / LIGHT_SPEED
    else:
        return Scale(SPATIAL)
    return Scale(ANGLE, lambda cycles: np.degrees(np.arcsin(cycles / endfire)), endfire)
