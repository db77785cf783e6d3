"""Signs that the samples hold another waveform than the options say."""

import math

import numpy as np

from fastbgvcf.diagnostics.findings import Diagnostic
from fastbgvcf.radar.steering import hann, tones

_PULSES, _CHANNELS = 32, 4  # the most that are examined
_LINE = 7.0  # times the geometric mean of the magnitudes on each side: noise seldom has 5
_SKIRT = np.arange(3, 11)  # bins from a line: past the taper's main lobe, and still near
_AROUND = 9 + np.r_[0, -_SKIRT, _SKIRT]


def has_line(spectra: np.ndarray) -> bool:
    """The sign of beats: in some (Doppler, range) bins, a frequency that is far over its sides."""
    import scipy.fft

    if (count := spectra.shape[1]) < 32:
        return False
    sizes = abs(scipy.fft.fft(spectra * hann(count), overwrite_x=True))
    places = sizes[:, 9:-8].argmax(axis=1)[:, None] + _AROUND
    levels = np.log(sizes[np.arange(len(sizes))[:, None], places % count] + 1e-300)
    sides = levels[:, 1:].reshape(-1, 2, len(_SKIRT)).sum(axis=2).max(axis=1)
    return bool((levels[:, 0] - sides / len(_SKIRT)).max() > math.log(_LINE))


def looks_like_beats(cube: np.ndarray) -> bool:
    """Whether a (range, pulse, channel) cube holds a tone along range that is an echo.

    An FMCW echo is a narrow line in that spectrum, lasts the whole chirp, and has one Doppler
    frequency. A pulsed echo, compressed or not, is as wide as the pulse's band; a noise jammer has
    no one Doppler frequency; and a receiver's offset lies at zero, which is passed over.
    """
    if cube.shape[1] < 8 or not (block := _excerpt(cube)).any():
        return False
    block -= np.average(block.mean(axis=1), axis=0, weights=hann(len(block)))  # the offset
    pulses = block.shape[1]
    bins = np.fft.fft(block * np.hanning(pulses + 2)[1:-1, None], axis=1)
    profile, power = (np.mean(abs(x) ** 2, axis=2) for x in (bins, _spectrum(bins)))
    # There are many more chances to be wrong here, so the level is taken from farther out too.
    heights = np.minimum(*(_heights(power, profile, skirt) for skirt in (_SKIRT, 3 * _SKIRT)))
    over_others = np.max(power * (heights > np.log(6)), axis=1) / np.quantile(
        power, 0.25, axis=1
    ).clip(1e-300)
    return bool((over_others > 100).any())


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


class PulseCheck:
    """Whether the echoes fit a pulse less well than its conjugate, or its chirp in another band."""

    def __init__(self, pulse: np.ndarray, size: int) -> None:
        pulses, self._faults = [pulse, pulse.conj()], [Diagnostic("conjugated")]
        self._bands: tuple[np.ndarray, np.ndarray] | None = None
        steps = pulse[2:-1] * pulse[1:-2].conj()  # a taper may end in zeros
        rates = np.angle(steps[1:] * steps[:-1].conj()) / (2 * np.pi)
        if len(rates) > 3 and np.ptp(rates) < 1e-6 < abs(rates[0]):
            width, middle = abs(rates[0]) * len(pulse), np.angle(steps[len(steps) // 2]) / 2 / np.pi
            symmetric = abs(middle) < width / 4
            shift = width / 2 if symmetric else -width / 2
            pulses.append(pulse * tones(shift, len(pulse)))
            self._faults.append(Diagnostic("band", value="positive" if symmetric else "symmetric"))
            ours, theirs = (
                (np.fft.fftfreq(size) - middle - x + width / 2) % 1 < width for x in (0, shift)
            )
            bands = np.flatnonzero(ours & ~theirs), np.flatnonzero(theirs & ~ours)
            self._bands = bands if min(map(len, bands)) >= max(size / 32, 8) else None
        self._spectra = np.fft.fft(pulses, size).conj()[:, None]

    def __call__(self, cube: np.ndarray) -> tuple[Diagnostic, ...]:
        import scipy.fft

        # Another radar's pulse would not be in both the first and the last.
        size = self._spectra.shape[-1]
        bins = scipy.fft.fft(cube[:size, [0, -1], 0].T.astype(complex), size)
        power = abs(scipy.fft.ifft(bins * self._spectra, overwrite_x=True)) ** 2
        peaks = power.max(axis=2)
        usual = power[1:].sum(axis=2) / min(len(cube), size)
        if (better := (peaks[1:] > np.maximum(2 * peaks[0], 15 * usual)).all(axis=1)).any():
            return (self._faults[int((better * peaks[1:, 0]).argmax())],)
        if self._bands is not None:
            ours, theirs = (abs(bins[:, band]).sum() / len(band) for band in self._bands)
            if theirs > 1.2 * ours:
                power = np.sum(
                    abs(_spectrum(_excerpt(cube[:size] - cube[:size].mean(axis=0)), size)) ** 2,
                    axis=(1, 2),
                )
                ours, theirs = (np.median(power[band]) for band in self._bands)
                return (self._faults[1],) * bool(theirs > 2 * ours)
        return ()


def leaks_at_far_end(cells: np.ndarray) -> bool:
    """Whether an FMCW radar's leakage and fixed echoes lie in its last cells, not its first."""
    fixed = abs(cells[..., 0].sum(axis=1, dtype=complex)) ** 2
    half = len(fixed) // 2
    if half < 16 or fixed[-4:-1].sum() < 30 * fixed[2:5].sum() + 0.01 * fixed.max():
        return False
    return bool(fixed[half:-6].sum() > 3 * fixed[7:half].sum())


def _excerpt(cube: np.ndarray) -> np.ndarray:
    """A few pulses of the strongest channels, scaled to 1."""
    block = cube[:, :_PULSES].astype(complex)
    peaks = abs(block).max(axis=(0, 1))
    return block[..., np.argsort(peaks)[-_CHANNELS:]] / (peaks.max() or 1)


def _spectrum(block: np.ndarray, size: int | None = None) -> np.ndarray:
    return np.fft.fft(block * hann(len(block))[:, None, None], size, axis=0)
