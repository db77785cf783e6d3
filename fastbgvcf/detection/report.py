"""All that detection learns of one CPI."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastbgvcf.clutter.ground import Ground
from fastbgvcf.diagnostics import Diagnostic
from fastbgvcf.filtering.search import Map
from fastbgvcf.hits.listing import Hit


@dataclass(frozen=True, eq=False)
class Report:
    """What `Detector.report` gives.

    Attributes
    ----------
    hits : What calling the detector returns.
    clutter : The hits that were set aside as fixed. With `keep_clutter`, `hits` has them too.
    ground : The ground's ridge, or None if the samples show no ground.
    diagnostics : What was wrong with the samples, and what was mended.
    fallback, gains : As in `Sweep`.
    map : The statistic of every bin, if `keep_map` asked for it.

    Examples
    --------
    >>> cube = fb.simulate().cube
    >>> len(fb.Detector(cube.shape, 1e-8).report(cube).hits)
    2
    """

    hits: list[Hit]
    clutter: list[Hit]
    ground: Ground | None
    diagnostics: tuple[Diagnostic, ...]
    fallback: np.ndarray
    gains: np.ndarray
    map: Map | None = None
