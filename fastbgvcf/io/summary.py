"""A description of what a file holds."""

from __future__ import annotations

from dataclasses import fields, replace
from textwrap import shorten

from fastbgvcf.core.errors import InputError
from fastbgvcf.io import formats
from fastbgvcf.io.catalogue import Catalogue, ReadOptions
from fastbgvcf.io.contents import (
    MAX_BYTES,
    FilePath,
    Stored,
    dimensions,
    iq_fields,
    printable,
    reading,
)
from fastbgvcf.io.readers import sigmf_files

_UNITS = {"carrier": "Hz", "prf": "Hz", "sample_rate": "Hz", "spacing": "m", "delay": "s"}


def describe(
    path: FilePath, *, cpi: int = 0, max_bytes: float = MAX_BYTES, **options: object
) -> str:
    """List a file's format, arrays, scalars and notes, and how `load` would read it, or why not.

    Parameters
    ----------
    path, cpi, max_bytes : As for `load`.
    **options : The other options of `load`.

    Returns
    -------
    Lines of text, as `fastbgvcf info` prints them.

    Examples
    --------
    >>> np.save("cube.npy", np.ones((64, 8, 4), complex))
    >>> print(fb.io.describe("cube.npy"))
    format: NumPy .npy
    cube: array 64 x 8 x 4 read as range, pulse, channel
    radar: unknown
    arrays:
      array  64 x 8 x 4  complex128
    """
    if unknown := options.keys() - {field.name for field in fields(ReadOptions)}:
        raise TypeError(f"describe() got an unexpected keyword argument {min(unknown)!r}")
    file, how = formats.absolute(path), ReadOptions(**options)  # type: ignore[arg-type]
    with reading(path):
        scanned = formats.scan(file, max_bytes)
        contents = scanned or Catalogue(file, None, max_bytes, how).contents
        if how.verify and isinstance(contents, sigmf_files.SigmfContents):
            sigmf_files.verify(contents)
            how = replace(how, verify=False)
        try:
            head = _headline(Catalogue(file, scanned, max_bytes, how), cpi)
        except InputError as error:
            head = {"format": contents.format, "cube": str(error)}
    values = contents.parameters
    sections = {
        "arrays": {
            name: f"{dimensions(x.shape)}  {_type_name(x)}"
            + f"  ({', '.join(x.labels)})" * bool(x.labels)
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


def _headline(found: Catalogue, cpi: int) -> dict[str, str]:
    facts = found.facts(cpi)
    stated = ((key, getattr(facts.radar, key), unit) for key, unit in _UNITS.items())
    radar = ", ".join(f"{key} {value:g} {unit}" for key, value, unit in stated if value)
    head = {"format": found.format, "cube": facts.layout, "radar": radar or "unknown"}
    if facts.time is not None:
        head["time"] = f"{facts.time:.6f} s"
    if facts.geometry is not None:
        head["antenna"] = f"{len(facts.geometry.positions)} element positions"
    return head


def _type_name(stored: Stored) -> str:
    return f"complex {stored.dtype[0].name}" if iq_fields(stored.dtype) else stored.dtype.name
