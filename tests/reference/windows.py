"""Which cells train which filter, and what a sweep makes of its filters."""

from typing import NamedTuple

import numpy as np


class Result(NamedTuple):
    output: np.ndarray
    statistic: np.ndarray
    weights: np.ndarray
    flagged: np.ndarray
    radius: np.ndarray | None


def blocks(first, stop, length):
    return [range(k, min(k + length, stop)) for k in range(first, stop, length)]


def usable_cells(count, exclude=None):
    return np.arange(count) if exclude is None else np.flatnonzero(~exclude)


def _by_distance(tested, usable, guard):
    """The usable cells outside the guards of some tested ones, nearest first; a tie goes left."""
    distance = np.maximum(tested[0] - usable, usable - tested[-1])
    return usable[distance > guard][np.argsort(distance[distance > guard], kind="stable")]


def window(tested, usable, train, guard):
    return np.sort(_by_distance(tested, usable, guard)[:train])


def reach(tested, usable, train, guard, flagged):
    """The shortest window with `train` cells that are not flagged, of twice as many at the most."""
    near = _by_distance(tested, usable, guard)[: 2 * train]
    return np.sort(near[: np.searchsorted(np.cumsum(~flagged[near]), train) + 1])


def training(tested, usable, train, guard, flagged):
    """The cells in reach but the flagged; or the plain window, if they are under a quarter."""
    cells = reach(tested, usable, train, guard, flagged)
    plain = window(tested, usable, train, guard)
    kept = cells[~flagged[cells]]
    return kept if len(kept) >= len(plain) / 4 else plain


def in_columns(steering):
    return steering.reshape(-1, steering.shape[-1]).T


def report(cube, steering, solved, stride, flagged, radius=None):
    """A sweep's result, from R⁻¹s for each filter as (n, looks)."""
    count, looks = len(cube), steering.shape[:-1]
    solved = np.repeat(solved, stride, axis=0)[:count].swapaxes(1, 2)
    gain = np.sum(in_columns(steering).T.conj() * solved, axis=-1).real
    weights = solved / gain[..., None]
    output = np.einsum("cli,ci->cl", weights.conj(), cube.reshape(count, -1))
    return Result(
        output.reshape(count, *looks),
        (abs(output) ** 2 * gain).reshape(count, *looks),
        weights.reshape(count, *steering.shape),
        flagged,
        radius,
    )
