"""Fast time: the samples that one scatterer leaves, and how samples become range cells."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fastbgvcf.compression.fmcw import range_fft
from fastbgvcf.compression.pulsed import compress
from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.radar.waveforms import chirp, window


@dataclass(frozen=True, kw_only=True)
class Waveform:
    """A linear sweep over `Scene.bandwidth`. With one, a scene is built from raw echoes.

    Parameters
    ----------
    duration : Of the pulse, or of the sampled part of an FMCW sweep, in seconds.
    sample_rate : Of the receiver, in Hz. A pulsed radar's is at least the bandwidth.
    down : The frequency falls.
    fmcw : The receiver mixes the echoes with the sweep, and records beat samples.
    real : The beat samples are real, so that there are half as many cells as samples.
    taper : The window that `Simulation.cube` is made with, as in `compress`.

    Examples
    --------
    >>> waveform = fb.simulation.Waveform(duration=4e-6, sample_rate=12.5e6)
    >>> drawn = fb.simulate(fb.Scene(waveform=waveform))
    >>> drawn.raw.shape, drawn.replica.shape, drawn.cube.shape
    ((121, 12, 10), (50,), (72, 12, 10))
    """

    duration: float
    sample_rate: float
    down: bool = False
    fmcw: bool = False
    real: bool = False
    taper: str | tuple | None = "hamming"

    def __post_init__(self) -> None:
        for name in ("duration", "sample_rate"):
            checks.number(name, getattr(self, name), 0, strict=True)
        for name in ("down", "fmcw", "real"):
            checks.boolean(name, getattr(self, name))
        samples = self.duration * self.sample_rate
        checks.number("duration * sample_rate, in seconds and Hz,", samples, 0.9999, 2**20)
        if self.real and not self.fmcw:
            raise InputError("real is for beat samples, and needs fmcw=True")
        window(self.taper, 2)


class PulsedReceiver:
    """Records every sample that the cells need, so that each cell sees a whole pulse.

    `times` numbers the samples, with a spare one at each end for a channel's ripple to draw on.
    """

    def __init__(self, waveform: Waveform, bandwidth: float, cells: int) -> None:
        sweep = -bandwidth if waveform.down else bandwidth
        self.replica = chirp(waveform.duration, sweep, waveform.sample_rate)
        self.radar = Radar(sample_rate=waveform.sample_rate)
        self.cell_rate = waveform.sample_rate  # cells in a second of round trip
        self.resolution = waveform.sample_rate / bandwidth  # in cells
        self.margin = len(self.replica)  # cells beyond each end whose echoes are recorded
        self.times = np.arange(-1, cells + len(self.replica))
        self._middle = waveform.duration * waveform.sample_rate / 2
        self._rate = sweep / waveform.duration / waveform.sample_rate**2
        self._taper, self._cells = waveform.taper, cells

    def echoes(self, positions: np.ndarray) -> tuple[slice, np.ndarray]:
        """The part of `times` that scatterers reach, and their (time, scatterer) unit echoes."""
        limits = positions.min() - 1, positions.max() + len(self.replica)
        part = slice(*np.searchsorted(self.times, limits))
        return part, self._pulse(self.times[part, None] - positions)

    def _pulse(self, age: np.ndarray) -> np.ndarray:
        """The pulse, of unit energy, at any number of samples after its first."""
        on = (age >= -0.5) & (age < len(self.replica) - 0.5)
        phase = np.pi * self._rate * (age - self._middle) ** 2
        return on * np.exp(1j * phase) / math.sqrt(len(self.replica))

    def delayed(self, signal: np.ndarray, cells: int) -> np.ndarray:
        """A (time, ...) signal as it would be from so many cells farther away."""
        return np.roll(signal, cells, axis=0)

    def to_cells(self, raw: np.ndarray) -> np.ndarray:
        return compress(raw, self.replica, taper=self._taper, repair=False)[: self._cells]

    def filter(self, cell: int) -> np.ndarray:
        """The weights over `times` with which `to_cells` sums one cell."""
        taps = self.replica.conj() * window(self._taper, len(self.replica))
        return np.pad(taps / np.linalg.norm(taps), (cell + 1, self._cells - cell))

    def spread(self, offsets: np.ndarray) -> float:
        """The power in a cell, with no taper, from unit scatterers at offsets from every cell."""
        samples = np.arange(-1, len(self.replica) + 1)
        spectra = np.fft.fft(self._pulse(samples - offsets[:, None]), 2 * len(samples))
        matched = np.fft.fft(self._pulse(samples), 2 * len(samples))
        return float(np.mean(abs(spectra * matched) ** 2, axis=1).sum())


class BeatReceiver:
    """Records the sweep times the conjugate of its echoes, in which a scatterer is a tone.

    Its members mean what those of `PulsedReceiver` do.
    """

    replica = None
    resolution = 1.0
    margin = 0

    def __init__(self, waveform: Waveform, bandwidth: float, cells: int) -> None:
        self._length = round(waveform.duration * waveform.sample_rate)
        most = self._length // 2 if waveform.real else self._length
        checks.integer(f"cells, for {self._length} beat samples,", cells, 1, most)
        self.cell_rate = bandwidth * self._length / (waveform.duration * waveform.sample_rate)
        self.times = np.arange(-1, self._length + 1)
        self._sign = -1 if waveform.down else 1
        slope = self._sign * bandwidth / waveform.duration
        self.radar = Radar(sample_rate=waveform.sample_rate, slope=slope, samples=self._length)
        # Cycles for each cell of range, from the middle of the sweep, where the carrier is.
        self._cycles = self._sign * (self.times - (self._length - 1) / 2) / self._length
        self._taper, self._cells = waveform.taper, cells

    def echoes(self, positions: np.ndarray) -> tuple[slice, np.ndarray]:
        tones = np.exp(2j * np.pi * np.outer(self._cycles, positions))
        return slice(None), tones / math.sqrt(self._length)

    def delayed(self, signal: np.ndarray, cells: int) -> np.ndarray:
        return (signal.T * np.exp(2j * np.pi * cells * self._cycles)).T

    def to_cells(self, raw: np.ndarray) -> np.ndarray:
        return range_fft(raw, self._taper, radar=self.radar, repair=False)[: self._cells]

    def filter(self, cell: int) -> np.ndarray:
        taper = np.pad(window(self._taper, self._length), 1)
        weights = self.delayed(taper / np.linalg.norm(taper), -cell)
        return weights - weights.sum() * taper / taper.sum()  # `range_fft` takes out the offset

    def spread(self, offsets: np.ndarray) -> float:
        return len(offsets)  # the Fourier transform keeps each one's energy


Receiver = PulsedReceiver | BeatReceiver
