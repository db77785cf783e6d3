"""Markdown tables, and their places in the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
Table = list[Sequence[str]]  # the header first


def publish(page: str, name: str, table: Iterable[Sequence[object]], write: bool) -> None:
    """Print a table; with `write`, also put it between its markers in a page of the docs."""
    header, *rows = ([f"{x:.2f}" if isinstance(x, float) else str(x) for x in row] for row in table)
    lines = [header, ["---"] * len(header), *rows]
    text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    print(f"{name}:\n\n{text}", flush=True)
    if write:
        pattern = rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)"
        old = (DOCS / page).read_text("utf-8")
        new, count = re.subn(pattern, lambda match: match[1] + text + match[2], old)
        if count != 1:
            raise SystemExit(f"{page} must have one pair of markers for {name}")
        (DOCS / page).write_text(new, "utf-8")
