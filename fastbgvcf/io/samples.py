"""Sample types, and the conversion of stored numbers to complex ones."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastbgvcf.errors import InputError
from fastbgvcf.io.contents import iq_fields, option


@dataclass(frozen=True)
class SampleType:
    """The type of one I or Q value, and whether they are stored as I0 I1 Q0 Q1."""

    part: np.dtype
    iiqq: bool = False


def parse_dtype(dtype: Any) -> SampleType:
    """Read "int16", ">i2", "float32-be", "int16-iiqq", "ci16_le" or a NumPy type."""
    name, order, iiqq = dtype, None, None
    if isinstance(dtype, str):
        match = re.fullmatch(r"(.*?)(?:[-_]?([lb]e))?([-_]iiqq)?", dtype.strip().lower(), re.S)
        name, order, iiqq = match.groups() if match else (dtype, None, None)
        if sigmf := re.fullmatch(r"c([iuf])(8|16|32|64)", name):
            name = f"{sigmf[1]}{int(sigmf[2]) // 8}"
    try:
        part = np.dtype(name)
    except (TypeError, ValueError, SyntaxError):
        part = np.dtype(object)
    if part.kind not in "iufc" or name in ("int", "float", "complex"):
        raise InputError(
            f"{option('dtype')} must name the type of I and Q, such as int16, float32, "
            f"int16-be (big-endian) or int16-iiqq, got {dtype!r}"
        )
    big = order == "be" or (order is None and part.byteorder == ">")
    return SampleType(np.empty(0, part).real.dtype.newbyteorder(">" if big else "<"), bool(iiqq))


def to_complex(parts: list[np.ndarray], stated: np.dtype | None = None) -> np.ndarray:
    """Join I and Q, or convert one array; a native complex one is returned as it is.

    `stated` is the type that the user or the format gives, which unsigned samples need.
    """
    first = parts[0]
    if first.dtype.kind == "c":
        return first.astype(np.complex64 if first.itemsize == 8 else np.complex128, copy=False)
    if fields := iq_fields(first.dtype):
        parts = [first[name] for name in fields]
    single = all(np.can_cast(part.dtype, np.float32) for part in parts)
    joined = np.zeros(first.shape, np.complex64 if single else np.complex128)
    for target, part in zip((joined.real, joined.imag), parts, strict=False):
        target[...] = _signed(part, stated) if part.dtype.kind == "u" else part
    return joined


def _signed(part: np.ndarray, stated: np.dtype | None) -> np.ndarray:
    bits = 8 * part.itemsize
    if stated is None or stated.kind == "f" or stated.itemsize != part.itemsize:
        raise InputError(
            f"the samples are unsigned; set {option('dtype')} to int{bits} if they are signed "
            f"values saved as unsigned, or to uint{bits} if zero is at mid-scale"
        )
    if stated.kind == "i":
        return part.astype(f"i{part.itemsize}")
    centred = part - np.float64(2 ** (bits - 1))
    # Small signed values read as unsigned crowd both ends of the scale.
    if np.mean(abs(centred) > 0.9 * 2 ** (bits - 1)) > 0.75:
        raise InputError(
            "most samples lie at the ends of the unsigned scale, as signed values saved as "
            f"unsigned do; set {option('dtype')} to int{bits}"
        )
    return centred
