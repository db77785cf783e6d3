"""The cells, Dopplers and directions whose hits are wanted."""

from dataclasses import dataclass

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError

_WIDEST = 16.0  # cycles per element, on a line whose elements are so many wavelengths apart


def _pair(name: str, value: object) -> tuple[object, object]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"{name} must be a pair (low, high), got {value!r}")
    return value[0], value[1]


def _check_limits(name: str, limits: tuple[float, float] | None, most: float) -> None:
    for limit in () if limits is None else _pair(name, limits):
        checks.number(f"each limit of {name}, in cycles,", limit, -most, most)


def _round_the_circle(frequency: np.ndarray, limits: tuple[float, float] | None) -> np.ndarray:
    if limits is None or (width := limits[1] - limits[0]) >= 1:
        return np.ones(len(frequency), np.bool_)
    return (frequency - limits[0]) % 1 <= width % 1


@dataclass(frozen=True)
class Sector:
    """The limits of the cells and frequencies to report, ends included. None is no limit."""

    cells: tuple[int, int] | None
    doppler: tuple[float, float] | None
    spatial: tuple[float, float] | None

    def __post_init__(self) -> None:
        if self.cells is not None:
            first, last = _pair("cells", self.cells)
            checks.integer(
                "the last of cells", last, checks.integer("the first of cells", first, 0)
            )
        _check_limits("doppler", self.doppler, 1)
        _check_limits("spatial", self.spatial, _WIDEST)

    def check(self, count: int, spacing: float | None) -> None:
        """Against a cube of `count` cells, from a line whose `spacing` is in wavelengths."""
        if self.cells is not None:
            checks.integer("the first of cells", self.cells[0], 0, count - 1)
        _check_limits("spatial", self.spatial, max(spacing or 1, 1))

    def holds(self, cell: np.ndarray, doppler: np.ndarray) -> np.ndarray:
        inside = _round_the_circle(doppler, self.doppler)
        if self.cells is not None:
            inside &= (self.cells[0] <= cell) & (cell <= self.cells[1])
        return inside

    def sees(self, spatial: np.ndarray) -> np.ndarray:
        """Whether some spatial frequencies lie in it, give or take whole cycles."""
        return _round_the_circle(spatial, self.spatial)

    def states(self, spatial: np.ndarray) -> np.ndarray:
        """Whether they lie in it as they are."""
        low, high = (-np.inf, np.inf) if self.spatial is None else self.spatial
        above, below = spatial >= low, spatial <= high
        return above & below if low <= high else above | below
