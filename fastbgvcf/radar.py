"""A radar's parameters, and the conversion of cells and frequencies to physical units."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from fastbgvcf.errors import InputError

LIGHT_SPEED = 299_792_458.0


@dataclass(frozen=True, kw_only=True)
class Radar:
    """What is known of a radar. A conversion that lacks a parameter gives None.

    Attributes
    ----------
    carrier : Hz.
    prf : Pulse repetition frequency, Hz.
    sample_rate : Range samples per second.
    spacing : Distance between the elements of a uniform line, m.
    delay : Time from transmission to the first range sample, s.
    """

    carrier: float | None = None
    prf: float | None = None
    sample_rate: float | None = None
    spacing: float | None = None
    delay: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value, signed = getattr(self, field.name), field.name == "delay"
            if value is None and not signed:
                continue
            if not (
                isinstance(value, Real) and math.isfinite(value) and (signed or float(value) > 0)
            ):
                kind = "finite" if signed else "positive, finite"
                raise InputError(f"{field.name} must be a {kind} number, got {value!r}")

    def range_m(self, cell: float) -> float | None:
        """Slant range of a cell, in metres."""
        if self.sample_rate is None:
            return None
        return LIGHT_SPEED / 2 * (self.delay + cell / self.sample_rate)

    def speed_mps(self, doppler: float) -> float | None:
        """Closing speed of a Doppler frequency in cycles per pulse, up to the PRF's ambiguity."""
        if self.carrier is None or self.prf is None:
            return None
        return doppler * self.prf * LIGHT_SPEED / self.carrier / 2

    def angle_deg(self, spatial: float) -> float | None:
        """Angle from broadside of a frequency in cycles per element; None where none is real."""
        if self.carrier is None or self.spacing is None:
            return None
        sine = spatial * LIGHT_SPEED / self.carrier / self.spacing
        return math.degrees(math.asin(sine)) if abs(sine) <= 1 else None
