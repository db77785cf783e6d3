"""Sample types, and the conversion of stored numbers to complex ones."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.contents import iq_fields, option, warn

_ORDERS = ("iq", "qi", "iiqq", "qqii", "real")
_WIDTHS = (16, 14, 12, 10, 8)
_PROBED = 1024  # values of each part, to tell how they are coded
_MISREAD = 8  # times the power of the best reading


@dataclass(frozen=True)
class SampleType:
    """The type of one I or Q word, the low bits of it that are used, and the order in a stream."""

    part: np.dtype
    bits: int
    order: str = "iq"

    @classmethod
    def of(cls, part: np.dtype) -> "SampleType":
        return cls(part, 8 * part.itemsize)

    @property
    def name(self) -> str:
        return re.sub(r"\d+", str(self.bits), self.part.name)

    @property
    def zero(self) -> int:
        """The word that stands for no signal."""
        return 2 ** (self.bits - 1) if self.part.kind == "u" else 0

    def check_whole(self, words: int) -> None:
        """Refuse a CPI of so many words, if it would end between an I and its Q."""
        if words % len(self.order):
            raise InputError("IIQQ samples come in twos, so a CPI must hold an even number")

    def interleave(self, words: np.ndarray) -> np.ndarray:
        """A stream's words, flat and in the order I Q I Q."""
        pairs = words.reshape(-1, 2, len(self.order) // 2).swapaxes(1, 2)
        return (pairs[..., ::-1] if self.order.startswith("q") else pairs).ravel()


def parse_dtype(dtype: DTypeLike) -> SampleType:
    """Read "int16", "uint12", ">i2", "float32-be", "int16-iiqq", "ci16_le" or a NumPy type."""
    name, ending, order, bits = dtype, None, None, None
    if isinstance(dtype, str):
        pattern = rf"(.*?)(?:[-_]?([lb]e))?(?:[-_]({'|'.join(_ORDERS)}))?"
        match = re.fullmatch(pattern, dtype.strip().lower(), re.S)
        text, ending, order = match.groups() if match else (dtype, None, None)
        if sigmf := re.fullmatch(r"([cr])([iuf])(8|16|32|64)", text):
            text = f"{sigmf[2]}{int(sigmf[3]) // 8}"
            order = "real" if sigmf[1] == "r" else order
        elif narrow := re.fullmatch(r"(u?int)(9|1[0-5])", text):
            text, bits = f"{narrow[1]}16", int(narrow[2])
        name = text
    try:
        part = np.dtype(name)
    except (TypeError, ValueError, SyntaxError):
        part = np.dtype(object)
    if part.kind not in "iufc" or name in ("int", "float", "complex"):
        raise InputError(
            f"{option('dtype')} must name the type of I and Q, such as int16, uint12, float32, "
            f"int16-be (big-endian), int16-iiqq or int16-real, got {dtype!r}"
        )
    big = ending == "be" or (ending is None and part.byteorder == ">")
    part = np.empty(0, part).real.dtype.newbyteorder(">" if big else "<")
    return SampleType(part, bits or 8 * part.itemsize, order or "iq")


def components(array: np.ndarray) -> list[np.ndarray]:
    """The I and Q of complex numbers or records, or else the one real array."""
    if fields := iq_fields(array.dtype):
        return [array[name] for name in fields]
    return [array.real, array.imag] if array.dtype.kind == "c" else [array]


def to_complex(parts: list[np.ndarray], stated: SampleType | None = None) -> np.ndarray:
    """Join I and Q, or convert one array; a native complex one is returned as it is.

    `stated` is the type that the user or the format gives, which unsigned samples need.
    """
    first, coded = parts[0], stated is not None and stated.part.kind != "f"
    parts = [component for part in parts for component in components(part)]
    if stated is not None and coded:
        parts = [_decode(part, stated) for part in parts]
    elif unsigned := [part for part in parts if part.dtype.kind == "u"]:
        bits = 8 * unsigned[0].itemsize
        raise InputError(
            f"the samples are unsigned; set {option('dtype')} to int{bits} if they are signed "
            f"values saved as unsigned, to uint{bits} if zero is at mid-scale, or to the like of "
            "uint12 or int12 if the converter has fewer bits"
        )
    if first.dtype.kind == "c" and not coded:
        return first.astype(np.complex64 if first.itemsize == 8 else np.complex128, copy=False)
    single = all(np.can_cast(part.dtype, np.float32) for part in parts)
    joined = np.zeros(first.shape, np.complex64 if single else np.complex128)
    for target, part in zip((joined.real, joined.imag), parts, strict=False):
        target[...] = part
    return joined


def _decode(part: np.ndarray, stated: SampleType) -> np.ndarray:
    """The signed values of a converter's words, whatever type holds them."""
    signed, word = np.dtype(f"i{stated.part.itemsize}"), 2 ** (8 * stated.part.itemsize)
    if part.dtype.kind == "f" and not (known := np.isfinite(part)).all():
        return np.where(known, _decode(np.where(known, part, stated.zero), stated), np.nan)
    if part.dtype.kind == "f" or part.itemsize != signed.itemsize:
        low, high = part.min().item(), part.max().item()
        if low < -word // 2 or high >= word or (part.dtype.kind == "f" and (part % 1).any()):
            raise InputError(
                f"the samples, from {low:g} to {high:g}, are not all whole numbers that fit "
                f"{stated.name}; correct or leave out {option('dtype')}"
            )
        part = part.astype(np.int64)
    values, spare = part.astype(signed, copy=False), 8 * signed.itemsize - stated.bits
    if spare:
        least = -(2 ** (stated.bits - 1)) if stated.part.kind == "i" else 0
        if values.min() < least or values.max() >= 2**stated.bits:
            raise InputError(
                f"the samples use more than the low {stated.bits} bits of their words; "
                f"set {option('dtype')} to a wider type, such as {stated.part.name}"
            )
    if stated.part.kind == "u":
        return values - signed.type(stated.zero if spare else -stated.zero)
    return (values << spare) >> spare if spare else values


def check_coding(parts: list[np.ndarray], stated: SampleType | None) -> None:
    """Say so if another reading of the same words is far weaker.

    A receiver's samples gather round zero. Every wrong reading moves them away from it.
    """
    spread = np.linspace(0, parts[0].size - 1, min(_PROBED, parts[0].size)).astype(np.intp)
    picked = (x for part in parts for x in components(np.asarray(part).flat[spread]))
    words = np.concatenate([x.astype(float) for x in picked])
    words = words[np.isfinite(words) & (words != 0)]  # Zeros may stand for lost samples.
    if len(words) < 32 or (words % 1).any() or abs(words).max() >= 2**32:
        return
    if stated is not None and stated.part.kind != "f":
        present = _power(words, stated.bits, stated.part.kind == "u")
        widths = {8 * stated.part.itemsize}
    else:
        present, widths = float(np.mean(words**2)), {16}
        if (first := components(parts[0])[0]).dtype.kind in "iu":
            widths = {8 * first.itemsize}
    widths = {bits for bits in widths if -(2 ** (bits - 1)) <= words.min() <= words.max() < 2**bits}
    if words.min() > 0 and np.ptp(words):
        widths |= {bits for bits in _WIDTHS if words.max() < 2**bits}
        if stated is not None and stated.part.itemsize != 2:
            widths &= {stated.bits}
        elif components(parts[0])[0].itemsize == 2:
            widths -= {8}
    readings = {
        f"{'u' * offset}int{bits}": _power(words, bits, offset)
        for bits in sorted(widths, reverse=True)
        for offset in (False, True)
    }
    best = min(readings, key=readings.__getitem__, default="")
    if not best or readings[best] * _MISREAD >= present:
        return
    if stated is not None and stated.name == f"u{best}":
        raise InputError(
            "most samples lie at the ends of the unsigned scale, as signed values saved as "
            f"unsigned do; set {option('dtype')} to {best}"
        )
    kind = "offset binary" if best.startswith("u") else "signed values read as unsigned"
    warn(f"the samples look like {kind}; if they are, set the type in {option('dtype')} to {best}")


def _power(words: np.ndarray, bits: int, offset: bool) -> float:
    """The mean square of words read in two's complement, or in offset binary."""
    half = 2.0 ** (bits - 1)
    return float(np.mean(((words + (0 if offset else half)) % (2 * half) - half) ** 2))
