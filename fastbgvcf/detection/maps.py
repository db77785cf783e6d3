"""The search of every cell's angle-Doppler plane."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.cells import Cells, survey_cells
from fastbgvcf.core.looks import Looks
from fastbgvcf.core.runtime import check_threads
from fastbgvcf.errors import InputError
from fastbgvcf.kernels.machine.matrix import PAD
from fastbgvcf.kernels.windows import Windows
from fastbgvcf.methods import resolve
from fastbgvcf.methods.base import Job, Method, Settled
from fastbgvcf.sweep import check_window

_MOST_BINS = 2**16  # on one axis


@dataclass(frozen=True, eq=False)
class Map:
    """The adaptive matched filter statistic over range, Doppler and angle.

    Attributes
    ----------
    statistic : float32 (range, doppler, spatial).
    doppler, spatial : The bins' frequencies, in cycles per pulse and per element.
    flagged, fallback : (range,), as in `Sweep`.
    """

    statistic: np.ndarray
    doppler: np.ndarray
    spatial: np.ndarray
    flagged: np.ndarray
    fallback: np.ndarray


@dataclass(frozen=True)
class Search:
    """A map, and what it was made from."""

    map: Map
    cells: Cells
    windows: Windows
    settled: Settled


def _frequencies(bins: tuple[int, int] | None, pulses: int, channels: int) -> list[np.ndarray]:
    if bins is None:  # two or more for each cell of resolution
        bins = 2 * pulses, PAD * -(-2 * channels // PAD)
    if not isinstance(bins, tuple | list) or len(bins) != 2:
        raise InputError(f"bins must be a pair (Doppler, spatial), got {bins!r}")
    counts = [checks.integer("each number in bins", count, 1, _MOST_BINS) for count in bins]
    return [
        np.fft.fftshift(np.fft.fftfreq(count if length > 1 else 1))
        for count, length in zip(counts, (pulses, channels), strict=True)
    ]


def run_search(
    cube: ArrayLike,
    method: str | Method,
    window: tuple[int, int, int],
    bins: tuple[int, int] | None,
    exclude: ArrayLike | None,
    skip_invalid: bool,
    threads: int | None,
) -> Search:
    cube, method = checks.numbers("cube", cube), resolve(method)
    count, pulses, channels = checks.cube_shape("cube", cube.shape)
    window = check_window(count, *window, method)
    doppler, spatial = _frequencies(bins, pulses, channels)
    checks.fits("the map", 4 * count * len(doppler) * (len(spatial) + PAD), "use fewer bins")
    looks = Looks.of_grid(doppler, spatial, pulses, channels)
    cells = survey_cells(
        cube,
        exclude=exclude,
        skip_invalid=checks.boolean("skip_invalid", skip_invalid),
        threads=check_threads(threads),
    )
    windows = Windows(cells.usable, np.zeros(count, np.bool_), *window)
    statistic = np.empty((count, math.prod(looks.shape)), np.float32)
    unwanted = np.empty((count, 0))
    job = Job(cells, windows, looks, unwanted, statistic, unwanted, np.zeros(count))
    settled = method._sweep(job)
    statistic = np.ascontiguousarray(statistic.reshape(count, *looks.shape)[..., : len(spatial)])
    found = Map(statistic, doppler, spatial, windows.flagged, cells.status)
    return Search(found, cells, windows, settled)


def search(
    cube: ArrayLike,
    *,
    method: str | Method = "bgvcf",
    train: int = 40,
    guard: int = 2,
    stride: int = 1,
    bins: tuple[int, int] | None = None,
    exclude: ArrayLike | None = None,
    skip_invalid: bool = False,
    threads: int | None = None,
) -> Map:
    """Filter every cell toward every Doppler and spatial frequency of a uniform line array.

    Parameters
    ----------
    bins : How many (Doppler, spatial) frequencies, evenly round the circle. The default is two or
        more for each pulse and channel. One pulse, or one channel, has one bin.

    The others are those of `process`.
    """
    return run_search(
        cube, method, (train, guard, stride), bins, exclude, skip_invalid, threads
    ).map
