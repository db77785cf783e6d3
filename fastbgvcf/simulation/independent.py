"""Scenes with no waveform: independent range cells that share one geometry."""

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.kernels.machine.lazy import cached_property
from fastbgvcf.radar.steering import tones
from fastbgvcf.simulation.chance import Streams, normal
from fastbgvcf.simulation.scene import Scene

_BATCH = 2**20  # complex numbers in a temporary array


class IndependentCells:
    """Draws such a scene, and knows its covariance. The arguments are those of `Simulation`."""

    def __init__(
        self, scene: Scene, gains: np.ndarray, pulse_gains: np.ndarray, texture: np.ndarray
    ) -> None:
        self.scene, self.gains, self.pulse_gains, self.texture = scene, gains, pulse_gains, texture
        self._errors = np.kron(np.broadcast_to(pulse_gains, scene.pulses), gains)
        self._jammers = scene._jamming() * gains
        amplitudes, snapshots = scene._discrete_snapshots()
        self._discretes = amplitudes * (snapshots * self._errors)

    def draw(self, streams: Streams) -> np.ndarray:
        """The (range, pulse, channel) cube, with its noise."""
        scene, jammers, modes = self.scene, self._jammers, self.scene._modes()
        arrivals, power = scene._patches()
        checks.fits("the patches' echoes", 4 * 16 * len(power) * scene.pulses, "use fewer patches")
        in_time = tones(arrivals.doppler, scene.pulses).T * np.sqrt(power)
        in_space = scene._in_space(arrivals) * self.gains
        cube = np.empty((scene.cells, scene.pulses, scene.channels), np.complex128)
        batch = max(1, _BATCH // (scene.pulses * max(len(power), len(jammers), scene.channels)))
        for first in range(0, scene.cells, batch):
            part = cube[first : first + batch]
            # Two large products sum the patches: threaded BLAS is slow on many small ones.
            drawn = normal(streams.clutter, len(part), modes.shape[1], len(power))
            amplitudes = np.tensordot(modes, drawn.view(float), (1, 1)).view(np.complex128)
            amplitudes *= in_time[:, None]
            part[:] = np.tensordot(amplitudes, in_space, 1).swapaxes(0, 1)
            part *= np.sqrt(self.texture[first : first + batch, None, None])
            part *= self.pulse_gains[:, None]
            part += normal(streams.noise, *part.shape)
            jamming = normal(streams.jammers, len(part), scene.pulses, len(jammers))
            part += np.tensordot(jamming, jammers, 1)

        snapshots = cube.reshape(scene.cells, -1)
        for discrete, echo in zip(scene.discretes, self._discretes, strict=True):
            snapshots[int(discrete.cell)] += np.exp(2j * np.pi * streams.discretes.random()) * echo
        vectors = scene._target_snapshots() * self._errors
        for target, vector in zip(scene.targets, vectors, strict=True):
            phases = np.exp(2j * np.pi * streams.targets.random((target.extent, 1)))
            snapshots[target.cells] += 10 ** (target.snr_db / 20) * phases * vector
        return cube

    def covariance(self, cells: range) -> np.ndarray:
        """The mean over some cells of the n x n covariance of all but the targets."""
        scene, jammers, discretes = self.scene, self._jammers, self._discretes
        total = self.texture[cells.start : cells.stop].mean() * self._clutter
        each_pulse = jammers.T @ jammers.conj() + np.eye(scene.channels)
        total += np.kron(np.eye(scene.pulses), each_pulse)
        share = np.array([int(discrete.cell) in cells for discrete in scene.discretes]) / len(cells)
        return total + (discretes.T * share) @ discretes.conj()

    @cached_property
    def _clutter(self) -> np.ndarray:
        scene = self.scene
        still = scene.prior_covariance() - np.eye(scene.pulses * scene.channels)
        in_time = scene._coherence() * np.outer(self.pulse_gains, self.pulse_gains.conj())
        return still * np.kron(in_time, np.outer(self.gains, self.gains.conj()))
