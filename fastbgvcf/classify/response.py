"""How an echo spreads along range: what the caller says of that, or else what the samples show."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core.cells import Cells
from fastbgvcf.kernels.classify.merging import Ranges
from fastbgvcf.radar.waveforms import window

_REACH = 512  # cells: as far as a pulse's sidelobes are looked for
_STRADDLE = 2.4  # the most that an echo between two cells loses in both
_CODED = 0.02  # of its power: the far sidelobes of a phase code


@functools.lru_cache(32)
def _untapered(width: float) -> np.ndarray:
    gaps = np.arange(_REACH).clip(1)
    return (_STRADDLE * (width / np.pi / (gaps - 0.5)) ** 2).clip(0, 1)


def inferred(cells: Cells) -> Ranges:
    """The worst of any usual pulse with the cells' main lobe. `range_fft` blanks cell 0 alone."""
    wraps = bool(cells.level[0] == 0 and cells.level[1:2].any())
    return Ranges(cells.cube, cells.status, _untapered(round(cells.oversampling, 1)), _CODED, wraps)


def stated(replica: ArrayLike | None, taper: str | tuple | None, length: int) -> np.ndarray:
    """The envelope of a compressed `replica`, or else of a transform of `length` samples."""
    fine = 8  # places in a cell
    if replica is None:
        spread = np.fft.fft(window(taper or "hann", length), fine * length)
    else:
        pulse = np.ravel(replica) / abs(np.asarray(replica)).max()
        size = 2 * max(len(pulse) + 1, _REACH)  # in a narrow receiver, a code rings on past its end
        spectrum = (
            np.fft.fft(pulse, size) * np.fft.fft(pulse * window(taper, len(pulse)), size).conj()
        )
        lag = np.vdot(pulse[:-1], pulse[1:]) / np.vdot(pulse, pulse).real
        middle = np.angle(lag) / (2 * np.pi) * (abs(lag) > 0.1)  # of its band, unless that is all
        spread = np.fft.ifft(np.roll(spectrum, round(size * (0.5 - middle))), fine * size)
    power = abs(spread) ** 2
    side = np.maximum(power, np.roll(power[::-1], 1))[: len(power) // 2]
    beyond = np.maximum.accumulate(side[::-1])[::-1][fine // 2 :: fine][: _REACH - 1]
    return np.pad(np.r_[1, 2 * beyond / side[fine // 2]].clip(0, 1), (0, _REACH - 1 - len(beyond)))
