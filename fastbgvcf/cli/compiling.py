"""What a command does when it finds that a kernel is not in the cache."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator, Mapping

import numpy as np
from numba.core import event

import fastbgvcf as fb
from fastbgvcf.cli import terminal
from fastbgvcf.kernels.machine.internals import CONFIG

NO_CACHE = "set NUMBA_CACHE_DIR to a folder that you can write to"


def later_stages(detecting: bool) -> None:
    """Reach the default method's kernels that come after screening and the choice of a span."""
    cube, method = fb.simulate().cube, fb.methods.BGVCF(screen=False, span=3, blend=0)
    fb.process(cube, np.ones(cube[0].size), method, threads=1)
    if detecting:
        fb.detect(cube, method=method, threads=1)


class _Watcher(event.Listener):
    def __init__(self, command: str, flags: Mapping[str, object]) -> None:
        self._command, self._flags, self._seen = command, flags, False
        self.helper: subprocess.Popen[bytes] | None = None

    def on_start(self, start: event.Event) -> None:
        if self._seen:
            return
        self._seen = True
        if start.data["dispatcher"].stats.cache_path is None:
            terminal.say(f"Compiling kernels, as every run must until you {NO_CACHE}.")
            return
        if self._command != "warmup":
            terminal.say(
                "Compiling the kernels that this command needs, which can take a minute. They are "
                "kept, but other work may need others: `fastbgvcf warmup` compiles them all."
            )
        self._start_helper()

    def on_end(self, end: event.Event) -> None:
        pass

    def _start_helper(self) -> None:
        """Numba compiles on one core, so a second process puts the later stages in the cache."""
        wanted = self._command != "info" and self._flags.get("method", "bgvcf") == "bgvcf"
        spare = CONFIG.NUMBA_NUM_THREADS > 1 and self._flags.get("threads") != 1
        if wanted and spare and sys.executable and not getattr(sys, "frozen", False):
            code = (
                f"import sys; sys.path[:] = {[*map(str, sys.path)]!r}; "
                f"from {__name__} import later_stages; later_stages({self._command != 'process'})"
            )
            with contextlib.suppress(OSError):  # whatever it leaves undone, this process does
                quiet = subprocess.DEVNULL
                line = [sys.executable, "-c", code]
                self.helper = subprocess.Popen(line, stdin=quiet, stdout=quiet, stderr=quiet)


@contextlib.contextmanager
def watched(command: str, flags: Mapping[str, object]) -> Iterator[None]:
    """If a kernel must be compiled inside, say so once, and put a second core to work."""
    watcher = _Watcher(command, flags)
    try:
        with event.install_listener("numba:compile", watcher):
            yield
    finally:
        if watcher.helper:
            watcher.helper.kill()
            watcher.helper.wait()
