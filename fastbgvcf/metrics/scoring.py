"""Hits held to the truth."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fastbgvcf.core.errors import InputError
from fastbgvcf.detection import Hit
from fastbgvcf.radar.steering import wrapped
from fastbgvcf.simulation.scene import Arrivals, Scene
from fastbgvcf.simulation.sources import Target

_RANGE_REACH = 1.5  # resolution cells: the main lobe of a tapered pulse
_BEAM_EDGE = 2 / np.pi  # a long line array's response, half way to its first null


@dataclass(frozen=True)
class Score:
    """How a list of hits compares with the truth, as `score` returns it.

    Attributes
    ----------
    matches : For each of the scene's targets, its hit, or None if it was missed.
    ghosts : The false alarms: the hits that are left over, such as a second on one target.

    Examples
    --------
    >>> result = fb.metrics.score([], fb.Scene())
    >>> result.found, result.matches, result.ghosts
    (0, (None, None), ())
    """

    matches: tuple[Hit | None, ...]
    ghosts: tuple[Hit, ...]

    @property
    def found(self) -> int:
        """The number of targets that have a hit."""
        return sum(hit is not None for hit in self.matches)


def score(hits: Iterable[Hit], scene: Scene) -> Score:
    """Pair hits with a simulated scene's targets, one to one, so that the most targets are found.

    A hit can be a target's if it lies within one and a half resolution cells of it in range, and
    half a cell in Doppler and angle. A target's extent and walk widen these. Directions that the
    array cannot tell apart count as one. Hits that are marked as clutter are left out.

    Parameters
    ----------
    hits : From `detect`.
    scene : The scene that the cube was drawn from.

    Returns
    -------
    A `Score`: the targets found, and the false alarms.

    Examples
    --------
    >>> drawn = fb.simulate()
    >>> fb.metrics.score(fb.detect(drawn.cube), drawn.scene).found
    2
    """
    import scipy.optimize

    if not isinstance(scene, Scene):
        raise InputError(f"scene must be a Scene, such as simulate().scene, got {scene!r:.60}")
    listed = list(hits) if isinstance(hits, Iterable) else [None]
    movers = [hit for hit in listed if isinstance(hit, Hit)]
    if len(movers) < len(listed):
        raise InputError(f"hits must be a list of Hit, as detect returns, got {hits!r:.60}")
    movers = [hit for hit in movers if not hit.clutter]
    rows = [(h.position, h.doppler, h.spatial, h.v or 0.0) for h in movers]
    position, doppler, spatial, v = np.reshape(rows, (-1, 4)).T
    apart = np.reshape(
        [_apart(scene, target, position, doppler, spatial, v) for target in scene.targets],
        (len(scene.targets), len(movers)),
    )
    # One pair more is worth more than all the distances together.
    pairs = scipy.optimize.linear_sum_assignment(np.where(apart <= 1, apart, len(movers) + 1))
    paired = {target: hit for target, hit in zip(*pairs, strict=True) if apart[target, hit] <= 1}
    return Score(
        tuple(movers[paired[k]] if k in paired else None for k in range(len(scene.targets))),
        tuple(hit for k, hit in enumerate(movers) if k not in paired.values()),
    )


def _apart(
    scene: Scene,
    target: Target,
    position: np.ndarray,
    doppler: np.ndarray,
    spatial: np.ndarray,
    v: np.ndarray,
) -> np.ndarray:
    """Each hit's distance from a target along its worst axis, where 1 is the limit."""
    resolution = scene._receiver.resolution if scene.waveform else 1
    reach = _RANGE_REACH * resolution + (target.extent - 1 + abs(target.range_walk)) / 2
    in_range = abs(position - target.cell - (target.extent - 1) / 2) / reach
    width = 1 / scene.pulses + abs(target.doppler_walk)
    in_doppler = 2 * abs(wrapped(doppler - target.doppler)) / width
    true = scene._in_space(Arrivals.from_ahead(0.0, target.spatial, target.v))
    seen = scene._in_space(Arrivals.from_ahead(0.0, spatial, v))
    response = abs(seen @ true.conj()) / np.vdot(true, true).real
    in_angle = np.sqrt(abs(1 - response) / (1 - _BEAM_EDGE))
    return np.maximum.reduce([in_range, in_doppler, in_angle])
