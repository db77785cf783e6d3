"""A peak along range: against a patch of ground, and the length and sidelobes of stronger peaks."""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.order import median
from ..core import status
from ..core.lattice import FIXED, LEAK, MOVER, NOTCH, REACH, SIDELOBE, Aperture, pattern, wrapped
from ..machine.jit import inline, kernel, stage, summing
from ..machine.matrix import Arena, new_values, open_arena
from ..machine.samples import Cube
from .hypotheses import against_leak, against_sidelobe, patch_variance
from .lobes import ALIGNED, SAME

_NEAR, _BESIDE = 3, 6  # cells on each side, past a main lobe, that show a patch of ground
_RESOLVED = 1.25  # times the dip between two peaks: Rayleigh's criterion
_TWIN = 4.0  # a compressed pulse is symmetric, so a sidelobe has at most this over its twin
_CODED = 20.0  # and at most this over the others round it, if it is past the envelope,
DISTORTED = 1e-3  # or this share of the echo, which real hardware adds to any pulse
_COPY = 0.95  # the squared correlation of one look, as two models fit it
_FLANK = 1e-3  # of an echo's power: how far down its extent reaches


class Ranges(NamedTuple):
    """The cells, and how an echo spreads over them."""

    cube: Cube
    flags: np.ndarray  # their status
    envelope: (
        np.ndarray
    )  # the most power that a point echo has, by distance from its strongest cell
    mirrored: float  # and the most at any distance, where it has a twin on its other side
    wraps: bool  # they are a Fourier transform's


@summing
def _dot(weights: np.ndarray, parts: np.ndarray) -> complex:
    real = imag = 0.0
    for i in range(len(weights)):
        w, x, y = weights[i], parts[np.uintp(2 * i)], parts[np.uintp(2 * i + 1)]
        real, imag = real + (w.real * x - w.imag * y), imag + (w.real * y + w.imag * x)
    return complex(real, imag)


@kernel
def _output(ranges: Ranges, weights: np.ndarray, cell: int) -> complex:
    """wᴴx, for the `weights` wᴴ; 0 for a skipped cell, or past the ends."""
    if not 0 <= cell < len(ranges.flags) or ranges.flags[cell] & status.SKIPPED:
        return 0j
    single, double = ranges.cube.samples
    return _dot(weights, single[cell]) if single.size else _dot(weights, double[cell])


@inline
def _power(ranges: Ranges, weights: np.ndarray, cell: int) -> float:
    """|wᴴx|², round the ends if the cells wrap."""
    value = _output(ranges, weights, cell % len(ranges.flags) if ranges.wraps else cell)
    return value.real**2 + value.imag**2


