"""Which axis of a stored array is which."""

import re
from collections.abc import Sequence

from fastbgvcf.errors import InputError
from fastbgvcf.io.contents import dimensions, option

CUBE = ("range", "pulse", "channel")
MATLAB = ("range", "channel", "pulse")
Axes = tuple[str, ...]


def parse_axes(axes: str | Sequence[str] | None) -> Axes | None:
    """Split a list of names. The preset comes back as ("matlab",)."""
    if axes is None:
        return None
    text = ",".join(map(str, axes)) if isinstance(axes, list | tuple) else str(axes)
    names = tuple(word.removesuffix("s") for word in re.findall(r"[^\s,]+", text.lower()))
    known = {*names} <= {*CUBE, "cpi", "iq"} and len({*names}) == len(names) and "range" in names
    if not known and names != ("matlab",):
        raise InputError(
            f"{option('axes')} must be 'matlab', or list range and any of pulse, channel, cpi "
            f"and iq once each, such as 'pulse,range,channel'; got {axes!r}"
        )
    return names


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
            f"{what}, but {option('axes')} names {len(given)} axes ({','.join(given)}); "
            "name each one, from range, pulse, channel, cpi and iq"
        )
    if "iq" in given and not (real and shape[given.index("iq")] == 2):
        raise InputError(f"{what}, but an 'iq' axis must have length 2 in an array of real numbers")
    return given + tail


def default_axes(what: str, shape: tuple[int, ...]) -> Axes:
    """(range, pulse, channel), after any CPI axis, if the lengths make that plausible."""
    if len(shape) not in (3, 4):
        raise InputError(
            f"{what}, but a cube has three axes, or four with CPIs; name these with "
            f"{option('axes')}, such as 'range,pulse' for one channel"
        )
    *cpis, ranges, pulses, channels = shape
    default = ("cpi",) * len(cpis) + CUBE
    wide = channels > max(32, 4 * pulses)
    if not wide and max([channels, pulses / 2, *cpis]) <= ranges:
        return default
    longest, choices = shape.index(max(shape)), []
    for pair in (["pulse", "channel"], ["channel", "pulse"]):
        for others in (["cpi", *pair], [*pair, "cpi"]) if cpis else (pair,):
            choices.append((*others[:longest], "range", *others[longest:]))
    listed = ", ".join(f"'{','.join(names)}'" for names in choices if names != default)
    raise InputError(
        f"{what}, which is implausible as {', '.join(default)}; set {option('axes')} to one of "
        f"{listed}, 'matlab' ({','.join(MATLAB)}), or '{','.join(default)}' if that is right"
    )
