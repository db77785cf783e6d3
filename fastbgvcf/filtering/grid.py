"""The bins of a search: every Doppler with every direction."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.looks import Looks
from fastbgvcf.kernels.core.lattice import Aperture, Lattice
from fastbgvcf.kernels.machine.matrix import PAD
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.geometry import Geometry, evenly, line
from fastbgvcf.radar.steering import tones

_MOST_BINS = 2**16  # on one axis
_BANDS = 8  # for each pulse interval between the channels' delays: the mismatch is under 0.2 dB


@dataclass(frozen=True, eq=False)
class Grid:
    """A map's axes, and the same looks as the sweep and the kernels of detection take them.

    A channel's delay makes its phase depend on the Doppler. The sweep then looks in each direction
    once for each of a few bands of Doppler, and each row of the map keeps its own band's.
    """

    doppler: np.ndarray
    spatial: np.ndarray
    v: np.ndarray | None
    geometry: Geometry
    looks: Looks
    aperture: Aperture
    lattice: Lattice

    def select(self, statistic: np.ndarray) -> np.ndarray:
        """The (cells, doppler, spatial) map, from the sweep's (cells, looks)."""
        swept, count = statistic.reshape(len(statistic), *self.looks.shape), len(self.spatial)
        if not self.lattice.offsets.any():
            return np.ascontiguousarray(swept[..., :count])
        columns = self.lattice.offsets[:, None] + np.arange(count)
        return np.ascontiguousarray(swept[:, np.arange(len(columns))[:, None], columns])


def check_bins(bins: tuple[int, int] | None) -> tuple[int, int] | None:
    if bins is None:
        return None
    if not isinstance(bins, tuple | list) or len(bins) != 2:
        raise InputError(f"bins must be a pair (Doppler, spatial), got {bins!r}")
    rows, columns = (checks.integer("each number in bins", count, 1, _MOST_BINS) for count in bins)
    return rows, columns


@functools.lru_cache(16)
def make_grid(
    pulses: int, heard: tuple[bool, ...], array: Array | None, bins: tuple[int, int] | None
) -> Grid:
    """`heard` says of each channel whether it is alive. No `array` is a uniform line."""
    channels = len(heard)
    rows, columns = bins or (2 * pulses, None)
    doppler, v = evenly(rows if pulses > 1 else 1), None
    geometry = Geometry.of(array or line(channels), np.array(heard))
    if array is None:
        spatial = evenly((columns or PAD * -(-2 * channels // PAD)) if channels > 1 else 1)
        directions = 2 * spatial[:, None] * geometry.lengths
        neighbours = (np.arange(len(spatial))[:, None] + np.arange(-1, 2)) % len(spatial)
    else:
        directions, neighbours = geometry.directions(columns)
        cosines = geometry.cosines(directions)
        spatial, v = cosines[:, 0] / 2, cosines[:, 1] if geometry.axes[:, 1:].any() else None
    bands = min(max(math.ceil(_BANDS * np.ptp(geometry.delays)), 1), len(doppler))
    band = np.arange(len(doppler)) * bands // len(doppler)
    checks.fits("the looks", 64 * bands * len(spatial) * channels, "use fewer bins")
    responses = [geometry.responses(directions, doppler[band == k].mean()) for k in range(bands)]
    # No power depends on a look's phase, and that of the first channel lets a line's looks pair up.
    phases = np.exp(-2j * np.pi * directions @ geometry.places[0])[:, None]
    looks = Looks.of_grid(tones(doppler, pulses), np.concatenate([phases * r for r in responses]))
    lattice = Lattice(
        doppler * pulses,
        np.ascontiguousarray(directions),
        np.ascontiguousarray(neighbours),
        band * len(spatial),
    )
    return Grid(doppler, spatial, v, geometry, looks, geometry.aperture(pulses), lattice)
