"""Which axis of a stored array is which."""

import itertools
import re
from collections.abc import Sequence
from contextlib import suppress

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.contents import dimensions, option
from fastbgvcf.io.units import squash

CUBE = ("range", "pulse", "channel")
MATLAB = ("range", "channel", "pulse")
Axes = tuple[str, ...]


# The names that labelled files give their dimensions.
_LABELS = {
    "range": "range|(?:range)?(?:gate|cell|bin)|fasttime|(?:adc|range|fasttime)?sample",
    "pulse": "pulse|chirp|ramp|slowtime|pri|prt",
    "channel": "(?:rx|virtual)?(?:channel|chan|ch|antenna)|(?:antenna)?element|rx|receiver",
    "cpi": "cpi|frame|dwell|burst",
    "iq": "iq|complex|ri|reim|realimag|component",
    "other": ".*(?:doppler|velocity|speed|freq|beam|angle|azimuth|elevation|tx|transmit|pol).*",
}


def parse_axes(axes: str | Sequence[str] | None) -> Axes | None:
    """Split a list of names. The preset comes back as ("matlab",)."""
    if axes is None:
        return None
    text = ",".join(map(str, axes)) if isinstance(axes, list | tuple) else str(axes)
    names = tuple(word.removesuffix("s") for word in re.findall(r"[^\s,]+", text.lower()))
    single = [name for name in names if name != "channel"]
    known = {*names} <= {*CUBE, "cpi", "iq"} and len({*single}) == len(single) and "range" in names
    if not known and names != ("matlab",):
        raise InputError(
            f"{option('axes')} must be 'matlab', or list range and any of pulse, channel, cpi "
            f"and iq once each, such as 'pulse,range,channel'; got {axes!r}"
        )
    return names


def labelled_axes(what: str, labels: Axes, shape: tuple[int, ...], real: bool) -> Axes | None:
    """The axes that a file's dimension names give, without spare ones; None if they say nothing.

    One unknown name, such as `time`, is the one axis that the others leave.
    """
    names = [_axis_called(label) for label in labels]
    if not {*names} & {*CUBE}:
        return None
    kept = [k for k, name in enumerate(names) if shape[k] > 1 or name in CUBE]
    if real and shape[-1] == 2 and not names[-1] and "iq" not in names and len(kept) > 3:
        names[-1] = "" if "time" in labels[-1].lower() else "iq"
    names, unknown = [names[k] for k in kept], [k for k in kept if not names[k]]
    missing = [name for name in CUBE if name not in names] or ["cpi"]
    if len(unknown) == 1 and (len(missing) == 1 or "time" in labels[unknown[0]].lower()):
        names[names.index("")] = missing[0]
    default = ("cpi", *CUBE)[-len(names) :]
    as_usual = all(name in ("", usual) for name, usual in zip(names, default, strict=False))
    if "" in names and len(names) in (3, 4) and as_usual:
        return None
    if {"", "other"} & {*names} or len({*names}) < len(names) or "range" not in names:
        raise InputError(
            f"{what} has the dimensions ({', '.join(labels)}), which do not say which is range, "
            f"pulse and channel; name each with {option('axes')}"
        )
    return tuple(names)


def spare_labelled(labels: Axes, shape: tuple[int, ...]) -> list[int]:
    """The axes that `labelled_axes` leaves out."""
    return [k for k, x in enumerate(labels) if shape[k] == 1 and _axis_called(x) not in CUBE]


def _axis_called(label: str) -> str:
    for axis, names in _LABELS.items():
        if re.fullmatch(f"(?:n|num)?(?:{names})s?(?:index|idx|number|no|id|dim)?", squash(label)):
            return axis
    return ""


def spare_axes(what: str, shape: tuple[int, ...], real: bool, given: Axes | None) -> list[int]:
    """The axes of length 1 to drop, so that the rest can be named."""
    ones, readings = [k for k, length in enumerate(shape) if length == 1], {}
    for count in range(len(ones) + 1 if len(ones) < 9 else 0):
        for dropped in itertools.combinations(ones, count):
            sizes = tuple(length for k, length in enumerate(shape) if k not in dropped)
            with suppress(InputError):
                names = name_axes(what, sizes, real, given)
                if not count or sizes[names.index("range")] > 1:
                    readings[sizes] = list(dropped)
        if len(readings) > 1:
            raise InputError(
                f"{what} is {dimensions(shape)}, and it is unclear which axis of length 1 is "
                f"spare; give the lengths that {option('axes')} names with {option('shape')}"
            )
        if readings:
            return readings.popitem()[1]
    # No reading fits. The complaint is clearest about the array without them.
    return ones if len(shape) - len(ones) >= 3 and given is None else []


def name_axes(what: str, shape: tuple[int, ...], real: bool, given: Axes | None) -> Axes:
    """Name every axis of an array, or list the choices where the default is implausible."""
    what = f"{what} is {dimensions(shape)}"
    named = 3 if given in (None, ("matlab",)) else len(given or ())
    paired = real and len(shape) > named and shape[-1] == 2 and "iq" not in (given or ())
    sizes, tail = (shape[:-1], ("iq",)) if paired else (shape, ())
    if given is None:
        if real and not paired:
            raise InputError(
                f"{what} and real, not I/Q; name an I and a Q array as 'I+Q' with "
                f"{option('variable')}, or list the axes with {option('axes')}, "
                "with 'iq' for one of length 2, or without it to take the samples as real"
            )
        return default_axes(what, sizes) + tail
    if given == ("matlab",):  # MATLAB drops trailing axes of length one.
        given = (*MATLAB, "cpi")[: max(len(sizes), 2)]
    if len(given) != len(sizes):
        raise InputError(
            f"{what}, but {option('axes')} names {len(given)} axes ({','.join(given)}); name each "
            f"one, from range, pulse, channel, cpi and iq, or fold the array with {option('shape')}"
        )
    if "iq" in given and not (real and shape[given.index("iq")] == 2):
        raise InputError(f"{what}, but an 'iq' axis must have length 2 in an array of real numbers")
    return given + tail


def default_axes(what: str, shape: tuple[int, ...]) -> Axes:
    """(range, pulse, channel), after any CPI axis, if the lengths make that plausible."""
    if len(shape) not in (3, 4):
        raise InputError(
            f"{what}, but a cube has three axes, or four with CPIs; name these with "
            f"{option('axes')}, such as 'range,pulse' for one channel, "
            f"or fold it with {option('shape')}"
        )
    *cpis, ranges, pulses, channels = shape
    default = ("cpi",) * len(cpis) + CUBE
    wide = channels > max(32, 4 * pulses)
    if not wide and max([channels, pulses / 2, *cpis]) <= ranges:
        return default
    choices: list[Axes] = []
    for longest in (k for k, length in enumerate(shape) if length == max(shape)):
        for pair in (["pulse", "channel"], ["channel", "pulse"]):
            for others in (["cpi", *pair], [*pair, "cpi"]) if cpis else (pair,):
                choices.append((*others[:longest], "range", *others[longest:]))
    fmcw = (*default[:-3], "pulse", "channel", "range")
    rest = [",".join(x) for x in dict.fromkeys(choices) if x not in (default, fmcw)]
    listed = ", ".join([f"'{','.join(fmcw)}' (usual for FMCW)", *map(repr, rest)])
    raise InputError(
        f"{what}, which is implausible as {', '.join(default)}; set {option('axes')} to one of "
        f"{listed}, 'matlab' ({','.join(MATLAB)}), or '{','.join(default)}' if that is right"
    )
