"""Finding the cube among a file's arrays."""

import re

import numpy as np

from fastbgvcf.errors import InputError
from fastbgvcf.io.axes import Axes, name_axes
from fastbgvcf.io.contents import Contents, Stored, dimensions, option
from fastbgvcf.io.cpis import Source

Signals = dict[str, tuple[Stored, ...]]

_PAIRS = [
    ("i", "q"),
    ("r", "i"),
    ("re", "im"),
    ("real", "imag"),
    ("real", "imaginary"),
    ("inphase", "quadrature"),
    ("in_phase", "quadrature"),
]


def signals(contents: Contents) -> Signals:
    """The numeric arrays, with each I array and its Q array joined under the name 'I+Q'."""
    arrays = {name: x for name, x in contents.arrays.items() if x.is_real or x.is_complex}
    found: Signals = {name: (x,) for name, x in arrays.items() if x.size}
    lowered = {name.lower(): name for name in found}
    for lower, name in lowered.items():
        for i, q in _PAIRS:
            for match in re.finditer(i, lower):
                other = lowered.get(lower[: match.start()] + q + lower[match.end() :], "")
                if name in found and other in found and _can_pair(arrays[name], arrays[other]):
                    found[f"{name}+{other}"] = found.pop(name) + found.pop(other)
    return found


def cubes(found: Signals) -> Signals:
    """The arrays most like a cube: I/Q with three axes or more if any, else the next best."""

    def rank(parts: tuple[Stored, ...]) -> tuple[bool, bool]:
        first = parts[0]
        joined = first.is_complex or len(parts) == 2
        solid = len(first.shape) >= 3
        return solid, joined or (len(first.shape) > 3 and 2 in first.shape)

    ranks = {name: rank(parts) for name, parts in found.items() if not parts[0].is_vector}
    best = max(ranks.values(), default=None)
    return {name: found[name] for name in ranks if ranks[name] == best}


def choose(contents: Contents, variable: str | None) -> Signals:
    """The one cube that is meant, or the numbered arrays that hold a CPI each."""
    found = signals(contents)
    chosen = cubes(found) if variable is None else _named(contents, found, str(variable))
    if not chosen:
        held: Signals = {name: (x,) for name, x in contents.arrays.items()}
        wanted = "no cube" if variable is None else f"no numeric array {variable!r}"
        passed = [f"; {name!r} is passed over ({why})" for name, why in contents.skipped.items()]
        raise InputError(f"{wanted} here; it holds {listing(held)}{''.join(passed[:4])}")
    if len(chosen) == 1:
        return chosen
    pattern = re.compile(r"(cpis?[-_/ ]?)(\d+)", re.IGNORECASE)
    if len({pattern.sub(r"\1#", name) for name in chosen}) > 1:
        raise InputError(
            f"{len(chosen)} arrays could be the cube: {listing(chosen)}; "
            f"choose one with {option('variable')}"
        )
    order = sorted(chosen, key=lambda name: [int(n) for _, n in pattern.findall(name)])
    return {name: chosen[name] for name in order}


def sources(chosen: Signals, axes: Axes | None, stated: np.dtype | None) -> list[Source]:
    """Name the axes of each chosen array."""
    made = []
    for name, parts in chosen.items():
        label = name if name == "array" else f"variable {name!r}"
        real = len(parts) == 1 and parts[0].is_real
        made.append(Source(label, parts, name_axes(label, parts[0].shape, real, axes), stated))
    return made


def listing(found: Signals) -> str:
    """The largest arrays, with their shapes."""
    names = sorted(found, key=lambda name: -found[name][0].size)
    shown = ", ".join(f"{name!r} ({dimensions(found[name][0].shape)})" for name in names[:12])
    return shown + (f" and {len(names) - 12} more" if len(names) > 12 else "") or "no arrays"


def _can_pair(i: Stored, q: Stored) -> bool:
    return i is not q and i.is_real and q.is_real and i.shape == q.shape


def _named(contents: Contents, found: Signals, variable: str) -> Signals:
    """The array, pair or group that the user named, with slashes or MATLAB's dots."""
    for name in (variable, variable.strip("/"), variable.replace(".", "/")):
        if name in found:
            return {name: found[name]}
        halves = [contents.arrays.get(half.strip()) for half in name.split("+")]
        if len(halves) == 2 and halves[0] and halves[1] and halves[0].size:
            if not _can_pair(halves[0], halves[1]):
                raise InputError(f"{variable!r} must name two real arrays of one shape")
            return {name: (halves[0], halves[1])}
        inside = {
            key: parts
            for key, parts in found.items()
            if key.startswith(f"{name}/") or name in key.split("+")
        }
        if inside:
            return cubes(inside)
    return {}
