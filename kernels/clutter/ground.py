"""Fitting the ground's ridge to a whole cube: to its models' notches and to its peaks alike.

Each of those is on the ridge, with a Gaussian error, or else has any Doppler. The ridge is kept if
the evidence for it, with its parameters integrated out, is far over that for none. All that lies
at one look counts as one, so a convoy is no more evidence than one vehicle.
"""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.linalg import clear, eliminate, log_diagonal
from ..core.lattice import FIXED, NOTCH, likeliest, wrapped
from ..machine.jit import inline, kernel, stage, unrolled
from ..machine.matrix import Arena, new_complex, new_values, open_arena
from ..machine.simd import get, put
from .ridge import PARAMETERS, Frame, cosines, misfit

# A fit is the parameters, ρ itself, the variance of the ground about the ridge, the Doppler at
# which the transmitter copies it, and the root of the parameters' covariance.
SCATTER, COPY, _ROOT, FIT = PARAMETERS + 1, PARAMETERS + 2, PARAMETERS + 3, 3 + PARAMETERS * 7
_SIGNIFICANT = 7.0  # of the log evidence: chance reaches it in under one cube of a thousand
_GROUNDED = 0.8  # share of the notches that are the ground's
_PAIRS, _WRAPS = 36, 3  # trial ridges pass through a pair, each give or take whole cycles
_ROUNDS = 24
_TIGHT, _DRIFT = 0.03, 0.001  # bins, and cycles per pulse: no real ground is nearer to its ridge
_LOOSE = 0.3  # bins: the most that it scatters
_COPIES = 3  # cells with a copy of a fixed point at one Doppler, which show the transmitter's


class Evidence(NamedTuple):
    peaks: np.ndarray  # the notches, and then the peaks
    notches: int
    weights: np.ndarray
    frame: Frame


@inline
def against_ridge(error: float, variance: float) -> float:
    """The log odds for any Doppler, against one that has this Gaussian error."""
    return (error**2 / variance + math.log(2 * math.pi * variance)) / 2


@unrolled
def _weigh(doppler: np.ndarray, p: np.ndarray, q: np.ndarray, pulses: int, out: np.ndarray) -> None:
    """1 over the number of looks within half a cell of resolution of each."""
    for i in range(len(out)):
        count = 0
        for j in range(len(out)):
            apart = wrapped(doppler[i] - doppler[j], 1.0) * pulses
            count += apart * apart + (p[i] - p[j]) ** 2 + (q[i] - q[j]) ** 2 < 0.25
        out[i] = 1 / count


@unrolled
def _score(
    doppler: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    a: float,
    b: float,
    reach: float,
) -> float:
    """About the weight of the looks within `reach` of a·x + b·y. Integers let the sum vectorise."""
    score, steep = np.int32(0), 1 / reach**2
    for i in range(len(doppler)):
        error = doppler[i] - a * x[i] - b * y[i]
        near = 1 - steep * (error - np.rint(error)) ** 2
        score = np.int32(score + np.int32(4096 * weights[i] * (near if near > 0 else 0.0)))
    return score / 4096


@kernel
def _search(
    doppler: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    reach: float,
    steepest: float,
) -> tuple[float, float]:
    """The velocity on two level axes that fits most, of those that fit some pair exactly."""
    count, best, most = len(doppler), (0.0, 0.0), -np.inf
    for k in range(_PAIRS):
        i = int(k * 0.618034 % 1 * count)  # the golden ratio spreads the pairs
        j = (i + 1 + int((k * 0.754878 % 1) ** 2 * (count - 1))) % count
        determinant = x[i] * y[j] - x[j] * y[i]
        for turns in range((2 * _WRAPS + 1) * 3 * (abs(determinant) > 0.02)):
            near = wrapped(doppler[i], 1.0) + turns // 3 - _WRAPS
            far = near + wrapped(doppler[j] - doppler[i], 1.0) + turns % 3 - 1
            a, b = (
                (near * y[j] - far * y[i]) / determinant,
                (far * x[i] - near * x[j]) / determinant,
            )
            if abs(a) < steepest and abs(b) < _WRAPS + 2:
                score = _score(doppler, x, y, weights, a, b, reach) - (a * a + b * b) / 20
                best, most = ((a, b), score) if score > most else (best, most)
    return best


