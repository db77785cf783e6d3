"""Plots. Each draws on `ax`, or on a new pyplot figure, and returns the axes.

They need the `plot` extra. Given a `radar`, an axis is in m or km, m/s or degrees wherever its
parameters allow, and otherwise in cells or cycles. The arguments are in cells and cycles always.
"""

from fastbgvcf.plots.curves import (
    beampattern,
    brauer_boundary,
    hits_by_time,
    improvement_factor,
    output_scnr,
    power_by_range,
    sinr_loss,
)
from fastbgvcf.plots.images import angle_doppler, capon_spectrum, range_doppler

__all__ = [
    "angle_doppler",
    "beampattern",
    "brauer_boundary",
    "capon_spectrum",
    "hits_by_time",
    "improvement_factor",
    "output_scnr",
    "power_by_range",
    "range_doppler",
    "sinr_loss",
]
