"""Scenes with a waveform: raw samples, summed from the echoes of point scatterers."""

from collections.abc import Iterator

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.simulation.chance import Streams, normal
from fastbgvcf.simulation.ground import OFFSETS, Ground
from fastbgvcf.simulation.scene import Arrivals

_BATCH = 2**17  # complex numbers in a temporary array
_MOST_ROWS = 64  # in a batch, whose echoes are a matrix that grows as their square


class RawEchoes:
    """Draws such a scene, and knows the covariance of its cells. `taps` is from `draw_taps`."""

    def __init__(
        self, ground: Ground, taps: dict[int, np.ndarray], pulse_gains: np.ndarray
    ) -> None:
        self.ground, self.taps, self.pulse_gains = ground, taps, pulse_gains
        self.scene, self.receiver = ground.scene, ground.scene._receiver
        self.real = bool(self.scene.waveform and self.scene.waveform.real)

    def draw(self, streams: Streams) -> np.ndarray:
        """The complex (sample, pulse, channel) signal, with no noise."""
        scene, receiver, ground = self.scene, self.receiver, self.ground
        shape = len(receiver.times), scene.pulses, scene.channels
        checks.fits("the raw samples", 16 * np.prod(shape, dtype=float), "shorten the waveform")
        signal = np.zeros(shape, np.complex128)
        batch = np.clip(_BATCH // (ground.power.shape[1] * max(shape[1:])), 1, _MOST_ROWS)
        for first in range(0, len(ground.cells), batch):
            rows = slice(first, first + batch)
            part, echoes = receiver.echoes(ground.positions(rows))
            signal.reshape(len(signal), -1)[part] += echoes @ ground.draw(streams.clutter, rows)
        for positions, snapshot in self._points(streams):
            part, echoes = receiver.echoes(positions)
            signal[part] += echoes[..., None] * snapshot.reshape(shape[1:])
        signal *= self.pulse_gains[:, None]
        if scene.jammers:
            signal += normal(streams.jammers, *shape[:2], len(scene.jammers)) @ scene._jamming()
        paths = [receiver.delayed(signal, delay) * gains for delay, gains in self.taps.items()]
        return sum(paths[1:], paths[0])[1:-1]

    def _points(self, streams: Streams) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each discrete's and target's range, in all pulses or in each, and its snapshot."""
        scene = self.scene
        for discrete, size, unit in zip(scene.discretes, *scene._discrete_snapshots(), strict=True):
            phase = np.exp(2j * np.pi * streams.discretes.random())
            yield np.array([discrete.cell]), size * phase * unit
        for target, unit in zip(scene.targets, scene._target_snapshots(), strict=True):
            path = target.range_walk * scene._progress() if target.range_walk else np.zeros(1)
            for k, phase in enumerate(np.exp(2j * np.pi * streams.targets.random(target.extent))):
                yield target.cell + k + path, 10 ** (target.snr_db / 20) * phase * unit

    def covariance(self, cells: range) -> np.ndarray:
        """The mean over some cells of the n x n covariance of all but the targets."""
        noise = np.eye(self.scene._dense_size())
        size = 16 * len(cells) * len(self.receiver.times)
        checks.fits("the cells' filters", size, "use covariance_at")
        filters = np.array([self.receiver.filter(cell) for cell in cells])
        total = noise * np.vdot(filters, filters) / len(cells) + self._passed(filters)
        # Real samples hold the signal's conjugate too, which meets the filters' mirror images.
        return total + self._passed(filters.conj()).conj() if self.real else total

    def _passed(self, filters: np.ndarray) -> np.ndarray:
        """The mean covariance of the signal after (cells, time) filters."""
        scene, ground = self.scene, self.ground
        jitter = np.outer(self.pulse_gains, self.pulse_gains.conj())
        total = np.kron(np.eye(scene.pulses), self._jamming(filters))
        in_time = jitter * scene._coherence()
        for row, power in enumerate(ground.power):
            in_space = self._leakage(filters, ground.cells[row] + OFFSETS)
            if in_space.any():
                arrivals = Arrivals(*(part[0] for part in ground.arrivals(slice(row, row + 1))))
                vectors = scene._snapshots(arrivals)
                total += (vectors.T * power) @ vectors.conj() * np.kron(in_time, in_space)
        for discrete, size, unit in zip(scene.discretes, *scene._discrete_snapshots(), strict=True):
            in_space = self._leakage(filters, np.array([discrete.cell]))
            total += size**2 * np.outer(unit, unit.conj()) * np.kron(jitter, in_space)
        return total

    def _leakage(self, filters: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The mean (channel, channel) covariance that unit scatterers leave in the cells."""
        passed = np.zeros((len(filters) * len(positions), self.scene.channels), np.complex128)
        for delay, gains in self.taps.items():
            part, echoes = self.receiver.echoes(positions + delay)
            passed += np.outer(filters[:, part] @ echoes, gains)
        return passed.T @ passed.conj() / len(filters)

    def _jamming(self, filters: np.ndarray) -> np.ndarray:
        """The mean (channel, channel) covariance of the jammers in the cells."""
        responses, delayed = self.scene._jamming(), self.receiver.delayed
        paths = np.array(list(self.taps.values()))
        rows = filters.T.conj()
        lags = {lag: np.vdot(rows, delayed(rows, lag)) / len(filters) for lag in range(-2, 3)}
        overlap = [[lags[first - second] for second in self.taps] for first in self.taps]
        return (responses.T @ responses.conj()) * (paths.T @ np.array(overlap) @ paths.conj())
