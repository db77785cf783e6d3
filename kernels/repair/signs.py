"""One quick pass over a small part of a cube, for a sign of each fault of its samples.

A fault always leaves its sign, and sound samples seldom do. Only then is it sought in earnest.
"""

import math

import numpy as np

from ..algebra.linalg import (
    TINY,
    add_diagonal,
    clear,
    conjugate,
    eliminate,
    log_diagonal,
    product,
    scale,
    set_diagonal,
    squared_norm,
    substitute,
    trace,
)
from ..algebra.order import median, select_in_place
from ..machine.jit import kernel, stage
from ..machine.matrix import Arena, Complex, new_complex, new_values, open_arena
from ..machine.samples import Cube, read
from ..machine.simd import get, put

INTERLEAVED, JAMMING, IMAGE = range(3)
CHANNELS, SPAN = 8, 3  # of the covariance that whitens an image
LOADING = 1e-4  # of the echoes' power. Whitening by their images would stall the fit.
RAISED = 30.0  # times the usual row's floor in Doppler: that of a jammed one
_HINT = 5.0  # times what the fit of an image gains on noise. One echo gains at most 1 for each run.
_PULSES = 192  # over all the rows that show an image
_BLOCKS = 128  # of four rows, two pulses and two channels, that show how I and Q pair up
_LIKELIER = 0.3  # nepers in a block, by which another pairing must be


