"""The statistic on a grid of looks s: every Doppler tone ωᵗ with every spatial vector.

The numerator xᴴR⁻¹s is a two-dimensional transform of one vector. The denominator sᴴR⁻¹s is a sum
of terms |vᴴs|², and so a polynomial Re Σ cₜωᵗ for each spatial vector. Its coefficients, the
*lags*, are summed first, and it is evaluated once for each filter.
"""

import numpy as np

from ..algebra.linalg import TINY, clear, conjugate, four_rows, product, scale, tile_sums
from ..clutter.model import Model, solve_rows
from ..core.rows import adjoint_rows
from ..machine.jit import inline, kernel, unrolled
from ..machine.matrix import (
    PAD,
    Arena,
    Complex,
    array_at,
    block,
    columns_of,
    folded,
    new_complex,
    new_rows,
    new_values,
    round_up,
    rows_of,
    transposed,
)
from ..machine.simd import Lanes, conj, load, mad, store, width, zeros
from .looks import LARGEST_SINGLE, Sheet, Steering, row_of

_SPARE_LAGS = 3  # rows after the last lag, since four are summed at a time
_BEAMS = 1024  # entries that stay in the first-level cache until their lags are summed
_ROUNDING = 1e-15  # of the lags, against the first; this much more keeps the polynomial positive


@inline
def _every(a: Complex, first: int, step: int) -> Complex:
    """The view `a[first::step]`."""
    start, rows = a.address + first * a.row_step, (a.rows - first + step - 1) // step
    return Complex(start, rows, a.cols, step * a.row_step, a.col_step, a.imag_step, a.end)


@inline
def _butterfly(even: Lanes, odd: Lanes, out: Complex, i: int, j: int, far: int) -> None:
    """Store the sum from column j of a row, and the difference from column `far`."""
    store(out, i, j, mad(even, 1.0, odd))
    store(out, i, far, mad(even, -1.0, odd))


@kernel
def _form_beams(a: Complex, spatial: Complex, paired: bool, out: Complex) -> None:
    """`out = aᴴ spatial`, from (M, count) and (M, bins).

    With `paired` bins, the second half is the first with every other channel negated. One butterfly
    on the even and the odd channels' sums then halves the work.
    """
    if not paired:
        product(a, spatial, out)
        return
    half, evens, odds = spatial.cols // 2, _every(a, 0, 2), _every(a, 1, 2)
    for i in range(0, out.rows, 4):
        rows = four_rows(out.rows, i)
        for j in range(0, half, width(out)):
            e0, e1, e2, e3 = tile_sums(evens, _every(spatial, 0, 2), rows, j, j, 0, evens.rows)
            o0, o1, o2, o3 = tile_sums(odds, _every(spatial, 1, 2), rows, j, j, 0, odds.rows)
            _butterfly(e0, o0, out, rows[0], j, half + j)
            _butterfly(e1, o1, out, rows[1], j, half + j)
            _butterfly(e2, o2, out, rows[2], j, half + j)
            _butterfly(e3, o3, out, rows[3], j, half + j)


@inline
def _add_four_lags(
    weight: float, beams: Complex, bins: int, lag: int, j: int, out: Complex
) -> None:
    """One vector of `_add_lags`, from row `lag` on.

    Each row of `beams` holds its βₜ in turn, and `_SPARE_LAGS` of zeros lie beyond its end.
    """
    s0 = s1 = s2 = s3 = zeros(beams)
    b0, b1, b2, b3 = lag * bins, (lag + 1) * bins, (lag + 2) * bins, (lag + 3) * bins
    for k in range(beams.rows):
        for at in range(j, beams.cols - b0, bins):
            early = conj(load(beams, k, at))
            s0 = mad(s0, early, load(beams, k, at + b0))
            s1 = mad(s1, early, load(beams, k, at + b1))
            s2 = mad(s2, early, load(beams, k, at + b2))
            s3 = mad(s3, early, load(beams, k, at + b3))
    store(out, lag, j, mad(load(out, lag, j), 2 * weight if lag else weight, s0))
    store(out, lag + 1, j, mad(load(out, lag + 1, j), 2 * weight, s1))
    store(out, lag + 2, j, mad(load(out, lag + 2, j), 2 * weight, s2))
    store(out, lag + 3, j, mad(load(out, lag + 3, j), 2 * weight, s3))


