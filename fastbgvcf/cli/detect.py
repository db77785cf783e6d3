"""Search every range cell in angle and Doppler, and list the targets."""

import argparse
import dataclasses
import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastbgvcf import plots
from fastbgvcf.cli import terminal
from fastbgvcf.cli.batch import Arrays, Batch, Task, add_batch_flags
from fastbgvcf.cli.filtering import Filter
from fastbgvcf.cli.pictures import new_figure
from fastbgvcf.cli.reading import Cpi
from fastbgvcf.detection.cfar import KINDS, Cfar
from fastbgvcf.detection.hits import Hit, Sector, find_hits
from fastbgvcf.detection.maps import run_search
from fastbgvcf.io import csv_text
from fastbgvcf.steering import tones

_FIELDS = {field.name: field.type for field in dataclasses.fields(Hit)} | {"cpi": int}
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
    add = group.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print a JSON list")
    add("--csv", action="store_true", help="print CSV")
    add_batch_flags(parser)


def _unfiltered(cube: np.ndarray, doppler: np.ndarray) -> np.ndarray:
    """The (range, doppler) power, summed over the channels."""
    transform, power = tones(-doppler, cube.shape[1]).T, np.zeros((len(cube), len(doppler)))
    with np.errstate(invalid="ignore"):
        for channel in range(cube.shape[2]):
            power += abs(cube[..., channel] @ transform) ** 2
    return np.nan_to_num(power, posinf=0)


@dataclass(frozen=True)
class _Detect(Task):
    suffix = ".hits.npz"

    filter: Filter
    cfar: Cfar
    sector: Sector
    bins: tuple[int, int] | None

    def options(self) -> dict[str, Any]:
        test = {"pfa": self.cfar.pfa, "cfar": self.cfar.kind, "references": self.cfar.references}
        return {"command": "detect", **test, **vars(self.sector), "bins": self.bins}

    def work(self, cpi: Cpi, drawn: bool) -> tuple[Arrays, Any]:
        cube, how = cpi.cube(), self.filter
        mask = how.mask(len(cube))
        search = run_search(
            cube, how.method, how.window, self.bins, mask, how.skip_invalid, how.threads
        )
        hits, found = find_hits(search, self.cfar, self.sector, cpi.radar), search.map
        rows = [vars(hit) | {"cpi": cpi.number} for hit in hits]
        arrays = {
            name: np.array([row[name] for row in rows], np.int64 if kind is int else float)
            for name, kind in _FIELDS.items()
        }
        arrays["fallback"] = found.fallback
        if not drawn:
            return arrays, None
        before, after = _unfiltered(cube, found.doppler), found.statistic.max(axis=2)
        return arrays, (before, after, found.doppler, hits)

    def join(self, results: list[Arrays]) -> Arrays:
        return {name: np.concatenate([result[name] for result in results]) for name in results[0]}

    def draw(self, data: Any, title: str) -> Any:
        (before, after, doppler, hits), (figure, axes) = data, new_figure(1, 2)
        plots.range_doppler(before, doppler, ax=axes[0]).set_title("Before: sum over channels")
        plots.range_doppler(after, doppler, hits=hits, ax=axes[1])
        axes[1].set_title(f"After {self.filter.name}: best angle, with the hits ringed")
        figure.suptitle(title, parse_math=False)
        return figure


def _rows(path: str, arrays: Arrays) -> list[dict[str, Any]]:
    columns = [[None if math.isnan(x) else x for x in arrays[name].tolist()] for name in _FIELDS]
    return [
        dict(zip(_FIELDS, row, strict=True)) | {"file": path} for row in zip(*columns, strict=True)
    ]


def _table(rows: list[dict[str, Any]], many: bool) -> str:
    """Columns that say nothing are left out."""
    idle = {"file": not many, "cpi": not any(row["cpi"] for row in rows)}
    names = [name for name in _SHOWN if not idle.get(name, all(row[name] is None for row in rows))]
    lines = [
        ["" if row[name] is None else format(row[name], _SHOWN[name]) for name in names]
        for row in rows
    ]
    return terminal.table(names, lines) if rows else "no hits"


def run(args: argparse.Namespace) -> int:
    cfar = Cfar(args.pfa, args.cfar, args.references)
    sector = Sector(args.cells, args.doppler, args.spatial)
    batch = Batch(args, _Detect(Filter.of(args), cfar, sector, args.bins))
    files = [_rows(path, arrays) for path, arrays in batch]
    rows = [row for own in files for row in own]
    if not files:
        return batch.status
    if args.json:
        print(json.dumps(rows, indent=2))
    elif args.csv:
        print(csv_text([*_FIELDS, "file"], [row.values() for row in rows]), end="")
    else:
        print(_table(rows, len(batch.files) > 1))
    return batch.status
