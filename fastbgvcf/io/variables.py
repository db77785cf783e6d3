"""Finding the cube among a file's arrays."""

import math
import re

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.axes import Axes, labelled_axes, name_axes, spare_axes, spare_labelled
from fastbgvcf.io.contents import Contents, Stored, dimensions, option, warn
from fastbgvcf.io.cpis import Source
from fastbgvcf.io.folding import as_interleaved, fold, stated_axes, without
from fastbgvcf.io.samples import SampleType

Signals = dict[str, tuple[Stored, ...]]

_NUMBERED = re.compile(r"((?:cpi|frame|dwell)s?[-_/ ]?)(\d{1,18})", re.IGNORECASE)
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


def cubes(found: Signals, size: int | None = None) -> Signals:
    """The arrays most like a cube: I/Q with three axes or more if any, else the next best."""

    def rank(parts: tuple[Stored, ...]) -> tuple[bool, ...]:
        first = parts[0]
        joined = first.is_complex or len(parts) == 2
        if size is not None:
            return first.size % size == 0, first.size >= size, joined
        solid = len(first.shape) >= 3
        return solid, joined or (len(first.shape) > 3 and 2 in first.shape)

    ranks = {name: rank(x) for name, x in found.items() if size or not x[0].is_vector}
    best = max(ranks.values(), default=None)
    return {name: found[name] for name in ranks if ranks[name] == best}


def choose(contents: Contents, found: Signals, variable: str | None, size: int | None) -> Signals:
    """The one cube that is meant, or the numbered arrays that hold a CPI each.

    With the `size` of a stated shape, a flat array may be the cube.
    """
    chosen = cubes(found, size) if variable is None else _named(contents, found, variable, size)
    if not chosen:
        held: Signals = {name: (x,) for name, x in contents.arrays.items()}
        wanted = "no cube" if variable is None else f"no numeric array {variable!r}"
        passed = [f"; {name!r} is passed over ({why})" for name, why in contents.skipped.items()]
        flat = f"; {option('shape')} folds a flat array" if found and variable is None else ""
        raise InputError(f"{wanted} here; it holds {listing(held)}{''.join(passed[:4])}{flat}")
    if not _numbered(chosen):  # An array with a second name is still one array.
        first = {
            name: "+".join(contents.aliases.get(x, x) for x in name.split("+")) for name in chosen
        }
        chosen = {x: chosen[x] for x in chosen if first[x] == x or first[x] not in chosen}
    if not _numbered(chosen):
        raise InputError(
            f"{len(chosen)} arrays could be the cube: {listing(chosen)}; "
            f"choose one with {option('variable')}"
        )
    order = sorted(chosen, key=lambda name: [int(n) for _, n in _NUMBERED.findall(name)])
    return {name: chosen[name] for name in order}


def _numbered(chosen: Signals) -> bool:
    return len({_NUMBERED.sub(r"\1#", name) for name in chosen}) == 1


def source(
    name: str,
    parts: tuple[Stored, ...],
    shape: tuple[int, ...] | None,
    axes: Axes | None,
    sample: SampleType | None,
) -> Source:
    """Fold a chosen array, or drop its spare axes, and name the axes that it then has."""
    label, first = name if name == "array" else f"variable {name!r}", parts[0]
    real = len(parts) == 1 and first.is_real
    flat, order = real and first.is_vector, sample.order if sample else "iq"
    if order != "iq" and not (flat and shape and "iq" not in (axes or ())):
        raise InputError(
            f"the -{order} of {option('dtype')} does not apply to {label}: it is for a flat array "
            f"of real words, with {option('shape')} and no 'iq' axis; leave it out"
        )
    if sample and shape and order not in ("iq", "real"):
        words = as_interleaved(first, sample)
        parts, names = fold(label, (words,), (*shape, 2), real, (*stated_axes(shape, axes), "iq"))
        return Source(label, parts, names, sample)
    if shape is not None:
        parts, names = fold(label, parts, shape, real, axes)
        if flat and order == "iq" and "iq" not in names and first.size // math.prod(shape) % 2 == 0:
            warn(
                f"{label} is read as real samples; if I and Q take turns in it, end "
                f"{option('shape')} with 2 and {option('axes')} with 'iq', and if not, say so with "
                f"{option('dtype')}, as in int16-real"
            )
        return Source(label, parts, names, sample)
    if len({part.labels for part in parts if part.labels}) > 1 and axes is None:
        raise InputError(f"the I and Q of {label} have different dimensions; give {option('axes')}")
    if (
        axes is None
        and first.labels
        and (axes := labelled_axes(label, first.labels, first.shape, real))
    ):
        spare = spare_labelled(first.labels, first.shape)
    else:
        spare = spare_axes(label, first.shape, real, axes)
    parts = tuple(without(part, spare) for part in parts)
    return Source(label, parts, name_axes(label, parts[0].shape, real, axes), sample)


def listing(found: Signals) -> str:
    """The largest arrays, with their shapes."""
    names = sorted(found, key=lambda name: -found[name][0].size)
    shown = ", ".join(f"{name!r} ({dimensions(found[name][0].shape)})" for name in names[:12])
    return shown + (f" and {len(names) - 12} more" if len(names) > 12 else "") or "no arrays"


def _can_pair(i: Stored, q: Stored) -> bool:
    return i is not q and i.is_real and q.is_real and i.shape == q.shape


def _named(contents: Contents, found: Signals, variable: str, size: int | None) -> Signals:
    """The array, pair or group that the user named, with slashes or MATLAB's dots."""
    spellings = [variable, variable.strip("/"), variable.replace(".", "/")]
    for name in spellings + [_followed(contents, x) for x in spellings[1:]]:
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
            return cubes(inside, size)
    return {}


def _followed(contents: Contents, name: str) -> str:
    """A name with each link in it replaced by the name that the link leads to."""
    path = ""
    for step in name.split("/"):
        path = f"{path}/{step}".lstrip("/")
        for _ in range(16):  # Links may lead to links, or in a circle.
            path = contents.aliases.get(path, path)
    return path
