"""What was wrong with the CPIs' samples, as arrays of a result and as lines for the user."""

import json
from collections.abc import Iterable

import numpy as np

from fastbgvcf.cli.pieces import Arrays
from fastbgvcf.cli.reading import Cpi
from fastbgvcf.diagnostics import Diagnostic
from fastbgvcf.filtering.result import Fallback

# A file's are its CPIs', end to end.
LISTS = ("diagnostics", "dead_channels", "mended_pulses", "gain_spread")


def as_arrays(
    cpi: Cpi, found: Iterable[Diagnostic], fallback: np.ndarray, gains: np.ndarray
) -> Arrays:
    found = [each for each in found if not (cpi.compressed and each.kind == "beats")]
    if cpi.radar.slope is not None:  # the range FFT takes the converter's offset out of cell 0
        fallback[0] &= ~np.uint8(Fallback.BLANK)
    dead = [k for each in found if each.kind == "deaf" for k in each.channels]
    mended = {k for each in found if each.kind in ("lost", "interference") for k in each.pulses}
    return {
        "fallback": fallback,
        "diagnostics": np.array([json.dumps([*map(vars, found)], default=np.generic.item)]),
        "dead_channels": np.array(dead, np.int64),
        "mended_pulses": np.array(sorted(mended), np.int64),
        "gain_spread": np.std(np.log(gains), keepdims=True),
    }


def notes(arrays: Arrays) -> list[str]:
    """A line for each kind of fault, with all its channels and pulses and its largest size."""
    kinds: dict[str, list[dict]] = {}
    for each in (each for text in arrays["diagnostics"] for each in json.loads(text)):
        kinds.setdefault(each["kind"], []).append(each)
    lines = []
    for kind, found in kinds.items():
        channels, pulses = ({k for x in found for k in x[name]} for name in ("channels", "pulses"))
        value = max((x["value"] for x in found if x["value"] is not None), default=None)
        whole = Diagnostic(kind, tuple(sorted(channels)), tuple(sorted(pulses)), value)
        lines.append(f"{'warning: ' * whole.warns}{whole}")
    counts = {kind.name: np.count_nonzero(arrays["fallback"] & kind.value) for kind in Fallback}
    if fell := ", ".join(f"{count} {name}".lower() for name, count in counts.items() if count):
        lines.append(f"cells that fell back: {fell}")
    return lines
