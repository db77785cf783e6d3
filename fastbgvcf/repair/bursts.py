"""Bursts of interference in an FMCW radar's beat samples, as when another radar's sweep crosses.

An echo is narrow in range and lasts the whole chirp; a burst is short and wide. So whitening the
chirps along range leaves the bursts standing over the noise. The same spectrum then gives each
struck sample's mean given the rest of its chirp. Zeros there would smear the strong echoes.
"""

import math

import numpy as np

from fastbgvcf.diagnostics import Diagnostic

_PLAIN = 22.0  # times the noise in one sample of one channel: chance gives it once in 10⁹
_ROUNDS = 8
_RINGING = 0.03  # of the strongest burst: what is weaker may be its ringing, and waits a round
_MOST = 0.5  # of a chirp's samples, past which it is taken as lost


def _whitened(chirps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(channel, chirp, sample) chirps over their mean power spectrum, and that filter's gains."""
    import scipy.fft

    cells = scipy.fft.fft(chirps)
    parts = cells.reshape(-1, cells.shape[-1]).view(cells.real.dtype)
    power = np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1)
    floor = max(np.partition(power, len(power) // 8)[len(power) // 8], 1e-9 * power.max(), 1e-30)
    gains = floor / np.maximum(power, floor)
    cells *= gains
    return scipy.fft.ifft(cells, overwrite_x=True), gains


def _moving(chirps: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """Less what stands still, which may fill every cell. Lost chirps stay zero."""
    shares = (heard / np.maximum(heard.sum(axis=1, keepdims=True), 1)).astype(chirps.dtype)
    moving = chirps - shares[:, None] @ chirps
    moving[~heard] = 0
    return moving


def _over_noise(power: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """A (chirp, sample) power over its usual level at the taper's top, or at an end that rings."""
    edge, sound = power.shape[1] // 8, power if heard.all() else power[heard]
    middle = sound[:, 3 * edge : -3 * edge : max(edge // 8, 1)].ravel()
    level = np.full(
        power.shape[1], np.partition(middle, len(middle) // 3)[len(middle) // 3] + 1e-30
    )
    for end in (slice(edge), slice(-edge, None)):
        level[end] = np.maximum(level[end], np.sort(sound[:, end], axis=0)[len(sound) // 2])
    return power / level


def _fill(chirps: np.ndarray, moving: np.ndarray, struck: np.ndarray) -> None:
    """Change the `struck` (chirp, sample) so that `moving` has the least whitened energy."""
    white, gains = _whitened(moving)
    lags = np.fft.ifft(gains.astype(float))
    lags[0] *= 1 + 1e-6
    for chirp in np.flatnonzero(struck.any(axis=1)):
        places = np.flatnonzero(struck[chirp])
        change = np.linalg.solve(lags[places[:, None] - places], white[:, chirp, places].T)
        chirps[:, chirp, places] -= change.T


def mend_bursts(
    tapered: np.ndarray, heard: np.ndarray, invalid: np.ndarray | None = None
) -> tuple[Diagnostic, ...]:
    """Mend (sample, chirp, channel) samples in place, with the `invalid` (sample, chirp) too.

    The chirps that are not `heard`, (chirp, channel), are zeros.
    """
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    length, pulses, _ = tapered.shape
    real, first = not np.iscomplexobj(tapered), int(heard.sum(axis=0).argmax())
    if length < 32 or np.count_nonzero(heard[:, first]) < 4:
        return ()
    scale = float(abs(tapered[length // 2]).max()) or 1.0  # so that single precision holds powers
    if invalid is None:  # a burst reaches every channel, so one tells whether there is any
        one = np.empty((1, pulses, length), np.complex64)
        np.multiply(tapered[..., first].T, 1 / scale, out=one[0], casting="unsafe")
        power = abs(_whitened(_moving(one, heard.T[first : first + 1]))[0][0]) ** 2
        # A third of complex noise lies under 0.4 of its mean, and of real noise under 0.19.
        short = _over_noise(power, heard[:, first]).max() > _PLAIN * (10 if real else 2.5)
        totals = np.sort(power.sum(axis=1)[heard[:, first]])
        if not short and totals[-1] < (1.5 + 25 / math.sqrt(length)) * totals[len(totals) // 3]:
            return ()
    chirps, heard = np.array(tapered.T / scale, complex, order="C"), heard.T.copy()
    struck = np.zeros((pulses, length), np.bool_) if invalid is None else invalid.T.copy()
    terms = 3 * np.count_nonzero(heard.any(axis=1)) / (1 + real)
    limit, bursts = 2 * (1 + 5 / math.sqrt(terms) + 12 / terms), np.zeros(pulses, np.bool_)
    new = struck.any()
    for _ in range(_ROUNDS):
        if new:
            gone = struck.mean(axis=1) > _MOST
            chirps[:, gone], heard[:, gone], struck[gone] = 0, False, False
            if 2 * np.count_nonzero(heard[first]) < pulses:
                return (Diagnostic("jammed" if bursts.any() else "incomplete"),)
            _fill(chirps, chirps, struck)  # first whole, as a burst is in the chirps' mean too
            _fill(chirps, _moving(chirps, heard), struck)
        power = np.sum(abs(_whitened(_moving(chirps, heard))[0]) ** 2, axis=0)
        ratio = _over_noise(uniform_filter1d(power, 3), heard[first]) * ~struck
        found = ratio > max(limit, _RINGING * ratio.max())
        if not (new := found.any()):
            break
        struck |= maximum_filter1d(found, 3)
        bursts |= found.any(axis=1)
    for _ in range(2 * struck.any()):  # each fill sharpens the spectrum for the next
        _fill(chirps, _moving(chirps, heard), struck)
    tapered[...] = scale * (chirps.T.real if real else chirps.T)
    hit = tuple(np.flatnonzero(bursts).tolist())
    return (Diagnostic("interference", pulses=hit),) if hit else ()