@kernel
def _refine(
    evidence: Evidence, priors: np.ndarray, reach: float, fit: np.ndarray, arena: Arena
) -> float:
    """Move a fit to the likeliest nearby, by expectation-maximisation; returns its log evidence.

    `priors` are the parameters' deviations about 0. The scatter starts wide, so that the ridge
    can bend out to the near ranges.
    """
    peaks, frame, size = evidence.peaks, evidence.frame, PARAMETERS
    system, arena = new_complex(arena, size, 2 * size + 1)
    slopes, arena = new_values(arena, size + 1)
    sums, arena = new_values(arena, size * (size + 1))
    tightest, share, score = (_TIGHT / frame.pulses) ** 2 + _DRIFT**2, 0.5, 0.0
    fit[SCATTER], moved = reach**2 * (priors[2] > 0.1) + tightest, np.inf
    for _ in range(_ROUNDS):
        for k in range(len(sums)):
            sums[k] = 0.0
        fit[size], before = 2 * math.exp(fit[5]), score
        score = fixed = points = excess = mass = 0.0
        for i in range(len(peaks)):
            slopes[size], own = misfit(fit, frame, peaks[i], slopes)
            variance, prior = own + fit[SCATTER], _GROUNDED if i < evidence.notches else share
            ratio = prior * math.exp(-min(against_ridge(slopes[size], variance), 30.0))
            weight = evidence.weights[i] * ratio / (ratio + 1 - prior)
            score += evidence.weights[i] * math.log(ratio + 1 - prior)
            if i >= evidence.notches:
                fixed, points = fixed + weight, points + evidence.weights[i]
            if i < evidence.notches or not evidence.notches:  # slow movers would widen it
                excess += weight * (slopes[size] ** 2 - own) / variance**2
                mass += weight / variance**2
            for a in range(size * (weight > 1e-6)):
                for b in range(a, size + 1):
                    sums[a * (size + 1) + b] += weight / variance * slopes[a] * slopes[b]
        clear(system)
        for a in range(size):  # in units of the priors, beside the identity
            for b in range(a, size):
                put(system, a, b, sums[a * (size + 1) + b] * priors[a] * priors[b] + (a == b))
            put(system, a, size, sums[a * (size + 1) + size] * priors[a] - fit[a] / priors[a])
            put(system, a, size + 1 + a, priors[a])
            score -= (fit[a] / priors[a]) ** 2 / 2
        eliminate(system, size, 0.5)
        score -= log_diagonal(system, 0, size)
        for k in range(size * size):
            fit[_ROOT + k] = get(system, k // size, size + 1 + k % size).real
        if max(abs(score - before), moved) < 0.05:
            break
        moved = 0.0
        for k in range(size):
            moved += get(system, k, size).real ** 2
            for a in range(size):
                fit[a] += fit[_ROOT + k * size + a] * get(system, k, size).real
        share, scatter = (
            (fixed + 0.5) / (points + 1),
            min(excess / max(mass, 1e-9), (_LOOSE / frame.pulses) ** 2),
        )
        fit[SCATTER] = max(scatter, tightest, fit[SCATTER] / 3)
    fit[size] = 2 * math.exp(fit[5])
    return score


@kernel
def _find_copy(peaks: np.ndarray, pulses: int, arena: Arena) -> float:
    """The Doppler by which several movers differ from a fixed point in their place, or 0.

    A transmitter whose gain or beam changes from pulse to pulse copies all the ground so.
    """
    offsets, arena = new_values(arena, 2 * len(peaks))
    count, best, most = 0, 0.0, _COPIES - 1
    for k in range(len(peaks)):
        peak = peaks[k]
        for other in peaks[max(k - 4, 0) : k + 5]:
            if (
                peak["odds"][FIXED] >= 0 > other["odds"][FIXED]
                and abs(peak["cell"] - other["cell"]) < 2
            ):
                apart = (peak["look"][1] - other["look"][1]) ** 2 + (
                    peak["look"][2] - other["look"][2]
                ) ** 2
                offset = abs(wrapped(peak["look"][0] - other["look"][0], pulses))
                if apart < 1 / 16 and offset > 2:
                    offsets[2 * count], offsets[2 * count + 1], count = (
                        offset,
                        peak["cell"],
                        count + 1,
                    )
                    break
    for k in range(count):
        cells, last, mean = 0, -np.inf, 0.0
        for j in range(count):
            if abs(offsets[2 * j] - offsets[2 * k]) < 0.25 and offsets[2 * j + 1] > last + 16:
                cells, last, mean = cells + 1, offsets[2 * j + 1], mean + offsets[2 * j]
        if cells > most and 2 * cells > count * 0.5:
            best, most = mean / cells / pulses, cells
    return best


@kernel
def _place(fit: np.ndarray, frame: Frame, peaks: np.ndarray, reach: float, arena: Arena) -> None:
    """Give each peak its odds against being fixed, which count the ridge's own errors there."""
    slopes, _ = new_values(arena, PARAMETERS)
    for peak in peaks:
        error, variance = misfit(fit, frame, peak, slopes)
        doubt = 0.0
        for k in range(PARAMETERS):
            part = 0.0
            for a in range(PARAMETERS):
                part += fit[_ROOT + k * PARAMETERS + a] * slopes[a]
            doubt += part * part
        behind = wrapped(error + 2 * fit[2] * slopes[2], 1.0)
        peak["beside_ground"] = min(abs(error), abs(behind)) < 1 / frame.pulses + 3 * math.sqrt(
            variance + doubt
        )
        error = min(abs(error), abs(abs(error) - fit[COPY]))
        spread = variance + doubt + fit[SCATTER]
        peak["odds"][FIXED] = against_ridge(error, spread) + 1
        peak["grounded"] = doubt < reach**2
        if peak["odds"][FIXED] < 0 and peak["grounded"]:
            peak["kind"] = FIXED
        elif peak["kind"] == NOTCH and peak["grounded"] and against_ridge(behind, spread) > 0:
            peak["odds"][NOTCH] = 0.0  # a ridge tells the ground better than one model's notch
            peak["kind"] = likeliest(peak["odds"])


@stage
def fit_ground(
    first: int,
    stop: int,
    buffer: np.ndarray,
    sample: np.ndarray,
    notches: int,
    frame: Frame,
    priors: np.ndarray,
    peaks: np.ndarray,
    fit: np.ndarray,
) -> None:
    """One task: fit the ridge to a `sample`, and class the `peaks` on it. No ridge gives a NaN fit.

    The sample is so many `notches`, and then peaks. A radar at rest has a ridge with no parameter.
    """
    count, arena = len(sample), open_arena(buffer)
    table, arena = new_values(arena, 6 * count + FIT + PARAMETERS)
    doppler, p, q, weights = (
        table[:count],
        table[count:],
        table[2 * count :],
        table[3 * count :][:count],
    )
    x, y, still, none = (
        table[4 * count :],
        table[5 * count :],
        table[6 * count :][:FIT],
        table[-PARAMETERS:],
    )
    up = 1 if priors[1] <= min(priors[0], priors[2]) else 0 if priors[0] < priors[2] else 2
    for i in range(count):
        look = sample[i]["look"]
        doppler[i], p[i], q[i] = look[0] / frame.pulses, look[1], look[2]
        along, across = cosines(look, frame)
        x[i] = across if up == 0 else along
        y[i] = across if up == 2 else math.sqrt(max(1 - along**2 - across**2, 0.0))
    _weigh(doppler, p, q, frame.pulses, weights)
    for k in range(FIT):
        fit[k] = still[k] = 0.0
        none[k % PARAMETERS] = 1e-9
    reach, evidence = (
        min(max(0.5 / frame.pulses, 0.01), 0.06),
        Evidence(sample, notches, weights, frame),
    )
    # A ridge that is too steep for the array makes no notch, and would alias on the directions.
    steepest = (
        max(1 / frame.scales[int(up == 0)], 1.0) if notches and frame.scales[0] else _WRAPS + 2.0
    )
    fit[int(up == 0)], fit[2 - int(up == 2)] = _search(doppler, x, y, weights, reach, steepest)
    moving, rest = (
        _refine(evidence, priors, reach, fit, arena),
        _refine(evidence, none, reach, still, arena),
    )
    if max(moving, rest) < _SIGNIFICANT:  # several echoes with no Doppler are walls, not a convoy
        for i in range(notches, count):
            weights[i] = 1.0
        rest = _refine(evidence, none, reach, still, arena)
    for k in range(FIT):
        fit[k] = (
            np.nan if max(moving, rest) < _SIGNIFICANT else fit[k] if moving > rest else still[k]
        )
    if max(moving, rest) >= _SIGNIFICANT:
        _place(fit, frame, peaks, reach, arena)
        fit[COPY] = _find_copy(peaks, frame.pulses, arena)
        _place(fit, frame, peaks[: len(peaks) * (fit[COPY] > 0)], reach, arena)
