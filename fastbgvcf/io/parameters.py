"""Radar parameters from the scalars beside a cube."""

import math
import re
from typing import Any

from fastbgvcf.radar import LIGHT_SPEED, Radar

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}

# Names without underscores, unit suffixes, and the values believed of a name that has no unit.
_QUANTITIES = {
    "carrier": ("fc|carrier|(?:carrier|center|centre)freq(?:uency)?", _HERTZ, 1e6, 1e12),
    "prf": ("prf", _HERTZ, 50, 1e7),
    "pri": ("pri", _SECONDS, 1e-7, 0.02),
    "sample_rate": ("fs|samplerate|sampling(?:rate|frequency)", _HERTZ, 1e4, 1e12),
    "spacing": ("(?:element)?spacing", _METRES, 1e-4, 100),
    "delay": ("(?:range)?delay", _SECONDS, 0, 0.02),
}


def for_cpi(value: Any, cpi: int, count: int) -> float | None:
    """A real scalar, or one CPI's entry in a list that has one for each."""
    if isinstance(value, list) and len(value) == count:
        value = value[cpi]
    return float(value) if type(value) in (int, float) and math.isfinite(value) else None


def stated_radar(parameters: dict[str, Any], cpi: int, count: int) -> Radar:
    """Take each parameter that has a known name, one value and a believable unit."""
    values: dict[str, list[float]] = {quantity: [] for quantity in _QUANTITIES}
    bare_spacing = False
    for name, stored in parameters.items():
        if (value := for_cpi(stored, cpi, count)) is None or value <= 0:
            continue
        word = re.sub(r"[-_ ]", "", re.split("[/:]", name)[-1].lower())
        for quantity, (names, units, low, high) in _QUANTITIES.items():
            match = re.fullmatch(f"(?:{names})({'|'.join(units)})?", word)
            if match and (match[1] or low <= value <= high):
                values[quantity].append(value * units.get(match[1], 1))
                bare_spacing |= quantity == "spacing" and not match[1]
    values["prf"] += [1 / pri for pri in values.pop("pri")]
    known = {
        key: x[0] for key, x in values.items() if x and math.isclose(min(x), max(x), rel_tol=1e-6)
    }
    # A spacing with no unit is as often in wavelengths as in metres.
    if bare_spacing and "spacing" in known:
        wavelengths = known["spacing"] * known.get("carrier", 0) / LIGHT_SPEED
        if known["spacing"] == 0.5 or wavelengths > 4:
            del known["spacing"]
    return Radar(**known)  # type: ignore[arg-type]


def beside(parameters: dict[str, Any], cube: str, others: list[str]) -> dict[str, Any]:
    """Leave out the parameters that belong to another cube, or to a group that holds only such."""

    def groups(name: str) -> set[str]:
        steps = name.partition("+")[0].split("/")
        return {"/".join(steps[: depth + 1]) + "/" for depth in range(len(steps))}

    foreign = tuple(set().union(*map(groups, others)) - groups(cube))
    return {name: value for name, value in parameters.items() if not name.startswith(foreign)}
