"""Whether the strong echoes are plane waves on the array, as they are if its channels are sound.

Scatterers that share a cell and a Doppler bin are no plane wave either. But what they leave is
random: as much in amplitude as in phase, spread over the channels, and different in each echo. A
fault leaves phase alone, or a few channels, or the same in all.
"""

import functools
import math

import numpy as np

from fastbgvcf.core.runtime import quiet_product
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.steering import hann

_STRONG = 20.0  # over the noise in each channel, after the Doppler FFT
_MISFIT = 0.1  # of an echo's energy. Gain errors of 25% leave 0.06, and one channel inverted 4 / C.
_RIPPLE = 0.07  # the most variance in a wavefront's magnitude that is no mixture: noise has 0.21
_CURED = 0.2  # of the misfit, by gains that the echoes share. Noise lets them cure less.
_SIDELOBE = 0.05  # of an echo's power, under which another with the same wavefront is its sidelobe
_STEPS = 8  # directions in a beamwidth, which leave a misfit of 0.013 for each axis
_LARGEST = 2**21  # entries of the table of directions


@functools.lru_cache(8)
def _plane_waves(array: Array, live: tuple[int, ...]) -> np.ndarray:
    """The conjugates of all that the array can see, (channels, directions); none if too many."""
    places = array.positions[list(live)] - array.positions[list(live)].mean(axis=0)
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T
    places = places[:, np.ptp(places, axis=0) > 0.05]
    counts = np.ceil(2 * _STEPS * np.ptp(places, axis=0)).astype(int) + 1
    size = 3 * counts.max() ** 2 if len(counts) == 3 else counts.prod()
    if not 0 < len(counts) < len(live) - 1 or size * len(live) > _LARGEST:
        return np.empty((len(live), 0), np.complex64)
    if len(counts) == 3:  # a spiral that covers the sphere evenly
        height, turn = np.linspace(-1, 1, size), math.pi * (3 - math.sqrt(5)) * np.arange(size)
        cosines = np.vstack([np.sqrt(1 - height**2) * [np.cos(turn), np.sin(turn)], height])
    else:
        axes = np.meshgrid(*(np.linspace(-1, 1, count) for count in counts))
        cosines = np.reshape(axes, (len(counts), -1))
        cosines = cosines[:, np.sum(cosines**2, axis=0) < 1.1]
    return np.exp(-2j * np.pi * places @ cosines).astype(np.complex64)


