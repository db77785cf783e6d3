"""A radar, its flight and what it sees."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.kernels.machine.lazy import cached_property
from fastbgvcf.radar.array import Array, check_array
from fastbgvcf.radar.parameters import LIGHT_SPEED, Radar
from fastbgvcf.radar.steering import tones, wrapped
from fastbgvcf.simulation.chance import between, generator
from fastbgvcf.simulation.flaws import Flaws
from fastbgvcf.simulation.sources import Discrete, Jammer, Target, check_level
from fastbgvcf.simulation.waveform import BeatReceiver, PulsedReceiver, Receiver, Waveform

_MOST_PATCHES = 2**16  # over all the range rings
_MOST_JAMMERS = 1024


class Arrivals(NamedTuple):
    """Plane waves: their frequencies, and their direction cosines upward and toward broadside."""

    doppler: np.ndarray
    spatial: np.ndarray
    v: np.ndarray
    w: np.ndarray

    @classmethod
    def from_ahead(cls, doppler: ArrayLike, spatial: ArrayLike, v: ArrayLike) -> Arrivals:
        doppler, spatial, v = np.broadcast_arrays(doppler, spatial, v)
        return cls(doppler, spatial, v, np.sqrt(np.maximum(1 - 4 * spatial**2 - v**2, 0)))


@dataclass(frozen=True, kw_only=True)
class Scene:
    """A radar in level flight, or at rest, over flat ground. The defaults are the paper's.

    With no `waveform`, range cells are drawn directly: they are independent, and all have the
    geometry of `slant_range`. With one, raw echoes are summed from point scatterers, so that there
    are range sidelobes and each cell has the geometry of its own range.

    Parameters
    ----------
    cells, pulses, channels : The shape of the cube.
    targets, jammers, discretes : Lists of `Target`, `Jammer` and `Discrete`.
    cnr_db : Mean clutter power in each element and pulse, over a noise of 1.
    carrier, prf, bandwidth : In Hz.
    speed, altitude : Of the platform, in m/s and m.
    slant_range : Of cell 0, in m. The paper gives none. For an FMCW radar it must be 0.
    spacing : Between elements, in m. None is half a wavelength.
    crab_deg : Angle from the array's axis to the velocity: 0 looks sideways and 90 forward.
    patches : Of clutter in each cell, evenly spread over the half plane that the array faces.
    ambiguities : Farther range rings that fold into each cell, with power falling as range⁻³.
    clutter_motion : Standard deviation of each patch's Gaussian spectrum of speeds, in m/s.
    channel_errors : Standard deviation of each channel's complex gain about 1.
    texture_shape : Spiky (K-distributed) clutter: each cell's power is multiplied by a gamma
        variate of this shape and mean 1. Smaller is spikier, and None is Gaussian.
    profile_db : One value for each cell, added to `cnr_db`: a coast, shadows or a trend.
    backlobe_db : Gives the elements a pattern: clutter power falls as cos² of the azimuth, and the
        half plane behind is seen too, at this level, such as -40. None lights the front evenly.
    beam_elements, beam_deg : The transmit beam is that of so many elements, half a wavelength
        apart, pointed at this azimuth. It shapes the clutter; all powers stay those received.
    terrain_db : Standard deviation of the ground's reflectivity, which varies smoothly over some
        tens of cells and degrees. It needs a `waveform`.
    array : Any other array than a uniform line. It must have `channels` positions.
    waveform : What is transmitted and how it is sampled.
    flaws : Faults of the hardware.

    Examples
    --------
    >>> scene = fb.Scene(crab_deg=10, clutter_motion=0.5, targets=())
    >>> round(scene.radar.speed_mps(0.25))
    75
    """

    cells: int = 72
    pulses: int = 12
    channels: int = 10
    cnr_db: float = 50.0
    targets: Sequence[Target] = (
        Target(cell=30, doppler=0.25, spatial=0.0, snr_db=10.0, extent=3),
        Target(cell=39, doppler=-0.1, spatial=0.0, snr_db=10.0, extent=3),
    )
    jammers: Sequence[Jammer] = ()
    discretes: Sequence[Discrete] = ()
    carrier: float = 1.5e9
    prf: float = 3000.0
    bandwidth: float = 10e6
    speed: float = 150.0
    altitude: float = 10e3
    slant_range: float = 40e3
    spacing: float | None = None
    crab_deg: float = 0.0
    patches: int = 201
    ambiguities: int = 0
    clutter_motion: float = 0.0
    channel_errors: float = 0.0
    texture_shape: float | None = None
    profile_db: Sequence[float] | None = None
    backlobe_db: float | None = None
    beam_elements: int = 1
    beam_deg: float = 0.0
    terrain_db: float = 0.0
    array: Array | None = None
    waveform: Waveform | None = None
    flaws: Flaws = field(default_factory=Flaws)

    def __post_init__(self) -> None:
        checks.integer("cells", self.cells, 1)
        checks.integer("pulses", self.pulses, 1, checks.MAX_PULSES)
        checks.integer("channels", self.channels, 1, checks.MAX_CHANNELS)
        check_level("cnr_db", self.cnr_db)
        for name in ("carrier", "prf", "bandwidth"):
            checks.number(name, getattr(self, name), 1e-3, 1e15)
        checks.number("speed", self.speed, 0, 1e6)
        if self.spacing is not None:
            checks.number("spacing", self.spacing, 0, 1e6, strict=True)
        checks.number("crab_deg", self.crab_deg, -180, 180)
        checks.integer("patches", self.patches, 1, _MOST_PATCHES)
        checks.integer("ambiguities", self.ambiguities, 0, _MOST_PATCHES // self.patches - 1)
        checks.number("clutter_motion", self.clutter_motion, 0, 1e6)
        checks.number("channel_errors", self.channel_errors, 0, 1)
        if self.texture_shape is not None:
            checks.number("texture_shape", self.texture_shape, 1e-3, 1e9)
        if self.backlobe_db is not None:
            checks.number("backlobe_db", self.backlobe_db, -300, 0)
        checks.integer("beam_elements", self.beam_elements, 1, checks.MAX_CHANNELS)
        checks.number("beam_deg", self.beam_deg, -90, 90)
        checks.number("terrain_db", self.terrain_db, 0, 40)
        self._freeze_lists()
        self._check_hardware()
        if self.waveform is None:
            self._check_without_waveform()
        else:
            self._check_waveform(self.waveform)
        if self.profile_db is not None:
            self._freeze_profile(self.profile_db)

    def _freeze_lists(self) -> None:
        for name, kind in (("targets", Target), ("jammers", Jammer), ("discretes", Discrete)):
            items = getattr(self, name)
            if not (isinstance(items, Sequence) and all(isinstance(x, kind) for x in items)):
                raise InputError(f"{name} must be a list of {kind.__name__}, got {items!r:.80}")
            object.__setattr__(self, name, tuple(items))
        checks.integer("the number of jammers", len(self.jammers), 0, _MOST_JAMMERS)
        reach = {
            "targets": [target.cells[-1] for target in self.targets],
            "discretes": [round(discrete.cell) for discrete in self.discretes],
        }
        for name, cells in reach.items():
            if (last := max(cells, default=0)) >= self.cells:
                raise InputError(
                    f"{name} reach cell {last}, but the scene has {self.cells} cells; raise cells, "
                    f"or pass other {name}, such as {name}=()"
                )

    def _check_hardware(self) -> None:
        check_array(self.array, self.channels)
        if self.array is not None and self.spacing is not None:
            raise InputError("spacing is for a uniform line; give it or array, not both")
        if self.array is None and any([x.v for x in self.targets] + [x.v for x in self.jammers]):
            raise InputError("v needs an array: a uniform line does not tell up from down")
        if not isinstance(self.flaws, Flaws):
            raise InputError(f"flaws must be a Flaws, got {self.flaws!r:.80}")
        for name, count in (("lost_pulses", self.pulses), ("dead_channels", self.channels)):
            for index in getattr(self.flaws, name):
                checks.integer(f"each of {name}", index, 0, count - 1)

    def _check_without_waveform(self) -> None:
        checks.number("slant_range", self.slant_range, 1e-3, 1e15)
        checks.number("altitude, which is at most slant_range,", self.altitude, 0, self.slant_range)
        cells = [x.cell for x in self.targets] + [x.cell for x in self.discretes]
        wanted = {
            "terrain_db": self.terrain_db,
            "ripple": self.flaws.ripple,
            "range_walk": any(target.range_walk for target in self.targets),
            "a cell that is not a whole number": any(cell % 1 for cell in cells),
        }
        for name, used in wanted.items():
            if used:
                raise InputError(f"{name} needs raw echoes; give the scene a waveform")

    def _check_waveform(self, waveform: Waveform) -> None:
        if not isinstance(waveform, Waveform):
            raise InputError(f"waveform must be a Waveform or None, got {waveform!r:.80}")
        checks.number("slant_range", self.slant_range, 0, 1e15)
        if waveform.fmcw and self.slant_range:
            raise InputError("an FMCW radar's cell 0 is at the radar; pass slant_range=0")
        checks.number(
            "the waveform's duration, at most 1 / prf,", waveform.duration, 0, 1 / self.prf
        )
        farthest = float(self._slant(self.cells))
        checks.number("altitude, which is under the last cell's range,", self.altitude, 0, farthest)

    def _freeze_profile(self, given: ArrayLike) -> None:
        profile = checks.finite("profile_db", checks.numbers("profile_db", given, real=True))
        if profile.shape != (self.cells,):
            raise InputError(
                f"profile_db must have one value for each of {self.cells} cells, "
                f"got shape {profile.shape}"
            )
        check_level("cnr_db plus the peak of profile_db", self.cnr_db + float(profile.max()))
        object.__setattr__(self, "profile_db", tuple(profile.astype(float).tolist()))

    @property
    def radar(self) -> Radar:
        """The `Radar` that converts the cube's cells and frequencies to physical units."""
        return replace(
            self._receiver.radar if self.waveform else Radar(sample_rate=self.bandwidth),
            carrier=self.carrier,
            prf=self.prf,
            spacing=self.spacing or self._wavelength / 2,
            delay=2 * self.slant_range / LIGHT_SPEED,
        )

    def ground(self, cell: float, azimuth_deg: float) -> tuple[float, float, float]:
        """Where a fixed point on the ground appears: a point of the clutter ridge.

        Parameters
        ----------
        cell : Its range in cells.
        azimuth_deg : From broadside.

        Returns
        -------
        Its `doppler`, `spatial` and `v`, as a `Target` takes them. They are not wrapped.

        Examples
        --------
        >>> np.round(fb.Scene().ground(cell=0, azimuth_deg=30), 2).tolist()
        [0.24, 0.24, 0.0]
        """
        azimuth = np.radians(checks.number("azimuth_deg", azimuth_deg))
        doppler, spatial, v, _ = self._ground(azimuth, self._slant(checks.number("cell", cell)))
        return float(doppler), float(spatial), float(v) if self.array else 0.0

    def sparse_ground(
        self, count: int, cnr_db: tuple[float, float], seed: int = 0
    ) -> tuple[Discrete, ...]:
        """Ground that is a few bright points, such as posts and parked cars, for `discretes`.

        Parameters
        ----------
        count : How many. They lie at random ranges on the ground, within 60° of broadside.
        cnr_db : The least and the most power of one at the peak of the transmit beam.
        seed : The same seed gives the same points.

        Returns
        -------
        The points. Without a waveform they lie in whole cells.

        Examples
        --------
        >>> points = fb.Scene().sparse_ground(20, cnr_db=(25, 60))
        >>> scene = fb.Scene(cnr_db=-20, discretes=points)
        """
        rng, count = generator(seed), checks.integer("count", count, 0, checks.MAX_CELLS)
        short = np.count_nonzero(self._slant(np.arange(self.cells)) < self.altitude)
        cells = rng.uniform(min(int(short), self.cells - 1), self.cells - 1, count)
        azimuth = rng.uniform(-60, 60, count)
        gain_db = 10 * np.log10(self._beam(np.radians(azimuth)).clip(1e-10))
        level = between(rng, "cnr_db", cnr_db, count) + gain_db
        rows = np.c_[cells if self.waveform else cells.round(), azimuth, level].tolist()
        return tuple(Discrete(cell=k, azimuth_deg=angle, cnr_db=db) for k, angle, db in rows)

    def prior_covariance(self) -> np.ndarray:
        """Clutter plus noise as the geometry and `cnr_db` alone predict them, for `methods.MAP`.

        It knows nothing of motion, flaws, texture, terrain, the profile, discretes or jammers. With
        a waveform it has the geometry of the middle cell.

        Returns
        -------
        complex128 (n, n), where n is pulses * channels.

        Examples
        --------
        >>> fb.Scene().prior_covariance().shape
        (120, 120)
        """
        size = self._dense_size()
        arrivals, power = self._patches()
        vectors = self._snapshots(arrivals)
        return (vectors.T * power) @ vectors.conj() + np.eye(size)

    def _dense_size(self) -> int:
        size = self.pulses * self.channels
        return checks.integer("pulses * channels, for a covariance,", size, 1, checks.MAX_DENSE)

    @cached_property
    def _receiver(self) -> Receiver:
        assert self.waveform is not None
        kind = BeatReceiver if self.waveform.fmcw else PulsedReceiver
        return kind(self.waveform, self.bandwidth, self.cells)

    @property
    def _wavelength(self) -> float:
        return LIGHT_SPEED / self.carrier

    def _doppler(self, closing: ArrayLike) -> np.ndarray:
        """An FMCW mixer conjugates the echo, so that one which closes has a negative Doppler."""
        sign = -1 if self.waveform and self.waveform.fmcw else 1
        return sign * 2 * np.asarray(closing) / (self._wavelength * self.prf)

    def _slant(self, cell: ArrayLike) -> np.ndarray:
        """The slant range whose geometry a cell has."""
        step = LIGHT_SPEED / 2 / self._receiver.cell_rate if self.waveform else 0.0
        return self.slant_range + step * np.asarray(cell)

    def _ground(self, azimuth: np.ndarray, distance: ArrayLike) -> Arrivals:
        """The ground at azimuths (radians) and slant ranges, or the nadir where it is farther."""
        down = self.altitude / np.maximum(distance, max(self.altitude, 1e-9))
        level = np.sqrt(1 - down**2)
        closing = self.speed * level * np.sin(azimuth + math.radians(self.crab_deg))
        spacing = self.spacing / self._wavelength if self.spacing else 0.5
        spatial, ahead = spacing * level * np.sin(azimuth), level * np.cos(azimuth)
        return Arrivals(*np.broadcast_arrays(self._doppler(closing), spatial, -down, ahead))

    def _azimuths(self) -> np.ndarray:
        """Of the middles of the patches in one range ring, in radians."""
        count = self.patches if self.backlobe_db is None else 2 * self.patches
        return np.pi * ((np.arange(count) + 0.5) / self.patches - 0.5)

    def _pattern(self, azimuth: np.ndarray) -> np.ndarray:
        """The relative power of clutter from each azimuth."""
        if self.backlobe_db is None:
            return self._beam(azimuth)
        ahead = np.cos(azimuth)
        return (
            ahead**2 * np.where(ahead < 0, 10 ** (self.backlobe_db / 10), 1) * self._beam(azimuth)
        )

    def _beam(self, azimuth: np.ndarray) -> np.ndarray:
        """The transmitter's power gain, which is 1 where it points."""
        cycles = wrapped((np.sin(azimuth) - math.sin(math.radians(self.beam_deg))) / 2)
        return (np.sinc(self.beam_elements * cycles) / np.sinc(cycles)) ** 2

    def _rings(self, cell: ArrayLike) -> np.ndarray:
        """(..., rings): the slant ranges that fold into cells."""
        folds = np.arange(self.ambiguities + 1) * LIGHT_SPEED / (2 * self.prf)
        return self._slant(cell)[..., None] + folds

    def _patches(self) -> tuple[Arrivals, np.ndarray]:
        """The patches of all the middle cell's range rings, and their powers."""
        azimuth, rings = self._azimuths(), self._rings(self.cells / 2)
        arrivals = Arrivals(*(part.ravel() for part in self._ground(azimuth, rings[:, None])))
        share = np.outer(rings**-3, self._pattern(azimuth)).ravel()
        return arrivals, 10 ** (self.cnr_db / 10) * share / share.sum()

    def _in_space(self, arrivals: Arrivals) -> np.ndarray:
        """(..., channel): one pulse of each wave, with no channel errors."""
        if self.array is None:
            return tones(arrivals.spatial, self.channels)
        places = self.array.positions
        cosines = np.stack([2 * arrivals.spatial, arrivals.v, arrivals.w], axis=-1)
        cycles = cosines[..., : places.shape[1]] @ places.T
        cycles += arrivals.doppler[..., None] * self.array.delays
        return self.array.gains * np.exp(2j * np.pi * cycles)

    def _snapshots(self, arrivals: Arrivals) -> np.ndarray:
        """(waves, n): all the pulses of each wave."""
        in_time, in_space = tones(arrivals.doppler, self.pulses), self._in_space(arrivals)
        return (in_time[:, :, None] * in_space[:, None]).reshape(-1, self.pulses * self.channels)

    def _coherence(self) -> np.ndarray:
        """The (pulse, pulse) correlation of a patch's amplitude."""
        lag = np.subtract.outer(np.arange(self.pulses), np.arange(self.pulses))
        return np.exp(-2 * (np.pi * self._doppler(self.clutter_motion) * lag) ** 2)

    def _modes(self) -> np.ndarray:
        """(pulse, modes): the ways in which a patch's amplitude varies. A still one has one."""
        if not self.clutter_motion:
            return np.ones((self.pulses, 1))
        values, vectors = np.linalg.eigh(self._coherence())
        live = values > 1e-14 * values[-1]
        # A sign of our own keeps a seed's cube the same under any LAPACK.
        return (vectors * np.copysign(np.sqrt(abs(values)), vectors[0]))[:, live]

    def _target_snapshots(self) -> np.ndarray:
        """(targets, n), of unit power and with their acceleration."""
        rows = [(t.doppler, t.spatial, t.v, t.doppler_walk) for t in self.targets]
        doppler, spatial, v, walk = np.reshape(rows, (-1, 4)).T
        bend = np.exp(1j * np.pi * (self.pulses - 1) * np.outer(walk, self._progress() ** 2))
        steady = self._snapshots(Arrivals.from_ahead(doppler, spatial, v))
        return steady * bend.repeat(self.channels, axis=1)

    def _progress(self) -> np.ndarray:
        """The time of each pulse from the middle of the CPI, from -0.5 to 0.5."""
        return (np.arange(self.pulses) - (self.pulses - 1) / 2) / max(self.pulses - 1, 1)

    def _discrete_snapshots(self) -> tuple[np.ndarray, np.ndarray]:
        """Their (discretes, 1) amplitudes, and (discretes, n) snapshots of unit power."""
        rows = [(d.cell, d.azimuth_deg, d.cnr_db) for d in self.discretes]
        cell, angle, level = np.reshape(rows, (-1, 3)).T
        arrivals = self._ground(np.radians(angle), self._slant(cell))
        return 10 ** (level[:, None] / 20), self._snapshots(arrivals)

    def _jamming(self) -> np.ndarray:
        """(jammers, channel) responses, at their amplitudes."""
        spatial, v, level = np.reshape(
            [(j.spatial, j.v, j.jnr_db) for j in self.jammers], (-1, 3)
        ).T
        return 10 ** (level[:, None] / 20) * self._in_space(Arrivals.from_ahead(0.0, spatial, v))
