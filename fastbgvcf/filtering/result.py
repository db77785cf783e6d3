"""What a sweep returns."""

import enum
from dataclasses import dataclass

import numpy as np

from fastbgvcf.diagnostics import Diagnostic
from fastbgvcf.kernels.core import status


class Fallback(enum.IntFlag):
    """Why a cell's result is not the ordinary one: the bits of `Sweep.fallback`.

    Attributes
    ----------
    SKIPPED : The cell holds NaN or infinity. It trains no filter, and its output is 0.
    BLANK : The cell is all zeros, and trains no filter.
    SINGULAR : The training covariance was singular, and its null space was filled.
    UNSCREENED : Screening rejected nearly the whole window, so all of it was used.
    SHORT : There were fewer than `train` usable cells.
    UNTRAINED : There was no usable training cell, so the filter is the matched one.
    MISSING : The cell lost a pulse, a packet or a channel. The filter uses the rest.
    INTERFERENCE : Another radar's pulse spoiled one of the cell's own, which is left out.

    Examples
    --------
    >>> cube = fb.simulate().cube
    >>> cube[:, 5] = 0
    >>> sweep = fb.process(cube, fb.steering_vector(0.25, 0, 12, 10))
    >>> fb.Fallback.MISSING in fb.Fallback(int(sweep.fallback[0]))
    True
    """

    SKIPPED = status.SKIPPED
    BLANK = status.BLANK
    SINGULAR = status.SINGULAR
    UNSCREENED = status.UNSCREENED
    SHORT = status.SHORT
    UNTRAINED = status.UNTRAINED
    MISSING = status.MISSING
    INTERFERENCE = status.INTERFERENCE


@dataclass(frozen=True, eq=False)
class Sweep:
    """The result of filtering every range cell. `looks` is `steering.shape[:-1]`.

    Attributes
    ----------
    output : Complex (range, *looks): wᴴx, with wᴴs = 1.
    statistic : Real (range, *looks): the adaptive matched filter statistic |sᴴR⁻¹x|² / sᴴR⁻¹s.
    flagged : Boolean (range,): the cells that screening kept out of training.
    radius : float64 (range,): the Brauer radius, or None for a method without one.
    weights : Complex (range, *looks, pulses * channels), or None unless they were asked for.
    fallback : uint8 (range,): `Fallback` bits; 0 for an ordinary cell.
    gains : complex128 (pulses,): each pulse's gain, as the clutter shows it. All are exactly 1
        unless others fit clearly better. The weights always apply to the cube as it was given, in
        which an echo from the look s is s times the gains; that is the s for which wᴴs = 1.
    diagnostics : What was wrong with the samples, and what was mended.

    Examples
    --------
    >>> sweep = fb.process(fb.simulate().cube, fb.steering_vector(0.25, 0, 12, 10))
    >>> np.flatnonzero(sweep.statistic > 100).tolist(), bool((sweep.gains == 1).all())
    ([30, 31, 32], True)
    """

    output: np.ndarray
    statistic: np.ndarray
    flagged: np.ndarray
    radius: np.ndarray | None
    weights: np.ndarray | None
    fallback: np.ndarray
    gains: np.ndarray | None = None
    diagnostics: tuple[Diagnostic, ...] = ()
