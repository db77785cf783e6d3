"""Raw samples from standard input or a named pipe, a frame at a time."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from fastbgvcf.core.errors import InputError
from fastbgvcf.io import formats
from fastbgvcf.io.catalogue import ReadOptions
from fastbgvcf.io.contents import option
from fastbgvcf.io.readers import dca1000

_STANDARD = ("-", "/dev/stdin")


def is_stream(path: str) -> bool:
    if path in _STANDARD or path.startswith("\\\\.\\pipe\\"):  # to look at the last would open it
        return True
    with suppress(OSError, ValueError):
        return stat.S_ISFIFO(os.stat(os.path.expanduser(path)).st_mode)
    return False


class Stream:
    """`frames` waits for the bytes, and `cube` converts them, so that two threads can share it."""

    def __init__(self, path: str, options: ReadOptions, max_bytes: float) -> None:
        if (layout := options.raw_layout()) is None:
            raise InputError(
                f"a stream of raw samples needs {option('shape')} and {option('dtype')}"
            )
        options.refuse("raw I/Q", "variable", "verify")
        if path in _STANDARD and (sys.stdin is None or sys.stdin.isatty()):
            raise InputError("nothing is piped into standard input")
        self._path, self._layout = path, layout
        self.source = layout.source(np.empty)  # says what a frame holds, and is never read
        self.source.check_size(max_bytes / self.source.count)

    def frames(self) -> Iterator[dca1000.Pieces]:
        """Each as soon as it has come. An end within one is an InputError."""
        size, named = self._layout.size, self._path not in _STANDARD
        origin = os.path.expanduser(self._path) if named else sys.stdin.fileno()
        # Python cannot exit while another thread waits in a buffered file.
        with open(origin, "rb", buffering=0, closefd=named) as file:
            feed, rest = dca1000.Feed(iter(partial(file.read, 2**20), b"")), 0
            if feed.peek(8).startswith(formats.SIGNATURES):
                raise InputError("this is a file with a header, and no raw samples; name the file")
            # The first of some very short frames must not wait for the others.
            short = size < dca1000.HEAD and feed.peek(4) != b"\1\0\0\0"
            if packets := dca1000.Packets.of(feed.peek(size if short else dca1000.HEAD)):
                rest = yield from packets.frames(feed, size)
            else:
                while (rest := len(data := feed.read(size))) == size:
                    yield {0: data}
        if rest:
            raise InputError(
                f"the stream ended within a CPI, with {rest:,} of its {size:,} bytes left over; "
                f"the sender stopped, or {option('shape')} or {option('dtype')} is wrong"
            )

    def cube(self, frame: dca1000.Pieces, cpi: int) -> np.ndarray:
        """A frame has one CPI, unless the shape has an inner axis of them."""
        return self._layout.source(lambda _: self._layout.assembled(frame)).read(cpi)
