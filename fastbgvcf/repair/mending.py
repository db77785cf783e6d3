"""A cube with its pulses calibrated and its missing samples filled, and the way back from it."""

from dataclasses import dataclass, replace

import numpy as np

from fastbgvcf.core.cells import Cells
from fastbgvcf.diagnostics import Diagnostic
from fastbgvcf.diagnostics.channels import idle_channels, later_copies, out_of_step
from fastbgvcf.diagnostics.converter import converter_faults, repeats_extreme
from fastbgvcf.diagnostics.wavefronts import misfit_echoes
from fastbgvcf.kernels.core import status
from fastbgvcf.radar.array import Array
from fastbgvcf.repair import gains, losses
from fastbgvcf.repair.impulses import loud_pulses
from fastbgvcf.repair.segments import FILL_SIZE, SEGMENT, Segments, whole_segments

_STRONGEST = 16  # cells that show the channels' faults, at the least
_LOUDEST = 2**13  # samples that show the converter's
_CHANNELS = 8  # that weigh the pulses: enough to cancel the clutter, and one vector wide
_SKIP = 4  # the first look takes one cell in so many, as a flaw worth mending spans more
_PART = 2048  # cells that it takes at once, at the least, so that its memory does not grow
_FEWEST_PULSES = 4
_MOST_LOST = 0.35  # of a typical cell's pulses, past which targets are often missed
_MOST_UNSENT = 3  # pulses that are not zeros, and fit no cell


@dataclass(frozen=True)
class Repair:
    """What was done to the cells as given.

    Attributes
    ----------
    given, cells : Before and after, but for the dead channels, which are silent in both. They
        share their status, and are the same if nothing else was done.
    gains : (pulses,), by which the pulses were divided.
    missing : Boolean (cells, pulses, channels): the samples that were filled; or None.
    diagnostics : The faults that were found.
    """

    given: Cells
    cells: Cells
    gains: np.ndarray
    missing: np.ndarray | None = None
    diagnostics: tuple[Diagnostic, ...] = ()

    def refer(self, weights: np.ndarray) -> np.ndarray:
        """From (cells, looks, n) filters of the mended cells, those of the cells as given."""
        given, looks = self.given, weights.shape[1]
        shape = len(given), looks, given.cube.pulses, given.cube.channels
        weights = weights.astype(complex).reshape(shape)
        if self.missing is not None:
            rows = _sound(given)
            cube, missing = _part(given, rows, given.live), self.missing[rows][..., given.live]
            own = np.ascontiguousarray(weights[rows][..., given.live])
            Segments.over(cube.shape, FILL_SIZE, missing).fill(
                cube / self.gains[:, None], missing, given.threads, own.reshape(len(own), looks, -1)
            )
            weights[np.ix_(rows, np.arange(looks), np.arange(shape[2]), given.live)] = own
        return (weights / self.gains.conj()[:, None]).reshape(len(given), looks, -1)


def _sound(cells: Cells) -> np.ndarray:
    return (cells.status & (status.SKIPPED | status.BLANK) == 0).nonzero()[0]


def _part(cells: Cells, rows: np.ndarray, channels: np.ndarray) -> np.ndarray:
    cube = cells.snapshots.reshape(len(cells), cells.cube.pulses, -1)[rows, :, : channels[-1] + 1]
    return cube if len(channels) == cube.shape[2] else cube.take(channels, axis=2)


