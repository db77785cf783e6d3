"""What a command does when it finds that a kernel is not in the cache."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator, Mapping

import numpy as np
from numba.core import event

import fastbgvcf as fb
from fastbgvcf.cli import terminal
from fastbgvcf.clutter import ground
from fastbgvcf.kernels.core.lattice import PEAK
from fastbgvcf.kernels.machine.internals import CONFIG
from fastbgvcf.radar.geometry import Geometry, line

NO_CACHE = "set NUMBA_CACHE_DIR to a folder that you can write to"


def _unchosen() -> tuple[np.ndarray, fb.Method]:
    """A cube with an echo, and the default method without its screening and its choice."""
    cube = np.random.default_rng(0).standard_normal((48, 8, 8)).view(complex)
    cube[20] += 100
    return cube, fb.methods.BGVCF(screen=False, span=3, blend=0)


def reach_filter() -> None:
    """Run the filter, and none of the slow stages that come before it."""
    cube, method = _unchosen()
    fb.process(cube, np.ones(cube[0].size), method, repair=False, threads=1)


def reach_hits() -> None:
    """Run the filter and the stages after it."""
    cube, method = _unchosen()
    fb.detect(cube, method=method, repair=False, threads=1)


def reach_ground() -> None:
    """Fit the ground's ridge, which is nearly the last stage, to one notch."""
    notch = np.zeros(1, PEAK)
    ground.fit(notch, notch[:0], Geometry.of(line(4), np.ones(4, bool)), None, (48, 8), 1)


class _Watcher(event.Listener):
    def __init__(self, command: str, flags: Mapping[str, object]) -> None:
        self._command, self._flags, self._seen = command, flags, False
        self.helpers: list[subprocess.Popen[bytes]] = []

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
        self._start_helpers()

    def on_end(self, end: event.Event) -> None:
        pass

    def _start_helpers(self) -> None:
        """Numba compiles on one core, so other processes put the later stages in the cache."""
        wanted = self._command != "info" and self._flags.get("method", "bgvcf") == "bgvcf"
        spare = (CONFIG.NUMBA_NUM_THREADS - 1) * (self._flags.get("threads") != 1)
        if not (wanted and sys.executable) or getattr(sys, "frozen", False):
            return
        tasks = [reach_filter] if self._command == "process" else [reach_hits, reach_ground]
        start = f"import sys; sys.path[:] = {[*map(str, sys.path)]!r}; import {__name__} as own"
        for k in range(min(spare, len(tasks))):
            calls = [f"own.{task.__name__}()" for task in tasks[k::spare]]
            with contextlib.suppress(OSError):  # whatever it leaves undone, this process does
                call, quiet = [sys.executable, "-c", "; ".join([start, *calls])], subprocess.DEVNULL
                self.helpers.append(subprocess.Popen(call, stdin=quiet, stdout=quiet, stderr=quiet))


@contextlib.contextmanager
def watched(command: str, flags: Mapping[str, object]) -> Iterator[None]:
    """If a kernel must be compiled inside, say so once, and put other cores to work."""
    watcher = _Watcher(command, flags)
    try:
        with event.install_listener("numba:compile", watcher):
            yield
    finally:
        for helper in watcher.helpers:
            helper.kill()
            helper.wait()
