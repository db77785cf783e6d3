"""Targets behind a strong echo with the same look, which the notch on its sidelobes hides."""

import numpy as np

from fastbgvcf.detection.cfar import Cfar
from fastbgvcf.detection.maps import Search, Searcher
from fastbgvcf.detection.objects import Found, find_objects
from fastbgvcf.kernels.detection.objects import Objects
from fastbgvcf.kernels.detection.tuning import REACH
from fastbgvcf.kernels.detection.verdicts import TARGET
from fastbgvcf.repair.sidelobes import find_followers

_HIDING = 1e4  # a statistic: the sidelobes of a weaker echo are hardly over the noise


def with_followers(searcher: Searcher, search: Search, found: Found, cfar: Cfar) -> Found:
    """Where an echo seems to have a follower, search again without its sidelobes."""
    objects, guard = found.objects, search.windows.guard
    strong = objects.masked & (objects.kind == TARGET)
    if not (strong := strong & (abs(objects.profile[:, REACH]) ** 2 > _HIDING)).any():
        return found
    taken = np.zeros(len(search.cells), np.bool_)
    taken[(found.cell[:, None] + np.arange(-guard, guard + 1)).clip(0, len(taken) - 1)] = True
    followers, snapshots = find_followers(search.cells, search.windows, found.cell[strong], taken)
    if not followers.any():
        return found
    more = find_objects(searcher.again(search, snapshots), cfar)
    if more is None:
        return found
    new = followers[more.cell] & (more.objects.kind == TARGET)

    def joined(old: np.ndarray, added: np.ndarray) -> np.ndarray:
        return np.concatenate([old, added[new]])

    fields = Objects(*map(joined, objects, more.objects))
    return Found(joined(found.cell, more.cell), joined(found.extent, more.extent), fields)
