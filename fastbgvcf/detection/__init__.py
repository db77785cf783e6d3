"""From a cube to a list of targets: the search, the CFAR test, and each hit against its rivals."""

from fastbgvcf.clutter.ground import Ground
from fastbgvcf.detection.detector import Detector, detect
from fastbgvcf.detection.hits import Hit
from fastbgvcf.detection.maps import Map, search
from fastbgvcf.detection.report import Report

__all__ = ["Detector", "Ground", "Hit", "Map", "Report", "detect", "search"]