def _strongest(cells: Cells, level: np.ndarray) -> np.ndarray:
    """The usable cell of the highest `level` in each of some equal segments of range."""
    rows = cells.usable
    if (step := len(rows) // min(max(_STRONGEST, 192 // cells.cube.pulses), len(rows))) > 1:
        rows = np.concatenate([rows, rows[len(rows) - -len(rows) % step :]]).reshape(-1, step)
        rows = rows[np.arange(len(rows)), level[rows].argmax(axis=1)]
    return rows


def _converter_faults(cells: Cells, rows: np.ndarray) -> tuple[Diagnostic, ...]:
    """A converter is overdriven first in the cells of unusual level, so they are tried first."""
    level = cells.level[rows]
    order = np.unique(abs(level - np.sort(level)[len(rows) // 2]), return_index=True)[1]
    loudest = cells.snapshots[rows[order[-(_LOUDEST // cells.length + 2) :]]]
    if (found := converter_faults(loudest) or ()) or repeats_extreme(loudest):
        return converter_faults(cells.snapshots[rows]) or found
    return ()


def _check_channels(cells: Cells, array: Array | None) -> tuple[Cells, tuple[Diagnostic, ...]]:
    """The cells with their idle channels silenced, and the faults of the receivers."""
    rows, channels = _strongest(cells, cells.level), cells.cube.channels
    found = _converter_faults(cells, _sound(cells))
    strongest = _part(cells, rows, np.arange(channels)).astype(complex, copy=False)
    deaf, doubled = idle_channels(strongest)
    if deaf or doubled or len(cells.live) < channels:
        heard = np.isin(np.arange(channels), np.setdiff1d(cells.live, deaf))
        silent = np.flatnonzero(~heard if array is None else ~heard & (array.gains != 0))
        found += (Diagnostic("deaf", tuple(silent.tolist())),) * bool(len(silent))
        found += (Diagnostic("doubled", tuple(doubled)),) * bool(doubled)
        # Nothing tells the original from a copy, which would bend angles; so all go, if they can.
        if array is None or np.count_nonzero(heard) - len(doubled) < 3:
            doubled = later_copies(strongest, doubled)
        heard[doubled] = False
        if np.count_nonzero(heard) < len(cells.live):
            cube = np.where(heard, cells.snapshots.reshape(len(cells), -1, channels), 0)
            zeros = np.count_nonzero(cube == 0, axis=(1, 2))
            cells = replace(cells.holding(cube), live=np.flatnonzero(heard), zeros=zeros)
    if any(fault.kind != "deaf" for fault in found):
        return cells, found
    shown = cells.usable[: cells.usable.searchsorted(len(cells.powers))]
    if late := out_of_step(cells.powers[shown].take(cells.live, axis=1)):
        return cells, (*found, Diagnostic("out_of_step", tuple(cells.live[late].tolist())))
    if array is not None:  # fixed echoes may be many to a cell, and movers are seldom
        cube = cells.snapshots.reshape(len(cells), -1, channels)
        moving = np.einsum("ci->c", abs(cube[:, 0] - cube[:, cube.shape[1] // 3]))
        rows = np.array(sorted({*rows.tolist(), *_strongest(cells, moving).tolist()}))
        if misfit_echoes(_part(cells, rows, cells.live), array, cells.live):
            found += (Diagnostic("uncalibrated"),)
    return cells, found


def _first_look(cube: np.ndarray, threads: int | None) -> tuple[bool, bool]:
    """Whether some pulses seem spoiled, and whether their gains seem to differ."""
    if (loud := loud_pulses(cube)) is not None and (loud[1:] & loud[:-1]).any():
        return True, True
    segments = whole_segments(cube.shape, losses.SIZE)
    misfits, systems = segments.weigh(cube, None, threads)
    if losses.standing_out(misfits, cube.shape[2], 3).any():
        return True, True
    return False, gains.is_common(cube, segments, systems, threads)


def _spaced(rows: np.ndarray) -> np.ndarray:
    """About one in `_SKIP`, and whole segments of them, which fill the kernel's vectors."""
    if len(rows) < 2 * SEGMENT:
        return rows
    count = SEGMENT * max(round(len(rows) / (_SKIP * SEGMENT)), 1)
    return rows[np.arange(count) * len(rows) // count]


def _diagnose(
    cells: Cells, rows: np.ndarray, weighed: np.ndarray, lost: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gains, and the spoiled (cells, pulses). Each would pass for the other, if let alone."""
    cube, threads = _part(cells, rows, weighed), cells.threads
    sample = _spaced(np.flatnonzero(np.isin(rows, cells.usable)))
    unsent = np.zeros(cube.shape[:2], np.bool_)  # or drowned, and so left out of every model
    if (loud := loud_pulses(cube)) is not None:
        unsent = loud & (2 * (loud | lost.all(axis=2)).mean(axis=1, keepdims=True) <= 1)

    def estimate(spoiled: np.ndarray) -> np.ndarray:
        missing = (lost | spoiled[..., None])[sample]
        return gains.pulse_gains(cube[sample], missing if missing.any() else None, threads)

    for _ in range(min(_MOST_UNSENT, cube.shape[1] // 4) + 1):
        known = lost | unsent[..., None]
        spoiled = first = losses.spoiled_pulses(cube, known, threads)
        # A pulse that is spoiled in many cells may only have a gain of its own.
        found = estimate(unsent | (first & (first.mean(axis=0) < 0.25)))
        if (found != 1).any():
            spoiled = losses.spoiled_pulses(cube / found[:, None], known, threads)
        if gains.plausible(found) and spoiled.mean(axis=0).max() < 0.5:
            break
        unsent[:, losses.worst_pulse(cube, known, threads)] = True
    else:
        return np.ones_like(found), first | unsent
    if (found != 1).any() and (spoiled | first).any():
        found = estimate(unsent | spoiled)
    return found, spoiled | unsent


def repair_cells(cells: Cells, wanted: bool = True, array: Array | None = None) -> Repair:
    """Find and mend the flaws. The status of each cell that lacks samples says so.

    Given the `array`, the strong echoes are also tested against its plane waves.
    """
    if not wanted or not len(cells.live) or not len(rows := _sound(cells)):
        return Repair(cells, cells, np.ones(cells.cube.pulses, complex))
    cells, found = _check_channels(cells, array) if len(cells.usable) else (cells, ())
    repair = _check_pulses(cells, rows)
    return replace(repair, diagnostics=found + repair.diagnostics) if found else repair


def _check_pulses(cells: Cells, rows: np.ndarray) -> Repair:
    pulses = cells.cube.pulses
    found = np.ones(pulses, complex)
    lost, live = None, cells.live
    if len(live) < cells.cube.channels:
        cells.status[rows] |= status.MISSING
    if np.count_nonzero(cells.zeros[rows] > pulses * (cells.cube.channels - len(live))):
        lost = losses.lost_zeros(_part(cells, rows, live))
        cells.status[rows[lost.any(axis=(1, 2))]] |= status.MISSING
        hopeless = (1 - lost.mean(axis=(1, 2))) * pulses < max(_FEWEST_PULSES - 1, pulses / 4)
        if 2 * hopeless.mean() > 1:  # too little is left to model
            return Repair(
                cells, cells, found, None, (Diagnostic("incomplete"),) * bool(lost.mean() > 0.25)
            )
        lost[hopeless] = False
        lost = lost if lost.any() else None
    if pulses < _FEWEST_PULSES or not len(cells.usable):
        return Repair(cells, cells, found)

    weighed = live[:_CHANNELS]
    if lost is None:
        parts = max(len(cells.usable) // _PART, 1)
        for some in np.array_split(cells.usable, parts) if parts > 1 else [cells.usable]:
            sample = _part(cells, _spaced(some), weighed)
            spoilt, uneven = _first_look(sample, cells.threads)
            if spoilt or uneven:
                break
        else:
            return Repair(cells, cells, found)
        if parts == 1 and not spoilt:
            found = gains.pulse_gains(sample, None, cells.threads)
            if gains.plausible(found):
                return _mended(cells, rows, found, None)
        lost = np.zeros((len(rows), pulses, len(live)), np.bool_)
    found, spoiled = _diagnose(cells, rows, weighed, lost[..., : len(weighed)])
    return _mended(cells, rows, found, lost | spoiled[..., None])


def _gaps(lost: np.ndarray) -> np.ndarray:
    """The (cells, pulses) that are lost, but for those at the ends of a CPI that was cut short."""
    gone = np.asarray(lost.all(axis=2))
    kept = np.flatnonzero(~gone.all(axis=0))
    return gone[:, kept[0] : kept[-1] + 1] if len(kept) else gone


def _mended(cells: Cells, rows: np.ndarray, found: np.ndarray, lost: np.ndarray | None) -> Repair:
    lost = lost if lost is not None and lost.any() else None
    if lost is None and (found == 1).all():
        return Repair(cells, cells, found)
    shape, missing = (len(cells), cells.cube.pulses, cells.cube.channels), None
    struck: dict[str, list[int]] = {"lost": [], "interference": []}
    with np.errstate(invalid="ignore"):  # skipped cells
        cube = cells.snapshots.reshape(shape) * (1 / found[:, None]).astype(cells.snapshots.dtype)
    if lost is not None:
        place, missing = np.ix_(rows, np.arange(shape[1]), cells.live), np.zeros(shape, np.bool_)
        before = _part(cells, rows, cells.live) / found[:, None]
        after = Segments.over(before.shape, FILL_SIZE, lost).fill(before, lost, cells.threads)
        cube[place], missing[place] = after, lost
        # A lost packet takes energy from a pulse, and another radar adds some.
        added = np.sum(abs(before) ** 2 - abs(after) ** 2, axis=2)
        known = 8 * ((before == 0) & lost).sum(axis=(1, 2)) > lost.sum(axis=(1, 2))
        for pulse in np.flatnonzero(lost.any(axis=(0, 2))):
            foreign = added[:, pulse].sum() > 0 and not known[lost[:, pulse].any(axis=1)].any()
            flag = status.INTERFERENCE if foreign else status.MISSING
            cells.status[rows[lost[:, pulse].any(axis=1)]] |= flag
            struck["interference" if foreign else "lost"].append(int(pulse))
    notes = [Diagnostic(kind, pulses=tuple(own)) for kind, own in struck.items() if own]
    if lost is not None and np.median(_gaps(lost).mean(axis=1)) > _MOST_LOST:
        notes.append(Diagnostic("jammed" if struck["interference"] else "incomplete"))
    if (found != 1).any():
        notes.append(Diagnostic("jitter", value=float(np.std(np.log(found)))))
    return Repair(cells, cells.holding(cube), found, missing, tuple(notes))