def _echoes(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The wavefronts, powers and Dopplers of each cell's strongest echo and strongest mover."""
    import scipy.fft

    count, pulses, _ = cells.shape
    taper = hann(pulses) / (abs(cells[:, pulses // 2]).max() or 1)  # single precision holds powers
    bins = (cells.view(cells.real.dtype) * taper.astype(cells.real.dtype)[:, None]).astype(
        "f", copy=False
    )
    bins = scipy.fft.fft(bins.view("F"), axis=1, overwrite_x=True)
    power = np.einsum("cpi,cpi->cp", bins.view("f"), bins.view("f"))
    rows, peaks = np.arange(count), power.argmax(axis=1)
    if pulses >= 8 and len(still := rows[peaks == 0]):
        movers = 2 + power[still, 2:-1].argmax(axis=1)
        rows, peaks = np.concatenate([rows, still]), np.concatenate([peaks, movers])
    heights = power[rows, peaks]
    strong = heights > _STRONG * np.sort(power, axis=1)[rows, pulses // 4]
    if np.count_nonzero(strong) or count < 8:  # or else clutter may fill every bin
        rows, peaks, heights = rows[strong], peaks[strong], heights[strong]
    return bins[rows, peaks], heights, (peaks / pulses + 0.5) % 1 - 0.5


def _flattened(fronts: np.ndarray, waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(echo, alias, channel) fronts of unit power over their best plane waves; and those fits."""
    count, _, channels = fronts.shape
    beams = quiet_product(fronts.reshape(-1, channels).astype("F"), waves).reshape(count, -1)
    rows, best = np.arange(count), abs(beams).argmax(axis=1)
    peaks, (alias, direction) = beams[rows, best] / channels, np.divmod(best, waves.shape[1])
    sizes = abs(peaks)
    turns = peaks.conj() / (sizes + 1e-30)
    return fronts[rows, alias] * waves.T[direction] * turns[:, None], sizes**2


def misfit_echoes(cells: np.ndarray, array: Array, live: np.ndarray) -> bool:
    """Whether the echoes in some strong cells' `live` channels misfit as only a fault does."""
    if not (heard := array.gains[live] != 0).all():
        cells, live = cells.compress(heard, axis=2), live[heard]
    channels = len(live)
    if channels < 3 or not (waves := _plane_waves(array, tuple(live.tolist()))).size:
        return False
    fronts, power, doppler = _echoes(cells)
    if not len(fronts) or not power.min():
        return False
    fronts = fronts / array.gains[live]
    fronts *= math.sqrt(channels) / np.linalg.norm(fronts, axis=1, keepdims=True)
    options = fronts[:, None]
    if (delays := array.delays[live]).any():  # a fast mover lines up only at its true Doppler
        reach = max(len(np.unique(delays)) // 2, 1)
        true = np.add.outer(doppler, np.arange(-reach, reach + 1))
        options = options * np.exp(-2j * np.pi * true[..., None] * delays)
    flat, fits = _flattened(options, waves)
    least = min(_MISFIT, 2.5 / channels + 0.013)
    if fits.min() > 1 - least:
        return False
    alike = abs(fronts @ fronts.conj().T) > 0.9 * channels
    shares = np.where(doppler[:, None] == doppler, 1, _SIDELOBE)
    lesser = (power[:, None] < shares * power) | np.tril(power[:, None] == power, -1)
    own = ~(alike & lesser).any(axis=1)
    options, flat, fits, moving = options[own], flat[own], fits[own], doppler[own] != 0
    groups = [slice(None), moving] if moving.any() and not moving.all() else [slice(None)]
    if not (poor := [part for part in groups if 1 - fits[part].mean() > least]):
        return False
    if any(_is_uneven(flat[part]) for part in poor):
        return True
    return 1 - fits.mean() > 2 * least and _is_shared(options, flat, fits, waves)


def _is_uneven(flat: np.ndarray) -> bool:
    """Whether the misfit of some flattened fronts lies in their phase, or in a few channels."""
    count, channels = flat.shape
    freedom = count * (channels - 2)
    sizes = abs(flat)
    if np.count_nonzero(sizes < 0.25) > 0.3 * flat.size + 3:  # each echo misses many channels
        return True
    in_size = np.sum((sizes - sizes.mean(axis=1, keepdims=True)) ** 2)
    in_phase = 2 * np.sum(sizes - flat.real)
    by_channel = np.sort(
        np.mean(abs(flat / flat.real.mean(axis=1, keepdims=True) - 1) ** 2, axis=0)
    )
    chance = 1 + 80 / freedom**1.5
    if in_size < min(in_phase / (3 * chance), _RIPPLE * flat.size):
        return True
    return bool(by_channel[-1] > max(0.4, 8 * chance**0.5 * by_channel[(channels - 1) // 2]))


def _is_shared(options: np.ndarray, flat: np.ndarray, fits: np.ndarray, waves: np.ndarray) -> bool:
    """Whether each echo fits far better with the phases that the other echoes ask for."""
    count, channels = flat.shape
    if (count - 1) * (channels - 2) < 4:
        return False
    gains = flat[fits.argmax()]
    for _ in range(2):
        gains = gains / (abs(gains) + 1e-30)
        flat = _flattened(options * gains.conj(), waves)[0] * gains
        gains = flat.sum(axis=0)
    others = gains - flat
    gained = abs(np.mean(flat * others.conj() / (abs(others) + 1e-30), axis=1)) ** 2 - fits
    chance = 4 * gained.std() / math.sqrt(count - 1)
    return bool(gained.mean() > max(_CURED * (1 - fits.mean()), chance))
