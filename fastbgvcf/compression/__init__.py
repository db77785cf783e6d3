"""Range compression: from a pulsed or an FMCW radar's raw samples to range cells."""

from fastbgvcf.compression.fmcw import range_fft
from fastbgvcf.compression.pulsed import Compressor, chirp, compress

__all__ = ["Compressor", "chirp", "compress", "range_fft"]
