"""A command's work in pieces, done in order: here while the next is read, or on a Dask cluster.

`fastbgvcf.dask` cannot stand in for `Cluster`. Its graph gives all of a recording's results or
none, wants CPIs of one shape and one radar, and needs the package on the scheduler. A command must
outlive a bad CPI, print and keep each result as it comes, and follow a file's changing parameters.
"""

import collections
import concurrent.futures
import contextlib
import functools
import itertools
import logging
import pickle
import weakref
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from fastbgvcf import InputError, __version__
from fastbgvcf.cli import terminal
from fastbgvcf.cli.pictures import Picture
from fastbgvcf.cli.reading import Cpi
from fastbgvcf.cli.task import Arrays, Task
from fastbgvcf.core.errors import import_extra
from fastbgvcf.diagnostics.findings import passed_to

if TYPE_CHECKING:
    from distributed import Client, Future

Label = TypeVar("Label")
Call = Callable[[], list["Outcome"]]

_AHEAD = 4  # pieces in flight for each worker thread
_LARGEST_PIECE = 32  # CPIs
_POLL = 1.0  # seconds between looks at a cluster that gives nothing back


@dataclass
class Outcome:
    """What came of one CPI: its arrays, or else an error."""

    number: int
    arrays: Arrays | None = None
    picture: Picture | None = None
    error: str = ""
    warnings: list[str] = field(default_factory=list)


def reason(error: InputError | MemoryError) -> str:
    return str(error) if isinstance(error, InputError) else "too large for the free memory"


@dataclass(frozen=True)
class Piece:
    """Some CPIs of one file; there may be none. The first is `drawn`, or none is."""

    task: Task
    cpis: list[Cpi]
    drawn: bool = False
    warnings: tuple[str, ...] = ()  # from reading ahead

    def read(self) -> "Piece":
        """The same, with the samples in memory."""
        told: list[str] = []
        try:
            with passed_to(told.append):
                cubes = [np.require(cpi.stored[0], requirements=["C", "O"]) for cpi in self.cpis]
        except (InputError, MemoryError):  # the work reads again, and reports it in its turn
            return self
        cpis = [replace(cpi, stored=[cube]) for cpi, cube in zip(self.cpis, cubes, strict=True)]
        return replace(self, cpis=cpis, warnings=tuple(told))

    def work(self) -> list[Outcome]:
        """A bad CPI does not stop the others."""
        outcomes = [Outcome(cpi.number, warnings=[*self.warnings]) for cpi in self.cpis]
        for k, (cpi, outcome) in enumerate(zip(self.cpis, outcomes, strict=True)):
            try:
                with passed_to(outcome.warnings.append):
                    outcome.arrays, outcome.picture = self.task.work(cpi, self.drawn and k == 0)
            except (InputError, MemoryError) as error:
                outcome.error = reason(error)
        return outcomes


class Halted(Exception):
    """The cluster cannot go on. The message is one line."""


class Local:
    """Works in this thread, while another reads the next CPI. So two are in memory."""

    def piece_size(self, count: int) -> int:
        return 1

    def map(
        self, pieces: Iterator[tuple[Label, Piece]]
    ) -> Generator[tuple[Label, Call], None, None]:
        """For each piece in turn, its label and a call that gives its outcomes."""

        def read() -> tuple[Label, Piece] | None:
            item = next(pieces, None)
            return item and (item[0], item[1].read())

        item = read()
        with concurrent.futures.ThreadPoolExecutor(1) as reader:
            while item:
                following = reader.submit(read)
                yield item[0], item[1].work
                item = following.result()


def _errand() -> Callable[[bytes, str], object]:
    """A nested function pickles whole, so it can run where the package is missing, and say so."""

    def fastbgvcf_piece(piece: bytes, wanted: str) -> object:
        import pickle

        from distributed import get_worker

        worker = f"the worker {get_worker().address}"
        try:
            from fastbgvcf import __version__ as version
        except ImportError as error:
            return f"{worker} cannot import fastbgvcf ({error}); install fastbgvcf {wanted} there"
        if version != wanted:
            return f"{worker} has fastbgvcf {version}; install fastbgvcf {wanted} there"
        return pickle.loads(piece).work()

    return fastbgvcf_piece


