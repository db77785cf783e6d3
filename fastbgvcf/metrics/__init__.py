"""Figures of merit of a filter, in dB, and of a list of hits.

They hold for any array: `steering_vector` takes an `Array`. Leading axes broadcast together, except
in `beampattern`.
"""

from fastbgvcf.metrics.filters import (
    beampattern,
    capon_spectrum,
    improvement_factor,
    optimal_weights,
    output_scnr,
    sinr_loss,
)
from fastbgvcf.metrics.filters import decibels as decibels
from fastbgvcf.metrics.scoring import Score, score

__all__ = [
    "Score",
    "beampattern",
    "capon_spectrum",
    "improvement_factor",
    "optimal_weights",
    "output_scnr",
    "score",
    "sinr_loss",
]
