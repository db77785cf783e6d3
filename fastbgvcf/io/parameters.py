"""Radar parameters and times, from the scalars, attributes and coordinates beside a cube."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fastbgvcf.io.contents import Contents, Parameter, plain, warn
from fastbgvcf.io.cpis import Source
from fastbgvcf.io.units import (
    HERTZ,
    METRES,
    SECONDS,
    WAVELENGTHS,
    Units,
    posix_time,
    squash,
    time_unit,
)
from fastbgvcf.radar.parameters import LIGHT_SPEED, Radar

# Names without underscores, their units, and the values believed of one that has no unit.
_QUANTITIES: dict[str, tuple[str, Units, float, float]] = {
    "carrier": ("fc|carrier|(?:carrier|center|centre)freq(?:uency)?", HERTZ, 1e6, 1e12),
    "prf": ("prf|pulserepetitionfrequency", HERTZ, 50, 1e7),
    "pri": ("pri|prt|pulserepetition(?:interval|time)", SECONDS, 1e-7, 0.02),
    "sample_rate": ("fs|samplerate|sampling(?:rate|frequency)", HERTZ, 1e4, 1e12),
    "spacing": ("(?:element)?spacing", METRES, 1e-4, 100),
    "delay": ("(?:range)?delay", SECONDS, 0, 0.02),
    "time": ("time|timestamp|starttime|datetime", SECONDS, 0, 1e10),
}
_ENDINGS = "[kmg]?hz|[mun]?s|[cm]?m"
_LONGEST_COORDINATE = 2**24


class _Entry(NamedTuple):
    """One statement of a quantity. `scale` is None where it has no unit."""

    quantity: str
    value: Parameter
    scale: float | None
    origin: float = 0.0


def for_cpi(value: object, cpi: int, count: int) -> float | None:
    """A real scalar, or one CPI's entry in a list that has one for each."""
    if isinstance(value, list) and len(value) == count:
        value = value[cpi]
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        return float(value)
    return None


