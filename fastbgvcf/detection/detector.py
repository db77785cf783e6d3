"""From samples to hits: once, or as a plan for a stream of CPIs."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.compression.frontend import Frontend
from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.detection.bearings import spacing_of
from fastbgvcf.detection.cfar import Cfar
from fastbgvcf.detection.followers import with_followers
from fastbgvcf.detection.hits import Hit, list_hits
from fastbgvcf.detection.maps import Search, Searcher
from fastbgvcf.detection.objects import find_objects
from fastbgvcf.detection.options import Options, takes_options
from fastbgvcf.detection.report import Report
from fastbgvcf.detection.sector import Sector
from fastbgvcf.diagnostics import Diagnostic, warn_of
from fastbgvcf.radar.parameters import Radar

# Cells for each independent one: too many, as from a usual taper, and a sign of too many in a map.
_THICK, _THIN, _SMOOTH = 4.0, 1.7, 2.0


def _thinning(search: Search) -> int:
    """One cell in so many is examined, as windows and guards suit a main lobe of a few cells."""
    if search.correlation_length < _SMOOTH:
        return 1
    # The map understates it, as the filters cancel what their cells share with the training.
    length = 1 + 2 * np.sum(abs(search.correlations) ** 2)
    _, _, train, guard, stride = search.windows
    room = len(search.cells) // (train + 2 * guard + stride)
    return max(min(int(length / _THIN), room), 1) if length >= _THICK else 1


def _recorded(search: Search) -> slice:
    """The pulses to examine. A CPI that was cut short is taken as a short one, not extrapolated."""
    pulses, missing = search.cells.cube.pulses, search.repair.missing
    if missing is not None:
        sound = missing[search.cells.usable][..., search.cells.live]
        kept = np.flatnonzero(~sound.all(axis=(0, 2)))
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
        o = Options(**options)
        (
            cfar,
            references,
            cells,
            doppler,
            spatial,
            radar,
            array,
            keep_clutter,
            method,
            train,
            guard,
            stride,
            bins,
            repair,
            skip_invalid,
            threads,
        ) = vars(o).values()
        self._cfar, self._sector = Cfar(pfa, cfar, references), Sector(cells, doppler, spatial)
        if not isinstance(radar, Radar | None):
            raise InputError(f"radar must be a Radar or None, got {type(radar).__name__}")
        self._radar, self._keep_clutter = (
            radar or Radar(),
            checks.boolean("keep_clutter", keep_clutter),
        )
        self._options = method, (train, guard, stride), bins, array, repair, skip_invalid, threads
        self._searcher = searcher = Searcher(shape, *self._options)
        self._sector.check(searcher.shape[0], None if array else spacing_of(self._radar))
        fmcw = checks.boolean("fmcw", fmcw)
        mending = {"repair": repair, "skip_invalid": skip_invalid}
        self._frontend = Frontend(searcher.shape[0], replica, fmcw, taper, radar, **mending)
        if fmcw and self._radar.slope is None:  # any up-sweep gives speeds, but no ranges
            self._radar = dataclasses.replace(self._radar, slope=1.0, sample_rate=None)

    def __call__(
        self, samples: ArrayLike, *, exclude: ArrayLike | None = None, time: float | None = None
    ) -> list[Hit]:
        """The hits of one CPI, strongest first. `exclude` and `time` are as in `detect`."""
        return self.report(samples, exclude=exclude, time=time).hits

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
        cube, diagnostics = self._range_cells(samples)
        search, found = self._run(cube, exclude, time, keep_map)
        warn_of(diagnostics := diagnostics + search.repair.diagnostics)
        hits = found if self._keep_clutter else [hit for hit in found if not hit.clutter]
        clutter, seen = [hit for hit in found if hit.clutter], search.map
        gains = search.repair.gains
        return Report(
            hits, clutter, None, diagnostics, seen.fallback, gains, seen if keep_map else None
        )

    def _range_cells(self, samples: ArrayLike) -> tuple[np.ndarray, tuple[Diagnostic, ...]]:
        return self._frontend(checks.planned_cube(samples, self._searcher.shape))

    def _run(
        self,
        cube: np.ndarray,
        exclude: ArrayLike | None,
        time: float | None,
        refilter: bool = False,
    ) -> tuple[Search, list[Hit]]:
        """The search of some range cells, and all their hits, clutter included."""
        if time is not None:
            checks.number("time", time)
        searcher = self._searcher
        if len(cube) != searcher.shape[0]:  # real beat samples give half as many cells
            searcher = Searcher((len(cube), *searcher.shape[1:]), *self._options)
        whole = search = searcher(cube, exclude, refilter=refilter)
        step, pulses = _thinning(whole), _recorded(whole)
        if (part := cube[::step, pulses]).shape != cube.shape:
            mask = np.ones(len(cube), np.bool_)
            mask[whole.cells.usable] = False
            searcher = Searcher((len(part), part.shape[1], part.shape[2]), *self._options)
            search = searcher(part, mask[::step])
            time = None if time is None else time + pulses.start / (self._radar.prf or math.inf)
        if (found := find_objects(search, self._cfar)) is None:
            return whole, []
        found = with_followers(searcher, search, found, self._cfar)
        return whole, list_hits(
            search, found, self._sector, self._radar, searcher.array, time, step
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
        shape = self._searcher.shape
        checks.fits("a cube to warm up on", 16 * math.prod(shape), "plan for fewer cells")
        noise = np.random.default_rng(0).standard_normal((*shape, 2), np.float32)
        for precision in (np.complex64, np.complex128):
            cube = self._range_cells(noise.view(np.complex64)[..., 0].astype(precision))[0].copy()
            cube[len(cube) // 2] += 100
            self._run(cube, None, None)
            cube[:, shape[1] // 2] *= shape[1] == 1  # a lost pulse
            self._run(cube, None, None)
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
