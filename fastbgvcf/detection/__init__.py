"""From a cube to a list of targets: the search, the CFAR test, and each hit against its rivals."""

from fastbgvcf.detection.detector import Detector, detect
from fastbgvcf.detection.hits import Hit
from fastbgvcf.detection.maps import Map, search

__all__ = ["Detector", "Hit", "Map", "detect", "search"]
