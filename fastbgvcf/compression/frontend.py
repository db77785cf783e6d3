"""From a radar's raw samples to range cells, with what was wrong with the samples."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.compression.fmcw import RangeFFT
from fastbgvcf.compression.pulsed import Compressor, mend_samples
from fastbgvcf.core import checks
from fastbgvcf.core.errors import InputError
from fastbgvcf.diagnostics import Diagnostic
from fastbgvcf.diagnostics.converter import converter_faults
from fastbgvcf.diagnostics.signs import signs_of
from fastbgvcf.diagnostics.waveform import has_line, looks_like_beats
from fastbgvcf.radar.parameters import Radar


class Frontend:
    """The range compression of CPIs of `length` samples. The options are those of `Detector`."""

    def __init__(
        self,
        length: int,
        replica: ArrayLike | None = None,
        fmcw: bool = False,
        taper: str | tuple | None = None,
        radar: Radar | None = None,
        *,
        repair: bool = True,
        skip_invalid: bool = False,
    ) -> None:
        if replica is not None and fmcw:
            raise InputError("give replica for a pulsed radar or fmcw=True, but not both")
        if replica is None and not fmcw and taper is not None:
            raise InputError("taper needs a replica to compress with, or fmcw=True")
        self._transform: Compressor | RangeFFT | None = None
        if replica is not None:
            self._transform = Compressor(replica, taper, length)
        elif fmcw:
            sweep = radar if radar and radar.slope else None
            self._transform = RangeFFT(taper or "hann", sweep, length)
        self._repair, self._skip_invalid = repair, skip_invalid

    def __call__(self, samples: np.ndarray) -> tuple[np.ndarray, tuple[Diagnostic, ...]]:
        """The range cells and the diagnostics. It raises no warning."""
        if self._transform is not None:
            return self._transform(samples, self._repair, self._skip_invalid)
        cube = checks.native("cube", samples)
        if not self._repair:
            return cube, ()
        signs = signs_of(cube)
        with np.errstate(invalid="ignore", over="ignore"):
            line = has_line(signs.spectra)
        if not (line or any(signs[:3])) or converter_faults(cube) != ():
            return cube, ()  # `repair_cells` names the converter's faults
        if line and looks_like_beats(cube):
            return cube, (Diagnostic("beats"),)
        return mend_samples(cube, signs, raw=False)
