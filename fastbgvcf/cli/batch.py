"""What `process` and `detect` share: many files and CPIs, results, resuming and progress."""

import argparse
import collections
import contextlib
import contextvars
import functools
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from fastbgvcf.cli import terminal
from fastbgvcf.cli.destinations import Destinations
from fastbgvcf.cli.filtering import Filter, add_filter_flags
from fastbgvcf.cli.pictures import check_picture, save_figure
from fastbgvcf.cli.reading import Cpi, Reader, add_file_flags, add_radar_flags
from fastbgvcf.cli.workers import Call, mapper
from fastbgvcf.core import runtime
from fastbgvcf.errors import InputError
from fastbgvcf.io.formats import absolute
from fastbgvcf.result import Fallback

Arrays = dict[str, np.ndarray]


class Task(ABC):
    """A command's work on one CPI. It pickles."""

    suffix: ClassVar[str]  # of a result in a folder
    filter: Filter

    @abstractmethod
    def options(self) -> dict[str, Any]:
        """What a result depends on, besides the filter and the reading."""

    @abstractmethod
    def work(self, cpi: Cpi, drawn: bool) -> tuple[Arrays, Any]:
        """A CPI's result, and what `draw` needs if it is to be drawn."""

    @abstractmethod
    def join(self, results: list[Arrays]) -> Arrays:
        """A file's result, from its CPIs'."""

    @abstractmethod
    def draw(self, data: Any, title: str) -> Any:
        """A figure."""


def add_batch_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="recordings")
    add = parser.add_argument_group("results").add_argument
    add("--out", metavar="PATH", help="an .npz; or a folder, where finished files are not redone")
    add("--redo", action="store_true", help="redo the files that are finished")
    add("--plot", metavar="PICTURE", help="draw the first CPI, before and after filtering")
    add("--scheduler", metavar="ADDRESS", help="run on a Dask cluster that sees the same files")
    add_filter_flags(parser)
    add_file_flags(parser)
    add_radar_flags(parser)


def fallback_note(fallback: np.ndarray) -> str:
    """How many cells fell back, by kind; empty if none did."""
    counts = {kind.name: np.count_nonzero(fallback & kind.value) for kind in Fallback}
    return ", ".join(f"{count} {name}".lower() for name, count in counts.items() if count)


@dataclass
class _File:
    path: str
    waiting: int = 0  # CPIs
    results: list[Arrays] = field(default_factory=list)
    arrays: Arrays | None = None
    failed: list[int] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


@contextlib.contextmanager
def _noted(file: _File, where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        file.errors.append(f"{file.path}: {where}{error}")
    except MemoryError:
        file.errors.append(f"{file.path}: {where}too large for the free memory")


class Batch:
    """Iterating yields each file's path and result, in order. A bad file or CPI sets `status`."""

    def __init__(self, args: argparse.Namespace, task: Task) -> None:
        self._args, self._task, self._reader = args, task, Reader(args)
        files = list({os.path.realpath(absolute(path)): path for path in args.files}.values())
        options = task.options() | task.filter.options() | self._reader.options()
        self._out = Destinations(args.out, files, task.suffix, options, args.redo or args.plot)
        self.files = [path for path in files if not self._out.holds(path)] or files
        if args.plot:
            if len(self.files) > 1:
                raise InputError("--plot draws one file, but there are several")
            if args.out and absolute(args.out) == absolute(args.plot):
                raise InputError("--out and --plot must be different files")
            check_picture(args.plot, self._out.inputs)
        self.status = 0
        self._queue: collections.deque[tuple[_File, Cpi | None]] = collections.deque()

    def _calls(self) -> Iterator[Call]:
        """The work, a file at a time. A file with none gets an idle call, to keep its turn."""
        for path in self.files:
            file = _File(path, arrays=self._out.finished(path))
            cpis: list[Cpi] = []
            try:
                if file.arrays is None:
                    cpis, layout = self._reader.open(path)
                terminal.say(f"{path}: {layout if cpis else 'finished already'}")
            except InputError as error:
                file.errors.append(str(error))
            file.waiting = len(cpis)
            for k, cpi in enumerate(cpis):
                self._queue.append((file, cpi))
                yield functools.partial(self._task.work, cpi, bool(self._args.plot) and k == 0)
            if not cpis:
                self._queue.append((file, None))
                yield int

    def _collect(self, file: _File, cpi: Cpi, outcome: Call) -> None:
        """A bad CPI is reported, and the file's others are kept."""
        file.waiting -= 1
        file.failed.append(cpi.number)
        with _noted(file, f"CPI {cpi.number}: " if cpi.number or file.waiting else ""):
            arrays, drawing = outcome()
            file.results.append(arrays)
            file.failed.pop()
            if drawing is not None:
                figure = self._task.draw(drawing, f"{absolute(file.path).name}, CPI {cpi.number}")
                save_figure(figure, self._args.plot, self._out.inputs)
        if file.results and not file.waiting:
            with _noted(file, ""):
                file.arrays = self._task.join(file.results)
                self._out.save(file.path, file.arrays, file.failed)

    def __iter__(self) -> Iterator[tuple[str, Arrays]]:
        many, done = len(self.files) > 1, 0
        with (
            mapper(self._args.scheduler) as each,
            terminal.progress_bar("files" if many else "progress") as update,
        ):
            for outcome in each(self._calls()):
                file, cpi = self._queue.popleft()
                if cpi is not None:
                    context = contextvars.copy_context()
                    if not many and file.waiting == 1 and not file.results:
                        context.run(runtime.progress.set, update)  # within the only CPI
                    context.run(self._collect, file, cpi, outcome)
                if file.waiting:
                    if not many:
                        update(len(file.results), len(file.results) + file.waiting)
                    continue
                done += 1
                if file.errors:
                    more = f" (and {len(file.errors) - 1} more)" * (len(file.errors) > 1)
                    terminal.complain(file.errors[0] + more)
                    self.status = 2
                if file.arrays is not None:
                    if note := fallback_note(file.arrays["fallback"]):
                        terminal.say(f"{file.path}: cells that fell back: {note}")
                    yield file.path, file.arrays
                if many:
                    update(done, len(self.files))
