"""Signs that the converter was overdriven, or that its numbers were misread."""

import functools
import math

import numpy as np

from fastbgvcf.diagnostics.findings import Diagnostic

_PILE = 8  # samples at a limit: fewer do no harm, and may be chance
_ROWS = 4  # in a block of two pulses and channels, whose covariance tells how I and Q pair up
_BLOCKS = 512  # about so many blocks are taken


def converter_faults(samples: np.ndarray) -> tuple[Diagnostic, ...] | None:
    """Clipping or wrapping in a C-ordered cube, real or complex. None if it is not finite.

    Noise thins out toward its extremes. Clipped samples pile up on one, and wrapped ones crowd
    both ends of a range that is a power of two.
    """
    parts = samples.view(samples.real.dtype).ravel()
    first, last = parts.argmin(), parts.argmax()
    low, high = float(parts[first]), float(parts[last])
    if not math.isfinite(high - low):
        return None
    if high - low > 4096 and high.is_integer() and _is_byte_swapped(parts):
        return (Diagnostic("wrapped"),)
    for limit, other, later in ((low, high, parts[first:]), (high, low, parts[last:])):
        if limit and np.count_nonzero(later == limit) >= _PILE and _piles_up(samples, limit, other):
            return (Diagnostic("clipped"),)  # but zeros are lost samples
    share, bits = math.frexp(high - low)
    return (Diagnostic("wrapped"),) if share > 0.99 and _wraps(parts, low, high, bits) else ()


def repeats_extreme(samples: np.ndarray) -> bool:
    """The sign of clipping, in a part of a cube."""
    parts = samples.view(samples.real.dtype)
    return any(np.count_nonzero(parts == limit) > 1 for limit in (parts.min(), parts.max()))


def checked(
    samples: np.ndarray, check: bool
) -> tuple[np.ndarray, np.ndarray | None, tuple[Diagnostic, ...]]:
    """Raw samples with zeros for what is not finite; where that was; and the converter's faults."""
    if check and (found := converter_faults(samples)) is not None:
        return samples, None, found
    if (finite := np.isfinite(samples)).all():
        return samples, None, ()
    samples, _, found = checked(np.where(finite, samples, 0), check)
    return samples, ~finite, found


def lost_samples(invalid: np.ndarray) -> tuple[Diagnostic, ...]:
    """The note for some boolean (sample, pulse, channel) that were filled in."""
    pulses = tuple(np.flatnonzero(invalid.any(axis=(0, 2))).tolist())
    return (Diagnostic("lost", pulses=pulses),) if pulses else ()


