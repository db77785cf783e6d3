"""Targets found and ghosts on raw echoes, so that a worse list of hits shows as a regression."""

import sys
from pathlib import Path

# asv imports this folder alone. The checkout comes last, so that the installed package is measured.
sys.path.append(str(Path(__file__).parents[2]))

from benchmarks.scenes import tally

_SCENES = [
    *("plain", "slow", "strong", "terrain", "at rest", "jitter", "lost packets", "everything"),
    *("beam", "paced", "pairs", "slow pairs", "columns", "sparse", "street", "street paced", "sky"),
]


def track_targets_missed(scene: str) -> float:
    """Missed and not found, because asv takes a rise for a regression."""
    return 100 * (1 - tally(scene)[0])


def track_ghosts(scene: str) -> float:
    return tally(scene)[1]


vars(track_targets_missed).update(params=_SCENES, param_names=["scene"], unit="%")
vars(track_ghosts).update(params=_SCENES, param_names=["scene"], unit="in a cube")