class Statements:
    """What a file says of its radar, sorted once by the group that each statement belongs to.

    A statement in a group that holds cubes is about those cubes alone.
    """

    def __init__(self, contents: Contents, cubes: Iterable[str], count: int) -> None:
        self._contents, self._count = contents, count
        self._cubes_in = Counter(group for name in cubes for group in _groups(name))
        self._entries: dict[str, list[_Entry]] = defaultdict(list)
        self._coordinates: dict[str, np.ndarray | None] = {}
        long = (
            name
            for name, x in contents.arrays.items()
            if x.is_real and x.is_vector and x.size == count
        )
        for name in dict.fromkeys([*contents.parameters, *long]):
            for entry in self._read(name):
                owners = [group for group in _groups(name) if group in self._cubes_in]
                self._entries[owners[-1] if owners else ""].append(entry)

    def _read(self, name: str) -> Iterator[_Entry]:
        word, contents = squash(re.split("[/:]", name)[-1]), self._contents
        for quantity, (names, units, _, _) in _QUANTITIES.items():
            match = re.fullmatch(f"(?:{names})({_ENDINGS})?", word)
            if not match or (match[1] and match[1] not in units):
                continue
            value = contents.parameters.get(name)
            value = plain(contents.arrays[name].fetch(())) if value is None else value
            unit = contents.unit(name).strip() or match[1]
            if isinstance(value, str):
                if quantity == "time" and None not in (
                    dates := [*map(posix_time, value.split("\n"))]
                ):
                    yield _Entry(quantity, dates if len(dates) > 1 else dates[0] or 0.0, 1.0)
            elif not unit:
                yield _Entry(quantity, value, None)
            elif quantity == "time" and (known := time_unit(unit)):
                yield _Entry(quantity, value, *known)
            elif quantity == "spacing" and squash(unit) in WAVELENGTHS:
                yield _Entry("wavelengths", value, 1.0)
            elif squash(unit) in units:
                yield _Entry(quantity, value, units[squash(unit)])
            else:
                warn(f"{word!r} is in the unknown unit {unit!r}, so it is not used")

    def _values(
        self, cube: str, source: Source, cpi: int, place: int
    ) -> Iterator[tuple[_Entry, float]]:
        """The statements about a CPI, outermost first, with their values in SI units."""
        for group in ("", *_groups(cube)):
            for entry in self._entries.get(group, ()):
                value = for_cpi(entry.value, cpi, self._count)
                if value is None and self._cubes_in[group] == 1:
                    value = for_cpi(entry.value, place, source.count)
                if entry.quantity == "time" and not isinstance(entry.value, list):
                    first = place == 0 if self._cubes_in[group] == 1 else cpi == 0
                    value = value if first else None  # One time is the start of the first CPI.
                if value is None:
                    continue
                if entry.scale is not None:
                    yield entry, value * entry.scale + entry.origin
                elif _QUANTITIES[entry.quantity][2] <= value <= _QUANTITIES[entry.quantity][3]:
                    yield entry, value

    def radar(
        self, cube: str, source: Source, cpi: int, place: int, carrier: object = None
    ) -> Radar:
        """Take each parameter with one value and a believable unit. A capture adds `carrier`."""
        values: dict[str, list[float]] = defaultdict(list)
        bare_spacing = False
        for entry, value in self._values(cube, source, cpi, place):
            if entry.quantity != "time" and 0 < value < math.inf:
                values[entry.quantity].append(value)
                bare_spacing |= entry.quantity == "spacing" and entry.scale is None
        if (tuned := for_cpi(carrier, 0, 1) or 0) >= _QUANTITIES["carrier"][2]:
            values["carrier"].append(tuned)
        values["prf"] += [1 / pri for pri in values.pop("pri", ())]
        known = {
            k: x[0] for k, x in values.items() if x and math.isclose(min(x), max(x), rel_tol=1e-6)
        }
        wavelength = LIGHT_SPEED / known["carrier"] if "carrier" in known else math.inf
        # A spacing with no unit is as often in wavelengths as in metres.
        if bare_spacing and (
            known.get("spacing") == 0.5 or known.get("spacing", 0) > 4 * wavelength
        ):
            del known["spacing"]
        if "wavelengths" in known and "carrier" in known:
            known.setdefault("spacing", known["wavelengths"] * wavelength)
        known = {k: x for k, x in self._from_coordinates(source).items() if not values[k]} | known
        known.pop("wavelengths", None)
        return Radar(**known)  # type: ignore[arg-type]

    def time(self, cube: str, source: Source, cpi: int, place: int) -> float | None:
        """The start of a CPI in seconds, by a coordinate, or else by the nearest statement."""
        for axis, entry in (("cpi", place), ("pulse", 0 if source.count == 1 else None)):
            times = self._coordinate(source, axis)
            if times is not None and entry is not None and np.isfinite(times[entry]):
                return float(times[entry])
        stated = [
            x for entry, x in self._values(cube, source, cpi, place) if entry.quantity == "time"
        ]
        return stated[-1] if stated else None

    def _from_coordinates(self, source: Source) -> dict[str, float]:
        """What evenly spaced coordinates of range and of the pulses' times imply."""
        found = {}
        for axis, rate in (("range", "sample_rate"), ("pulse", "prf")):
            times = self._coordinate(source, axis)
            if times is not None and len(times) > 1 and np.isfinite(times).all():
                step = (times[-1] - times[0]) / (len(times) - 1)
                if step > 0 and np.allclose(np.diff(times), step, rtol=0.02, atol=0):
                    found[rate] = float(1 / step)
                    found |= {"delay": float(times[0])} if axis == "range" else {}
        return found

    def _coordinate(self, source: Source, axis: str) -> np.ndarray | None:
        """An axis's coordinates in seconds, if they have a unit. A range is its round trip."""
        scales = source.parts[0].scales
        name = scales[source.axes.index(axis)] if scales and axis in source.axes else ""
        stored = self._contents.arrays.get(name)
        if not (
            stored and stored.is_real and stored.size == source.length(axis) <= _LONGEST_COORDINATE
        ):
            return None
        if name not in self._coordinates:
            unit = self._contents.unit(name)
            known = time_unit(unit)
            if axis == "range" and squash(unit) in METRES:
                known = 2 * METRES[squash(unit)] / LIGHT_SPEED, 0.0
            self._coordinates[name] = None
            if known is not None:
                values = stored.fetch(()).ravel().astype(float)
                self._coordinates[name] = values * known[0] + known[1]
        return self._coordinates[name]


def _groups(name: str) -> list[str]:
    """A name, and the groups that it is in, outermost first."""
    steps = name.partition("+")[0].split("/")
    return ["/".join(steps[: depth + 1]) for depth in range(len(steps))]
