"""Drawing one CPI of a scene, and the truth about what was drawn."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.kernels.machine.lazy import cached_property
from fastbgvcf.simulation import flaws
from fastbgvcf.simulation.chance import normal, streams_of
from fastbgvcf.simulation.echoes import RawEchoes
from fastbgvcf.simulation.ground import Ground
from fastbgvcf.simulation.independent import IndependentCells
from fastbgvcf.simulation.scene import Arrivals, Scene

_PAPER = Scene()


@dataclass(frozen=True, eq=False)
class Simulation:
    """One draw of a scene, as `simulate` returns it.

    Attributes
    ----------
    scene : What was drawn. Its `targets` are the truth that `metrics.score` holds hits to.
    cube : complex128 (range, pulse, channel), after pulse compression or the range FFT.
    steering : (targets, n): each target's true steering vector, with `gains` and `pulse_gains`.
    gains : (channel,): the complex error that every echo and jammer meets. Noise does not.
    texture : (range,): each cell's clutter power relative to `cnr_db`, with profile and terrain.
    raw : (sample, pulse, channel), as the receiver records it. With no waveform it is `cube`.
    replica : The transmitted pulse, for `compress`. None unless the waveform is pulsed.
    pulse_gains : (pulse,): the transmitter's complex gain in each pulse.
    lost : Boolean, in the shape of `raw`: the samples that were replaced by zeros.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> drawn.cube.shape, drawn.steering.shape, drawn.covariance.shape
    ((72, 12, 10), (2, 120), (120, 120))
    """

    scene: Scene
    cube: np.ndarray = field(repr=False)
    steering: np.ndarray = field(repr=False)
    gains: np.ndarray = field(repr=False)
    texture: np.ndarray = field(repr=False)
    raw: np.ndarray = field(repr=False, default_factory=lambda: np.empty((0, 0, 0)))
    replica: np.ndarray | None = field(repr=False, default=None)
    pulse_gains: np.ndarray = field(repr=False, default_factory=lambda: np.ones(1))
    lost: np.ndarray = field(repr=False, default_factory=lambda: np.empty((0, 0, 0), np.bool_))
    _echoes: RawEchoes | None = field(repr=False, default=None)

    @cached_property
    def covariance(self) -> np.ndarray:
        """The mean of `covariance_at` over the cells, n x n.

        It is that of every cell unless the scene has a waveform, a texture, a profile or discretes.
        """
        return self._model.covariance(range(self.scene.cells))

    def covariance_at(self, cell: int) -> np.ndarray:
        """The true covariance of one cell's clutter, discretes, jamming and noise.

        It leaves out the targets and the impulses, and is as if no sample had been lost.

        Parameters
        ----------
        cell : The number of a cell of `cube`.

        Returns
        -------
        complex128 (n, n), where n is pulses * channels.

        Examples
        --------
        >>> round(fb.simulate().covariance_at(5)[0, 0].real)
        100001
        """
        cell = checks.integer("cell", cell, 0, self.scene.cells - 1)
        return self._model.covariance(range(cell, cell + 1))

    @cached_property
    def _model(self) -> RawEchoes | IndependentCells:
        return self._echoes or IndependentCells(
            self.scene, self.gains, self.pulse_gains, self.texture
        )


def simulate(scene: Scene = _PAPER, seed: int = 0) -> Simulation:
    """Draw one CPI of a scene, with noise of power 1.

    Each ingredient has its own random stream, so for one seed, scenes that differ only in their
    targets, discretes, jammers or flaws share their clutter and noise.

    Parameters
    ----------
    scene : The radar and what it sees. The default is the paper's.
    seed : The same seed gives the same samples.

    Returns
    -------
    A `Simulation`: the samples and the truth.

    Examples
    --------
    >>> fb.simulate(fb.Scene(pulses=16, channels=4), seed=1).cube.shape
    (72, 16, 4)
    """
    if not isinstance(scene, Scene):
        raise InputError(f"scene must be a Scene, got {scene!r:.80}; a seed comes second")
    streams, size = streams_of(seed), 16 * scene.cells * scene.pulses * scene.channels
    checks.fits("the cube", size, "simulate fewer cells at a time")

    gains = 1 + scene.channel_errors * normal(streams.gains, scene.channels)
    pulse_gains = flaws.draw_pulse_gains(scene.flaws, streams.jitter, scene.pulses)
    texture = 10 ** (np.array(scene.profile_db or np.zeros(scene.cells)) / 10)
    if scene.texture_shape:
        texture *= streams.texture.gamma(scene.texture_shape, 1 / scene.texture_shape, scene.cells)

    if scene.waveform is None:
        echoes, raw = None, IndependentCells(scene, gains, pulse_gains, texture).draw(streams)
    else:
        ground = Ground(scene, texture, streams.terrain)
        taps = flaws.draw_taps(scene.flaws, streams.ripple, gains)
        echoes, texture = RawEchoes(ground, taps, pulse_gains), ground.texture
        raw = echoes.draw(streams)
    intruder = Arrivals.from_ahead(0.0, streams.impulses.uniform(-0.5, 0.5), 0.0)
    flaws.add_impulses(scene.flaws, streams.impulses, raw, scene._in_space(intruder) * gains)
    if echoes and echoes.real:  # doubled, as the range FFT keeps half of a real tone
        raw = 2 * raw.real + streams.noise.standard_normal(raw.shape)
    elif echoes:
        raw += normal(streams.noise, *raw.shape)
    lost = flaws.draw_losses(scene.flaws, streams.packets, raw.shape)
    raw[lost] = 0

    cube, replica = (
        (scene._receiver.to_cells(raw), scene._receiver.replica) if echoes else (raw, None)
    )
    steering = scene._target_snapshots() * np.kron(pulse_gains, gains)
    return Simulation(
        scene, cube, steering, gains, texture, raw, replica, pulse_gains, lost, echoes
    )
