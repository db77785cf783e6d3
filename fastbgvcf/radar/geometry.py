"""An array as the search sees it: the directions to look in, and coordinates to refine them in."""

import math
from dataclasses import dataclass

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.kernels.core.lattice import Aperture
from fastbgvcf.kernels.machine.lazy import cached_property
from fastbgvcf.kernels.machine.matrix import PAD
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.steering import wrapped

_FLAT = 1e-3  # wavelengths: an array no thicker than this has no extent that way
_ASKEW = 0.02  # radians: an axis that is no farther off lies along u, v or w
_DENSE = 12  # points on the sphere for each direction of the search, to choose it from


@dataclass(frozen=True, eq=False)
class Geometry:
    """The principal axes along which an array's live channels extend: none to three.

    Attributes
    ----------
    axes : (count, 3) unit vectors, the longest extent first.
    lengths : (count,), in wavelengths. A direction's coordinates are its cosines on the axes times
        these, so that 1 is a cell of resolution.
    places : (channels, count): the positions on the axes, from the centre, over the lengths.
    """

    axes: np.ndarray
    lengths: np.ndarray
    places: np.ndarray
    delays: np.ndarray
    gains: np.ndarray

    @classmethod
    def of(cls, array: Array, heard: np.ndarray) -> "Geometry":
        """`heard` is boolean (channels,)."""
        gains = array.gains * heard if (array.gains * heard).any() else array.gains
        weights = abs(gains) ** 2 / np.sum(abs(gains) ** 2)
        positions = np.pad(array.positions, ((0, 0), (0, 3 - array.positions.shape[1])))
        positions = positions - weights @ positions
        variances, axes = np.linalg.eigh(positions.T * weights @ positions)
        axes = axes.T[variances > _FLAT**2][::-1]
        axes = axes * np.sign(axes[range(len(axes)), abs(axes).argmax(axis=1)])[:, None]
        lengths = np.sqrt(12 * weights @ (positions @ axes.T) ** 2 + 0.25)
        delays = array.delays - weights @ array.delays
        return cls(axes, lengths, positions @ axes.T / lengths, delays, gains / abs(gains).max())

    def aperture(self, pulses: int) -> Aperture:
        places, live = np.ascontiguousarray(self.places), int(np.count_nonzero(self.gains))
        turns = len(np.unique((self.delays - self.delays[0]).round(3)[self.gains != 0] % 1))
        return Aperture(places, self.delays / pulses, self.gains, live, turns)

    @cached_property
    def periods(self) -> tuple[float, float]:
        """On the first two axes, in cosine, from one grating lobe to the next; 0 if it has none."""
        found = [0.0, 0.0]
        for axis, places in enumerate((self.places[self.gains != 0] * self.lengths).T[:2]):
            gaps = np.diff(np.unique(places.round(6)))
            if gaps.min() > 0.25 and abs(wrapped(gaps / gaps.min())).max() < _ASKEW:
                found[axis] = float(1 / gaps.min())
        return found[0], found[1]

    def responses(self, coordinates: np.ndarray, doppler: float = 0.0) -> np.ndarray:
        """(..., channels), for directions (..., count) and a Doppler in cycles per pulse."""
        cycles = coordinates @ self.places.T + doppler * self.delays
        return self.gains * np.exp(2j * np.pi * cycles)

    @cached_property
    def normal(self) -> np.ndarray:
        """The part of broadside that the axes do not span, or else the part of up."""
        for toward in np.eye(3)[::-1]:
            normal = toward - self.axes[:2].T @ (self.axes[:2] @ toward)
            if np.linalg.norm(normal) > _ASKEW:
                break
        return normal / np.linalg.norm(normal)

    @cached_property
    def known(self) -> np.ndarray:
        """Whether the array gives u, v and w. Of a plane's two sides, it is taken to face front."""
        spanned = np.linalg.norm(self.axes, axis=0) > math.cos(_ASKEW)
        facing = len(self.axes) == 2 and np.linalg.norm(self.axes[:, 2]) < math.cos(_ASKEW)
        return spanned | facing

    def cosines(self, coordinates: np.ndarray, errors: np.ndarray | float = 0.0) -> np.ndarray:
        """(..., 3): u, v and w. A direction is behind only if its third coordinate clearly says so.

        `errors` is that coordinate's standard deviation.
        """
        along = coordinates / self.lengths
        plane = along[..., :2] @ self.axes[:2]
        height = np.sqrt((1 - np.sum(plane**2, axis=-1)).clip(0))
        if len(self.axes) == 3:
            measured = along[..., 2] * (self.axes[2] @ self.normal)
            sure = 3 * np.asarray(errors) / self.lengths[2]
            height = np.where(measured < -sure, -height, height)
        return plane + height[..., None] * self.normal

    def directions(self, count: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The coordinates to search, and each one's neighbours, itself included.

        `count` of them span the longest axis; by default, two for each cell of resolution.
        """
        if not len(self.axes):
            return np.zeros((1, 0)), np.zeros((1, 1), np.int64)
        longest = self.lengths[0]
        count = count or PAD * math.ceil(4 * longest / PAD - 1e-9)
        if len(self.axes) == 1:
            near = np.arange(count)[:, None] + np.arange(-1, 2)
            return 2 * longest * evenly(count)[:, None], near.clip(0, count - 1)
        from scipy.spatial import KDTree

        total = _DENSE * 4 * count**2
        checks.fits("the directions of so wide an array", 200 * total, "use fewer bins")
        w = 1 - (2 * np.arange(total) + 1) / total  # a spiral over the sphere, from the front
        across = np.sqrt(1 - w**2) * np.exp(1j * np.pi * (1 + math.sqrt(5)) * np.arange(total))
        points = np.column_stack([across.real, across.imag, w]) @ self.axes.T * self.lengths
        steps = points * count / (2 * longest)
        order = np.argsort(np.sum((steps - steps.round()) ** 2, axis=1), kind="stable")
        chosen = points[order[np.unique(steps[order].round() + 0.0, axis=0, return_index=True)[1]]]
        near = KDTree(chosen).query(chosen, range(1, min(9, len(chosen)) + 1))[1]
        return chosen, near.astype(np.int64)


def evenly(count: int) -> np.ndarray:
    """Frequencies round the circle, ascending from -0.5 or just over, with one at 0."""
    return (np.arange(count) - count // 2) / count


def line(channels: int, spacing: float = 0.5) -> Array:
    """A uniform line, whose `spacing` is in wavelengths."""
    return Array(spacing * np.arange(channels))
