"""What was wrong with a CPI's samples, as arrays of a result and as lines for the user."""

from collections.abc import Sequence

import numpy as np

from fastbgvcf.cli import terminal
from fastbgvcf.cli.pieces import Arrays
from fastbgvcf.filtering.result import Fallback
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.repair.mending import Repair

LISTS = ("dead_channels", "mended_pulses", "gain_spread")  # a file's are its CPIs', end to end


def found(repair: Repair, dead: Sequence[int]) -> Arrays:
    lacking = () if repair.missing is None else repair.missing.any(axis=(0, 2))
    spread = np.std(np.log(repair.gains), keepdims=True)
    return dict(
        zip(LISTS, (np.array(dead, np.int64), np.flatnonzero(lacking), spread), strict=True)
    )


def fallback(bits: np.ndarray, radar: Radar) -> np.ndarray:
    """The range FFT takes the converter's offset out, so an FMCW radar's cell 0 is always blank."""
    if radar.slope is not None:
        bits[0] &= ~np.uint8(Fallback.BLANK)
    return bits


def notes(arrays: Arrays) -> list[str]:
    dead, pulses, spread = (arrays.get(name, np.empty(0)) for name in LISTS)
    lines = []
    if dead.size:
        lines.append(f"dead channels, left out: {terminal.runs(np.unique(dead))}")
    if pulses.size:
        lines.append(f"pulses with lost or spoiled samples: {terminal.runs(np.unique(pulses))}")
    if spread.any():
        lines.append(f"the pulses' gains varied by {spread.max():.1%}, and were corrected")
    return lines
