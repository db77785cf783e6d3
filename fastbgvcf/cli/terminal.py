"""What the commands print: notices, progress and tables."""

import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fastbgvcf import InputError
from fastbgvcf.io import printable

_BAR = 30


def say(text: str) -> None:
    """Write a line to standard error, over any progress bar."""
    wipe = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(wipe + printable(text), file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Write results to standard output, over any progress bar."""
    if sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
    print(text, flush=True)


def complain(cause: object) -> None:
    say(f"fastbgvcf: error: {cause}")


def once(prefix: str) -> Callable[[str], None]:
    """A `say` that passes over a line if it has said the same but for the numbers."""
    said = set()

    def tell(text: str) -> None:
        if (words := re.sub(r"[-+]?\d[-+\d.,e ]*", "", text)) not in said:
            said.add(words)
            say(prefix + text)

    return tell


@contextmanager
def progress_bar(label: str, *, delay: float = 1.0) -> Iterator[Callable[[int, int], None]]:
    """Yield `update(done, total)`, which is silent until `delay` seconds after its first call.

    A terminal gets a bar that moves, and a log gets a line every few seconds.
    """
    live, due = sys.stderr.isatty(), None

    def update(done: int, total: int) -> None:
        nonlocal due
        due = due or time.monotonic() + delay
        if time.monotonic() < due and not (done == total and delay == 0):
            return
        due = time.monotonic() + (0.1 if live else 3)
        line = f"{printable(label)} [{'#' * (_BAR * done // total):<{_BAR}}] {done}/{total}"
        print(f"\r\x1b[K{line}" if live else f"{line}\n", end="", file=sys.stderr, flush=True)

    try:
        yield update
    finally:
        if live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Right-aligned columns."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def make_folder(path: str) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from error
    return Path(path)
