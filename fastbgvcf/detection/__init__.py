"""Detection: the pipeline's stages in turn, from raw samples to a list of targets."""

from fastbgvcf.clutter.ground import Ground
from fastbgvcf.detection.detector import Detector, detect
from fastbgvcf.detection.report import Report
from fastbgvcf.filtering.search import Map, search
from fastbgvcf.hits.listing import Hit

__all__ = ["Detector", "Ground", "Hit", "Map", "Report", "detect", "search"]
