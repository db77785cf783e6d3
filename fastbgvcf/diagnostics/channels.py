"""Channels that add nothing: the deaf ones, copies of another, and those out of step."""

import math

import numpy as np

from fastbgvcf.core.runtime import quiet_product

_FAINT = 2.5e-3  # of the median channel's power: 26 dB, which is crosstalk and no gain error
_LAGS = 64  # cells by which a channel is sought to be early or late
_APART = 3.0  # in power, from the channels that hear: what an echo adds that makes them cohere
_COPY, _NOISY = 1e-11, 1e-8  # of a channel's power: what rounding leaves, and what noise does


def idle_channels(strongest: np.ndarray) -> tuple[list[int], list[int]]:
    """The deaf and the doubled channels of a few strong (cell, pulse, channel) cells."""
    if len(strongest) < 2 or (channels := strongest.shape[2]) < 2:
        return [], []
    x = strongest[1:] - strongest[:-1]  # without any value that a channel is stuck at
    rows = x.reshape(-1, channels)
    gram = quiet_product(rows.T, rows.conj())
    power = gram.diagonal().real
    weakest, loudest = power.min(), power.max()
    if not loudest:
        return [], []
    scales = (power if weakest else power + 1e-100 * loudest) ** -0.5
    coherence = abs(gram * scales * scales[:, None]) ** 2
    coherence.flat[:: channels + 1] = 0
    deaf = _deaf(x, power, scales, coherence) if loudest > _APART * weakest else []
    if coherence.max() < 1 - _COPY or len(rows) < 8:
        return deaf, []
    # Without noise, one echo makes every channel a multiple of every other.
    heard = np.flatnonzero(power)
    noisy = (coherence[np.ix_(heard, heard)] + np.eye(len(heard))).min() < 1 - _NOISY
    pairs = np.argwhere(coherence >= 1 - _COPY)
    copies = {int(a) for a, b in pairs if noisy or np.array_equal(rows[:, a], rows[:, b])}
    return deaf, sorted(copies - set(deaf))


def later_copies(strongest: np.ndarray, doubled: list[int]) -> list[int]:
    """The `doubled` channels but for the first of each set of copies."""
    rows = (strongest[1:] - strongest[:-1]).reshape(-1, strongest.shape[2])[:, doubled]
    rows = rows / np.linalg.norm(rows, axis=0)
    repeats = np.tril(abs(rows.T @ rows.conj()) ** 2 >= 1 - _COPY, -1).any(axis=1)
    return [channel for channel, repeat in zip(doubled, repeats, strict=True) if repeat]


def _deaf(x: np.ndarray, power: np.ndarray, scales: np.ndarray, coherence: np.ndarray) -> list[int]:
    """An echo ties a channel to the others, or to its own next pulse. Noise does neither."""
    count, pulses, channels = x.shape
    varying = np.sort(power[power > 0])
    deaf = power < _FAINT * varying[(len(varying) - 1) // 2]
    chance = 1.5 * (math.log(3 * channels) + 5) / (count * pulses)
    if coherence.max(axis=1).min() > chance:
        return np.flatnonzero(deaf).tolist()
    early, late = (part.reshape(-1, channels) for part in (x[:, :-1], x[:, 1:]))
    lagged = abs(quiet_product(early.T, late.conj()) * scales * scales[:, None]) ** 2
    ties = np.maximum(coherence, np.maximum(lagged, lagged.T)).max(axis=1)
    if (hearing := ties > max(ties.max() / 2, 3 * chance)).any():
        # A lone element of a sparse array has no ties in wide clutter either, but it has the
        # others' power, and then they have no tie to their own next pulse.
        steady = lagged.diagonal()[hearing].min() > 3 * chance
        usual = np.median(power[hearing])
        deaf |= (ties < chance) & (steady | (_APART * power < usual) | (power > _APART * usual))
    return np.flatnonzero(deaf).tolist()


def out_of_step(powers: np.ndarray) -> list[int]:
    """The channels whose (cell, channel) `powers` rise and fall some cells early or late."""
    count, channels = powers.shape
    if count < 32 or channels < 2:
        return []
    logs = np.log(powers + 1e-9 * powers[0].max() + 1e-300)
    slopes = logs[1:] - logs[:-1]
    # The addend is less than any noise, and more than rounding.
    sizes = np.sqrt(np.einsum("rc,rc->c", slopes, slopes) + 1e-6 * count)
    match = np.einsum("rc,rc->c", slopes[:, 1:], slopes[:, :-1]) / (sizes[1:] * sizes[:-1])
    if match.min() > (0.6 * match.max() if channels > 2 else 0.5):
        return []
    spectra = np.fft.rfft(slopes / sizes, count + _LAGS, axis=0)
    lagged = np.fft.irfft(spectra[:, 1:] * spectra[:, :-1].conj(), count + _LAGS, axis=0)
    # Spiky powers match by chance more often than noise does, but then also without a lag.
    moved = lagged.max(axis=0) > np.maximum(3 * match + 0.1, 7 / math.sqrt(count))
    if not moved.any():
        return []
    lags = np.r_[0, np.cumsum(lagged.argmax(axis=0) * moved)] % len(lagged)
    return np.flatnonzero(lags != np.bincount(lags).argmax()).tolist()
