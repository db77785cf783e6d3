"""What `process` and `detect` share: many files and CPIs, results, resuming and progress."""

import argparse
import contextlib
import contextvars
import functools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from fastbgvcf import InputError
from fastbgvcf.cli import terminal
from fastbgvcf.cli.destinations import Destinations
from fastbgvcf.cli.pictures import check_picture, save_figure
from fastbgvcf.cli.reading import Cpi, Reader, add_file_flags, add_radar_flags
from fastbgvcf.cli.task import Arrays, Task, add_option_flags
from fastbgvcf.cli.workers import Halted, Outcome, Piece, reason, workers
from fastbgvcf.core import runtime
from fastbgvcf.diagnostics.findings import passed_to
from fastbgvcf.io.formats import absolute


def add_batch_flags(parser: argparse.ArgumentParser, plan: type, inputs: str) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help=inputs)
    add = parser.add_argument_group("results").add_argument
    add("--out", metavar="PATH", help="an .npz; or a folder, where finished files are not redone")
    add("--redo", action="store_true", help="redo the files that are finished")
    add("--plot", metavar="PICTURE", help="draw the first CPI, before and after filtering")
    add("--scheduler", metavar="ADDRESS", help="run on a Dask cluster that sees the same files")
    add_option_flags(parser, plan)
    add_file_flags(parser)
    add_radar_flags(parser)


@dataclass
class _File:
    path: str
    heading: str = ""  # told when its turn comes, with the warnings from opening it
    opening: list[str] = field(default_factory=list)
    count: int = 0  # CPIs
    results: dict[int, Arrays] = field(default_factory=dict)
    failed: list[int] = field(default_factory=list)
    arrays: Arrays | None = None
    errors: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.warn = terminal.once(f"{self.path}: warning: ")

    @property
    def done(self) -> int:
        return len(self.results) + len(self.failed)

    @contextlib.contextmanager
    def noting(self) -> Iterator[None]:
        try:
            with passed_to(self.warn):
                yield
        except (InputError, MemoryError) as error:
            self.errors.append(f"{self.path}: {reason(error)}")


