"""Drawing a cube from a scene, and the covariance of what was drawn."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.errors import InputError
from fastbgvcf.simulation.scene import Scene
from fastbgvcf.steering import steering_vector, tones

_BATCH = 2**20  # complex numbers in a temporary array
_PAPER = Scene()


@dataclass(frozen=True, eq=False)
class Simulation:
    """One draw of a scene.

    Attributes
    ----------
    cube : complex128 (range, pulse, channel), as after pulse compression.
    steering : (targets, n): each target's true steering vector, channel errors included.
    gains : (channel,): the complex gain that every echo and jammer meets. Noise does not.
    texture : (range,): each cell's clutter power relative to `cnr_db`, profile included.
    """

    scene: Scene
    cube: np.ndarray = field(repr=False)
    steering: np.ndarray = field(repr=False)
    gains: np.ndarray = field(repr=False)
    texture: np.ndarray = field(repr=False)

    @cached_property
    def covariance(self) -> np.ndarray:
        """The true n x n covariance of everything but the targets: the mean of `covariance_at`.

        It is that of every cell unless the scene has a texture, a profile or discretes.
        """
        return self._covariance(self.texture.mean(), 1 / self.scene.cells)

    def covariance_at(self, cell: int) -> np.ndarray:
        """The true n x n covariance of one cell, given its texture and its discretes."""
        cell = checks.integer("cell", cell, 0, self.scene.cells - 1)
        here = np.array([discrete.cell == cell for discrete in self.scene.discretes], float)
        return self._covariance(self.texture[cell], here)

    @cached_property
    def _clutter(self) -> np.ndarray:
        scene = self.scene
        still = scene.prior_covariance() - np.eye(scene.pulses * scene.channels)
        return still * np.kron(scene._coherence(), np.outer(self.gains, self.gains.conj()))

    def _covariance(self, texture: float, share: float | np.ndarray) -> np.ndarray:
        total = texture * self._clutter
        jammers, discretes = _jammers(self.scene, self.gains), _discretes(self.scene, self.gains)
        each_pulse = jammers.T @ jammers.conj() + np.eye(self.scene.channels)
        total += np.kron(np.eye(self.scene.pulses), each_pulse)
        return total + (discretes.T * share) @ discretes.conj()


def simulate(scene: Scene = _PAPER, seed: int = 0) -> Simulation:
    """Draw a cube. The default scene is the paper's, with noise of power 1.

    Each ingredient has its own random stream, so for one seed, scenes that differ only in their
    targets, discretes or jammers share their clutter and noise.
    """
    if not isinstance(scene, Scene):
        raise InputError(f"scene must be a Scene, got {scene!r:.80}; a seed comes second")
    streams = np.random.default_rng(checks.integer("seed", seed, 0, 2**128)).spawn(7)
    for_gains, for_texture, for_clutter, for_noise, for_jammers, for_discretes, for_targets = (
        streams
    )
    shape = cells, pulses, channels = scene.cells, scene.pulses, scene.channels
    checks.fits("the cube", 16 * cells * pulses * channels, "simulate fewer cells at a time")

    gains = 1 + scene.channel_errors * _normal(for_gains, channels)
    texture = 10 ** (np.array(scene.profile_db or np.zeros(cells)) / 10)
    if scene.texture_shape:
        texture *= for_texture.gamma(scene.texture_shape, 1 / scene.texture_shape, cells)
    clutter, jammers = _Clutter(scene, gains), _jammers(scene, gains)
    cube = np.empty(shape, np.complex128)
    batch = max(1, _BATCH // (pulses * max(len(clutter.in_space), len(jammers), channels)))
    for first in range(0, cells, batch):
        part = cube[first : first + batch]
        part[:] = clutter.draw(for_clutter, len(part))
        part *= np.sqrt(texture[first : first + batch, None, None])
        part += _normal(for_noise, *part.shape)
        part += np.tensordot(_normal(for_jammers, len(part), pulses, len(jammers)), jammers, 1)

    snapshots = cube.reshape(cells, -1)
    for discrete, echo in zip(scene.discretes, _discretes(scene, gains), strict=True):
        snapshots[discrete.cell] += np.exp(2j * np.pi * for_discretes.random()) * echo
    looks = np.array([(t.doppler, t.spatial) for t in scene.targets]).reshape(-1, 2)
    steering = _received(scene, gains, *looks.T)
    for target, vector in zip(scene.targets, steering, strict=True):
        phases = np.exp(2j * np.pi * for_targets.random((target.extent, 1)))
        snapshots[target.cells] += 10 ** (target.snr_db / 20) * phases * vector
    return Simulation(scene, cube, steering, gains, texture)


class _Clutter:
    """Sums the patches' echoes, with no n x n matrix."""

    def __init__(self, scene: Scene, gains: np.ndarray) -> None:
        doppler, spatial, power = scene._patches()
        checks.fits("the patches' echoes", 4 * 16 * len(power) * scene.pulses, "use fewer patches")
        self.in_time = tones(doppler, scene.pulses).T * np.sqrt(power)
        self.in_space = tones(spatial, scene.channels) * gains
        # The ways in which a patch's amplitude can vary over the pulses; a still one has one.
        self.modes = np.ones((scene.pulses, 1))
        if scene.clutter_motion:
            values, vectors = np.linalg.eigh(scene._coherence())
            live = values > 1e-14 * values[-1]
            # A sign of our own keeps a seed's cube the same under any LAPACK.
            self.modes = (vectors * np.copysign(np.sqrt(abs(values)), vectors[0]))[:, live]

    def draw(self, rng: np.random.Generator, cells: int) -> np.ndarray:
        # Two large products: threaded BLAS is slow on a stack of small ones.
        drawn = _normal(rng, cells, self.modes.shape[1], len(self.in_space))
        amplitudes = np.tensordot(self.modes, drawn.view(float), (1, 1)).view(np.complex128)
        amplitudes *= self.in_time[:, None]
        return np.tensordot(amplitudes, self.in_space, 1).swapaxes(0, 1)


def _normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Circular Gaussian samples of power 1."""
    return rng.normal(scale=0.5**0.5, size=(*shape, 2)).view(np.complex128)[..., 0]


def _received(
    scene: Scene, gains: np.ndarray, doppler: np.ndarray, spatial: np.ndarray
) -> np.ndarray:
    ideal = steering_vector(doppler, spatial, scene.pulses, scene.channels)
    return ideal * np.tile(gains, scene.pulses)


def _jammers(scene: Scene, gains: np.ndarray) -> np.ndarray:
    """(jammers, channel) responses, at their amplitudes."""
    spatial, level = np.array([(j.spatial, j.jnr_db) for j in scene.jammers]).reshape(-1, 2).T
    return 10 ** (level[:, None] / 20) * tones(spatial, scene.channels) * gains


def _discretes(scene: Scene, gains: np.ndarray) -> np.ndarray:
    """(discretes, n) echoes, at their amplitudes."""
    angle, level = np.array([(d.azimuth_deg, d.cnr_db) for d in scene.discretes]).reshape(-1, 2).T
    frequencies = scene._ground(np.radians(angle), scene.slant_range)
    return 10 ** (level[:, None] / 20) * _received(scene, gains, *frequencies)
