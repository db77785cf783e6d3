"""The ground as point scatterers: where they lie, how strong they are and what they return."""

import math

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.simulation.chance import normal
from fastbgvcf.simulation.scene import Arrivals, Scene

# Each patch is a scatterer at each of these ranges within its cell. Two sample the whole band of
# the echoes' power, so that the sum has the statistics of continuous ground.
OFFSETS = np.array([-0.25, 0.25])
_GRAIN_CELLS, _GRAIN_DEG = 6, 6  # standard deviations of the blur that shapes the terrain


class Ground:
    """A row of patches for every cell whose echoes are recorded, in the cube or beyond its ends.

    Attributes
    ----------
    cells : (rows,): each row's cell.
    power : (rows, patches): of each of a patch's scatterers, with all the range rings in a row.
    texture : (range,): the power of each of the cube's cells, relative to `cnr_db`.
    """

    def __init__(self, scene: Scene, texture: np.ndarray, rng: np.random.Generator) -> None:
        self.scene, margin, middles = scene, scene._receiver.margin, scene._azimuths()
        self.cells = np.arange(-margin, scene.cells + margin)
        shape = len(self.cells), scene.ambiguities + 1, len(middles)
        checks.fits("the ground", 4 * 8 * math.prod(shape), "use fewer cells or patches")
        self._azimuth = middles + np.pi / scene.patches * rng.uniform(-0.5, 0.5, shape)
        self._rings = scene._rings(self.cells)[..., None]

        fading = np.maximum(self._rings, max(scene.altitude, 1e-9)) ** -3.0
        share = fading / fading.sum(axis=1, keepdims=True) * (self._rings > scene.altitude)
        pattern = scene._pattern(self._azimuth)
        power = share * pattern / pattern.sum(axis=2, keepdims=True)
        inside = slice(margin, margin + scene.cells)
        if scene.terrain_db and power[inside].any():
            rough = power * _reflectivity(scene, rng, shape)
            power = rough * (power[inside].sum() / rough[inside].sum())
        power = power.reshape(len(power), -1) * np.pad(texture, margin, "edge")[:, None]
        self.texture = power[inside].sum(axis=1)
        self.power = power * (10 ** (scene.cnr_db / 10) / scene._receiver.spread(OFFSETS))
        self._modes = scene._modes()

    def arrivals(self, rows: slice) -> Arrivals:
        """Each part is (rows, patches)."""
        parts = self.scene._ground(self._azimuth[rows], self._rings[rows])
        return Arrivals(*(part.reshape(len(part), -1) for part in parts))

    def positions(self, rows: slice) -> np.ndarray:
        """(rows * offsets,): the ranges of the scatterers, in cells."""
        return np.add.outer(self.cells[rows], OFFSETS).ravel()

    def draw(self, rng: np.random.Generator, rows: slice) -> np.ndarray:
        """(rows * offsets, n): the sum of the scatterers at each of `positions`."""
        scene, arrivals, power = self.scene, self.arrivals(rows), self.power[rows]
        drawn = normal(rng, len(power), len(OFFSETS), self._modes.shape[1], power.shape[1])
        amplitudes = (self._modes @ drawn.view(float)).view(np.complex128)
        amplitudes *= _tones(arrivals.doppler, scene.pulses, np.sqrt(power))[:, None]
        if scene.array is None:
            in_space = _tones(arrivals.spatial, scene.channels, 1.0).swapaxes(1, 2)
        else:
            in_space = scene._in_space(arrivals)
        summed = amplitudes.reshape(len(power), -1, power.shape[1]) @ in_space
        return summed.reshape(-1, scene.pulses * scene.channels)


def _reflectivity(scene: Scene, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """A smooth log-normal field over (row, ring, azimuth)."""
    import scipy.ndimage

    grain = _GRAIN_CELLS, 0, _GRAIN_DEG / 180 * scene.patches
    field = scipy.ndimage.gaussian_filter(rng.standard_normal(shape), grain, mode="wrap")
    return 10 ** (scene.terrain_db / 10 * (field - field.mean()) / (field.std() or 1))


def _tones(frequency: np.ndarray, length: int, start: np.ndarray | float) -> np.ndarray:
    """(rows, length, patches) tones, by repeated products, which cost far less than `exp`."""
    step = np.exp(2j * np.pi * frequency)
    tones = np.empty((len(step), length, step.shape[1]), np.complex128)
    tones[:, 0] = start
    for k in range(1, length):
        np.multiply(tones[:, k - 1], step, out=tones[:, k])
    return tones