class Batch:
    """Iterating yields each file's path and result, in order. A bad file or CPI sets `status`.

    `each` is given a path and every outcome as it comes, or as it is found from an earlier run.
    `pictures` has the command's own flags for them, whose paths are checked with that of --plot.
    """

    def __init__(
        self,
        args: argparse.Namespace,
        task: Task,
        each: Callable[[str, Outcome], None] | None = None,
        pictures: dict[str, str | None] | None = None,
    ) -> None:
        self._args, self._task, self._reader = args, task, Reader(args)
        self._each, files_of = each or (lambda *_: None), functools.cache(self._reader.files)
        recordings: dict[str, str] = {}
        for path in args.files:  # a recording is read once, under the first name that is given
            recordings.setdefault(os.path.realpath(files_of(path)[0]), path)
        files, options = [*recordings.values()], task.options() | self._reader.options()
        redo = args.redo or args.plot
        self._out = Destinations(args.out, files, files_of, task.suffix, options, redo)
        self.files, self.status = [x for x in files if not self._out.holds(x)] or files, 0
        taken = {absolute(args.out): "--out"} if args.out else {}
        for flag, path in {"--plot": args.plot, **(pictures or {})}.items():
            if path and len(self.files) > 1:
                raise InputError(f"{flag} draws one file, but there are several")
            if path and (other := taken.setdefault(absolute(path), flag)) != flag:
                raise InputError(f"{other} and {flag} must be different files")
            if path:
                check_picture(path, self._out.inputs)

    def _open(self, path: str) -> tuple[_File, list[Cpi]]:
        """A file, and the CPIs of it that are still to do."""
        file = _File(path, arrays=self._out.finished(path))
        if file.arrays is not None:
            file.heading = "finished already"
            return file, []
        try:
            with passed_to(file.opening.append):
                cpis, file.heading = self._reader.open(path)
        except InputError as error:
            file.errors.append(str(error))
            return file, []
        file.count, file.results = len(cpis), self._out.begun(path)
        if file.results:
            file.heading += f"; {len(file.results)} CPIs are done already"
        return file, [cpi for cpi in cpis if cpi.number not in file.results]

    def _pieces(self, size: Callable[[int], int]) -> Iterator[tuple[_File, Piece]]:
        """The work, a file at a time. A file with none gets an empty piece, to keep its turn."""
        for number, path in enumerate(self.files):
            (file, cpis), first = self._open(path), 0
            later = len(cpis) * (len(self.files) - number - 1)  # if the other files are like it
            while first == 0 or first < len(cpis):
                stop = first + size(len(cpis) - first + later)
                drawn = bool(self._args.plot) and first == 0
                yield file, Piece(self._task, cpis[first:stop], drawn)
                first = stop

    def _introduce(self, file: _File) -> None:
        if file.heading:
            terminal.say(f"{file.path}: {file.heading}")
        for text in file.opening:
            file.warn(text)
        for number, arrays in ({0: file.arrays} if file.arrays else file.results).items():
            self._each(file.path, Outcome(number, arrays))

    def _collect(self, file: _File, outcome: Outcome) -> None:
        """A bad CPI is reported, and the file's others are kept."""
        self._each(file.path, outcome)
        for text in outcome.warnings:
            file.warn(text)
        if outcome.arrays is None:
            where = f"CPI {outcome.number}: " if outcome.number or file.count > 1 else ""
            file.failed.append(outcome.number)
            file.errors.append(f"{file.path}: {where}{outcome.error}")
            return
        file.results[outcome.number] = outcome.arrays
        if outcome.picture is not None:
            with file.noting():
                title = f"{absolute(file.path).name}, CPI {outcome.number}"
                save_figure(outcome.picture.figure(title), self._args.plot, self._out.inputs)

    def _close(self, file: _File) -> Iterator[tuple[str, Arrays]]:
        """Join and save a file's results, and tell what there is to tell."""
        if file.results:
            with file.noting():
                file.arrays = self._task.join([file.results[k] for k in sorted(file.results)])
                self._out.save(file.path, file.arrays, file.failed)
            file.results.clear()
        if file.errors:
            more = f" (and {len(file.errors) - 1} more)" * (len(file.errors) > 1)
            terminal.complain(file.errors[0] + more)
            self.status = 2
        if file.arrays is not None:
            for note in self._task.notes(file.arrays):
                terminal.say(f"{file.path}: {note}")
            yield file.path, file.arrays

    def __iter__(self) -> Iterator[tuple[str, Arrays]]:
        many, done, file = len(self.files) > 1, 0, _File("")
        try:
            with (
                workers(self._args.scheduler) as pool,
                terminal.progress_bar("files" if many else "progress") as update,
                contextlib.closing(pool.map(self._pieces(pool.piece_size))) as calls,
            ):
                for own, call in calls:
                    if own is not file:
                        self._introduce(file := own)
                    context = contextvars.copy_context()
                    if not many and file.count == 1:
                        context.run(runtime.progress.set, update)  # within the only CPI
                    for outcome in context.run(call):
                        self._collect(file, outcome)
                    if file.done >= file.count:
                        yield from self._close(file)
                        done += 1
                        if many:
                            update(done, len(self.files))
                    elif not many:
                        update(file.done, file.count)
        except KeyboardInterrupt:
            self._out.keep(file.path, file.results)
            raise
        except Halted as cause:
            self.status = 2
            if self._out.keep(file.path, file.results) and not (self._args.redo or self._args.plot):
                mend = "the same command will go on from the work that is done"
            else:
                mend = "only a run with --out, and no --redo or --plot, goes on where it stopped"
            terminal.complain(f"{cause}; {mend}")
