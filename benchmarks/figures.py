"""The benchmarks that need no clock: `python -m benchmarks.figures` records them in figures.json.

Each is a `track_` function of asv, whose `tolerance` says how far its figure may rise.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from statistics import fmean

RECORD = Path(__file__).with_name("figures.json")


def tracks() -> dict[str, Callable[..., float]]:
    suites = {x: vars(import_module(f"benchmarks.suites.{x}")) for x in ("costs", "hits", "losses")}
    return {
        f"{suite}.{name}": function
        for suite, names in suites.items()
        for name, function in names.items()
        if name.startswith("track_")
    }


def measure(track: Callable[..., float]) -> dict[str, float]:
    """The figure of each case."""
    cases = getattr(track, "params", None)
    return {case: track(case) for case in cases} if cases else {"": track()}


def rises(old: Mapping[str, float], new: Mapping[str, float], tolerance: float) -> Iterator[str]:
    """A line for each case that rose by over the tolerance.

    Chance moves the mean of many cases less than it moves one, so that has a tighter limit.
    """
    rows = [(case, old[case], new[case], tolerance) for case in new if case in old]
    if len(rows) > 1:
        means = (fmean(row[k] for row in rows) for k in (1, 2))
        rows.append(("the mean", *means, tolerance / len(rows) ** 0.5))
    for case, before, after, limit in rows:
        if not after <= before + limit:  # NaN is worse too
            ratio = f" ({after / before:.2f}x)" if before else ""
            yield f"{case or 'it'} rose from {before:.3g} to {after:.3g}{ratio}"


if __name__ == "__main__":
    figures = {
        name: {case: round(figure, 3) for case, figure in measure(track).items()}
        for name, track in tracks().items()
    }
    RECORD.write_text(json.dumps(figures, indent=1) + "\n")