@kernel
def _patch_level(ranges: Ranges, weights: np.ndarray, cell: int, arena: Arena) -> float:
    """The median power in the cells beside one. Another target fills only a few of them."""
    powers, count = new_values(arena, 2 * _BESIDE)[0], 0
    for k in range(2 * _BESIDE):
        powers[count] = _power(ranges, weights, cell + (_NEAR + k // 2) * (k % 2 * 2 - 1))
        count += powers[count] > 0
    return median(powers[:count]) if count else 0.0


@kernel
def _bound(
    ranges: Ranges,
    weak: np.void,
    strong: np.void,
    filters: tuple[np.ndarray, np.ndarray],
    gap: int,
    match: float,
    threshold: float,
    arena: Arena,
) -> float:
    """The most of a peak's power that a stronger one, `gap` cells beyond it, accounts for."""
    power, side = weak["power"], 1 if gap > 0 else -1
    dip = power
    for step in range(1, abs(gap)):  # they are one long object, unless the power dips between them
        dip = min(dip, _power(ranges, filters[0], weak["cell"] + side * step))
        if 2 * dip < threshold or against_sidelobe(power, _RESOLVED * dip, threshold) > 0:
            dip = 0.0
            break
    ratio, twin = power * strong["strength"] / weak["strength"], strong["cell"] + gap
    copy = power * (_COPY - match) < threshold / 2  # a sidelobe has the same look, but for noise
    seen = ranges.wraps or 0 < twin < len(ranges.flags) - 1
    seen &= not (
        ranges.wraps and weak["cell"] == len(ranges.flags) - 1
    )  # it lost an offset, as cell 0
    share = max(ranges.envelope[abs(gap)], seen * ranges.mirrored) * (copy or abs(gap) < 3)
    if seen and against_sidelobe(power, ratio * share, threshold) < 0:
        highest = 0.0
        for cell in range(twin - (gap != 2), twin + 1 + (gap != -2)):
            highest = max(highest, _power(ranges, filters[1], cell))
        spread = _CODED * (_patch_level(ranges, filters[1], strong["cell"] - gap, arena) - 1)
        far = max(spread / strong["power"], DISTORTED, ranges.envelope[abs(gap)])
        share = min(share, far, _TWIN * highest / strong["power"])
    return max(_RESOLVED * dip, ratio * share)


@kernel
def _match(a: np.void, b: np.void, aperture: Aperture, pulses: int) -> float:
    """About the squared correlation of two peaks' looks; 0 unless they could be one object's."""
    apart = (
        abs(wrapped(a["look"][0] - b["look"][0], pulses)) - max(a["order"], b["order"]) / math.pi
    )
    if apart > SAME:
        return 0.0
    across = (
        1.0 if a["unobservable"] + b["unobservable"] else pattern(aperture, a["look"], b["look"])
    )
    return across * math.exp(-((math.pi * max(apart, 0.0)) ** 2) / 3) if across > ALIGNED else 0.0


@kernel
def _measure(ranges: Ranges, peak: np.void, weights: np.ndarray, threshold: float) -> None:
    """Fill in the profile, and the extent: the cells that pass, up to a dip to another object."""
    for i in range(2 * REACH + 1):
        peak["profile"][i] = _output(ranges, weights, peak["cell"] + i - REACH)
    peak["extent"], least = 1, max(threshold, _FLANK * peak["power"])
    for side in range(-1, 2, 2):
        dip = peak["power"]
        for step in range(1, len(ranges.flags)):
            cell = peak["cell"] + side * step
            value = (
                peak["profile"][REACH + side * step]
                if step <= REACH
                else _output(ranges, weights, cell)
            )
            power = value.real**2 + value.imag**2
            if power < least or against_sidelobe(power, _RESOLVED * dip, threshold) > 0:
                break
            dip, peak["extent"] = min(dip, power), peak["extent"] + 1


@stage
def merge_peaks(
    first: int,
    stop: int,
    buffer: np.ndarray,
    ranges: Ranges,
    aperture: Aperture,
    peaks: np.ndarray,
    filters: np.ndarray,
    threshold: float,
    fixed: bool,
) -> None:
    """Give the movers, and the `fixed` points if asked, their odds against being part of another.

    The peaks are in order of range. A mover is part only of a mover, and a fixed point of its like.
    """
    count, cells = len(peaks), len(ranges.flags)
    for k in range(first, stop):
        peak = peaks[k]
        moves, odds = peak["kind"] == MOVER, np.inf
        if not (moves or (fixed and NOTCH <= peak["kind"] <= FIXED)):
            continue
        if moves and (peak["beside_ground"] or peak["odds"][NOTCH] < np.inf):
            variance = peak["variance"] + patch_variance(
                _patch_level(ranges, filters[k], peak["cell"], open_arena(buffer))
            )
            peak["odds"][LEAK] = against_leak(max(peak["power"], threshold), variance, threshold)
        for side in range(-1, 2, 2):
            for step in range(1, count):
                laps, j = divmod(k + side * step, count)
                other = peaks[j]
                gap = other["cell"] + laps * cells - peak["cell"]
                if odds < 0 or abs(gap) >= len(ranges.envelope) or (laps and not ranges.wraps):
                    break
                like = other["kind"] == MOVER if moves else NOTCH <= other["kind"] <= FIXED
                stronger = (other["strength"], j) > (peak["strength"], k)
                match = (
                    _match(peak, other, aperture, ranges.cube.pulses)
                    if gap and like and stronger
                    else 0.0
                )
                if match:
                    bound = _bound(
                        ranges,
                        peak,
                        other,
                        (filters[k], filters[j]),
                        gap,
                        match,
                        threshold,
                        open_arena(buffer),
                    )
                    if bound > 1:  # less is lost in the noise
                        odds = min(odds, against_sidelobe(peak["power"], bound, threshold))
        peak["odds"][SIDELOBE] = odds
        if odds >= 0:
            _measure(ranges, peak, filters[k], threshold)
