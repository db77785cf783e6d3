"""What a sweep returns."""

import enum
from dataclasses import dataclass

import numpy as np

from fastbgvcf.kernels import status


class Fallback(enum.IntFlag):
    """Why a cell's result is not the ordinary one: the bits of `Sweep.fallback`."""

    SKIPPED = status.SKIPPED
    """The cell holds NaN or infinity. It trains no filter, and its output is 0."""
    BLANK = status.BLANK
    """The cell is all zeros, and trains no filter."""
    SINGULAR = status.SINGULAR
    """The training covariance was singular, and its null space was filled."""
    UNSCREENED = status.UNSCREENED
    """Screening rejected nearly the whole window, so all of it was used."""
    SHORT = status.SHORT
    """There were fewer than `train` usable cells."""
    UNTRAINED = status.UNTRAINED
    """There was no usable training cell, so the filter is the matched one."""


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
    """

    output: np.ndarray
    statistic: np.ndarray
    flagged: np.ndarray
    radius: np.ndarray | None
    weights: np.ndarray | None
    fallback: np.ndarray
