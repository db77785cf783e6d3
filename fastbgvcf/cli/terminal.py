"""What the commands print: notices, progress and tables."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numba.core import event

from fastbgvcf.errors import InputError
from fastbgvcf.io import printable

_BAR = 30


def say(text: str) -> None:
    """Write a line to standard error, over any progress bar."""
    wipe = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(wipe + printable(text), file=sys.stderr, flush=True)


def complain(cause: object) -> None:
    say(f"fastbgvcf: error: {cause}")


class _Compiling(event.Listener):
    told = False

    def on_start(self, event: Any) -> None:
        if not self.told:
            say("Compiling kernels for this machine. It takes about a minute, the first time only.")
        self.told = True

    def on_end(self, event: Any) -> None:
        pass


def compile_notice() -> Any:
    """A context that says so, once, if a kernel is not in the cache."""
    return event.install_listener("numba:compile", _Compiling())


@contextmanager
def progress_bar(label: str, *, delay: float = 1.0) -> Iterator[Callable[[int, int], None]]:
    """Yield `update(done, total)`, which is silent for the first `delay` seconds.

    A terminal gets a bar that moves, and a log gets a line every few seconds.
    """
    live, due = sys.stderr.isatty(), time.monotonic() + delay

    def update(done: int, total: int) -> None:
        nonlocal due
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
