"""From a cube to a list of targets: the search, the CFAR test, and merging."""

from fastbgvcf.detection.hits import Hit, detect
from fastbgvcf.detection.maps import Map, search

__all__ = ["Hit", "Map", "detect", "search"]
