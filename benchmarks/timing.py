"""Timing on a noisy machine, and writing tables into the docs."""

import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
Call = Callable[[], object]
Table = list[Sequence[str]]  # the header first


def race(*calls: Call, seconds: float = 3.0) -> list[float]:
    """Each call's best time. They take turns, so that all meet the same noise."""
    best, stop = [float("inf")] * len(calls), time.perf_counter() + seconds
    for turn in range(1000):
        for k, call in enumerate(calls):
            time.sleep(0.15)  # the last call's threads spin for a while before they sleep
            until = time.perf_counter() + 0.15
            while (start := time.perf_counter()) < until:
                call()
                best[k] = min(best[k], time.perf_counter() - start)
        if turn and time.perf_counter() > stop:
            break
    return best


def ms(seconds: float) -> str:
    return f"{1e3 * seconds:,.{2 if seconds < 1e-2 else 1 if seconds < 0.1 else 0}f} ms"


def times(ratio: float) -> str:
    return f"{ratio:,.{2 if ratio < 3 else 1 if ratio < 30 else 0}f}x"


def publish(page: str, name: str, table: Table, write: bool) -> None:
    """Print a table; with `write`, also put it between its markers in a page of the docs."""
    lines = [table[0], ["---"] * len(table[0]), *table[1:]]
    text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    print(text, flush=True)
    if write:
        pattern = rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)"
        old = (DOCS / page).read_text("utf-8")
        new, count = re.subn(pattern, lambda match: match[1] + text + match[2], old)
        if count != 1:
            raise SystemExit(f"{page} must have one pair of markers for {name}")
        (DOCS / page).write_text(new, "utf-8")