def _is_byte_swapped(parts: np.ndarray) -> bool:
    """The high byte of a small negative number is 255. The low byte of a large one seldom is."""
    some = parts[:: len(parts) // 128 | 1].clip(-(2**15), 2**15).astype(np.int32)
    low = some[(some != -1) & (some != 2**15 - 1)] & 255
    return bool(4 * np.count_nonzero(low == 255) > len(some) and not low.all())


def _piles_up(samples: np.ndarray, limit: float, other: float) -> bool:
    """Whether more samples lie at a limit than on the four levels toward the `other` one."""
    varying = (samples != samples[0]).any(axis=0)  # a stuck channel is another fault
    parts, edge = samples.view(samples.real.dtype).ravel(), 0.75 * limit + 0.25 * other
    near = np.flatnonzero(parts < edge if limit < other else parts > edge)
    near = near[varying.ravel()[near // (parts.size // samples.size) % varying.size]]
    depth = (parts[near] - limit) / (other - limit)
    if not depth.size or depth.min():
        return False
    counts = np.unique(depth.round(6), return_counts=True)[1]
    return bool(len(counts) > 4 and counts[0] > counts[1:5].sum() + _PILE / 2)


def _wraps(parts: np.ndarray, low: float, high: float, bits: int) -> bool:
    """Whole numbers, perhaps over a full scale of 1, that go on past each end from the other."""
    steps = parts[:: max(len(parts) // 256, 1)] * 2.0 ** max(16 - bits, 0)
    edge, depths = 2.0**bits / 128, (parts - low, high - parts)
    outer, outermost = (min(np.count_nonzero(x < y) for x in depths) for y in (edge, edge / 4))
    signed_or_not = min(abs(low), abs(low + high)) < edge
    crowded = outer >= _PILE and 10 * outermost > outer
    return bool(crowded and signed_or_not and (steps == steps.round()).all())


def is_interleaved(cube: np.ndarray) -> bool:
    """Whether a complex cube is far more likely once I I Q Q and I Q I Q trade places.

    Sound samples are stationary along range, and circular: an echo's phase is arbitrary, so
    E[xxᵀ] = 0. Under such a model, the right reading has the covariance of least determinant.
    """
    if cube[..., 0].size < 64:
        return False
    if not (has_q := cube[len(cube) // 2].imag.any(axis=0)).all():
        without = cube[..., ~has_q]
        if (without.real.std(axis=(0, 1)) * ~without.imag.any(axis=(0, 1))).any():
            return bool(has_q.any())  # or else the samples are simply real
    pulses, channels = min(cube.shape[1], 2), min(cube.shape[2], 2)
    rows, pairs, size = len(cube) // _ROWS, cube.shape[1] // pulses, _ROWS * pulses * channels
    if rows * pairs < 4 * size:
        return False
    blocks = cube[: rows * _ROWS, : pairs * pulses, :channels].reshape(
        rows, _ROWS, pairs, pulses, -1
    )
    step = max(min(rows * pairs // _BLOCKS, pairs // 4), 1)
    blocks = blocks[:: max(rows // _BLOCKS, 1), :, ::step].transpose(0, 2, 3, 1, 4)
    parts = np.array(blocks, complex, order="C").reshape(-1, size).view(float)
    total = np.ones(len(parts)) @ parts
    real = parts.T @ parts - total * (total[:, None] / len(parts))
    real.flat[:: 2 * size + 1] += 1e-9 * real.trace() + 1e-300
    if _pairs_otherwise(real, _readings(pulses, channels), len(parts)):
        return True
    # A few fixed echoes have no arbitrary phase, so the change from pulse to pulse is tried alone.
    change = real[:size, :size] + real[size:, size:] - real[:size, size:] - real[size:, :size]
    return pulses == 2 and _pairs_otherwise(change, _readings(1, channels), len(parts))


def _pairs_otherwise(real: np.ndarray, readings: np.ndarray, count: int) -> bool:
    """Of the covariance of the real and imaginary parts of `count` blocks."""
    whole, size = readings @ real @ readings.conj().swapaxes(1, 2), len(real) // 2
    row = size // _ROWS
    spreads = np.linalg.slogdet(whole[:, row:, row:] + whole[:, :-row, :-row])[1]
    gains = spreads[0] - spreads
    if not (better := gains > 0.5 + 10 * size / count).any():
        return False
    # A complex covariance has the determinant of its parts' only if the samples are circular.
    excess = np.linalg.slogdet(whole)[1] - np.linalg.slogdet(2 * real)[1] / 2
    return bool((better & (excess < size**2 / count + gains / 4)).any())


@functools.cache
def _readings(pulses: int, channels: int) -> np.ndarray:
    """Matrices from a block's parts to its samples: as read, and paired across rows or channels."""
    shape = pulses, _ROWS, channels, 2, -1
    parts = np.eye(2 * pulses * _ROWS * channels).reshape(shape)
    across_rows = (
        parts.reshape(pulses, _ROWS // 2, 2, channels, 2, -1).swapaxes(2, 4).reshape(shape)
    )
    orders = [parts, across_rows, parts.swapaxes(2, 3)][: 1 + channels]
    return np.array([([1, 1j] @ x).swapaxes(0, 1).reshape(-1, x.shape[-1]) for x in orders])
