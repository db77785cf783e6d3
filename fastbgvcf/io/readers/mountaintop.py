"""Recordings of the ARPA/Navy Mountaintop Program's RSTER array.

`cpi1`, `cpi2`, ... are (pulses * ranges, channels) matrices, with range varying fastest. They are
not pulse-compressed.
"""

import re

import numpy as np

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.contents import Contents
from fastbgvcf.io.cpis import Source
from fastbgvcf.io.folding import fold
from fastbgvcf.io.parameters import for_cpi
from fastbgvcf.radar.parameters import Radar
from fastbgvcf.radar.waveforms import chirp

# Properties of the radar. Only some files state the spacing, and none the other two as numbers.
_SAMPLE_RATE = 1e6
_BANDWIDTH = 5e5
_SPACING = 0.3448


def cpi_names(contents: Contents) -> list[str]:
    """The CPI matrices in order; none if this is not a Mountain-Top file."""
    if not {"npulses", "fxmit"} <= contents.parameters.keys():
        return []
    matrices = (name for name, x in contents.arrays.items() if len(x.shape) == 2 and x.size)
    names = [name for name in matrices if re.fullmatch(r"cpi[1-9]\d*", name)]
    return sorted(names, key=lambda name: int(name[3:]))


def source(contents: Contents, name: str, count: int) -> Source:
    stored, pulses = contents.arrays[name], _field(contents, "npulses", name, count)
    rows, channels = stored.shape
    if not pulses or pulses < 1 or pulses % 1 or rows % pulses:
        raise InputError(f"{name!r} has {rows} rows, which 'npulses' ({pulses}) does not divide")
    shape = (int(pulses), rows // int(pulses), channels)
    label = f"variable {name!r}"
    return Source(label, *fold(label, (stored,), shape, False, ("pulse", "range", "channel")))


def radar_and_replica(contents: Contents, name: str, count: int) -> tuple[Radar, np.ndarray | None]:
    pri, duration = (_field(contents, key, name, count) for key in ("pri", "tpulse"))
    radar = Radar(
        carrier=_field(contents, "fxmit", name, count) or None,
        prf=1 / pri if pri else None,
        sample_rate=_SAMPLE_RATE,
        spacing=_field(contents, "dx_ant_spc", name, count) or _SPACING,
        delay=(_field(contents, "trecord", name, count) or 0) / 1e6,
    )
    if not duration:
        return radar, None
    # Some files hold the duration rounded to single precision.
    return radar, chirp(round(duration, 9), _BANDWIDTH, _SAMPLE_RATE)


def _field(contents: Contents, key: str, name: str, count: int) -> float | None:
    value, cpi = contents.parameters.get(key), int(name[3:]) - 1
    if isinstance(value, list) and (len(value) != count or cpi >= count):
        raise InputError(f"truncated or damaged: {key!r} lists {len(value)} CPIs, not {count}")
    return for_cpi(value, cpi, len(value) if isinstance(value, list) else 1)
