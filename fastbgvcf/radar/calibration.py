"""The channels' gains, measured on one reflector at a known place."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.radar.array import Array, check_array, uniform_line
from fastbgvcf.radar.steering import tones, wrapped

_REACH = 16  # cells on each side that show the background
_CLEAR = 30.0  # times that background's power, for gains that are right to 18%
_STEADY = 0.8  # the least share of the echo that one wavefront explains over the CPIs
_LOBE = 2, 4.0  # a cell so near with so many times the power holds the reflector instead


class Calibration(Array):
    """An `Array` whose gains were measured.

    Attributes
    ----------
    snr_db : The reflector over the clutter and noise of the cells round it, in one CPI and channel.
    fit : The share of its cell's energy, over all the CPIs, that one steady echo explains.
    """

    snr_db: float
    fit: float


def calibrate(
    cube: ArrayLike | Iterable[ArrayLike],
    cell: int,
    u: float,
    v: float = 0.0,
    array: Array | None = None,
) -> Calibration:
    """Measure each channel's complex gain on one reflector.

    Parameters
    ----------
    cube : (range, pulse, channel) cells, after `compress` or `range_fft`; or several such CPIs to
        average over, along a first axis or in any iterable.
    cell : The reflector's range cell.
    u, v : Its direction cosines, along the array and upward. u is the sine of its angle.
    array : The positions and delays, unless they are a line at half a wavelength.

    Returns
    -------
    That `Array` with the measured gains, whose mean power is 1. A channel that does not hear the
    reflector gets 0. Its `snr_db` is the reflector's power over the background, and its `fit` is
    the share of the cell's energy that this one steady echo explains.

    Examples
    --------
    >>> cube = np.random.default_rng(0).standard_normal((64, 8, 4)) + 0j
    >>> cube[20] += 500 * np.array([1, -1, -1, 1])
    >>> fb.calibrate(cube, cell=20, u=0).gains.real.round(1).tolist()
    [1.0, -1.0, -1.0, 1.0]
    """
    if checks.number("u", u, -1, 1) ** 2 + checks.number("v", v, -1, 1) ** 2 > 1:
        raise InputError(f"u and v are direction cosines, so u² + v² is at most 1; got {u}, {v}")
    if v and array is None:
        raise InputError("v needs an array: a uniform line does not tell up from down")
    near, own = _neighbourhoods(cube, cell), min(int(cell), _REACH)
    _, _, pulses, channels = near.shape
    check_array(array, channels)
    array = array or uniform_line(channels)

    spectrum = np.sum(abs(np.fft.fft(near[:, own], 8 * pulses, axis=1)) ** 2, axis=(0, 2))
    doppler = float(wrapped(spectrum.argmax() / len(spectrum)))
    fronts = tones(-doppler, pulses) @ near  # (cpi, cell, channel)
    power = np.mean(abs(fronts) ** 2, axis=(0, 2))
    background = np.median(power[power > 0]) if power.any() else 1.0
    snr_db = 10 * math.log10(max(power[own] / background, 1e-30))
    lobe = np.where(abs(np.arange(len(power)) - own) <= _LOBE[0], power, 0)
    if power[own] < max(_CLEAR * background, lobe.max() / _LOBE[1]):
        raise InputError(
            f"cell {cell} holds no reflector of its own: it is {snr_db:.0f} dB over the cells "
            f"round it, and needs {10 * math.log10(_CLEAR):.0f} dB and a peak; the strongest cell "
            f"near it is {cell - own + power.argmax()}"
        )
    _, strengths, shapes = np.linalg.svd(fronts[:, own], full_matrices=False)
    if (steady := float(strengths[0] ** 2 / np.sum(strengths**2))) < _STEADY:
        raise InputError(
            f"cell {cell} holds no one reflector: a wavefront explains only {steady:.0%} of it "
            "over the CPIs; keep the scene still, and check that the channels share a clock"
        )
    gains = shapes[0] / Array(array.positions, array.delays)._response(doppler, u, v)
    each = np.mean(abs(fronts) ** 2, axis=0)
    gains[each[own] <= _CLEAR / 3 * np.median(each, axis=0)] = 0
    gains /= gains[np.flatnonzero(gains)[0]]
    found = Calibration(array.positions, array.delays, gains / np.sqrt(np.mean(abs(gains) ** 2)))
    found.snr_db = snr_db
    found.fit = float(strengths[0] ** 2 / pulses / np.sum(abs(near[:, own]) ** 2))
    return found


def _neighbourhoods(cube: Any, cell: int) -> np.ndarray:
    """The (cpi, cell, pulse, channel) samples within reach of the cell."""
    if isinstance(cube, list | tuple | np.ndarray) or not isinstance(cube, Iterable):
        cube = checks.numbers("cube", cube)
    parts = []
    for each in cube if getattr(cube, "ndim", 4) == 4 else [cube]:
        cpi = checks.numbers("cube", each)
        checks.integer("cell", cell, 0, checks.cube_shape("cube", cpi.shape)[0] - 1)
        part = cpi[max(cell - _REACH, 0) : cell + _REACH + 1].astype(complex)
        parts.append(checks.finite(f"the cells round cell {cell}", part))
    if len({part.shape for part in parts}) != 1:
        raise InputError("cube must hold at least one CPI, and all of one shape")
    return np.array(parts)
