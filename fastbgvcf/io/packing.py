"""Values packed by the netCDF and CF conventions: a scale, an offset and marks for missing ones."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.contents import Parameter
from fastbgvcf.io.samples import components

_KEYS = (
    *("scale_factor", "add_offset", "_FillValue", "missing_value"),
    *("valid_min", "valid_max", "valid_range", "_Unsigned"),
)


@dataclass(frozen=True)
class Packing:
    """A value is ``stored * scale + offset``, or NaN if it is marked or out of the valid range."""

    scale: float
    offset: float
    marks: tuple[complex, ...]
    valid: tuple[float, float]
    unsigned: bool

    def unpacked_type(self, dtype: np.dtype) -> np.dtype:
        parts = components(np.empty(0, dtype))
        return np.result_type(parts[0].dtype, np.complex64 if len(parts) == 2 else np.float32)

    def unpack(self, stored: np.ndarray) -> np.ndarray:
        values = np.empty(stored.shape, self.unpacked_type(stored.dtype))
        pairs = zip(components(values), components(stored), (np.real, np.imag), strict=False)
        marked = np.ones((len(self.marks), *stored.shape), bool)
        invalid = np.zeros(stored.shape, bool)
        for target, part, pick in pairs:
            for k, mark in enumerate(self.marks):
                marked[k] &= part == (pick(mark) if isinstance(mark, complex) else mark)
            low, high = self.valid
            if self.unsigned and part.dtype.kind == "i":
                word, part = 2 ** (8 * part.itemsize), part.astype(f"u{part.itemsize}")
                low, high = (x + word if -math.inf < x < 0 else x for x in self.valid)
            invalid |= (part < low) | (part > high)
            target[...] = part * np.float64(self.scale) + self.offset
        values[marked.any(axis=0) | invalid] = np.nan
        return values


def packing_of(name: str, attributes: Mapping[str, Parameter]) -> Packing | None:
    """What a dataset's attributes say; None if they say nothing."""
    if not attributes.keys() & _KEYS:
        return None

    def numbers(key: str, *default: float) -> list:
        value = attributes.get(key, list(default))
        values = value if isinstance(value, list) else [value]
        if not default:  # marks, of which text matches no number
            return [x for x in values if not isinstance(x, str)]
        if len(values) != len(default) or not all(isinstance(x, int | float) for x in values):
            raise InputError(f"{key} of {name!r} must be {len(default)} real number(s): {value!r}")
        return values

    low, high = numbers("valid_min", -math.inf) + numbers("valid_max", math.inf)
    low, high = numbers("valid_range", low, high)
    return Packing(
        numbers("scale_factor", 1.0)[0],
        numbers("add_offset", 0.0)[0],
        (*numbers("_FillValue"), *numbers("missing_value")),
        (low, high),
        str(attributes.get("_Unsigned")).lower() == "true",
    )