class Cluster:
    """Keeps a few pieces in flight for each worker, which reads its own CPIs."""

    def __init__(self, client: "Client", address: str) -> None:
        self._client, self._address, self._errand = client, address, _errand()
        self._idle, self._futures = False, weakref.WeakSet["Future"]()
        self._threads = self._count_threads()

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise Halted(f"the scheduler {self._address} has stopped") from error
            if isinstance(error, concurrent.futures.CancelledError):
                raise Halted(
                    f"the work on {self._address} was cancelled, as by a restart"
                ) from error
            raise

    def _count_threads(self) -> int:
        with self._connected():
            count = sum(self._client.nthreads().values())
        if not count and not self._idle:
            terminal.say(f"Waiting for a worker to join {self._address}; Ctrl-C stops the wait.")
        self._idle = not count
        return max(count, 2)

    def piece_size(self, count: int) -> int:
        """A task costs milliseconds, so CPIs go together for as long as every thread gets some."""
        return max(1, min(count // (_AHEAD * self._threads), _LARGEST_PIECE))

    def _wait(self, future: "Future") -> Any:
        """What the task gave, or what it raised, which is no fault of the connection."""
        from distributed import TimeoutError

        while True:
            with self._connected():
                try:
                    return future.result(timeout=_POLL)
                except Exception as error:
                    if future.status == "error":
                        return future.exception()
                    if not isinstance(error, TimeoutError):
                        raise
            self._threads = self._count_threads()

    def _outcomes(
        self, piece: Piece, future: "Future | None", alone: bool = False
    ) -> list[Outcome]:
        from distributed import KilledWorker

        if future is None:
            return []
        if isinstance(result := self._wait(future), KilledWorker):
            if alone:
                cause = "it killed its workers; they may need more memory"
                return [Outcome(piece.cpis[0].number, error=cause)]
            # Dask blames every task that a dying worker holds, so each CPI gets a trial by itself.
            for other in list(self._futures):
                self._wait(other)
            singles = (
                Piece(piece.task, [cpi], piece.drawn and k == 0) for k, cpi in enumerate(piece.cpis)
            )
            return [self._outcomes(each, self._submit(each), True)[0] for each in singles]
        if isinstance(result, BaseException):
            raise Halted(f"a worker failed with {result!r}")
        if isinstance(result, str):
            raise Halted(result)
        return result

    def _submit(self, piece: Piece) -> "Future | None":
        if not piece.cpis:
            return None
        with self._connected():
            future = self._client.submit(self._errand, pickle.dumps(piece), __version__, pure=False)
        self._futures.add(future)
        return future

    def map(
        self, pieces: Iterator[tuple[Label, Piece]]
    ) -> Generator[tuple[Label, Call], None, None]:
        """As `Local.map`."""
        flying: collections.deque[tuple[Label, Call]] = collections.deque()
        for turn in itertools.count(1):
            if turn % (_AHEAD * self._threads) == 0:  # the cluster can grow, but asking takes time
                self._threads = self._count_threads()
            room = max(_AHEAD * self._threads - len(flying), 0)
            for label, piece in itertools.islice(pieces, room):
                flying.append(
                    (label, functools.partial(self._outcomes, piece, self._submit(piece)))
                )
            if not flying:
                return
            yield flying.popleft()


@contextlib.contextmanager
def workers(scheduler: str | None) -> Iterator[Local | Cluster]:
    if scheduler is None:
        yield Local()
        return
    distributed = import_extra("distributed", "dask", "--scheduler")
    with contextlib.ExitStack() as stack:
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()  # Dask would log tracebacks for a lost scheduler
        try:
            client = stack.enter_context(distributed.Client(scheduler, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the scheduler {scheduler}: {error}") from error
        yield Cluster(client, scheduler)
