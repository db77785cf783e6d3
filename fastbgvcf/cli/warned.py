"""Collecting Python's warnings, thread by thread, so that each can be told once with its file."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


class _Hook:
    """The filters are the whole process's, so one hook stands for as long as any thread listens."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users > 1:
                return
            self._undo.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("always", category=UserWarning)  # again for the next file
            usual: Callable[..., None] = warnings.showwarning

            def show(message: Warning | str, *details: object, **more: object) -> None:
                if listener := _listener.get():
                    listener(" ".join(str(message).split()))
                else:
                    usual(message, *details, **more)

            warnings.showwarning = show

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


_HOOK = _Hook()


@contextmanager
def passed_to(listener: Callable[[str], object]) -> Iterator[None]:
    """Give `listener` each warning that this thread raises inside, as one line."""
    token = _listener.set(listener)
    try:
        with _HOOK:
            yield
    finally:
        _listener.reset(token)


def ignored() -> AbstractContextManager[None]:
    return passed_to(lambda _: None)
