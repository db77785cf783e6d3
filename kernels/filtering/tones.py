"""Looks that are tones in Doppler, which need no whitener.

Run t of such a look is ωᵗ times its first run s. So a cell's runs zₜ are summed first, as
y = Σ conj(ωᵗ)zₜ. With the model's factor L, and "head" for all the pulses of a run but the last,

    xᴴR⁻¹s = (L⁻¹z₀)ᴴL⁻¹s over the head + (L⁻¹y)ᴴL⁻¹s over the last pulse.

The vectors stand to the right of the model in one (K, K + columns) *system*, so its Cholesky
elimination solves for them too. The looks come first, then z₀ and each look's y for every cell.
"""

from ..algebra.linalg import add_column_norms, clear, product, scale
from ..core.whitening import invert
from ..machine.jit import inline, kernel
from ..machine.matrix import PAD, Arena, Complex, columns_of, folded, new_complex, rows_of
from ..machine.samples import read_row
from ..machine.simd import conj, get, load, mad, put, store, width, zeros
from .looks import Steering, Workload, tested_cell, write_cell
from .tables import write_weights


@inline
def tone_columns(looks: Steering, cells: int) -> int:
    """How many columns the system of some cells has beside the model."""
    return looks.vectors.cols + cells * looks.phases.cols if looks.phases.rows else 0


@kernel
def load_tones(job: Workload, first: int, stop: int, out: Complex, arena: Arena) -> None:
    """Fill the (K, `tone_columns`) right side of the system of cells `first:stop`.

    The looks' `phases` are (N, 1 + looks): a column that picks the first run, then each one's ωᵗ.
    """
    size, hop, length = out.rows, job.cube.channels, job.cube.pulses * job.cube.channels
    phases = rows_of(job.looks.phases, 0, (length - size) // hop + 1)
    snapshot, arena = new_complex(arena, 1, length + PAD)
    sums, arena = new_complex(arena, phases.cols, size)
    scale(1.0, rows_of(job.looks.vectors, 0, size), out)
    for cell in range(first, stop):
        if tested_cell(job.results, cell) < 0:
            clear(snapshot)
        else:
            read_row(job.cube.samples, cell, columns_of(snapshot, 0, length))
        product(phases, folded(snapshot, 0, phases.rows, size, hop), sums)
        left = tone_columns(job.looks, cell - first)
        for j in range(phases.cols):
            for i in range(size):
                put(out, i, left + j, get(sums, j, i))


@kernel
def _report_weights(
    job: Workload, system: Complex, gain: Complex, first: int, stop: int, arena: Arena
) -> None:
    """Write the weights AᴴAs / gain. As is the head of L⁻¹s, then ωᵗ times its last pulse."""
    size, hop = system.rows, job.cube.channels
    white, arena = new_complex(arena, job.cube.pulses * hop, gain.cols)
    for i in range(white.rows):
        t = max(i - size + hop, 0) // hop
        for look in range(gain.cols):
            put(
                white,
                i,
                look,
                get(job.looks.phases, t, 1 + look) * get(system, i - t * hop, size + look),
            )
    whitener, arena = invert(columns_of(system, 0, size), hop, arena)
    write_weights(job.results, whitener, white, gain, first, stop, arena)


@kernel
def report_tones(job: Workload, system: Complex, first: int, stop: int, arena: Arena) -> None:
    """Write the results of cells `first:stop`, from their system after its elimination."""
    solved = columns_of(system, system.rows, system.cols)
    size, hop, looks = solved.rows, job.cube.channels, columns_of(solved, 0, job.looks.vectors.cols)
    gain, arena = new_complex(arena, 1, looks.cols)
    values, arena = new_complex(arena, 1, looks.cols)
    clear(gain)
    add_column_norms(1.0, rows_of(looks, 0, size - hop), gain, 0)
    add_column_norms(job.cube.pulses - size // hop + 1.0, rows_of(looks, size - hop, size), gain, 0)
    for cell in range(first, stop):
        left = tone_columns(job.looks, cell - first)
        for j in range(0, looks.cols, width(looks)):
            sums = zeros(looks)
            for i in range(size - hop):
                sums = mad(sums, get(solved, i, left).conjugate(), load(looks, i, j))
            for i in range(size - hop, size):
                sums = mad(sums, conj(load(solved, i, left + 1 + j)), load(looks, i, j))
            store(values, 0, j, sums)
        write_cell(job.results, cell, values, gain, job.options.loading)
    if job.looks.weighted:
        _report_weights(job, system, gain, first, stop, arena)
