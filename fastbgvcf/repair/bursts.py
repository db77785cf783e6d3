"""Bursts of interference in an FMCW radar's beat samples, as when another radar's sweep crosses.

An echo is narrow in range and lasts the whole chirp; a burst is short and wide. So whitening the
chirps along range leaves the bursts standing over the noise. The same spectrum then gives each
struck sample's mean given the rest of its chirp. Zeros there would smear the strong echoes.
"""

import math

import numpy as np

from fastbgvcf.diagnostics import Diagnostic

_PLAIN = 22.0  # times the noise in one sample of one channel: chance gives it once in 10⁹
_QUIET = 1e-8  # of the echoes' power: the least that is taken for noise, in samples with none
_ROUNDS = 8
_RINGING = 0.03  # of the strongest burst: what is weaker may be its ringing, and waits a round
_JITTER = 0.3  # the most that a chirp's gain is taken to stray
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


def _moving(chirps: np.ndarray, heard: np.ndarray, jitter: bool = True) -> np.ndarray:
    """Less what stands still, which may fill every cell, at each chirp's own gain if `jitter`."""
    shares = (heard / np.maximum(heard.sum(axis=1, keepdims=True), 1)).astype(chirps.dtype)
    still = np.einsum("cp,cpn->cn", shares, chirps)[:, None]  # `@` would wake BLAS's threads
    moving = chirps - still
    if jitter:
        gains = (moving @ still.conj().swapaxes(1, 2)).sum(axis=0) / (np.vdot(still, still) + 1e-30)
        moving -= gains * (abs(gains) < _JITTER) * still
    moving[~heard] = 0
    return moving


def _over_noise(power: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """A (chirp, sample) power over its usual level at the taper's top, or at an end that rings."""
    edge, sound = power.shape[1] // 8, power if heard.all() else power[heard]
    middle = sound[:, 3 * edge : -3 * edge : max(edge // 8, 1)].ravel()
    level = np.full(power.shape[1], np.partition(middle, len(middle) // 3)[len(middle) // 3])
    for end in (slice(edge), slice(-edge, None)):
        level[end] = np.maximum(level[end], np.sort(sound[:, end], axis=0)[len(sound) // 2])
    return power / (level + _QUIET)


def _noisy(floors: np.ndarray, whole: np.ndarray, length: int) -> np.ndarray:
    """The chirps whose floor of noise is well over that of the quiet ones among the `whole`."""
    sound = np.sort(floors[whole])
    return floors > (1.5 + 25 / math.sqrt(length)) * (sound[len(sound) // 6] + _QUIET * length)


def _is_struck(tapered: np.ndarray, heard: np.ndarray, scale: float) -> bool:
    """Whether one channel's (sample, chirp) samples hold any interference, which reaches all."""
    one = np.empty((1, *tapered.T.shape), np.complex64)
    np.multiply(tapered.T, 1 / scale, out=one[0], casting="unsafe")
    power = abs(_whitened(_moving(one, heard[None], jitter=False))[0][0]) ** 2
    # A third of complex noise lies under 0.4 of its mean, and of real noise under 0.19.
    short = _over_noise(power, heard).max() > _PLAIN * (2.5 if np.iscomplexobj(tapered) else 10)
    return bool(short or _noisy(power.sum(axis=1), heard, len(tapered)).any())


def _fill(chirps: np.ndarray, moving: np.ndarray, struck: np.ndarray) -> None:
    """Change the `struck` (chirp, sample) so that `moving` has the least whitened energy."""
    white, gains = _whitened(moving)
    lags = np.fft.ifft(gains.astype(float))
    lags[0] *= 1 + 1e-6
    for chirp in np.flatnonzero(struck.any(axis=1)):
        places = np.flatnonzero(struck[chirp])
        change = np.linalg.solve(lags[places[:, None] - places], white[:, chirp, places].T)
        chirps[:, chirp, places] -= change.T


def _without_bursts(chirps: np.ndarray, heard: np.ndarray, struck: np.ndarray, real: bool) -> None:
    """Add the bursts to the `struck` samples, strongest first, and fill them all."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    terms = 3 * np.count_nonzero(heard.any(axis=1)) / (1 + real)
    limit, found = 2 * (1 + 5 / math.sqrt(terms) + 12 / terms), struck
    for _ in range(_ROUNDS):
        if found.any():
            _fill(chirps, chirps, struck)  # first whole, as a burst is in the chirps' mean too
            _fill(chirps, _moving(chirps, heard), struck)
        power = np.sum(abs(_whitened(_moving(chirps, heard))[0]) ** 2, axis=0)
        ratio = _over_noise(uniform_filter1d(power, 3), np.asarray(heard.any(axis=0))) * ~struck
        found = maximum_filter1d(ratio > max(limit, _RINGING * ratio.max()), 3)
        if not found.any():
            break
        struck |= found
    for _ in range(2 * struck.any()):  # each fill sharpens the spectrum for the next
        _fill(chirps, _moving(chirps, heard), struck)


def _floors(chirps: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """Each chirp's median power along range, less what stands still."""
    return np.median(np.sum(abs(np.fft.fft(_moving(chirps, heard))) ** 2, axis=0), axis=1)


def mend_bursts(
    tapered: np.ndarray, heard: np.ndarray, invalid: np.ndarray | None = None
) -> tuple[Diagnostic, ...]:
    """Mend (sample, chirp, channel) samples in place, with the `invalid` (sample, chirp) too.

    The chirps that are not `heard`, (chirp, channel), are zeros; and so become those past mending.
    """
    length, pulses, _ = tapered.shape
    real, first = not np.iscomplexobj(tapered), int(heard.sum(axis=0).argmax())
    if length < 32 or np.count_nonzero(heard[:, first]) < 4:
        return ()
    scale = float(abs(tapered[length // 2]).max()) or 1.0  # so that single precision holds powers
    if invalid is None and not _is_struck(tapered[..., first], heard[:, first], scale):
        return ()
    given, heard = np.array(tapered.T / scale, complex, order="C"), heard.T.copy()
    known = np.zeros((pulses, length), np.bool_) if invalid is None else invalid.T
    lost, jammed = np.zeros(pulses, np.bool_), False
    for _ in range(3):  # a chirp that is past mending spoils the others' spectrum, so start again
        chirps, struck = given * ~lost[:, None], known & ~lost[:, None]
        _without_bursts(chirps, heard, struck, real)
        shares = struck.mean(axis=1)  # filled samples have no noise
        whole = heard[first] & (shares <= np.median(shares[heard[first]]))
        gone = _noisy(_floors(chirps, heard), whole, length) | (shares > _MOST)
        jammed = 2 * np.count_nonzero(heard[first] & ~gone) < pulses and gone.any()
        if jammed or not gone.any():
            break
        lost |= gone
        chirps[:, gone], heard[:, gone] = 0, False
    if jammed:
        return (Diagnostic("jammed"),)
    tapered[...] = scale * (chirps.T.real if real else chirps.T)
    hit = tuple(np.flatnonzero(lost | (struck & ~known).any(axis=1)).tolist())
    return (Diagnostic("interference", pulses=hit),) if hit else ()
