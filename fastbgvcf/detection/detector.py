"""From samples to hits: once, or as a plan for a stream of CPIs."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.classify import response
from fastbgvcf.classify.peaks import find_peaks, merge
from fastbgvcf.clutter import ground
from fastbgvcf.compression.frontend import Frontend
from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.detection.options import Options, takes_options
from fastbgvcf.detection.report import Report
from fastbgvcf.diagnostics import warn_of
from fastbgvcf.filtering.search import Searcher
from fastbgvcf.hits.bearings import spacing_of
from fastbgvcf.hits.listing import Hit, Lister
from fastbgvcf.hits.sector import Sector
from fastbgvcf.kernels.classify.merging import DISTORTED
from fastbgvcf.kernels.core import status
from fastbgvcf.methods import BGVCF, resolve
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.repair.mending import Repair
from fastbgvcf.threshold.cfar import Cfar

_THICK, _THIN = 4.0, 1.7  # cells for each independent one: too many, and as from a usual taper
_FILTERED = status.SINGULAR | status.UNSCREENED | status.SHORT | status.UNTRAINED


def _thinning(searcher: Searcher, oversampling: float) -> int:
    """One cell in so many is searched, as windows and guards suit a main lobe of a few cells."""
    room = searcher.shape[0] // (searcher.window.train + 2 * searcher.window.guard + 1)
    return max(min(int(oversampling / _THIN), room), 1) if oversampling >= _THICK else 1


def _recorded(repair: Repair) -> slice:
    """The pulses to search. A CPI that was cut short is taken as a short one, not extrapolated."""
    cells, pulses = repair.cells, repair.cells.cube.pulses
    if repair.missing is not None:
        kept = np.flatnonzero(~repair.missing[cells.usable][..., cells.live].all(axis=(0, 2)))
        if len(kept) and 4 * (pulses - (kept[-1] + 1 - kept[0])) > pulses:
            return slice(int(kept[0]), int(kept[-1]) + 1)
    return slice(0, pulses)


class Detector:
    """A reusable plan from raw samples to hits, for a stream of CPIs of one shape.

    The options are checked, and the pulse's spectrum and the looks are laid out, once. The kernels
    release the GIL, and several threads may share one detector.

    Parameters
    ----------
    shape : (range, pulse, channel), of the samples as they will be given.
    replica : The transmitted pulse, to `compress` with. None takes the samples as range cells.
    fmcw : The samples are beat signals, for `range_fft`. A `radar` with a `slope` tells a
        down-sweep, and without one the hits have no range in metres.
    taper : For either. None is no taper on a pulse, and "hann" on beat samples.
    pfa, cfar, references, cells, doppler, spatial, radar, array, keep_clutter : As in `detect`.
    method, train, guard, stride, bins, repair, skip_invalid, threads : As in `search`.

    Examples
    --------
    >>> cube = fb.simulate().cube
    >>> detector = fb.Detector(cube.shape, pfa=1e-8)
    >>> [len(detector(cube, time=0.1 * k)) for k in range(3)]
    [2, 2, 2]
    """

    @takes_options
    def __init__(
        self,
        shape: tuple[int, int, int],
        pfa: float = 1e-6,
        *,
        replica: ArrayLike | None = None,
        fmcw: bool = False,
        taper: str | tuple | None = None,
        **options: Any,
    ) -> None:
        self._options = given = Options(**options)
        self._cfar = Cfar(pfa, given.cfar, given.references)
        self._sector = Sector(given.cells, given.doppler, given.spatial)
        if not isinstance(given.radar, Radar | None):
            raise InputError(f"radar must be a Radar or None, got {type(given.radar).__name__}")
        checks.boolean("keep_clutter", given.keep_clutter)
        self._radar, self._fmcw = given.radar or Radar(), checks.boolean("fmcw", fmcw)
        self._shape, self._searchers = checks.cube_shape("cube", shape), dict[tuple, Searcher]()
        self._searcher(self._shape)
        self._spacing = 0.5 if given.array else spacing_of(self._radar)
        self._sector.check(self._shape[0], self._spacing)
        mending = {"repair": given.repair, "skip_invalid": given.skip_invalid}
        self._frontend = Frontend(self._shape[0], replica, fmcw, taper, given.radar, **mending)
        told = fmcw or replica is not None
        self._envelope = response.stated(replica, taper, self._shape[0]) if told else None
        if fmcw and self._radar.slope is None:  # any up-sweep gives speeds, but no ranges
            self._radar = dataclasses.replace(self._radar, slope=1.0, sample_rate=None)

    def _searcher(self, shape: tuple) -> Searcher:
        """Real beat samples give half as many cells, and part of a CPI may be searched alone."""
        if shape not in self._searchers:
            o, method = self._options, resolve(self._options.method)
            if (
                isinstance(method, BGVCF)
                and shape[1] < self._shape[1]
                and 2 * (method.span or 0) > shape[1]
            ):
                method = dataclasses.replace(method, span=None, rank=None)
            rest = o.bins, o.array, o.repair, o.skip_invalid, o.threads
            self._searchers[shape] = Searcher(shape, method, (o.train, o.guard, o.stride), *rest)
        return self._searchers[shape]

    def __call__(
        self, samples: ArrayLike, *, exclude: ArrayLike | None = None, time: float | None = None
    ) -> list[Hit]:
        """The hits of one CPI, strongest first. `exclude` and `time` are as in `detect`."""
        report = self._report(samples, exclude, time, self._options.keep_clutter, False)
        warn_of(report.diagnostics)
        return report.hits

    def report(
        self,
        samples: ArrayLike,
        *,
        exclude: ArrayLike | None = None,
        time: float | None = None,
        keep_map: bool = False,
    ) -> Report:
        """The hits of one CPI, with its ground, its diagnostics and what was set aside.

        Parameters
        ----------
        samples : Of the planned shape.
        exclude, time : As in `detect`.
        keep_map : Keep the statistic of every bin too, which takes memory.

        Returns
        -------
        A `Report`.

        Examples
        --------
        >>> cube = fb.simulate().cube
        >>> fb.Detector(cube.shape).report(cube, keep_map=True).map.statistic.shape
        (72, 24, 24)
        """
        report = self._report(samples, exclude, time, True, checks.boolean("keep_map", keep_map))
        warn_of(report.diagnostics)
        return report

    def _report(
        self,
        samples: ArrayLike,
        exclude: ArrayLike | None,
        time: float | None,
        fixed: bool,
        keep_map: bool,
    ) -> Report:
        """The way of a cube, from its samples to its hits. The `fixed` points cost time to list."""
        if time is not None:
            checks.number("time", time)
        cube, diagnostics = self._frontend(checks.planned_cube(samples, self._shape))
        searcher = self._searcher(cube.shape)
        whole = repair = searcher.mend(cube, exclude)
        kept_map = searcher(whole) if keep_map else None

        step, pulses = _thinning(searcher, whole.cells.oversampling), _recorded(whole)
        if (part := cube[::step, pulses]).shape != cube.shape:
            searcher = self._searcher(part.shape)
            repair = searcher.mend(part, None if exclude is None else np.asarray(exclude)[::step])
            time = None if time is None else time + pulses.start / (self._radar.prf or math.inf)
        cells, grid = repair.cells, searcher.grid(repair.cells)
        ranges = response.inferred(cells)
        if self._envelope is not None and step == 1:
            ranges = ranges._replace(
                envelope=self._envelope,
                mirrored=DISTORTED,
                wraps=self._fmcw and len(cube) == self._shape[0],
            )

        peaks = find_peaks(searcher, repair, grid, self._cfar)
        ridge = ground.fit(
            peaks.notches, peaks.records, grid.geometry, self._spacing, part.shape[:2], step
        )
        objects = merge(cells, grid, peaks, ranges, self._cfar.pfa, fixed)
        lister = Lister(
            part.shape[:2], step, grid, cells.correlations, ridge, self._radar, searcher.array, time
        )
        found = lister(objects, self._sector)

        hits = found if self._options.keep_clutter else [hit for hit in found if not hit.clutter]
        clutter, fallback = [hit for hit in found if hit.clutter], whole.cells.status
        fallback |= cells.status.repeat(step)[: len(cube)] & _FILTERED
        return Report(
            hits, clutter, ridge, diagnostics + whole.diagnostics, fallback, whole.gains, kept_map
        )

    def warm_up(self) -> Detector:
        """Compile or load the kernels and start the threads now, not on the first CPI.

        Returns
        -------
        This detector.

        Examples
        --------
        >>> detector = fb.Detector((64, 8, 4)).warm_up()
        """
        shape = self._shape
        checks.fits("a cube to warm up on", 16 * math.prod(shape), "plan for fewer cells")
        noise = np.random.default_rng(0).standard_normal((*shape, 2), np.float32)
        samples = noise.view(np.complex64)[..., 0]
        cycles = np.arange(shape[0]) / 4 if self._fmcw else np.zeros(shape[0])
        echo = np.exp(2j * np.pi * cycles) * (self._fmcw | (np.arange(shape[0]) == shape[0] // 2))
        samples += 100 * echo[:, None, None]
        for precision in (np.complex64, np.complex128):
            self._report(samples.astype(precision), None, None, True, False)
        samples[:, shape[1] // 2] *= shape[1] == 1  # a lost pulse
        self._report(samples, None, None, True, False)
        return self


@takes_options
def detect(
    cube: ArrayLike,
    pfa: float = 1e-6,
    *,
    time: float | None = None,
    exclude: ArrayLike | None = None,
    **options: Any,
) -> list[Hit]:
    """Find the moving targets in a cube: one hit for each, strongest first.

    Parameters
    ----------
    cube : (range, pulse, channel) samples, after `compress` or `range_fft`.
    pfa : The probability of a false alarm in each tested bin.
    cfar : "os" compares a bin with its references' upper quartile, which a few unflagged targets
        do not raise; "ca" with their mean.
    references : The nearest unflagged cells, outside the guards, that set each bin's threshold.
    cells, doppler, spatial : The sector to report, each as (low, high) with both ends included.
        Frequencies wrap: (0.4, -0.4) is the fifth of the circle around 0.5. Where the array has
        aliases, `spatial` says which is meant.
    radar : Gives the hits a range, speed and angle.
    array : The array, if it is not a uniform line.
    keep_clutter : Also list what was set aside as fixed, marked by `Hit.clutter`.
    time : Of the first pulse, in seconds, for `Hit.time_s`.
    method, train, guard, stride, bins, exclude, repair, skip_invalid, threads : As in `search`.

    Returns
    -------
    A list of `Hit`.

    Examples
    --------
    >>> [round(hit.doppler, 2) for hit in fb.detect(fb.simulate().cube, cells=(35, 50))]
    [-0.1]
    """
    cube = checks.numbers("cube", cube)
    plan = Detector(checks.cube_shape("cube", cube.shape), pfa, **vars(Options(**options)))
    return plan(cube, exclude=exclude, time=time)
