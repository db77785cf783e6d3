"""Signs that the samples hold another waveform than the options say."""

import numpy as np

_PULSES, _CHANNELS = 32, 4  # the most that are examined
_SKIRT = np.arange(3, 11)  # bins from a line: past the taper's main lobe, and still near


def looks_like_beats(cube: np.ndarray) -> bool:
    """Whether a (range, pulse, channel) cube holds a tone along range that is an echo.

    An FMCW echo is a narrow line in that spectrum, lasts the whole chirp, and has one Doppler
    frequency. A pulsed echo, compressed or not, is as wide as the pulse's band; a noise jammer has
    no one Doppler frequency; and a receiver's offset lies at zero, which is passed over.
    """
    if len(cube) < 32:
        return False
    if not (block := _excerpt(cube)).any():
        return False
    block -= np.average(block.mean(axis=1), axis=0, weights=np.hanning(len(block)))  # the offset
    return _line_in_sum(block) or _line_in_bin(block)


def _line_in_sum(block: np.ndarray) -> bool:
    """A line in the mean spectrum, with a good share of its power at one Doppler frequency."""
    spectrum, pulses = _spectrum(block), block.shape[1]
    profile, power = (np.mean(abs(x) ** 2, axis=(1, 2))[:, None] for x in (block, spectrum))
    lines = _heights(power, profile, _SKIRT)[:, 0] > np.log(3)
    doppler = np.sum(abs(np.fft.fft(spectrum[lines], 2 * pulses, axis=1)) ** 2, axis=2)
    return bool((doppler.max(axis=1) >= 0.3 * pulses * doppler.mean(axis=1)).any())


def _line_in_bin(block: np.ndarray) -> bool:
    """A line in only a few Doppler bins: a mover that the clutter of other bins would hide."""
    pulses = block.shape[1]
    bins = np.fft.fft(block * np.hanning(pulses + 2)[1:-1, None], axis=1)
    profile, power = (np.mean(abs(x) ** 2, axis=2) for x in (bins, _spectrum(bins)))
    # There are many more chances to be wrong here, so the level is taken from farther out too.
    heights = np.minimum(*(_heights(power, profile, skirt) for skirt in (_SKIRT, 3 * _SKIRT)))
    over_others = np.max(power * (heights > np.log(6)), axis=1) / np.quantile(
        power, 0.25, axis=1
    ).clip(1e-300)
    return pulses >= 8 and bool((over_others > 100).any())


def _heights(power: np.ndarray, profile: np.ndarray, skirt: np.ndarray) -> np.ndarray:
    """The log of each bin's power over that of the bins on both sides, less what chance gives.

    Each column of `power` is a spectrum, and the same column of `profile` its power along range.
    """
    level, bins = np.log(power + 1e-12 * power.max() + 1e-300), np.arange(len(power))
    sides = [
        np.quantile(level[(bins[:, None] + x) % len(level)], 0.75, axis=1) for x in (-skirt, skirt)
    ]
    # Clutter that stands still has the same speckle in every pulse, so its spectrum stays rough.
    roughness = np.median(abs(level - np.roll(level, 3, axis=0)), axis=0)
    heights = level - np.maximum(*sides) - 3 * roughness
    heights[np.minimum(bins, len(bins) - bins) <= 8] = 0  # where a long pulse has its band.
    # Evenly spaced echoes have lines too, but they are sparse along range.
    return heights * (profile.mean(axis=0) <= 1.6 * np.median(profile, axis=0))


def favours_band(cube: np.ndarray, other: tuple[float, float], own: tuple[float, float]) -> bool:
    """Whether the echoes lie in `other` and not in `own`: each (low, high), in cycles a sample."""
    power = np.mean(abs(_spectrum(_excerpt(cube))) ** 2, axis=(1, 2))
    frequency = np.fft.fftfreq(len(power))
    theirs, ours = ((frequency - low) % 1 < high - low for low, high in (other, own))
    theirs, ours = power[theirs & ~ours], power[ours & ~theirs]
    return min(len(theirs), len(ours)) >= 4 and np.median(theirs) > 2 * np.median(ours)


def favours_pulse(cube: np.ndarray, other: np.ndarray, own: np.ndarray) -> bool:
    """Whether `other` compresses the strongest echo far better than `own`, which is as long."""
    block = _excerpt(cube)
    size = len(block) + len(own)
    spectra = np.fft.fft([other, own], size).conj()
    theirs, ours = _compressed(block, spectra).sum(axis=(2, 3)).max(axis=1)
    return bool(theirs > 2 * ours)


def favours_conjugate(cube: np.ndarray, spectrum: np.ndarray) -> bool:
    """Whether an echo stands out in the first and last pulses only if the pulse is conjugated.

    `spectrum` is that of the matched filter.
    """
    spectra = np.stack([spectrum[-np.arange(len(spectrum))].conj(), spectrum])
    theirs, ours = _compressed(cube[: len(spectrum), [0, -1], 0], spectra)
    return bool((theirs.max(0) > np.maximum(4 * ours.max(0), 15 * theirs.mean(0))).all())


def _compressed(block: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """The power of (range, ...) samples after each of some matched filters."""
    bins = np.fft.fft(block.astype(complex), spectra.shape[1], axis=0)
    return abs(np.fft.ifft((bins.T[..., None] * spectra.T).T, axis=1)) ** 2


def leaks_at_far_end(cells: np.ndarray) -> bool:
    """Whether an FMCW radar's leakage and fixed echoes lie in its last cells, not its first."""
    fixed = abs(cells[..., 0].sum(axis=1, dtype=complex)) ** 2
    half = len(fixed) // 2
    if half < 16 or fixed.argmax() < len(fixed) - 4 or fixed[-4:-1].sum() < 30 * fixed[2:5].sum():
        return False
    return bool(fixed[half:-6].sum() > 3 * fixed[7:half].sum())


def _excerpt(cube: np.ndarray) -> np.ndarray:
    """A few pulses of the strongest channels, scaled to 1, with zeros for what is not finite."""
    block = np.nan_to_num(cube[:, :_PULSES].astype(complex), nan=0, posinf=0, neginf=0)
    peaks = abs(block).max(axis=(0, 1))
    return block[..., np.argsort(peaks)[-_CHANNELS:]] / (peaks.max() or 1)


def _spectrum(block: np.ndarray) -> np.ndarray:
    return np.fft.fft(block * np.hanning(len(block))[:, None, None], axis=0)
