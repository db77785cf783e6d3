"""The one comparison: the log odds that a peak is a mover, against each other cause.

Energies are whitened, so they are log-likelihoods. A cause that puts an energy E into d directions
has a variance of its own fitted, which leaves the cost d + d·log(E / d). Any cause that nothing
else in the cube predicts also pays the penalty λ, which is such that a mover just beats noise when
its power P is at the threshold T. The peak is what has the lowest odds, or a mover if none is
negative.
"""

import math

from ..machine.jit import inline, kernel

_TIE = 1e-9  # goes to the mover, which has passed its threshold
_COMPANION = 5.0  # the penalty on a second target at the cell and Doppler of a first
_MISMATCH, _PRIOR = 0.004, 2.0  # a usual array's errors in one direction, and their weight in them
MOST_MISMATCH = 0.2  # of a target's power: a second at its Doppler is no error of a usual array
_MARGIN = 2.0  # on a variance that only a few samples show
DEEP = 0.5  # of the best gain in a direction: under it lies the clutter's notch


@inline
def cost(energy: float, directions: float) -> float:
    """The negative log-likelihood of an energy, under the likeliest variance of 1 or more."""
    return directions * (1 + math.log(energy / directions)) if energy > directions else energy


@inline
def penalty(threshold: float) -> float:
    """λ."""
    return threshold - cost(threshold, 1.0)


@inline
def against_impulse(power: float, energy: float, channels: int) -> float:
    """One pulse holds this `energy`, from any direction."""
    return power - cost(power, 1.0) - energy + cost(energy, channels)


@inline
def against_spread(power: float, energy: float) -> float:
    """Two more orders of a stronger object's modulation hold this `energy`, and later ones too."""
    return power - 2 * energy


@kernel
def against_mismatch(power: float, rest: float, source: float, channels: int) -> float:
    """The array's errors spread a `source` over its Doppler's directions, which hold the `rest`."""
    directions = max(channels - 4.5, 0.0) + _PRIOR  # the source, the tone and the clutter take some
    rest += _PRIOR * _MISMATCH * source
    return (
        cost(rest + power, directions + 1) - cost(rest, directions) - cost(power, 1.0) - _COMPANION
    )


@kernel
def against_burst(power: float, level: float, pulses: int, threshold: float) -> float:
    """A burst of noise, or an echo's phase noise, raises a direction's Dopplers to a `level`."""
    directions, price = max(pulses - 2, 1), penalty(threshold)
    rest = level * directions
    alone = min(rest + power, cost(rest + power, directions + 1) + price)
    return alone - min(rest, cost(rest, directions) + price) - cost(power, 1.0) - price + _TIE


@inline
def leak_variance(excess: float, level: float, depth: float, trained: float) -> float:
    """Of a filter's output, with an `excess` of clutter at its Doppler and other beams at `level`.

    A model of L cells is wrong by about 1/√L, so it lets through 1 / L of the clutter. Down the
    notch, where `depth` is the share of the best gain, the filter passes it all, and the cell's
    clutter is known only to a factor of two.
    """
    sunk = max(1 - depth / DEEP, 0.0)
    share = _MARGIN * (1 / trained + sunk)
    return 1 + sunk + max(excess, 0.0) * share + _MARGIN * max(level - 2, 0.0)


@inline
def patch_variance(level: float) -> float:
    """What ground that has this median `level` in the cells beside adds to that."""
    return _MARGIN * max(level - 1.5, 0.0)


@inline
def against_leak(power: float, variance: float, threshold: float) -> float:
    """The cell has more clutter than those that trained the model, which leaks to this variance."""
    return power / variance + math.log(variance) - cost(power, 1.0) - penalty(threshold) + _TIE


@inline
def against_notch(gain: float, lowest: float) -> float:
    """It is on the floor of the notch, whose three deviations reach twice the `lowest` gain."""
    return 4.5 * (gain / lowest - 2)


@inline
def against_sidelobe(power: float, bound: float, threshold: float) -> float:
    """A stronger object, in another cell, can put up to this `bound` of power in its cell."""
    return max(math.sqrt(power) - math.sqrt(bound), 0.0) ** 2 - threshold
