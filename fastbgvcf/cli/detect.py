"""Search every range cell in angle and Doppler, and list the targets."""

import argparse
import dataclasses
import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastbgvcf.cli import flaws, pictures, terminal
from fastbgvcf.cli.batch import Arrays, Batch, Task, add_batch_flags
from fastbgvcf.cli.filtering import Filter
from fastbgvcf.cli.pictures import Picture
from fastbgvcf.cli.reading import Cpi
from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.detection import Detector, Hit, Map
from fastbgvcf.detection.cfar import KINDS, Cfar
from fastbgvcf.detection.sector import Sector
from fastbgvcf.filtering.result import Sweep
from fastbgvcf.filtering.sweep import process
from fastbgvcf.io import csv_text
from fastbgvcf.io.formats import absolute

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TYPES = {"int": np.int64, "bool": np.bool_}
_FIELDS = {field.name: _TYPES.get(str(field.type), float) for field in dataclasses.fields(Hit)}
_NAMES = list(_FIELDS)
# New columns come last, so that a reader that counts them keeps working.
_COLUMNS = [*_NAMES[: _NAMES.index("u")], "cpi", "file", *_NAMES[_NAMES.index("u") :]]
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
    "note": "s",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("detection")
    add = group.add_argument
    add("--pfa", type=float, default=1e-6, metavar="P", help="false alarms for each bin (1e-6)")
    add("--cfar", choices=KINDS, default="os", help="ordered-statistic or cell-averaging (os)")
    add("--references", type=int, default=32, metavar="N", help="CFAR reference cells (32)")
    add("--bins", type=int, nargs=2, metavar=("DOPPLER", "SPATIAL"), help="of the search")
    add("--cells", type=int, nargs=2, metavar=("FIRST", "LAST"), help="report only these cells")
    for name in ("doppler", "spatial"):
        add(f"--{name}", type=float, nargs=2, metavar=("LOW", "HIGH"), help="and these cycles")
    add("--keep-clutter", action="store_true", help="list the fixed returns too")
    add = group.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print a JSON list")
    add("--csv", action="store_true", help="print CSV")
    group = parser.add_argument_group("other pictures")
    group.add_argument("--plot-history", metavar="PICTURE", help="draw the hits against time")
    add = group.add_mutually_exclusive_group().add_argument
    add("--plot-hit", type=int, metavar="N", help="make --plot show this hit's notch, from 0")
    add("--plot-cell", type=int, metavar="CELL", help="or this cell's")
    add_batch_flags(parser)


