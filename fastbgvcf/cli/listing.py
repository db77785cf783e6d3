"""Hits as arrays, and those as a table, CSV, JSON or JSON lines. `Hit`'s fields are the columns."""

import dataclasses
import json
import math
import textwrap
from collections import defaultdict
from typing import Any

import numpy as np

from fastbgvcf import Hit
from fastbgvcf.cli import terminal
from fastbgvcf.cli.task import Arrays
from fastbgvcf.cli.workers import Outcome
from fastbgvcf.io import csv_text

Row = dict[str, Any]

_TYPES = {"int": np.int64, "bool": np.bool_}
_FIELDS = {field.name: _TYPES.get(str(field.type), float) for field in dataclasses.fields(Hit)}
# New columns come last, so that a reader that counts them keeps working.
_COLUMNS = [*_FIELDS]
_COLUMNS[_COLUMNS.index("u") : _COLUMNS.index("u")] = "cpi", "file"
# The table's columns, and their formats.
_SHOWN = {
    "file": "s",
    "cpi": "d",
    "cell": "d",
    "doppler": "+.3f",
    "spatial": "+.3f",
    "snr_db": ".1f",
    "extent": "d",
    "range_m": ".1f",
    "speed_mps": "+.1f",
    "angle_deg": "+.1f",
    "v": "+.3f",
    "ground_doppler": "+.3f",
    "ground_speed_mps": "+.1f",
    "note": "s",
}


def as_arrays(hits: list[Hit], cpi: int) -> Arrays:
    columns: Arrays = {
        name: np.array([vars(x)[name] for x in hits], kind) for name, kind in _FIELDS.items()
    }
    return columns | {"cpi": np.full(len(hits), cpi), "cpis": np.array([cpi])}


def _known(values: np.ndarray) -> list:
    return [None if math.isnan(x) else x for x in values.tolist()]


def _rows(path: str, arrays: Arrays) -> list[Row]:
    files = [path] * len(arrays["cell"])
    columns = (files if name == "file" else _known(arrays[name]) for name in _COLUMNS)
    return [dict(zip(_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]


def _table(rows: list[Row], idle: dict[str, bool]) -> str:
    """Columns that say nothing are left out."""
    for row in rows:
        row["note"] = ", ".join(name for name in ("clutter", "ambiguous") if row[name]) or None
    names = [x for x in _SHOWN if not idle.get(x, all(row.get(x) is None for row in rows))]
    lines = [["" if row[x] is None else format(row[x], _SHOWN[x]) for x in names] for row in rows]
    return terminal.table(names, lines)


def show_lines(path: str, outcome: Outcome, **more: object) -> None:
    """A line of JSON for each CPI of an outcome, which may be a whole finished file."""
    if (arrays := outcome.arrays) is None:
        line = {"cpi": outcome.number, "hits": [], "file": path, "error": outcome.error}
        terminal.show(json.dumps(line | more))
        return
    hits = defaultdict(list)
    for row in _rows(path, arrays):
        hits[row["cpi"]].append(row)
    for k, cpi in enumerate(arrays["cpis"].tolist()):
        velocity = _known(arrays["velocity_mps"][k])
        line = {"cpi": cpi, "hits": hits[cpi], "file": path}
        line["diagnostics"] = json.loads(arrays["diagnostics"][k])
        line["velocity_mps"] = velocity if {*velocity} != {None} else None
        terminal.show(json.dumps(line | more))


class Listing:
    """Prints hits in the `form` "table", "csv" or "json", in as many instalments as they come."""

    def __init__(self, form: str, *, many: bool = False, live: bool = False) -> None:
        self._form, self._many, self._live, self._count = form, many, live, 0
        if form == "csv":
            print(csv_text(_COLUMNS, []), end="", flush=True)

    def add(self, results: list[tuple[str, Arrays]]) -> None:
        if not (rows := [row for path, arrays in results for row in _rows(path, arrays)]):
            return
        if self._form == "json":
            items = ",\n".join(textwrap.indent(json.dumps(row, indent=2), "  ") for row in rows)
            text = f"{',' if self._count else '['}\n{items}"
        elif self._form == "csv":
            text = csv_text([], [row.values() for row in rows])[1:]
        else:
            single = not (self._live or any(row["cpi"] for row in rows))
            text = _table(rows, {"file": not self._many, "cpi": single}) + "\n"
        self._count += len(rows)
        print(text, end="", flush=True)

    def close(self) -> None:
        if self._form == "json":
            print("\n]" if self._count else "[]")
        elif self._form == "table" and not self._count:
            print("no hits")
