"""Radar space-time adaptive processing by the BGVCF method."""

import pkgutil
import sys

# An editable install keeps `kernels/` beside this folder; extending the path lets Python find it.
__path__ = pkgutil.extend_path(__path__, __name__)

from fastbgvcf import methods, metrics, plots, simulation
from fastbgvcf._version import __version__
from fastbgvcf.compression.fmcw import range_fft
from fastbgvcf.compression.pulsed import chirp, compress
from fastbgvcf.core.errors import InputError
from fastbgvcf.core.moved import keep_old_paths
from fastbgvcf.detection import Detector, Ground, Hit, Map, Report, detect, search
from fastbgvcf.diagnostics import DataWarning, Diagnostic
from fastbgvcf.filtering.result import Fallback, Sweep
from fastbgvcf.filtering.sweep import Processor, process
from fastbgvcf.io import Recording, load
from fastbgvcf.methods.base import Method, Subspace
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.calibration import calibrate
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.radar.steering import steering_vector
from fastbgvcf.simulation import Scene, Simulation, simulate
from fastbgvcf.stages.chain import brauer_radius, burg, thpd_matrix, toeplitz_lags, vcf
from fastbgvcf.stages.descent import vcf_descent, vcf_gradient
from fastbgvcf.stages.estimates import Screening, clutter_covariance, clutter_subspace, screen

__all__ = [
    "Array",
    "DataWarning",
    "Detector",
    "Diagnostic",
    "Fallback",
    "Ground",
    "Hit",
    "InputError",
    "Map",
    "Method",
    "Processor",
    "Radar",
    "Recording",
    "Report",
    "Scene",
    "Screening",
    "Simulation",
    "Subspace",
    "Sweep",
    "__version__",
    "brauer_radius",
    "burg",
    "calibrate",
    "chirp",
    "clutter_covariance",
    "clutter_subspace",
    "compress",
    "detect",
    "load",
    "methods",
    "metrics",
    "plots",
    "process",
    "range_fft",
    "screen",
    "search",
    "simulate",
    "simulation",
    "steering_vector",
    "thpd_matrix",
    "toeplitz_lags",
    "vcf",
    "vcf_descent",
    "vcf_gradient",
]

keep_old_paths(sys.modules[__name__])
