"""The record of a fault, the words for each kind, and the warning that carries them."""

from __future__ import annotations

import itertools
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

# A warning's words hold nothing that changes from CPI to CPI, so that Python shows it once.
_WARNINGS = {
    "clipped": "the samples are clipped at the converter's limits, which makes false targets; "
    "lower the receiver's gain",
    "wrapped": "the samples wrap round the converter's range, so they are misread or overflowed; "
    "check the sign, bits and byte order of --dtype, or lower the gain if they overflow, as "
    "they would otherwise clip",
    "interleaved": "I and Q seem to be misread: I I Q Q as I Q I Q, or the reverse; for a raw "
    "file, try --dtype int16-iiqq in place of int16, or the reverse, or int16-real if there "
    "is no Q",
    "conjugated": "I and Q seem to be swapped, or the sweep runs the other way; try --dtype "
    "int16-qi or int16-qqii, or the other sign of --fmcw or of the bandwidth in --chirp",
    "beats": "the samples look like an FMCW radar's beat signals; if they are, give the sweep's "
    "slope with --fmcw, and if they are range cells, --no-compress",
    "band": "the echoes sweep another band than the chirp, which moves targets in range; try "
    "--chirp-interval {value}",
    "deaf": "dead channels, left out: {channels}; they hear no echo, so check their antennas and "
    "cables, or give them a gain of 0 in --array",
    "doubled": "channels {channels} hold the same samples, and the copies are left out; check the "
    "capture's lanes, --shape and --axes",
    "out_of_step": "channels {channels} are out of step with the others in range, which no "
    "calibration mends; check the converters' synchronisation, --shape and --axes",
    "uncalibrated": "strong echoes fit no plane wave, so angles are wrong and targets may be "
    "listed twice; a channel is inverted, late or out of place: check the positions and delays "
    "in --array, and measure the gains with `fastbgvcf calibrate`",
    "jammed": "interference spoils too many samples to mend, and may hide targets or make false "
    "ones; change the radar's band or timing",
    "incomplete": "too many samples are lost or invalid to mend, so targets may be missed; check "
    "the capture for dropped packets",
}
_NOTES = {
    "image": "I and Q were unbalanced, with an image at {value:.0f} dB, and were corrected",
    "interference": "pulses with interference, which was cut out: {pulses}",
    "lost": "pulses with lost or spoiled samples: {pulses}",
    "jitter": "the pulses' gains varied by {value:.1%}, and were corrected",
}


class DataWarning(UserWarning):
    """The samples have a fault that the user must mend. The message says how.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("default", fb.DataWarning)
    """


@dataclass(frozen=True)
class Diagnostic:
    """One fault of a CPI's samples. `str` gives its cause and its cure in words.

    Attributes
    ----------
    kind : Such as "clipped", "deaf" or "interference". The troubleshooting page lists them all.
    channels, pulses : Those that it concerns, where they are known.
    value : Its size, for the kinds that have one; or the setting that would mend it.

    Examples
    --------
    >>> fault = fb.Diagnostic("lost", pulses=(3, 4, 5))
    >>> fault.warns, str(fault)
    (False, 'pulses with lost or spoiled samples: 3-5')
    """

    kind: str
    channels: tuple[int, ...] = ()
    pulses: tuple[int, ...] = ()
    value: float | str | None = None

    @property
    def warns(self) -> bool:
        """Whether the user must act. Otherwise the samples were mended, and this is a note."""
        return self.kind in _WARNINGS

    def __str__(self) -> str:
        words = (_WARNINGS if self.warns else _NOTES)[self.kind]
        return words.format(
            channels=runs(self.channels), pulses=runs(self.pulses), value=self.value
        )


def runs(numbers: Iterable[int], most: int = 30) -> str:
    """Ascending numbers as "3, 7-9"."""
    groups = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    spans = [[number for _, number in group] for _, group in groups]
    texts = [f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans]
    more = f" and {sum(map(len, spans[most:]))} more" if len(spans) > most else ""
    return ", ".join(texts[:most]) + more or "none"


_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


@contextmanager
def passed_to(listener: Callable[[str], object] | None) -> Iterator[None]:
    """Give `listener` this thread's warnings, which Python's own filters cannot tell apart."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def warn(text: str) -> None:
    """Tell any listener, or else raise a `DataWarning` from the line that called the package."""
    if listener := _listener.get():
        listener(text)
        return
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, DataWarning, stacklevel=level)


def warn_of(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        if diagnostic.warns:
            warn(str(diagnostic))
