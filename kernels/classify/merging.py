"""One object, one hit: a peak against the length and the range sidelobes of stronger ones."""

import math

import numpy as np

from ..core.lattice import FIXED, MOVER, NOTCH, REACH, SIDELOBE, Aperture, pattern, wrapped
from ..machine.jit import kernel, stage
from .hypotheses import against_sidelobe
from .lobes import ALIGNED, SAME
from .profile import Ranges, output_at, power_at

_RESOLVED = 1.25  # times the dip between two peaks: Rayleigh's criterion
_TWIN = 4.0  # a compressed pulse is symmetric, so a sidelobe has at most this over its twin
_COPY = 0.95  # the squared correlation of one look, as two models fit it
_FLANK = 1e-3  # of an echo's power: how far down its extent reaches


@kernel
def _bound(
    ranges: Ranges,
    weak: np.void,
    strong: np.void,
    filters: tuple[np.ndarray, np.ndarray],
    gap: int,
    match: float,
    threshold: float,
) -> float:
    """The most of a peak's power that a stronger one, `gap` cells beyond it, accounts for."""
    power, side = weak["power"], 1 if gap > 0 else -1
    dip = power
    for step in range(1, abs(gap)):  # they are one long object, unless the power dips between them
        dip = min(dip, power_at(ranges, filters[0], weak["cell"] + side * step))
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
            highest = max(highest, power_at(ranges, filters[1], cell))
        share = min(share, _TWIN * highest / strong["power"])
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
    """Fill in the profile, and the extent: the cells that pass, as far as a dip to another object."""
    for i in range(2 * REACH + 1):
        peak["profile"][i] = output_at(ranges, weights, peak["cell"] + i - REACH)
    peak["extent"], least = 1, max(threshold, _FLANK * peak["power"])
    for side in range(-1, 2, 2):
        dip = peak["power"]
        for step in range(1, len(ranges.flags)):
            cell = peak["cell"] + side * step
            value = (
                peak["profile"][REACH + side * step]
                if step <= REACH
                else output_at(ranges, weights, cell)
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
                        ranges, peak, other, (filters[k], filters[j]), gap, match, threshold
                    )
                    if bound > 1:  # less is lost in the noise
                        odds = min(odds, against_sidelobe(peak["power"], bound, threshold))
        peak["odds"][SIDELOBE] = odds
        if odds >= 0:
            _measure(ranges, peak, filters[k], threshold)
