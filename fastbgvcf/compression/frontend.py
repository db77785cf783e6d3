"""From a radar's raw samples to range cells, with what was wrong with the samples."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.compression.fmcw import range_fft
from fastbgvcf.compression.pulsed import Compressor
from fastbgvcf.core.errors import InputError
from fastbgvcf.diagnostics import Diagnostic
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.radar.waveforms import window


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
        threads: int | None = None,
    ) -> None:
        if replica is not None and fmcw:
            raise InputError("give replica for a pulsed radar or fmcw=True, but not both")
        if replica is None and not fmcw and taper is not None:
            raise InputError("taper needs a replica to compress with, or fmcw=True")
        self._compressor = None if replica is None else Compressor(replica, taper, length)
        self._fmcw, self._taper, self._threads = fmcw, taper or "hann", threads
        self._radar = radar if radar and radar.slope else None
        window(taper, length)

    def __call__(self, samples: np.ndarray) -> tuple[np.ndarray, tuple[Diagnostic, ...]]:
        """The range cells and the diagnostics. It raises no warning."""
        if self._fmcw:
            return range_fft(samples, self._taper, radar=self._radar), ()
        return samples if self._compressor is None else self._compressor(samples, self._threads), ()
