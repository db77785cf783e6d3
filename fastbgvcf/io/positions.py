"""Files of element positions, with any delays and gains."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastbgvcf.core.errors import InputError
from fastbgvcf.io import formats
from fastbgvcf.io.contents import (
    MAX_BYTES,
    Contents,
    FilePath,
    check_size,
    dimensions,
    joined,
    option,
    reading,
    warn,
)
from fastbgvcf.io.readers.sigmf_files import SigmfContents
from fastbgvcf.io.readers.table import TextTable, number, read_table
from fastbgvcf.io.units import METRES, SECONDS, WAVELENGTHS, squash
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.parameters import LIGHT_SPEED, Radar

_LONGEST_TEXT = 2**20
_PLACE = "(?:element|antenna|array)?(?:positions?|pos|coordinates?|coords?|locations?)"
_LENGTHS = (*METRES, *WAVELENGTHS)
# What a column or variable can hold: its names, and the units that may follow them.
_ROLES = {
    "x": (f"(?:{_PLACE})?(?:x|along)(?:{_PLACE})?", _LENGTHS),
    "y": (f"(?:{_PLACE})?(?:y|up)(?:{_PLACE})?", _LENGTHS),
    "z": (f"(?:{_PLACE})?(?:z|broadside)(?:{_PLACE})?", _LENGTHS),
    "positions": (f"{_PLACE}|xyz?", _LENGTHS),
    "delay": ("delays?", (*SECONDS, "pri", "pulses", "pulseintervals")),
    "gain": ("gains?|amplitudes?|magnitudes?", ("db", "linear")),
    "real": ("gains?re(?:al)?", ()),
    "imag": ("gains?im(?:ag|aginary)?", ()),
    "phase": ("(?:gain)?phases?", ("deg", "degrees", "°", "rad", "radians")),
    "channel": (
        "(?:channel|chan|ch|element|antenna|rx|index|id|n|no|#)(?:no|number|index|id)?",
        (),
    ),
    "remark": ("name|label|notes?|comments?|remarks?|description", ()),
}
_COLUMNS = "x, y, z, delay, gain, phase_deg, gain_re, gain_im and channel, with units as in x_mm"


@dataclass(frozen=True, eq=False)
class ElementTable:
    """The arguments of an `Array`, but in `metres` or with delays in `seconds` where those say."""

    positions: np.ndarray
    delays: np.ndarray | float = 0.0
    gains: np.ndarray | complex = 1.0
    metres: bool = False
    seconds: bool = False

    def array(self, radar: Radar) -> Array:
        positions, delays = self.positions, self.delays
        if self.metres:
            if radar.carrier is None:
                raise InputError(f"positions in metres need the carrier; give {option('carrier')}")
            positions = positions * radar.carrier / LIGHT_SPEED
        if self.seconds:
            if radar.prf is None:
                raise InputError(f"delays in seconds need the PRF; give {option('prf')}")
            delays = delays * radar.prf
        if np.ptp(delays) > 2:
            warn(
                f"the channels' delays span {np.ptp(delays):g} pulse intervals, where transmitters "
                "that take turns span under 1; name their unit, as in delay_us, or check the PRF"
            )
        return Array(positions, delays, self.gains)


class _Column(NamedTuple):
    name: str
    role: str
    unit: str
    values: np.ndarray


def load_array(
    path: FilePath,
    *,
    carrier: float | None = None,
    prf: float | None = None,
    max_bytes: float = MAX_BYTES,
) -> Array:
    """Read an antenna array from a CSV, text, .npy, .npz, MAT or HDF5 file.

    Without names, the file holds a row of one to three coordinates for each channel, in
    wavelengths: along the array, up, and toward broadside. Named columns or variables are `x`, `y`
    and `z` (or `positions`), `delay`, `gain` and `phase_deg`. A name may end in a unit, as `x_mm`.

    Parameters
    ----------
    path : The file.
    carrier : Hz. Positions in metres, centimetres or millimetres need it.
    prf : Hz. Delays in seconds need it; without a unit they are in pulse intervals.
    max_bytes : The most stored bytes to read at once.

    Returns
    -------
    The `Array`, in wavelengths and pulse intervals.

    Examples
    --------
    >>> np.savetxt("array.csv", [0, 15, 60], header="x_mm", comments="")
    >>> fb.io.load_array("array.csv", carrier=1e10).positions.round(2).ravel().tolist()
    [0.0, 0.5, 2.0]
    """
    radar, geometry = Radar(carrier=carrier, prf=prf), read_geometry(path, max_bytes)
    with reading(path):
        return geometry.array(radar)


def read_geometry(path: FilePath, max_bytes: float) -> ElementTable:
    file = formats.absolute(path)
    with reading(path):
        if isinstance(contents := formats.scan(file, max_bytes), SigmfContents):
            raise InputError("a SigMF recording's own positions are read with it; name no array")
        if contents is not None:
            columns = list(_from_variables(contents, max_bytes))
        elif file.stat().st_size > _LONGEST_TEXT:
            raise InputError("is too long for a table of element positions")
        else:
            columns = list(_from_table(read_table(file.read_bytes())))
        geometry = _assemble(columns)
        geometry.array(Radar(carrier=1.0, prf=1.0))  # for its checks
    return geometry


def _role(name: str) -> tuple[str, str]:
    """What a name stands for, and its unit. Both are empty if it is unknown."""
    for role, (names, units) in _ROLES.items():
        if match := re.fullmatch(f"(?:{names})(?:(?:in|/)?({'|'.join(units)}))?", squash(name)):
            return role, match[1] or ""
    return "", ""


def _from_table(table: TextTable) -> Iterator[_Column]:
    header, notes = table.header, table.notes
    width = len(next(iter(table.rows.values())))
    # Words over one column are a title, unless they hold what could be a position.
    title = header and width == 1 and re.fullmatch(r"\D+ \D+", header[0])
    if header and title and not _role(header[0])[0]:
        notes, header = f"{notes} {header[0]}", None
    stated = _unit_in(notes)
    if header is None:
        matrix = np.column_stack([table.numbers(k) for k in range(width)])
        if len(matrix) > 2 and width > 1 and matrix[0, 0] in (0, 1) and _counts(matrix[:, 0]):
            raise InputError(
                "the first column could be channel numbers or positions; "
                "add a header, such as channel,x or x,y"
            )
        yield _Column("positions", "positions", stated, matrix)
        return
    for k, name in enumerate(header):
        role, unit = _role(name) if name or k else ("channel", "")
        if not role:
            raise InputError(f"column {k + 1} is named {name!r}; the known names are {_COLUMNS}")
        if role == "channel":  # a number, or a name that ends in one
            labels = [re.sub(r"^[^\W\d]+[-_ ]?", "", cell) for cell in table.column(k)]
            if None not in (counted := [number(label) for label in labels]):
                yield _Column(name, role, unit, np.array(counted).real)
        elif role != "remark":
            unit = unit or (stated if _ROLES[role][1] is _LENGTHS else "")
            yield _Column(name, role, unit, table.numbers(k))


def _counts(values: np.ndarray) -> bool:
    return bool((np.diff(values) == 1).all())


def _unit_in(notes: str) -> str:
    """The unit of length that a title gives, as in "Positions in mm" or "x y (m)"."""
    words = re.findall(r"(?:\bin\b|\bunits?\b|[(\[_,])[\s:=]*([^\W\d_]+)\b", notes.lower())
    units = {METRES.get(word, 0): word for word in words if word in _LENGTHS}
    if len(units) > 1 or re.search(r"(?i)half.?wave|(lambda|λ) ?/ ?2|\binch", notes):
        raise InputError("the title leaves the unit in doubt; use a header such as x_mm or x_wl")
    return next(iter(units.values()), "")


def _from_variables(contents: Contents, max_bytes: float) -> Iterator[_Column]:
    arrays = {}
    for name, stored in contents.arrays.items():
        if (
            stored.size
            and len(stored.shape) <= 2
            and (stored.is_real or stored.is_complex or stored.dtype.names)
        ):
            arrays[name] = stored
    roles = {name: _role(name.rpartition("/")[2]) for name in arrays}
    unknown = [name for name, x in arrays.items() if x.size > 1 and not roles[name][0]]
    if not any(role in ("positions", "x", "y", "z") for role, _ in roles.values()):
        if len(unknown) != 1:
            held = ", ".join(map(repr, contents.arrays)) or "no arrays"
            raise InputError(f"name one vector or matrix 'positions'; the file holds {held:.200}")
        last = re.split(r"[_/]", name := unknown.pop())[-1].lower()
        roles[name] = "positions", last if last in _LENGTHS and last != name.lower() else ""
    if unknown:
        warn(f"the array's file also holds {unknown[:4]}, which are not used")
    for name, stored in arrays.items():
        role, unit = roles[name]
        if role in ("", "remark"):
            continue
        check_size(repr(name), max(stored.overhead, stored.size * stored.dtype.itemsize), max_bytes)
        values = joined(np.asarray(stored.fetch(())))
        if values.dtype.names:
            for field in values.dtype.names:
                if not _role(field)[0]:
                    raise InputError(f"a field is named {field!r}; the known names are {_COLUMNS}")
                yield _Column(field, *_role(field), values[field].ravel())
            continue
        stated = squash(contents.unit(name))
        if not stated and _ROLES[role][1] is _LENGTHS:
            stated = squash(contents.parameters.get("units", contents.parameters.get("unit", "")))
        if stated and stated not in ("1", *_ROLES[role][1]):
            raise InputError(f"{name!r} is in {stated!r}, which is no known unit for it")
        values = values if role == "positions" else values.ravel()
        yield _Column(name, role, unit or stated.strip("1"), values)


def _assemble(columns: list[_Column]) -> ElementTable:
    found: dict[str, _Column] = {}
    for column in columns:
        if column.role in found:
            raise InputError(f"{found[column.role].name!r} and {column.name!r} say the same thing")
        if column.role not in ("gain", "remark") and column.values.dtype.kind not in "iuf":
            raise InputError(f"{column.name!r} must hold real numbers")
        found[column.role] = column
    positions, metres = _positions(found)
    for column in found.values():
        sizes = (len(positions),) if column.role == "channel" else (1, len(positions))
        if column.role != "positions" and len(column.values) not in sizes:
            raise InputError(
                f"{column.name!r} has {len(column.values)} values for {len(positions)} positions"
            )
    order = np.arange(len(positions))
    if channel := found.get("channel"):
        order = np.argsort(channel.values)
        if not _counts(channel.values[order]):
            raise InputError(f"{channel.name!r} must number the channels with no gap or repeat")
    delays, unit = np.zeros(len(order)), ""
    if delay := found.get("delay"):
        delays, unit = delays + delay.values * SECONDS.get(delay.unit, 1), delay.unit
    gains = _gains(found) * np.ones(len(order))
    return ElementTable(positions[order], delays[order], gains[order], metres, unit in SECONDS)


def _positions(found: dict[str, _Column]) -> tuple[np.ndarray, bool]:
    """(channels, 1 to 3), and whether they are in metres."""
    given = [found[role] for role in ("positions", "x", "y", "z") if role in found]
    if not given or (len(given) > 1 and "positions" in found):
        raise InputError("the positions must be named either x, y and z, or positions")
    if len({x.unit in METRES for x in given}) > 1 or len({len(x.values) for x in given}) > 1:
        raise InputError("the coordinates must have one length, and all or none a unit like mm")
    scaled = {x.role: x.values * METRES.get(x.unit, 1.0) for x in given}
    if "positions" in scaled:
        matrix = np.atleast_2d(scaled["positions"])
        matrix = matrix.T if len(matrix) == 1 or len(matrix) <= 3 < matrix.shape[1] else matrix
        if matrix.shape[1] > 3:
            raise InputError(
                f"the table is {dimensions(matrix.shape)}, but a position has one to three "
                f"coordinates; name the columns, from {_COLUMNS}"
            )
    else:
        axes, zeros = "xyz"[: "xyz".index(given[-1].role) + 1], np.zeros(len(given[0].values))
        matrix = np.column_stack([scaled.get(axis, zeros) for axis in axes])
    with np.errstate(invalid="ignore"):
        extent = np.ptp(matrix, axis=0)
    if not given[0].unit and 0 < extent.max() < 0.2:
        raise InputError(
            f"the array would be {extent.max():.3g} wavelengths long; if the positions are in "
            "metres, name them x_m or positions_m, and if not, x_wl or positions_wl"
        )
    if len(extent) == 3 and not extent[0] and extent.any():
        warn(
            "the array has no extent along its first coordinate; if that is broadside, as in "
            "MATLAB, reorder the coordinates as along, up, broadside"
        )
    return matrix, given[0].unit in METRES


def _gains(found: dict[str, _Column]) -> np.ndarray:
    gains = np.ones(1, complex)
    if parts := found.keys() & {"real", "imag"}:
        if len(parts) == 1 or found.keys() & {"gain", "phase"}:
            raise InputError("give either gain_re with gain_im, or gain with any phase_deg")
        return found["real"].values + 1j * found["imag"].values
    if gain := found.get("gain"):
        gains = 10 ** (gain.values / 20) if gain.unit == "db" else gain.values
    if phase := found.get("phase"):
        if not phase.unit:
            raise InputError(f"{phase.name!r} needs a unit; name it phase_deg or phase_rad")
        radians = phase.values if phase.unit.startswith("rad") else np.radians(phase.values)
        gains = gains * np.exp(1j * radians)
    return gains
