"""Working through files' CPIs, here or on a Dask cluster."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from fastbgvcf.errors import InputError, import_extra

Call = Callable[[], Any]
# Takes calls, and yields for each in turn one that gives its result or raises its error.
Mapper = Callable[[Iterable[Call]], Iterator[Call]]

_AHEAD = 8  # calls in flight for each worker thread


@contextmanager
def mapper(scheduler: str | None) -> Iterator[Mapper]:
    if scheduler is None:
        yield iter
        return
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler {scheduler}: {error}") from error

    def outcome(future: Any) -> Call:
        def result() -> Any:
            try:
                return future.result()
            except distributed.KilledWorker as error:
                raise InputError("it killed its workers; they may need more memory") from error
            except distributed.CancelledError as error:
                raise InputError(f"the scheduler {scheduler} dropped the work") from error

        return result

    def on_cluster(calls: Iterable[Call]) -> Iterator[Call]:
        futures = (client.submit(call, pure=False) for call in calls)
        flying: list[Any] = []
        while True:
            if len(flying) <= _AHEAD:  # the cluster can grow, but asking costs a round trip
                ahead = _AHEAD * max(2, sum(client.nthreads().values()))
            flying += itertools.islice(futures, ahead - len(flying))
            if not flying:
                return
            yield outcome(flying.pop(0))

    with client:
        yield on_cluster
