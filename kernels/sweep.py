"""The default method's stages in turn, on one thread, behind the C signature of `fastbgvcf.h`."""

import numpy as np

from .clutter.choice import COSTS, probe_sections, section_count
from .clutter.subspace import Options
from .core import defaults, status
from .core.band import LAGS, correlate_ranges, oversampling
from .core.survey import survey
from .core.windows import Windows, default_stride
from .filtering.groups import Kept, filter_chunks, plan_chunks
from .filtering.looks import Planes, Results, Sheet
from .machine.jit import entry, kernel
from .machine.matrix import PAD, array_at, round_up
from .machine.samples import Cube, Either
from .screening.segments import Findings, screen_segments, segment_count

OK, BAD_SHAPE, BAD_WINDOW, BAD_CUBE, BAD_STEERING, NO_MEMORY = range(6)
_WORDS = 2**21  # of scratch memory at first. Pages that stay untouched cost nothing.

_survey, _correlate, _screen, _probe, _filter = (
    stage.serial
    for stage in (survey, correlate_ranges, screen_segments, probe_sections, filter_chunks)
)


@kernel
def _check_sizes(cells: int, pulses: int, channels: int, train: int, guard: int) -> int:
    if not (0 < pulses <= defaults.MAX_PULSES and 0 < channels <= defaults.MAX_CHANNELS):
        return BAD_SHAPE
    if not 0 < cells <= defaults.MAX_CELLS:
        return BAD_SHAPE
    fits = 0 < train <= defaults.MAX_TRAIN and 0 <= guard < cells and train + 2 * guard < cells
    return OK if fits else BAD_WINDOW


@kernel
def _peak(values: np.ndarray) -> float:
    """The largest magnitude, or infinity if one is out of range or not a number."""
    peak = 0.0
    for value in values:
        peak = max(peak, abs(value)) if abs(value) <= defaults.LARGEST else np.inf
    return peak


@kernel
def _list_usable(level: np.ndarray, flags: np.ndarray, out: np.ndarray) -> int:
    count = 0
    for cell in range(len(level)):
        flags[cell], out[count] = status.BLANK * (level[cell] < defaults.SILENT), cell
        count += not flags[cell]
    return count


@kernel
def _lay_out(parts: np.ndarray, planes: np.ndarray) -> None:
    for i in range(len(parts) // 2):
        planes[0, 0, i], planes[0, 1, i] = parts[2 * i], -parts[2 * i + 1]


@entry
def sweep_at(
    samples: int,
    cells: int,
    pulses: int,
    channels: int,
    steering: int,
    train: int,
    guard: int,
    output: int,
    statistic: int,
) -> np.int32:
    """Filter the cube at an address toward one steering vector, and return a code.

    No exception leaves it. A stage that runs out of scratch memory is done again with more.
    """
    if not (samples and steering and output and statistic):
        return np.int32(BAD_SHAPE)
    code = _check_sizes(cells, pulses, channels, train, guard)
    if code != OK:
        return np.int32(code)
    length, stride = pulses * channels, default_stride(cells, train, guard)
    look = array_at(steering, 2 * length, np.float64)
    if not defaults.SMALLEST <= _peak(look) < np.inf:
        return np.int32(BAD_STEERING)
    most, psi, done = defaults.MAX_ARRAY_BYTES // 8, defaults.REGULARIZATION, 0
    words = min(_WORDS + 8 * (train + 64) * length, most)
    try:
        rows = array_at(samples, 2 * cells * length, np.float64).reshape(cells, 2 * length)
        cube = Cube(Either(np.empty((0, 0), np.float32), rows), pulses, channels)
        level, usable, flags = np.empty(cells), np.empty(cells, np.int64), np.empty(cells, np.uint8)
        sums, powers = np.empty(5 * channels + 320), np.empty((0, channels))
        _survey(0, cells, sums, cube, powers, level, np.empty_like(usable))
        peak = _peak(level)
        if peak > 0 and not defaults.SMALLEST <= peak < np.inf:
            return np.int32(BAD_CUBE)
        usable, none = usable[: _list_usable(level, flags, usable)], level[:0]
        found = Findings(np.zeros(cells, np.bool_), np.empty(cells), np.empty(cells))
        windows = Windows(usable, found.flagged, train, guard, stride)
        lags, segments = np.empty(LAGS, np.complex128), segment_count(len(usable))
        costs = np.empty((2 * section_count(cells, stride), COSTS))
        vectors, no_grid = np.zeros((1, 2, round_up(length, PAD))), np.empty((0, 2, 0))
        _lay_out(look, vectors)
        looks = Planes(vectors, no_grid, no_grid, no_grid, False, length, 0)
        out = Results(
            Sheet(output, 2, False), Sheet(statistic, 1, False), Sheet(0, 0, False), flags
        )
        kept = Kept(costs[:0], usable[:0], usable[:0], 0)
    except Exception:
        return np.int32(NO_MEMORY)
    while words <= most:
        try:
            buffer = np.empty(words)
            _correlate(0, 1, buffer, cube, usable, level, lags)
            band, threshold = oversampling(lags), defaults.THRESHOLD
            options = Options(0, -1.0, defaults.LOADING, -1, defaults.STEPS, True, band)
            if done < 1:
                _screen(0, segments, buffer, cube, usable, level, band, psi, threshold, found)
                done = 1
            if done < 2:
                _probe(0, len(costs), buffer, cube, windows, level, options, costs)
                done = 2
            plan = plan_chunks(costs, (cells, pulses, channels), windows, options)
            _filter(
                0, len(plan), buffer, cube, windows, options, looks, out, none, none, kept, plan
            )
            return np.int32(OK)
        except Exception:
            words *= 4
    return np.int32(NO_MEMORY)