@kernel
def _swap_parts(x: Complex, step: int) -> None:
    """Trade I I Q Q for I Q I Q, between the columns that lie `step` apart."""
    for j in range(x.cols):
        for i in range(x.rows * (j // step % 2)):
            a, b = get(x, i, j - step), get(x, i, j)
            put(x, i, j - step, complex(a.real, b.real))
            put(x, i, j, complex(a.imag, b.imag))


@kernel
def _spreads(x: Complex, arena: Arena) -> tuple[float, float]:
    """Half the log determinant of three rows' covariance: of their change alone, and of all."""
    whole, arena = new_complex(arena, 16, 16)
    own, arena = new_complex(arena, 12, 12)
    product(x, x, whole)
    for i in range(12):
        for j in range(12):
            a, b = i + i // 6 * 2, j + j // 6 * 2
            put(own, i, j, get(whole, a, b) + get(whole, a + 2, b + 2))
    add_diagonal(own, 1e-9 * trace(own))
    eliminate(own, 12, TINY)
    return log_diagonal(own, 0, 6), log_diagonal(own, 0, 12)


@kernel
def _misread(cube: Cube, count: int, arena: Arena) -> bool:
    """Whether a channel has no Q, or I and Q are likelier when paired across rows or channels."""
    hop = cube.channels
    for channel in range(hop):
        size = 0.0
        for pulse in range(min(cube.pulses, 8)):
            size += abs(read(cube.samples, count // 2, pulse * hop + channel).imag)
        if size == 0 or min(hop, cube.pulses, count // 4) < 2:
            return True
    x, arena = new_complex(arena, max(_BLOCKS, min(count // 4, 4 * _BLOCKS)), 16)
    for i in range(x.rows):
        top, left = 4 * (i * (count // 4) // x.rows), i % (cube.pulses - 1) * hop
        for j in range(8):
            a = read(cube.samples, top + j // 2, left + j % 2)
            b = read(cube.samples, top + j // 2, left + j % 2 + hop)
            put(x, i, j, a - b)
            put(x, i, j + 8, a + b)
    change, whole = _spreads(x, arena)
    for step in range(1, 3):
        _swap_parts(x, step)
        other = _spreads(x, arena)
        _swap_parts(x, step)
        if 2 * max(change - other[0], whole - other[1]) > _LIKELIER:
            return True
    return False


@kernel
def _doppler_bins(
    cube: Cube, bank: Complex, first: int, reach: int, count: int, arena: Arena
) -> tuple[Complex, Arena]:
    """The first channel's bins, in a column for each of `count` rows over a `reach` of them."""
    x, arena = new_complex(arena, bank.rows, count)
    bins, arena = new_complex(arena, bank.rows, count)
    for i in range(count):
        for p in range(bank.rows):
            put(x, p, i, read(cube.samples, first + i * reach // count, p * cube.channels))
    product(bank, x, bins)
    return bins, arena


@kernel
def _jammed(cube: Cube, count: int, spectra: np.ndarray, arena: Arena) -> bool:
    """Whether a row's floor is raised in the first channel's Doppler bins, which fill `spectra`."""
    pulses, band = spectra.shape
    bank, arena = new_complex(arena, pulses, pulses)
    power, arena = new_values(arena, pulses)
    floors, arena = new_values(arena, min(count, 31))
    for p in range(pulses):
        turn = complex(math.cos(2 * math.pi * p / pulses), math.sin(2 * math.pi * p / pulses))
        weight = complex(1 - turn.real if pulses >= 4 else 1.0)
        for k in range(pulses):
            put(bank, p, k, weight)
            weight *= turn
    bins, _ = _doppler_bins(cube, bank, 0, count, len(floors), arena)
    for i in range(len(floors)):
        for k in range(pulses):
            power[k] = get(bins, k, i).real ** 2 + get(bins, k, i).imag ** 2
        floors[i] = select_in_place(power, pulses // 3)
    usual, raised = median(floors), False
    for first in range(0, count, band):
        rows = min(band, count - first)
        bins, _ = _doppler_bins(cube, bank, first, rows, rows, arena)
        for i in range(rows):
            low = 0
            for k in range(pulses):
                value = get(bins, k, i)
                low += value.real**2 + value.imag**2 <= RAISED / 2 * usual
                if first == 0:
                    spectra[k, i] = value
            raised |= low <= pulses // 3
    return raised


@kernel
def _runs(cube: Cube, row: int, pulses: int, step: int, out: Complex, top: int) -> None:
    """A row's conjugate sub-CPIs in every `step`-th channel, less what stands still."""
    channels = out.cols // SPAN
    for c in range(channels):
        mean = 0j
        for p in range(pulses):
            mean += read(cube.samples, row, p * cube.channels + c * step)
        mean *= 1 / pulses
        for p in range(pulses):
            value = (read(cube.samples, row, p * cube.channels + c * step) - mean).conjugate()
            for s in range(max(p + SPAN - pulses, 0), min(p + 1, SPAN)):
                put(out, top + p - s, s * channels + c, value)


@kernel
def _imaged(cube: Cube, mirrored: bool, change: np.ndarray, arena: Arena) -> bool:
    """Whether an image fits the rows of the greatest `change`, as `repair/image.py` fits it."""
    count, pulses, step = len(change), min(cube.pulses, _PULSES), -(-cube.channels // CHANNELS)
    channels, runs = -(-cube.channels // step), pulses - SPAN + 1
    rows, size = min(max(_PULSES // pulses, 4), count // 2), SPAN * channels
    left, arena = new_values(arena, count)
    x, arena = new_complex(arena, rows * runs, size)
    y, arena = new_complex(arena, rows * runs, size)
    own, arena = new_complex(arena, size, size)
    noise, arena = new_complex(arena, size, size)
    cross, arena = new_complex(arena, size, size)
    root, arena = new_complex(arena, size, size)
    system, arena = new_complex(arena, channels, channels)
    slope, arena = new_complex(arena, channels, 1)
    for row in range(count):
        left[row] = -1.0 if mirrored and 2 * row % count == 0 else change[row]
    for k in range(rows):
        best, most = 0, -1.0
        for row in range(count):
            if left[row] > most:
                best, most = row, left[row]
        mirror = (count - best) % count if mirrored else best
        left[best] = left[mirror] = -1.0
        _runs(cube, best, pulses, step, x, k * runs)
        _runs(cube, mirror, pulses, step, y, k * runs)
    product(x, x, own)
    if mirrored:
        product(y, y, noise)
    else:
        scale(1.0, own, noise)
    conjugate(y)
    product(x, y, cross)
    add_diagonal(noise, LOADING * trace(own) / size)
    eliminate(noise, size, TINY)
    set_diagonal(root, 1.0)
    substitute(noise, root, True)
    product(root, root, noise)
    set_diagonal(system, float(SPAN))
    clear(slope)
    for i in range(size):
        c = i % channels
        for top in range(0, size, channels):
            for d in range(channels):
                weight = get(noise, i, top + d)
                put(slope, c, 0, get(slope, c, 0) + weight * get(cross, i, top + d))
                put(system, c, d, get(system, c, d) + weight * get(own, i, top + d))
    eliminate(system, channels, TINY)
    substitute(system, slope, False)
    return squared_norm(slope) * x.rows > _HINT * (channels + 6)


@stage
def find_signs(
    first: int,
    stop: int,
    buffer: np.ndarray,
    cube: Cube,
    recorded: Cube,
    mirrored: bool,
    spectra: np.ndarray,
    change: np.ndarray,
    signs: np.ndarray,
) -> None:
    """Fill the three `signs`, and how much each row's samples `change` from pulse to pulse.

    The cube is the `recorded` one, or if `mirrored` its range FFT.
    """
    arena, hop = open_arena(buffer), cube.channels
    for row in range(len(change)):
        total = 0.0
        for c in range(min(hop, CHANNELS)):
            start = read(cube.samples, row, c)
            a = read(cube.samples, row, cube.pulses // 3 * hop + c) - start
            b = read(cube.samples, row, max(cube.pulses - 2, 0) * hop + c) - start
            total += a.real**2 + a.imag**2 + b.real**2 + b.imag**2
        change[row] = total
    signs[INTERLEAVED] = _misread(recorded, len(change), arena)
    signs[JAMMING] = _jammed(cube, len(change), spectra, arena)
    signs[IMAGE] = min(cube.pulses, len(change)) > SPAN and _imaged(cube, mirrored, change, arena)