@dataclass(frozen=True)
class _Detect(Task):
    suffix = ".hits.npz"

    filter: Filter
    cfar: Cfar
    sector: Sector
    bins: tuple[int, int] | None
    keep_clutter: bool
    plot_hit: int | None
    plot_cell: int | None

    def _test(self) -> dict[str, Any]:
        test = {"pfa": self.cfar.pfa, "cfar": self.cfar.kind, "references": self.cfar.references}
        return {**test, **vars(self.sector), "bins": self.bins, "keep_clutter": self.keep_clutter}

    def options(self) -> dict[str, Any]:
        return {"command": "detect", **self._test()}

    def work(self, cpi: Cpi, drawn: bool) -> tuple[Arrays, Picture | None]:
        cube, how = cpi.cube(), self.filter
        shape = checks.cube_shape("cube", cube.shape)
        plan = Detector(shape, radar=cpi.radar, array=cpi.array, **self._test(), **how.keywords())
        search, found = plan._run(cube, how.mask(len(cube)), cpi.time, refilter=drawn)
        hits = [hit for hit in found if self.keep_clutter or not hit.clutter]
        arrays: Arrays = {
            name: np.array([getattr(hit, name) for hit in hits], kind)
            for name, kind in _FIELDS.items()
        }
        arrays["cpi"] = np.full(len(hits), cpi.number)
        arrays["fallback"] = flaws.fallback(search.map.fallback, cpi.radar)
        arrays["set_aside"] = np.array([len(found) - len(hits)])
        arrays |= flaws.found(search.repair, search.map.dead)
        return arrays, self._picture(cpi, cube, search.map, hits) if drawn else None

    def _picture(self, cpi: Cpi, cube: np.ndarray, found: Map, hits: list[Hit]) -> Picture:
        chosen: Hit | int | None = self.plot_cell
        if self.plot_hit is not None:
            if not 0 <= self.plot_hit < len(hits):
                raise InputError(
                    f"--plot-hit {self.plot_hit} counts from 0, and it has {len(hits)} hits"
                )
            chosen = hits[self.plot_hit]
        if chosen is None:
            return pictures.range_doppler(cube, found, hits, cpi.radar)

        def weigh(look: np.ndarray) -> Sweep:
            mask, options = self.filter.mask(len(cube)), self.filter.keywords()
            return process(cube, look, keep_weights=True, exclude=mask, **options)

        return pictures.angle_doppler(cube, found, hits, cpi.radar, cpi.array, chosen, weigh)

    def join(self, results: list[Arrays]) -> Arrays:
        return {name: np.concatenate([result[name] for result in results]) for name in results[0]}

    def draw(self, data: Picture, title: str) -> "Figure":
        return data.figure(title)

    def notes(self, arrays: Arrays) -> list[str]:
        lines = flaws.notes(arrays)
        if count := arrays["set_aside"].sum():
            lines.append(f"fixed returns set aside: {count}; --keep-clutter lists them")
        return lines


def _rows(path: str, arrays: Arrays) -> list[dict[str, Any]]:
    columns = [
        [path] * len(arrays["cell"])
        if name == "file"
        else [None if math.isnan(x) else x for x in arrays[name].tolist()]
        for name in _COLUMNS
    ]
    return [dict(zip(_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]


def _table(rows: list[dict[str, Any]], many: bool) -> str:
    """Columns that say nothing are left out."""
    for row in rows:
        row["note"] = ", ".join(name for name in ("clutter", "ambiguous") if row[name]) or None
    idle = {"file": not many, "cpi": not any(row["cpi"] for row in rows)}
    names = [name for name in _SHOWN if not idle.get(name, all(row[name] is None for row in rows))]
    lines = [
        ["" if row[name] is None else format(row[name], _SHOWN[name]) for name in names]
        for row in rows
    ]
    return terminal.table(names, lines) if rows else "no hits"


def _check_pictures(args: argparse.Namespace) -> None:
    if not args.plot and (args.plot_hit, args.plot_cell) != (None, None):
        raise InputError("--plot-hit and --plot-cell choose what --plot draws; give --plot too")
    if args.plot_history:
        if len(args.files) > 1:
            raise InputError("--plot-history draws one file, but there are several")
        if absolute(args.plot_history) in [absolute(x) for x in (args.plot, args.out) if x]:
            raise InputError("--plot-history, --plot and --out must be different files")
        pictures.check_picture(args.plot_history, args.files)


def run(args: argparse.Namespace) -> int:
    cfar = Cfar(args.pfa, args.cfar, args.references)
    sector = Sector(args.cells, args.doppler, args.spatial)
    _check_pictures(args)
    chosen = args.bins, args.keep_clutter, args.plot_hit, args.plot_cell
    batch = Batch(args, _Detect(Filter.of(args), cfar, sector, *chosen))
    files = list(batch)
    rows = [row for path, arrays in files for row in _rows(path, arrays)]
    if not files:
        return batch.status
    if args.json:
        print(json.dumps(rows, indent=2))
    elif args.csv:
        print(csv_text(_COLUMNS, [row.values() for row in rows]), end="")
    else:
        print(_table(rows, len(batch.files) > 1))
    if args.plot_history:
        figure = pictures.history(files[0][1]).figure(absolute(files[0][0]).name)
        pictures.save_figure(figure, args.plot_history, args.files)
    return batch.status
