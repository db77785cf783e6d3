"""Where a SigMF recording's captures lie in the radar's stream, and when they were taken.

A jump in `core:global_index` means lost samples, unless the recorder was gated: then every capture
is one pulse, or whole CPIs, and the jumps are the pauses between them.
"""

import bisect
import itertools

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.contents import warn
from fastbgvcf.io.readers.sigmf_files import Capture
from fastbgvcf.io.times import posix_time
from fastbgvcf.radar.parameters import Radar


class Timeline:
    """`pulse` and `cpi` are lengths in samples; `cpi` is None if one CPI spans the recording.

    Attributes
    ----------
    places : Of each capture in the stream, once the lost samples are put back.
    length : Of that stream.
    period : Samples from pulse to pulse, where gated captures show it.
    """

    def __init__(self, captures: list[Capture], pulse: int, cpi: int | None) -> None:
        self._captures, self._pulse = captures, pulse
        self.period: float | None = None
        self._counts = _counted(captures)
        steps = [b - a for a, b in itertools.pairwise(self._counts)]
        lengths = [capture.length for capture in captures[:-1]]
        alike = len({*lengths}) == 1 and captures[-1].length <= lengths[0]
        self._gated = alike and (lengths[0] == pulse or (cpi is not None and lengths[0] % cpi == 0))
        self._counted = any(capture.global_index is not None for capture in captures[1:])
        if self._gated and lengths[0] == pulse:
            self.places = self._place_pulses(steps, pulse, cpi)
        elif self._gated:
            self.places = [capture.start for capture in captures]
            if steps != lengths and (len(steps) == 1 or len({*steps}) > 1):
                warn("core:global_index jumps between whole CPIs; the jumps are taken as pauses")
        elif any(step < length for step, length in zip(steps, lengths, strict=True)):
            raise InputError("core:global_index goes backward, so the samples have no one place")
        else:
            self.places = [count - self._counts[0] for count in self._counts]
        self.length = self.places[-1] + captures[-1].length
        self.lost = self.places[-1] - captures[-1].start
        # For each capture, the last one up to it that has a date.
        dated = (k if "core:datetime" in x.fields else -1 for k, x in enumerate(captures))
        self._dated = list(itertools.accumulate(dated, max))
        self._first_dated = next((k for k in self._dated if k >= 0), -1)

    def _place_pulses(self, steps: list[int], pulse: int, cpi: int | None) -> list[int]:
        """A step of several periods has lost pulses, unless such steps only part the CPIs."""
        starts, period = [capture.start for capture in self._captures], min(steps)
        if not self._counted:
            return starts
        odd = [k for k, step in enumerate(steps, 1) if step > period + 1]  # The count is rounded.
        usual = [step for step in steps if step <= period + 1]
        mean = sum(usual) / len(usual)
        multiples = [round(step / mean) if period >= pulse else 0 for step in steps]
        regular = all(n and abs(x - n * mean) <= n for x, n in zip(steps, multiples, strict=True))
        if period >= pulse and cpi and all(starts[k] % cpi == 0 for k in odd):
            self.period = mean
        elif regular:
            self.period = mean
            return [0, *itertools.accumulate(n * pulse for n in multiples)]
        else:
            warn("by core:global_index the pulses are unevenly spaced, so Doppler may be wrong")
        return starts

    def spanned(self, start: int, stop: int) -> range:
        """The numbers of the captures that a run of the stream touches, or follows."""
        return range(bisect.bisect(self.places, start) - 1, bisect.bisect_left(self.places, stop))

    def time(self, place: int, radar: Radar) -> float | None:
        """Of a sample: POSIX seconds if a capture has a date, or else seconds by the count."""
        k = bisect.bisect(self.places, place) - 1
        dated = self._dated[k] if self._dated[k] >= 0 else self._first_dated
        into = place - self.places[k]
        rate = radar.sample_rate
        # A PRF that does not match the pulse's length shows pauses too.
        paused = rate and radar.prf and abs(rate / radar.prf - self._pulse) > 1
        if (paused and into) or (
            (paused or self._gated) and not self._counted and k and dated != k
        ):
            return None
        if self.period is not None and into:  # a lost pulse
            into = round(into / self._captures[0].length * self.period)
        count, origin = self._counts[k] + into, 0.0
        if dated >= 0:
            date = posix_time(str(self._captures[dated].fields["core:datetime"]))
            if date is None:
                warn("a capture's core:datetime is not an ISO 8601 time, so it is not used")
                return None
            count, origin = count - self._counts[dated], date
            if not count:
                return origin
        return None if rate is None else origin + count / rate


def _counted(captures: list[Capture]) -> list[int]:
    """Each capture's core:global_index. One that has none follows on from the one before."""
    counts, ahead = [], 0
    for capture in captures:
        if capture.global_index is not None:
            ahead = capture.global_index - capture.start
        counts.append(capture.start + ahead)
    if not captures[0].fields and len(captures) > 1:  # samples before the first listed capture
        counts[0] = counts[1] - captures[1].start
    return counts
