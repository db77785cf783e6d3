"""Small tables of numbers in text, as people type them and spreadsheets export them."""

import codecs
import csv
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.units import METRES, SECONDS, WAVELENGTHS, squash

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMENT = ("#", "%", "//")


@dataclass(frozen=True)
class TextTable:
    """Rows of cells by line number, under a header if there is one, and the text above that."""

    notes: str
    header: list[str] | None
    rows: dict[int, list[str]]

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows.values()]

    def numbers(self, index: int) -> np.ndarray:
        values = []
        for line, cell in zip(self.rows, self.column(index), strict=True):
            if (value := number(cell)) is None:
                raise InputError(f"line {line}, column {index + 1}: {cell!r} is not a number")
            values.append(value)
        return np.array(values) if np.iscomplex(values).any() else np.real(values)


def number(cell: str) -> complex | None:
    """A real or complex number, with a decimal point or comma; None for anything else."""
    text = re.sub(r"\s*([-+])\s*", r"\1", cell.replace("−", "-")).replace(",", ".")
    # Brackets are taken only as NumPy writes them; round a real number they may mean a minus.
    if not re.fullmatch(r"[-+\d.eE]*\d[-+\d.eE]*[ij]?|\([-+\d.eE]+j\)", text):
        return None
    try:
        return complex(text.replace("i", "j"))
    except ValueError:
        return None


def read_table(data: bytes) -> TextTable:
    lines = {n: x for n, x in enumerate(_decode(data).splitlines(), 1) if x.strip(' \t,;|"')}
    lines = {n: x for n, x in lines.items() if not re.fullmatch(r"(?i)sep=.|```.*|[-=+|: ]+", x)}
    plain = {
        n: x.partition(" #")[0] for n, x in lines.items() if not x.lstrip().startswith(_COMMENT)
    }
    delimiter = _delimiter(list(plain.values()))
    split = {n: _cells(x, delimiter) for n, x in plain.items()}
    first = next((n for n, cells in split.items() if _holds_numbers(cells)), None)
    if first is None:
        raise InputError("holds no rows of numbers")
    above = [x.strip().lstrip("#%/ ") for n, x in lines.items() if n < first]
    rows = {n: cells for n, cells in split.items() if n >= first}
    if delimiter == "," and all(re.fullmatch(r"\s*[-+]?\d+(,\d+)?\s*", plain[n]) for n in rows):
        if above and "," not in above[-1]:  # one column, with decimal commas
            rows = {n: [plain[n].strip()] for n in rows}
        elif not above and any(len(cells) > 1 for cells in rows.values()):
            raise InputError("its commas could be decimal marks; add a header, such as x or x,y")
    return _with_header(
        above, rows, delimiter, commented=max(n for n in (0, *lines) if n < first) not in plain
    )


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    # Only titles and remarks hold anything but ASCII, so an unknown code page loses no number.
    text = data.decode(encoding, "replace").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("is not text, nor a .npy, .npz, MAT or HDF5 file; export it as CSV")
    return re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFKC", text))


def _delimiter(lines: list[str]) -> str:
    """The one that the last row uses. Titles may hold any."""
    rows = [x for x in lines if _holds_numbers(re.split(r'[\s,;|"]+', x.strip(' \t,;|"')))]
    last = re.sub(r'"[^"]*"', "0", (rows or [""])[-1]).strip()
    for mark in ";\t|":
        if mark in last.rstrip(";") or (mark in last and "," not in last and " " not in last):
            return mark
    spaced = re.search(r"\d +[-+\d]", last) and not re.search(r", | ,|\.\d*,", last)
    return "," if "," in last and not spaced else " " if " " in last else ","


def _cells(line: str, delimiter: str) -> list[str]:
    if len(line) > csv.field_size_limit():
        raise InputError(f"has a line of {len(line):,} characters, which is no row of a table")
    if delimiter == " ":  # A unit in brackets belongs to the name before it.
        line = re.sub(r"\s+(?=[(\[][^-+\d])", "", " ".join(line.split()))
    cells = next(csv.reader([line.rstrip(" ;")], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


def _holds_numbers(cells: list[str]) -> bool:
    """Whether a row is data, which may have a name in front and a remark behind."""
    found = [number(cell) is not None for cell in cells if cell]
    return any(found) and len(found) - sum(found) <= min(2, sum(found))


def _is_unit(cell: str) -> bool:
    known = ("", "db", "deg", "rad", *METRES, *SECONDS, *WAVELENGTHS)
    return squash(cell) in known or cell[0] + cell[-1] in ("()", "[]")


def _with_header(
    above: list[str], rows: dict[int, list[str]], delimiter: str, commented: bool
) -> TextTable:
    """Find the header among the lines above the rows, and drop the columns that are empty."""
    header = _cells(above[-1], delimiter) if above else []
    used = sorted({k for cells in rows.values() for k, cell in enumerate(cells) if cell})
    if len(above) > 1 and all(map(_is_unit, header)):
        names, above = _cells(above[-2], delimiter), above[:-1]  # a row of units
        pairs = zip(names, header + [""] * len(names), strict=False)
        header = [
            x if re.split(r"[\W_]+", x.strip(")]"))[-1] == unit.strip("()[]") else f"{x} {unit}"
            for x, unit in pairs
        ]
    named = [k for k, cell in enumerate(header) if cell.strip()]
    if len(named) <= 1 < len(used) or (commented and len(named) != len(used)):
        header = []  # a title
    elif header:
        used, above = sorted({*used, *named}), above[:-1]

    def picked(cells: list[str]) -> list[str]:
        return [cells[k] if k < len(cells) else "" for k in used]

    cells = {line: picked(row) for line, row in rows.items()}
    return TextTable(" ".join(above), picked(header) if header else None, cells)
