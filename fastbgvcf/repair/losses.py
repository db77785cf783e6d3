"""Samples that were lost or spoiled: zeros that no noise explains, and pulses that do not fit."""

import math

import numpy as np

from fastbgvcf.repair.segments import Segments

SIZE = 24  # dimensions of the model that weighs the pulses
_CHANCE = 1e-3  # that a cube of noise holds a run of zeros which passes for a loss
_POOLED = 9  # cells in a row, most of which must agree: more than one echo's main lobe
_ENDS = 3  # pulses at each end of the CPI, which are predicted mostly from one side
_ROUNDS = 6


def lost_zeros(cube: np.ndarray) -> np.ndarray:
    """The zeros that stand in runs, along range or across channels, too long to be chance.

    A converter's small steps give zeros too, and the lone ones show how often.
    """
    from scipy.ndimage import grey_opening

    zero = cube == 0
    between = (~zero[:-2] & ~zero[2:])[zero[1:-1].any(axis=(1, 2))]
    lone = np.count_nonzero(between & zero[1:-1][zero[1:-1].any(axis=(1, 2))])
    rate = (lone + 1) / (np.count_nonzero(between) + 2)
    length = math.ceil(math.log(_CHANCE / zero.size) / math.log(rate))
    lost = np.zeros_like(zero)
    for covered, rows in ((1, zero), (zero.shape[2], zero.all(axis=2, keepdims=True))):
        lost |= grey_opening(rows, (-(-length // covered), 1, 1), mode="constant")
    return lost


def standing_out(misfits: np.ndarray, channels: int, pooled: int) -> np.ndarray:
    """Where a pulse fits far worse than its cell's others, in most of `pooled` cells in a row.

    A misfit is the mean of `channels` unit exponentials, and passes the limit once in 1,000.
    """
    limit = 1 + 4 / math.sqrt(channels) + 4 / channels
    middle = np.sort(misfits.astype(np.float32), axis=1)[:, (misfits.shape[1] - 1) // 2, None]
    over = misfits > np.maximum(limit * middle, 1.5)
    if not (over[1:] & over[:-1]).any():
        return np.zeros(over.shape, np.bool_)
    # An echo that the model has not learnt fits worst at the CPI's ends, and alike at both.
    ends = np.r_[: (edge := min(_ENDS, misfits.shape[1] // 4)), -edge:0]
    over[:, ends] &= misfits[:, ends] > 2 * misfits[:, -1 - ends]
    return _pooled(over, pooled) >= max(3, 2 * pooled // 3)


def _pooled(values: np.ndarray, count: int) -> np.ndarray:
    """The sum of the `count` rows round each."""
    from scipy.ndimage import convolve1d

    return convolve1d(values.astype(float), np.ones(count), axis=0, mode="constant")


def worst_pulse(cube: np.ndarray, lost: np.ndarray, threads: int | None) -> int:
    """The one that fits worst in most cells."""
    misfits, _ = Segments.over(cube.shape, SIZE, lost).weigh(cube, lost, threads)
    return int(np.median(misfits, axis=0).argmax())


def spoiled_pulses(cube: np.ndarray, lost: np.ndarray, threads: int | None) -> np.ndarray:
    """The boolean (cells, pulses) that hold part of a lost packet, or another radar's pulse.

    Compression spreads either over many cells of one pulse. Such a pulse spoils its neighbours'
    fit as well, so a round takes only the worst of each cell.
    """
    spoiled = np.zeros(cube.shape[:2], np.bool_)
    for _ in range(_ROUNDS):
        missing = lost | spoiled[..., None]
        misfits, _ = Segments.over(cube.shape, SIZE, missing).weigh(cube, missing, threads)
        gone = missing.all(axis=2)
        usual = np.median(misfits, axis=1, keepdims=True)
        found = standing_out(np.where(gone, usual, misfits), cube.shape[2], _POOLED) & ~gone
        share = misfits / misfits.sum(axis=1, keepdims=True).clip(1e-300)
        pooled = _pooled(share, _POOLED) * found
        found &= pooled == pooled.max(axis=1, keepdims=True)
        found &= 2 * (gone.sum(axis=1, keepdims=True) + 1) <= cube.shape[1]
        if not found.any():
            break
        spoiled |= _pooled(found, 7) > 0
    return spoiled & ~lost.all(axis=2)
