"""A radar's parameters, and the conversion of cells and frequencies to physical units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError

LIGHT_SPEED = 299_792_458.0


@dataclass(frozen=True, kw_only=True)
class Radar:
    """What is known of a radar. A conversion that lacks a parameter gives None.

    Parameters
    ----------
    carrier : Hz. For FMCW, the frequency at the middle of the sampled sweep.
    prf : Pulses or chirps per second, in each channel.
    sample_rate : Range samples per second. For FMCW, beat samples per second.
    spacing : Distance between the elements of a uniform line, m.
    delay : The round trip to range cell 0, s.
    slope : Of an FMCW sweep, Hz/s; negative for a down-sweep. None for a pulsed radar.
    samples : Beat samples in one FMCW chirp, before `range_fft`.

    Examples
    --------
    >>> round(fb.Radar(sample_rate=1e6).range_m(10))
    1499
    >>> fmcw = fb.Radar(carrier=77e9, prf=1e4, sample_rate=5e6, slope=30e12, samples=256)
    >>> round(fmcw.range_m(100), 2), round(fmcw.speed_mps(0.25), 2)
    (9.76, -4.87)
    """

    carrier: float | None = None
    prf: float | None = None
    sample_rate: float | None = None
    spacing: float | None = None
    delay: float = 0.0
    slope: float | None = None
    samples: int | None = None

    def __post_init__(self) -> None:
        for name in ("carrier", "prf", "sample_rate", "spacing"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise InputError(f"{name} must be a positive, finite number, got {value!r}")
        checks.number("delay", self.delay)
        if self.slope is not None and not checks.number("slope", self.slope):
            raise InputError("slope must be a nonzero number of Hz/s, or None for a pulsed radar")
        if self.samples is not None:
            checks.integer("samples", self.samples, 2)
            if self.slope is None:
                raise InputError("samples counts an FMCW chirp's beat samples, so it needs slope")
        elif self.slope is not None and self.sample_rate is not None:
            raise InputError("an FMCW radar's ranges need samples, the beat samples in one chirp")

    def range_m(self, cell: float) -> float | None:
        """The slant range of a cell.

        Parameters
        ----------
        cell : Counting from 0; it may be fractional.

        Returns
        -------
        Metres, or None without `sample_rate`.

        Examples
        --------
        >>> round(fb.Radar(sample_rate=5e6, delay=1e-4).range_m(2))
        15050
        """
        if self.sample_rate is None:
            return None
        if self.slope is None or self.samples is None:
            return LIGHT_SPEED / 2 * (self.delay + cell / self.sample_rate)
        beat = cell * self.sample_rate / self.samples
        return LIGHT_SPEED / 2 * (self.delay + beat / abs(self.slope))

    def speed_mps(self, doppler: float) -> float | None:
        """The closing speed of a Doppler frequency, up to the PRF's ambiguity.

        Parameters
        ----------
        doppler : Cycles per pulse. A closing target's is positive in pulsed samples, and negative
            in FMCW beat samples.

        Returns
        -------
        Metres per second, or None without `carrier` and `prf`.

        Examples
        --------
        >>> round(fb.Radar(carrier=1e10, prf=2000).speed_mps(0.25), 1)
        7.5
        """
        if self.carrier is None or self.prf is None:
            return None
        closing = doppler if self.slope is None else -doppler
        return closing * self.prf * LIGHT_SPEED / self.carrier / 2

    def angle_deg(self, spatial: float) -> float | None:
        """The angle from broadside of a spatial frequency.

        Parameters
        ----------
        spatial : Cycles per element.

        Returns
        -------
        Degrees, or None without `carrier` and `spacing`, or where no real angle has that frequency.

        Examples
        --------
        >>> round(fb.Radar(carrier=1e10, spacing=0.015).angle_deg(0.25))
        30
        """
        if self.carrier is None or self.spacing is None:
            return None
        sine = spatial * LIGHT_SPEED / self.carrier / self.spacing
        return math.degrees(math.asin(sine)) if abs(sine) <= 1 else None
