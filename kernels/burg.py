"""The regularized Burg recursion: a snapshot's power and reflection coefficients.

The paper (arXiv:2501.03255) starts from f = b = x and P = Σ |x|² / n. At each order m it takes

    μ = -2 (Σ f[t] conj(b[t - 1]) / (n - m) + Σ ν[k] a[k] a[m - k])
        / (Σ (|f[t]|² + |b[t - 1]|²) / (n - m) + 2 Σ ν[k] |a[k]|²),    ν[k] = ψ (2π)² (k - m)²,

and then f[t], b[t] = f[t] + μ b[t - 1], b[t - 1] + conj(μ) f[t], and a[k] += μ conj(a[m - k]).
Here ψ is `psi` times P, so that the samples' units do not matter.

`burg_lanes` does this for several range cells at once, one in each SIMD lane. The default method
calls it through `brauer.fit_toeplitz`, from the `@stage` `screen_segments` of
`screening/segments.py`. `burg_rows` is the stage behind `fastbgvcf.burg`. A stage loops over its
share of the cells, and the `prange` that runs the shares in parallel is in `machine/launch.py`.
"""

import math

import numpy as np

from .algebra.linalg import TINY, clear
from .machine.jit import inline, kernel, stage
from .machine.matrix import PAD, Arena, Matrix, columns_of, new_complex, new_like, open_arena
from .machine.samples import Either, columns, read_lanes, write, write_real
from .machine.simd import Lanes, add_squares, conj, get, load, mad, mul, put, store, width, zeros

_LARGEST = 1 - 1e-12  # of a reflection coefficient: the matrix stays positive definite


@inline
def _step_up(poly: Matrix, m: int, j: int, mu: Lanes) -> tuple[Lanes, Lanes]:
    """Raise the predictor to order `m`: a[k] += μ conj(a[m - k]), in the lanes from `j`.

    Returns the penalty sums of the next order, Σ k² a[k] a[m + 1 - k] and Σ k² |a[m + 1 - k]|².
    """
    # Coefficients k and m - k are updated together, and k meets m + 1 - k in the next numerator.
    top = bottom = other = outer = zeros(poly)
    for k in range((m + 1) // 2):
        old_low, old_high = load(poly, k, j), load(poly, m - k, j)
        low, high = mad(old_low, mu, conj(old_high)), mad(old_high, mu, conj(old_low))
        store(poly, k, j, low)
        store(poly, m - k, j, high)
        near, far = float(k) ** 2, float(m + 1 - k) ** 2
        top = mad(top, near + far, mul(low, outer))
        bottom = mad(bottom, far, add_squares(zeros(poly), low))
        other, outer = mad(other, float(k + 1) ** 2, add_squares(zeros(poly), high)), high
    k = (m + 1) // 2
    if m % 2:
        return mad(top, float(k) ** 2, mul(outer, outer)), mad(bottom, 1.0, other)
    middle = load(poly, k, j)
    middle = mad(middle, mu, conj(middle))
    store(poly, k, j, middle)
    bottom = mad(bottom, float(k + 1) ** 2, add_squares(zeros(poly), middle))
    return mad(top, float(k**2 + (k + 1) ** 2), mul(middle, outer)), mad(bottom, 1.0, other)


@inline
def _divide(sums: Matrix, j: int, reflection: Matrix, row: int) -> None:
    """`reflection[row]` = -2 `sums[0]` / `sums[1]`, kept inside the unit circle."""
    for lane in range(j, j + width(sums)):
        bottom = get(sums, 1, lane).real
        mu = get(sums, 0, lane) * (-2 / bottom if bottom > TINY else 0.0)
        square = mu.real**2 + mu.imag**2
        put(reflection, row, lane, mu * (_LARGEST / math.sqrt(square)) if square > _LARGEST else mu)


@kernel
def burg_lanes(x: Matrix, psi: float, power: Matrix, reflection: Matrix, arena: Arena) -> None:
    """Fill `power` (1, lanes) and `reflection` (order, lanes) from `x` (n, lanes).

    The power is P = Σ |x|² / n. With the forward and backward errors f and b of order m - 1, and
    its predictor a, the reflection coefficient of order m is

        μ = -2 (Σ f conj(b) + λ Σ k² a[k] a[m - k]) / (Σ |f|² + |b|² + 2λ Σ k² |a[m - k]|²),

    where λ = `psi` (2π)² (n - m) P penalises a rough spectrum. Then f += μ b and b += conj(μ) f.
    """
    size, order, step = x.rows, reflection.rows, width(x)
    errors, arena = new_like(arena, x, size, 2 * step)  # side by side, they fill whole cache lines
    ahead, back = columns_of(errors, 0, step), columns_of(errors, step, 2 * step)
    poly, arena = new_like(arena, x, order + 1, x.cols)
    sums, arena = new_like(arena, x, 2, x.cols)
    clear(poly)
    for lane in range(x.cols):
        put(poly, 0, lane, 1.0)
    for j in range(0, x.cols, step):
        energy = zeros(x)
        for t in range(size):
            energy = add_squares(energy, load(x, t, j))
            store(ahead, t, 0, load(x, t, j))
            store(back, t, 0, load(x, t, j))
        store(power, 0, j, mul(1 / size, energy))

        mu = zeros(x)
        for m in range(1, order + 1):
            # Fused pass: apply the last coefficient while summing for the next. The energies
            # are summed afresh, as a running update can go negative on a pure tone.
            cross = forward = backward = zeros(x)
            b = mad(load(back, 0, 0), conj(mu), load(ahead, m - 1, 0))
            for t in range(size - m):
                old_f, old_b = load(ahead, m + t, 0), load(back, t + 1, 0)
                f = mad(old_f, mu, old_b)
                store(ahead, m + t, 0, f)
                store(back, t, 0, b)
                cross = mad(cross, conj(b), f)
                forward, backward = add_squares(forward, f), add_squares(backward, b)
                b = mad(old_b, conj(mu), old_f)
            energy = mad(forward, 1.0, backward)
            if psi > 0:
                top, bottom = _step_up(poly, m - 1, j, mu)
                factor = mul(psi * (2 * math.pi) ** 2 * (size - m), load(power, 0, j))
                cross, energy = mad(cross, factor, top), mad(energy, mul(2.0, factor), bottom)
            store(sums, 0, j, cross)
            store(sums, 1, j, energy)
            _divide(sums, j, reflection, m - 1)
            mu = load(reflection, m - 1, j)


@stage
def burg_rows(
    first: int,
    stop: int,
    buffer: np.ndarray,
    samples: Either,
    psi: float,
    power: Either,
    reflection: Either,
) -> None:
    """`burg_lanes` on rows `first:stop` of `samples` (rows, n), eight at a time.

    It fills `power` (rows, 1) and `reflection` (rows, order).
    """
    order = columns(reflection) // 2
    x, arena = new_complex(open_arena(buffer), columns(samples) // 2, PAD)
    powers, arena = new_complex(arena, 1, PAD)
    coefficients, arena = new_complex(arena, order, PAD)
    for start in range(first, stop, PAD):
        read_lanes(samples, start, stop, x, arena)
        burg_lanes(x, psi, powers, coefficients, arena)
        for lane in range(min(PAD, stop - start)):
            write_real(power, start + lane, 0, get(powers, 0, lane).real)
            for m in range(order):
                write(reflection, start + lane, m, get(coefficients, m, lane))
