"""A description of what a file holds."""

from dataclasses import asdict
from textwrap import shorten
from typing import Any

from fastbgvcf.errors import InputError
from fastbgvcf.io import formats
from fastbgvcf.io.contents import (
    MAX_BYTES,
    FilePath,
    Stored,
    dimensions,
    iq_fields,
    printable,
    reading,
)
from fastbgvcf.io.recording import plan

_UNITS = {"carrier": "Hz", "prf": "Hz", "sample_rate": "Hz", "spacing": "m", "delay": "s"}


def describe(path: FilePath, *, cpi: int = 0, max_bytes: float = MAX_BYTES, **options: Any) -> str:
    """List a file's format, arrays, scalars and notes, and how `load` would read it, or why not.

    The options are those of `load`.
    """
    with reading(path):
        file = formats.absolute(path)
        scanned = formats.scan(file, max_bytes)
        contents = scanned or plan(file, None, max_bytes, **options).contents
        head = {"format": contents.format}
        try:
            facts = plan(file, scanned, max_bytes, **options).facts(cpi)
        except InputError as error:
            head["cube"] = str(error)
        else:
            stated = asdict(facts["radar"]).items()
            radar = ", ".join(f"{key} {value:g} {_UNITS[key]}" for key, value in stated if value)
            head = {"format": facts["format"], "cube": facts["layout"], "radar": radar or "unknown"}
    values = contents.parameters
    sections = {
        "arrays": {
            name: f"{dimensions(x.shape)}  {_type_name(x)}"
            for name, x in contents.arrays.items()
            if name not in values or isinstance(values[name], list)
        },
        "parameters": {
            name: shorten(str(value), 2000 if name == "options" else 160, placeholder=" ...")
            for name, value in values.items()
            if not isinstance(value, list) or len(value) <= 16
        },
        "passed over": contents.skipped,
    }
    lines = [f"{key}: {text}" for key, text in head.items()]
    for title, rows in sections.items():
        if rows:
            width = min(max(map(len, rows)), 40)
            lines += [f"{title}:", *(f"  {name:{width}}  {text}" for name, text in rows.items())]
    return "\n".join(map(printable, lines))


def _type_name(stored: Stored) -> str:
    return f"complex {stored.dtype[0].name}" if iq_fields(stored.dtype) else stored.dtype.name