@kernel
def _add_lags(weight: float, a: Complex, looks: Steering, out: Complex, arena: Arena) -> None:
    """Add the lags of `weight` Σ|vᴴs|², over the columns v of `a`, to the (pulses, bins) `out`.

    `a` is (pulses * M, count). With βₜ the product of pulse t of v, conjugated, and a spatial
    vector, lag τ is Σ conj(βₜ)βₜ₊τ, doubled unless τ is 0.
    """
    spatial, paired = looks.spatial, looks.paired
    channels, bins = spatial.rows, spatial.cols
    pulses = a.rows // channels
    batch = max(_BEAMS // (pulses * bins), 1)
    padded, arena = new_complex(arena, min(batch, a.cols), (pulses + _SPARE_LAGS) * bins)
    clear(columns_of(padded, pulses * bins, padded.cols))
    for first in range(0, a.cols, batch):
        some = columns_of(a, first, min(first + batch, a.cols))
        beams = block(padded, 0, some.cols, 0, pulses * bins)
        if some.cols >= pulses:  # the products run along the longer side
            for t in range(pulses):
                pulse = rows_of(some, t * channels, (t + 1) * channels)
                _form_beams(pulse, spatial, paired, columns_of(beams, t * bins, (t + 1) * bins))
        else:
            for k in range(some.cols):
                by_channel = transposed(folded(transposed(some), k, pulses, channels, channels))
                _form_beams(by_channel, spatial, paired, folded(beams, k, pulses, bins, bins))
        for j in range(0, bins, width(beams)):
            for lag in range(0, pulses, 4):
                _add_four_lags(weight, beams, bins, lag, j, out)


@kernel
def grid_gain(model: Model, looks: Steering, pulses: int, arena: Arena) -> tuple[Complex, Arena]:
    """One row, whose real part is sᴴR⁻¹s for every look: Σ cₜωᵗ over its lags c."""
    whitener, dopplers, bins = model.whitener, looks.doppler.cols, looks.spatial.cols
    size, hop = whitener.upper.rows, whitener.channels
    count = pulses if model.blended.rows else size // hop
    gain, arena = new_complex(arena, 1, dopplers * bins)
    lags, rest = new_complex(arena, count + _SPARE_LAGS, bins)
    clear(lags)
    for stop in range(hop, size + 1, hop):  # the last block row of L⁻¹ slides along the pulses
        places = pulses - size // hop + 1.0 if stop == size else 1.0
        _add_lags(places, block(whitener.upper, 0, stop, stop - hop, stop), looks, lags, rest)
    scale(1 + _ROUNDING, rows_of(lags, 0, 1), rows_of(lags, 0, 1))
    if model.blended.rows:
        lost, rest = new_rows(rest, model.blended.rows, model.blended.cols)
        adjoint_rows(whitener, model.blended, lost, rest)
        conjugate(lost)
        _add_lags(-1.0, transposed(lost), looks, lags, rest)
    plane = folded(gain, 0, dopplers, bins, bins)
    product(rows_of(looks.doppler, 0, count), rows_of(lags, 0, count), plane)
    return gain, arena


@kernel
def _doppler_spectra(
    solved: Complex, doppler: Complex, roots: Complex, arena: Arena
) -> tuple[Complex, Arena]:
    """Σₜ conj(ωᵗ solved[t]), for an (N, M) matrix and B tones, as (R, M * padded B / R).

    This is one step of Cooley and Tukey's: every R-th pulse is transformed to the first B / R bins,
    and the roots of unity combine those into row q, which holds the bins from qB / R on.
    """
    ways, channels = roots.rows, solved.cols
    bins = doppler.cols // ways
    pitch = round_up(bins, PAD)
    parts, arena = new_complex(arena, ways, channels * pitch)
    spectra, arena = new_complex(arena, ways, channels * pitch)
    for r in range(ways):
        tones = columns_of(_every(doppler, r, ways), 0, bins)
        product(_every(solved, r, ways), tones, folded(parts, r, channels, bins, pitch))
    if ways == 1:
        return parts, arena
    product(roots, parts, spectra)
    return spectra, arena


@kernel
def grid_values(solved: Complex, looks: Steering, arena: Arena) -> tuple[Complex, Arena]:
    """zᴴs for every look, as one row, from the row zᴴ."""
    doppler, spatial, channels = looks.doppler, looks.spatial, looks.spatial.rows
    values, arena = new_complex(arena, 1, doppler.cols * spatial.cols)
    pulses = folded(solved, 0, doppler.rows, channels, channels)
    spectra, _ = _doppler_spectra(pulses, doppler, looks.roots, arena)
    plane = folded(values, 0, doppler.cols, spatial.cols, spatial.cols)
    bins = plane.rows // spectra.rows
    for q in range(spectra.rows):
        by_channel = folded(spectra, q, channels, bins, round_up(bins, PAD))
        _form_beams(by_channel, spatial, looks.paired, rows_of(plane, q * bins, (q + 1) * bins))
    return values, arena


@inline
def _write_powers(
    values: Complex, gain: Complex, least: float, largest: float, out: np.ndarray
) -> None:
    """`out = |values|² / gain`, up to `largest`. With a `least`, only where that raises it past."""
    real = array_at(values.address, len(out), values)
    imag = array_at(values.address + values.imag_step, len(out), values)
    gains = array_at(gain.address, len(out), gain)
    for j in range(len(out)):
        power = (real[j] ** 2 + imag[j] ** 2) / (gains[j] if gains[j] > TINY else TINY)
        power = largest if power > largest else power
        out[j] = out[j] if (least > 0) & ((power < least) | (power < out[j])) else power


@unrolled
def apply_grid(
    model: Model,
    x: Complex,
    looks: Steering,
    gain: Complex,
    out: Sheet,
    first: int,
    share: float,
    arena: Arena,
) -> None:
    """Write the statistic of the rows `x`, which are the cells from `first` on.

    With a `share`, write only where it is higher than before, and over that share of xᴴR⁻¹x.
    """
    solved, arena = new_rows(arena, x.rows, x.cols)
    energies, arena = new_values(arena, x.rows)
    solve_rows(model, x, solved, energies, arena)
    for q in range(x.rows):
        values, _ = grid_values(rows_of(solved, q, q + 1), looks, arena)
        singles, doubles = row_of(out, first + q)
        if out.single:
            _write_powers(values, gain, share * energies[q], LARGEST_SINGLE, singles)
        else:
            _write_powers(values, gain, share * energies[q], np.inf, doubles)
