"""The plot of hits against time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastbgvcf.core.errors import InputError
from fastbgvcf.detection import Hit
from fastbgvcf.plots import canvas, scales
from fastbgvcf.plots.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONG_AGO = 1e4  # seconds; times past this count from some epoch, and would crowd the axis
# A hit's field and its label: in physical units, and as measured.
_QUANTITIES = {
    "range": (("range_m", ""), ("position", scales.CELL)),
    "speed": (("speed_mps", scales.SPEED), ("doppler", scales.DOPPLER)),
    "angle": (("angle_deg", scales.ANGLE), ("spatial", scales.SPATIAL)),
}


def hits_by_time(
    hits: Sequence[Sequence[Hit]] | Mapping[str, ArrayLike],
    quantity: str = "range",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the hits of several CPIs against time, coloured by their SNR.

    The axes are in seconds and physical units if the hits have them, and otherwise in CPIs, cells
    and cycles. Hits that are clutter are grey crosses.

    Parameters
    ----------
    hits : A list of hits for each CPI; or a result file of `fastbgvcf detect`, from `np.load`.
    quantity : What to draw: "range", "speed" or "angle".
    ax : Where to draw.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> run = [fb.detect(fb.simulate(seed=seed).cube) for seed in range(3)]
    >>> fb.plots.hits_by_time(run, "speed").get_xlabel()
    'CPI'
    """
    if quantity not in tuple(_QUANTITIES):
        raise InputError(f"quantity must be 'range', 'speed' or 'angle', got {quantity!r}")
    columns = _columns(hits)
    physical, measured = _QUANTITIES[quantity]
    # A hit can lack an angle that the others have: none is real at its frequency.
    name, label = physical if _complete(columns, physical[0]) else measured
    up = Scale(label) if label else scales.of_metres(columns[name].max())
    timed = _complete(columns, "time_s")
    x, y = columns["time_s" if timed else "cpi"], up.points(columns[name])
    start = x.min() if timed and x.min() > _LONG_AGO else 0
    ax = canvas.axes(
        ax, f"Time (s{f' after {start:.3f}' if start else ''})" if timed else "CPI", up.label
    )
    fixed = columns.get("clutter", np.zeros(len(x))) == 1
    ax.scatter(x[fixed] - start, y[fixed], 12, "0.6", marker="x", linewidths=0.8)
    dots = ax.scatter(x[~fixed] - start, y[~fixed], 14, columns["snr_db"][~fixed])
    ax.figure.colorbar(dots, ax=ax, label="SNR (dB)")
    ax.locator_params("x", integer=not timed)
    ax.grid(alpha=0.3)
    return ax


def _columns(hits: Sequence[Sequence[Hit]] | Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    """The fields that `hits_by_time` draws, with NaN for what is unknown."""
    needed = "cpi", "position", "doppler", "spatial", "snr_db"
    wanted = *needed, "range_m", "speed_mps", "angle_deg", "time_s", "clutter"
    if isinstance(hits, Mapping):
        if missing := [name for name in needed if name not in hits]:
            raise InputError(f"hits lacks {', '.join(missing)}; pass a result of fastbgvcf detect")
        return {name: np.asarray(hits[name], float) for name in wanted if name in hits}
    if not isinstance(hits, Sequence) or not all(
        isinstance(own, Sequence) and all(isinstance(hit, Hit) for hit in own) for own in hits
    ):
        raise InputError(f"hits must hold a list of Hit for each CPI, got {hits!r:.60}")
    rows = [vars(hit) | {"cpi": cpi} for cpi, own in enumerate(hits) for hit in own]
    return {name: np.array([row.get(name) for row in rows], float) for name in wanted}


def _complete(columns: dict[str, np.ndarray], name: str) -> bool:
    return name in columns and columns[name].size > 0 and not np.isnan(columns[name]).any()
