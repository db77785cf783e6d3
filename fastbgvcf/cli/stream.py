"""A live stream: each CPI from a pipe is answered while the next is read."""

import argparse
import dataclasses
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from fastbgvcf import InputError
from fastbgvcf.cli import terminal
from fastbgvcf.cli.reading import Reader
from fastbgvcf.cli.task import Task
from fastbgvcf.cli.workers import Outcome, Piece
from fastbgvcf.diagnostics.findings import passed_to
from fastbgvcf.io.contents import reading

_FOR_FILES = "out", "plot", "plot_history", "scheduler", "cpi"
_POLL = 0.2  # seconds; on Windows, Ctrl-C does not end a wait


class Inbox:
    """Reads frames on a thread of its own, and holds one that is whole until it is taken.

    If another is whole by then, the sender must wait; or with `latest`, the older one is dropped.
    """

    def __init__(self, frames: Iterator[Any], latest: bool) -> None:
        self.came = self.behind = 0
        self._frames, self._latest, self._changed = frames, latest, threading.Condition()
        self._held: tuple[int, float, Any] | None = None
        self._end: BaseException | None = None

    def _read(self) -> None:
        try:
            while True:
                frame = next(self._frames)
                item = self.came, time.monotonic(), frame
                with self._changed:
                    self.came, self.behind = self.came + 1, self.behind + bool(self._held)
                    self._changed.wait_for(lambda: self._latest or not self._held)
                    self._held = item
                    self._changed.notify()
        except Exception as end:
            with self._changed:
                self._end = end
                self._changed.notify()

    def __iter__(self) -> Iterator[tuple[int, float, Any]]:
        """Each frame's number, the time at which it was whole, and the frame."""
        threading.Thread(target=self._read, daemon=True).start()
        while True:
            with self._changed:
                while not (self._held or self._end):
                    self._changed.wait(_POLL)
                item, self._held = self._held, None
                self._changed.notify()
            if item:
                yield item
            elif isinstance(self._end, StopIteration | None):
                return
            else:
                raise self._end


class Live:
    """The stream that a command names. `model` is a CPI with no samples, to make a plan from."""

    def __init__(self, args: argparse.Namespace) -> None:
        if len(args.files) > 1:
            raise InputError("a stream must be the only input")
        for name in _FOR_FILES:
            if getattr(args, name) is not None:
                flag = f"--{name.replace('_', '-')}"
                raise InputError(f"{flag} is for files; `tee` can save a stream as one")
        self._path, self._reader, self._latest = args.files[0], Reader(args), args.latest
        self._name = "standard input" if self._path == "-" else self._path
        self._stream, self.model, self._heading = self._reader.listen(self._path)
        self._inbox = Inbox(self._frames(), args.latest)
        self._say, self.status = terminal.once(f"{self._name}: "), 0

    def _frames(self) -> Iterator[Any]:
        with reading(self._name):
            yield from self._stream.frames()

    def _outcome(self, task: Task, frame: Any, number: int, place: int) -> Outcome:
        try:
            with passed_to(lambda text: self._say(f"warning: {text}")):
                stored = [self._stream.cube(frame, place)]
        except InputError as error:
            return Outcome(number, error=str(error))
        start = self._reader.start(number)
        cpi = dataclasses.replace(self.model, number=number, stored=stored, time=start)
        return Piece(task, [cpi]).work()[0]

    def run(self, task: Task, answer: Callable[..., None]) -> None:
        """Call `answer(outcome, dropped=, latency_s=)` for each CPI, and then sum up."""
        terminal.say(f"{self._name}: {self._heading}; ready")
        each, quiet = self._stream.source.count, False
        answered, failed, total, worst = 0, 0, 0.0, 0.0
        try:
            for count, whole, frame in self._inbox:
                for place in range(each):
                    outcome = self._outcome(task, frame, number := count * each + place, place)
                    if outcome.arrays is None:
                        failed, self.status = failed + 1, 2
                        self._say(f"error: CPI {number}: {outcome.error}")
                    for line in task.notes(outcome.arrays) if outcome.arrays else ():
                        self._say(line)
                    latency = time.monotonic() - whole
                    answer(outcome, dropped=number - answered, latency_s=round(latency, 6))
                    answered, total, worst = answered + 1, total + latency, max(worst, latency)
        except BrokenPipeError:
            quiet = True
            raise
        finally:
            came, behind = self._inbox.came * each, self._inbox.behind * each
            parts = [
                f"{came:,} CPI{'s' * (came != 1)} came" + f", and {failed:,} failed" * bool(failed)
            ]
            if answered:
                cost = "were dropped" if self._latest else "made the sender wait"
                mean, most = 1e3 * total / answered, 1e3 * worst
                parts.append(f"latency {mean:.1f} ms on average and {most:.1f} ms at worst")
                parts.append(
                    f"it did not keep up, and {behind:,} {cost}" if behind else "it kept up"
                )
            if not quiet:
                terminal.say(f"{self._name}: {'; '.join(parts)}")
