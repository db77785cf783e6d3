"""What a scene holds, and its geometry. Powers are per element and pulse, over a noise of 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core import checks
from fastbgvcf.errors import InputError
from fastbgvcf.radar import LIGHT_SPEED, Radar
from fastbgvcf.steering import steering_vector

_MOST_PATCHES = 2**16  # over all the range rings
_MOST_JAMMERS = 1024
_LOUDEST = 120  # dB; a double-precision covariance loses the noise under much more


def _level(name: str, value: float) -> None:
    checks.number(name, value, -300, _LOUDEST)


@dataclass(frozen=True, kw_only=True)
class Target:
    """A target in `extent` cells from `cell` on, each with power `snr_db` and a random phase."""

    cell: int
    doppler: float
    spatial: float
    snr_db: float
    extent: int = 1

    def __post_init__(self) -> None:
        checks.integer("cell", self.cell, 0)
        checks.number("doppler", self.doppler, -1e6, 1e6)
        checks.number("spatial", self.spatial, -1e6, 1e6)
        _level("snr_db", self.snr_db)
        checks.integer("extent", self.extent, 1)

    @property
    def cells(self) -> range:
        return range(self.cell, self.cell + self.extent)


@dataclass(frozen=True, kw_only=True)
class Jammer:
    """Barrage noise from one spatial frequency, independent between pulses and cells."""

    spatial: float
    jnr_db: float = 40.0

    def __post_init__(self) -> None:
        checks.number("spatial", self.spatial, -1e6, 1e6)
        _level("jnr_db", self.jnr_db)


@dataclass(frozen=True, kw_only=True)
class Discrete:
    """A fixed scatterer on the ground in one cell, at an azimuth from broadside."""

    cell: int
    azimuth_deg: float
    cnr_db: float

    def __post_init__(self) -> None:
        checks.integer("cell", self.cell, 0)
        checks.number("azimuth_deg", self.azimuth_deg, -180, 180)
        _level("cnr_db", self.cnr_db)


@dataclass(frozen=True, kw_only=True)
class Scene:
    """A uniform line array in level flight over flat ground. The defaults are the paper's.

    Every cell has the clutter geometry of `slant_range`; only the clutter's power varies.

    Attributes
    ----------
    cnr_db : Clutter power, over all the patches and range rings.
    carrier, prf, bandwidth : Hz. The bandwidth sets only the size of a range cell.
    speed, altitude : Of the platform, in m/s and m.
    slant_range : Of cell 0, in m. The paper gives none.
    spacing : Between elements, in m. None is half a wavelength.
    crab_deg : Angle from the array's axis to the velocity: 0 looks sideways and 90 forward.
    patches : Of equal power, evenly spread in azimuth over the half plane that the array faces.
    ambiguities : Farther range rings that fold into each cell, with power falling as range⁻³.
    clutter_motion : Standard deviation of each patch's Gaussian spectrum of speeds, in m/s.
    channel_errors : Standard deviation of each channel's complex gain about 1.
    texture_shape : Spiky (K-distributed) clutter: each cell's power is multiplied by a gamma
        variate of this shape and mean 1. Smaller is spikier, and None is Gaussian.
    profile_db : One value for each cell, added to `cnr_db`: edges, shadows or a trend.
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

    def __post_init__(self) -> None:
        checks.integer("cells", self.cells, 1)
        checks.integer("pulses", self.pulses, 1, checks.MAX_PULSES)
        checks.integer("channels", self.channels, 1, checks.MAX_CHANNELS)
        _level("cnr_db", self.cnr_db)
        for name in ("carrier", "prf", "bandwidth", "slant_range"):
            checks.number(name, getattr(self, name), 1e-3, 1e15)
        checks.number("speed", self.speed, 0, 1e6)
        checks.number("altitude, which is at most slant_range,", self.altitude, 0, self.slant_range)
        if self.spacing is not None:
            checks.number("spacing", self.spacing, 0, 1e6, strict=True)
        checks.number("crab_deg", self.crab_deg, -180, 180)
        checks.integer("patches", self.patches, 1, _MOST_PATCHES)
        checks.integer("ambiguities", self.ambiguities, 0, _MOST_PATCHES // self.patches - 1)
        checks.number("clutter_motion", self.clutter_motion, 0, 1e6)
        checks.number("channel_errors", self.channel_errors, 0, 1)
        if self.texture_shape is not None:
            checks.number("texture_shape", self.texture_shape, 1e-3, 1e9)
        self._freeze_lists()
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
            "discretes": [discrete.cell for discrete in self.discretes],
        }
        for name, cells in reach.items():
            if (last := max(cells, default=0)) >= self.cells:
                raise InputError(
                    f"{name} reach cell {last}, but the scene has {self.cells} cells; raise cells, "
                    f"or pass other {name}, such as {name}=()"
                )

    def _freeze_profile(self, given: ArrayLike) -> None:
        profile = checks.finite("profile_db", checks.numbers("profile_db", given, real=True))
        if profile.shape != (self.cells,):
            raise InputError(
                f"profile_db must have one value for each of {self.cells} cells, "
                f"got shape {profile.shape}"
            )
        _level("cnr_db plus the peak of profile_db", self.cnr_db + float(profile.max()))
        object.__setattr__(self, "profile_db", tuple(profile.astype(float).tolist()))

    @property
    def radar(self) -> Radar:
        """For converting cells and frequencies to physical units."""
        return Radar(
            carrier=self.carrier,
            prf=self.prf,
            sample_rate=self.bandwidth,
            spacing=self.spacing or self._wavelength / 2,
            delay=2 * self.slant_range / LIGHT_SPEED,
        )

    def prior_covariance(self) -> np.ndarray:
        """Clutter plus noise as the geometry and `cnr_db` alone predict them, n x n, for `MAP`.

        It knows nothing of motion, channel errors, texture, the profile, discretes or jammers.
        """
        size = checks.integer(
            "pulses * channels, for a covariance,", self.pulses * self.channels, 1, checks.MAX_DENSE
        )
        doppler, spatial, power = self._patches()
        vectors = steering_vector(doppler, spatial, self.pulses, self.channels)
        return (vectors.T * power) @ vectors.conj() + np.eye(size)

    @property
    def _wavelength(self) -> float:
        return LIGHT_SPEED / self.carrier

    def _doppler(self, speed: ArrayLike) -> np.ndarray:
        return 2 * np.asarray(speed) / (self._wavelength * self.prf)

    def _ground(self, azimuth: np.ndarray, distance: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Doppler and spatial frequency of the ground at azimuths (radians) and slant ranges."""
        level = np.sqrt(1 - (self.altitude / np.asarray(distance)) ** 2)
        closing = self.speed * level * np.sin(azimuth + math.radians(self.crab_deg))
        spacing = self.spacing / self._wavelength if self.spacing else 0.5
        return self._doppler(closing), spacing * level * np.sin(azimuth)

    def _patches(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Doppler, spatial frequency and power of the patches of all the range rings."""
        azimuth = np.pi * ((np.arange(self.patches) + 0.5) / self.patches - 0.5)
        rings = self.slant_range + np.arange(self.ambiguities + 1) * LIGHT_SPEED / (2 * self.prf)
        doppler, spatial = self._ground(azimuth, rings[:, None])
        share = (rings**-3).repeat(self.patches)
        return doppler.ravel(), spatial.ravel(), 10 ** (self.cnr_db / 10) * share / share.sum()

    def _coherence(self) -> np.ndarray:
        """The (pulse, pulse) correlation of a patch's amplitude."""
        lag = np.subtract.outer(np.arange(self.pulses), np.arange(self.pulses))
        return np.exp(-2 * (np.pi * self._doppler(self.clutter_motion) * lag) ** 2)
