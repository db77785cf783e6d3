"""What stands in a scene. Powers are per element and pulse, over a noise of 1."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from fastbgvcf.core import checks
from fastbgvcf.simulation.chance import between, generator

_LOUDEST = 120  # dB; a double-precision covariance loses the noise under much more


def check_level(name: str, value: float) -> None:
    checks.number(name, value, -300, _LOUDEST)


@dataclass(frozen=True, kw_only=True)
class Target:
    """A moving target.

    Parameters
    ----------
    cell : Its range in cells, at the middle of the CPI. A fraction needs a `Waveform`.
    doppler : In cycles per pulse, at the middle of the CPI.
    spatial : In cycles per element, or half the direction cosine u for an `Array`.
    snr_db : Its power in each element and pulse, after pulse compression with no taper.
    extent : It is this many scatterers, a cell apart, each of that power and a random phase.
    v : The upward direction cosine, for an `Array`.
    doppler_walk : Acceleration: how far its Doppler moves from the first pulse to the last.
    range_walk : How many cells it moves from the first pulse to the last. It needs a `Waveform`.

    Examples
    --------
    >>> fb.simulation.Target(cell=30, doppler=0.25, spatial=0, snr_db=10, extent=3).cells
    range(30, 33)
    """

    cell: float
    doppler: float
    spatial: float
    snr_db: float
    extent: int = 1
    v: float = 0.0
    doppler_walk: float = 0.0
    range_walk: float = 0.0

    def __post_init__(self) -> None:
        checks.number("cell", self.cell, 0, checks.MAX_CELLS)
        for name in ("doppler", "spatial", "doppler_walk", "range_walk"):
            checks.number(name, getattr(self, name), -1e6, 1e6)
        check_level("snr_db", self.snr_db)
        checks.integer("extent", self.extent, 1)
        checks.number("v", self.v, -1, 1)

    def __repr__(self) -> str:
        """Leaves out `v` and the walks where they are 0, as they are in most scenes."""
        shown = [f.name for f in fields(self) if f.default != 0 or getattr(self, f.name)]
        return f"Target({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    @property
    def cells(self) -> range:
        """The cells nearest to its scatterers."""
        return range(round(self.cell), round(self.cell) + self.extent)

    def column(
        self, count: int, gap: tuple[float, float] = (3, 8), spread: float = 0.008, seed: int = 0
    ) -> tuple[Target, ...]:
        """A column of vehicles that this one leads, each like the one before it.

        Parameters
        ----------
        count : How many, with this one.
        gap : The least and the most cells from one to the next. Equal whole numbers give whole
            cells, as a scene without a waveform needs.
        spread : Standard deviation of the step in `doppler` and `spatial` from one to the next.
        seed : The same seed gives the same column.

        Returns
        -------
        The targets, in the order of their ranges.

        Examples
        --------
        >>> first = fb.simulation.Target(cell=30, doppler=0.25, spatial=0, snr_db=10)
        >>> [target.cell for target in first.column(3, gap=(4, 4))]
        [30, 34.0, 38.0]
        """
        rng, rest = generator(seed), checks.integer("count", count, 1, checks.MAX_CELLS) - 1
        gaps = between(rng, "gap", gap, rest)
        checks.number("the least gap", gap[0], 0)
        steps = np.c_[gaps, rng.normal(0, checks.number("spread", spread, 0), (rest, 2))]
        rows = (steps.cumsum(axis=0) + np.array([self.cell, self.doppler, self.spatial])).tolist()
        return self, *(replace(self, cell=k, doppler=f, spatial=s) for k, f, s in rows)


@dataclass(frozen=True, kw_only=True)
class Jammer:
    """Barrage noise from one direction, independent between pulses and range samples.

    Parameters
    ----------
    spatial, v : Its direction, as for a `Target`.
    jnr_db : Its power in each element.

    Examples
    --------
    >>> scene = fb.Scene(jammers=[fb.simulation.Jammer(spatial=0.2, jnr_db=30)])
    """

    spatial: float
    jnr_db: float = 40.0
    v: float = 0.0

    def __post_init__(self) -> None:
        checks.number("spatial", self.spatial, -1e6, 1e6)
        check_level("jnr_db", self.jnr_db)
        checks.number("v", self.v, -1, 1)


@dataclass(frozen=True, kw_only=True)
class Discrete:
    """A fixed scatterer on the ground, such as a building.

    Parameters
    ----------
    cell : Its range in cells. A fraction needs a `Waveform`.
    azimuth_deg : From broadside.
    cnr_db : Its power in each element and pulse, after pulse compression with no taper.

    Examples
    --------
    >>> scene = fb.Scene(discretes=[fb.simulation.Discrete(cell=9, azimuth_deg=20, cnr_db=65)])
    """

    cell: float
    azimuth_deg: float
    cnr_db: float

    def __post_init__(self) -> None:
        checks.number("cell", self.cell, 0, checks.MAX_CELLS)
        checks.number("azimuth_deg", self.azimuth_deg, -180, 180)
        check_level("cnr_db", self.cnr_db)
