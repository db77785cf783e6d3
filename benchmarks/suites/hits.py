"""Targets missed and false alarms, so that a worse list of hits shows as a regression."""

import functools
import sys
from pathlib import Path

import fastbgvcf as fb

# asv imports this folder alone. The checkout comes last, so that the installed package is measured.
sys.path.append(str(Path(__file__).parents[2]))

from benchmarks.scenes import RECIPES, tally

_tally = functools.cache(lambda scene: tally(scene, range(5)))


def track_targets_missed(scene: str) -> float:
    """Missed and not found, because asv takes a rise for a regression."""
    return 100 * (1 - _tally(scene)[0])


def track_false_alarms(scene: str) -> float:
    return _tally(scene)[1]


def track_false_alarm_rate() -> float:
    """Hits in Gaussian clutter, over the number of bins that `pfa` lets pass."""
    pfa, empty = 1e-3, fb.Scene(cells=200, targets=())
    cubes = [fb.simulate(empty, seed).cube for seed in range(4)]
    hits = sum(len(fb.detect(cube, pfa)) for cube in cubes)
    return hits / (pfa * len(cubes) * fb.search(cubes[0]).statistic.size)


_BY_SCENE = {"params": list(RECIPES), "param_names": ["scene"]}
vars(track_targets_missed).update(_BY_SCENE, unit="%", tolerance=3.5)
vars(track_false_alarms).update(_BY_SCENE, unit="in a cube", tolerance=0.7)
vars(track_false_alarm_rate).update(unit="of pfa", tolerance=0.1)
