"""Figures for the commands. They need no screen, and leave matplotlib's global state alone.

`range_doppler`, `angle_doppler` and `ranges` work where the cube is, and return a `Picture`, which
holds only what it shows. It pickles, so that a worker with no matplotlib can send it back.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from fastbgvcf import Array, Ground, Hit, InputError, Map, Radar, Sweep, plots, steering_vector
from fastbgvcf.core import checks
from fastbgvcf.core.errors import import_extra
from fastbgvcf.io import atomic_write, check_destination, printable
from fastbgvcf.io.contents import FilePath
from fastbgvcf.metrics import decibels
from fastbgvcf.plots import canvas, scales
from fastbgvcf.radar.steering import tones
from fastbgvcf.simulation import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
_PANEL = 7.0, 3.8  # inches
_SQUARE = 4.8, 4.2
_DEPTH = 70  # dB that the colours of a spectrum or a filter's response span


@dataclass(frozen=True)
class Picture:
    """Panels, each under its heading, which draw themselves when given `ax=`."""

    panels: dict[str, Callable[..., Axes]]
    columns: int
    size: tuple[float, float] = _PANEL
    subject: str = ""

    def figure(self, title: str) -> Figure:
        figure, axes = new_figure(len(self.panels) // self.columns, self.columns, self.size)
        for ax, (heading, draw) in zip(np.ravel(axes), self.panels.items(), strict=True):
            draw(ax=ax).set_title(heading, fontsize="medium", parse_math=False)
        figure.suptitle(printable(", ".join(filter(None, (title, self.subject)))), parse_math=False)
        return figure


def range_doppler(
    cube: np.ndarray, found: Map, hits: Sequence[Hit], radar: Radar, targets: Sequence[Target] = ()
) -> Picture:
    """A CPI before and after filtering, with its hits, and its true targets if they are known."""
    transform = _taper(cube.shape[1]) * tones(-found.doppler, cube.shape[1])
    before = np.zeros((len(cube), len(found.doppler)))
    for channel in range(cube.shape[2]):
        before += abs(_finite(cube[..., channel]) @ transform.T) ** 2
    draw = partial(plots.range_doppler, doppler=found.doppler, radar=radar)
    after = partial(draw, found.statistic.max(axis=2), hits=hits, targets=targets)
    key = "hits ringed" + ", clutter in squares" * any(h.clutter for h in hits)
    key += ", truth in diamonds" * bool(targets)
    panels = {
        "Before: sum over channels": partial(draw, before),
        f"After: best angle, {key}": after,
    }
    return Picture(dict(panels), 2, (6.0, 4.8))


def angle_doppler(
    cube: np.ndarray,
    found: Map,
    hits: Sequence[Hit],
    radar: Radar,
    array: Array | None,
    chosen: Hit | int,
    weigh: Callable[[np.ndarray], Sweep],
    ground: Ground | None = None,
) -> Picture:
    """One cell before and after filtering, and the response of its filter, which shows the notch.

    The filter looks at the `chosen` hit, or at the strongest bin of the `chosen` cell.
    `weigh(steering)` is `process` on the cube, with the command's options and `keep_weights`.
    The `ground`'s ridge is drawn over each panel.
    """
    (_, pulses, channels), heights = cube.shape, found.v
    if isinstance(chosen, Hit):
        cell, look = chosen.cell, (chosen.doppler, chosen.spatial)
        v = chosen.v or 0.0
    else:
        cell = checks.integer("the cell to draw", chosen, 0, len(cube) - 1)
        row, column = np.unravel_index(found.statistic[cell].argmax(), found.statistic.shape[1:])
        look = found.doppler[row], found.spatial[column]
        v = 0.0 if heights is None else heights[column]
    weights = weigh(steering_vector(*look, pulses, channels, array=array, v=v)).weights
    assert weights is not None
    snapshot, own = _finite(cube[cell]), weights[cell].reshape(pulses, channels)
    if array is None:
        snapshot = snapshot * _taper(channels)
    snapshot = snapshot * _taper(pulses)[:, None]

    aperture = channels if array is None else 2 * np.ptp(array.positions, axis=0).max()
    doppler, spatial = _grid(pulses > 1, pulses), _grid(channels > 1, aperture)
    spatial = spatial * np.sqrt(1 - v**2)
    before, gain = (_spectrum(x, doppler, spatial, v, array) for x in (snapshot, own))
    directions, after = found.spatial, found.statistic[cell]
    if array is not None and heights is not None:
        directions, after = _best_height(found.spatial, after, array)
    if array is None and directions[0] == -0.5:  # the bin at one end is also at the other
        directions, after = np.r_[directions, 0.5], np.c_[after, after[:, 0]]

    here = [hit for hit in hits if hit is chosen or abs(hit.position - cell) < 1]
    ridge = None if ground is None else (spatial, ground.doppler(cell, spatial, v))
    draw = partial(_plane, hits=here, ridge=ridge, radar=radar, array=array)
    level, best = ("", "") if heights is None else (f", at v = {v:.2f}", ", at the best v")
    before, gain = _floored(before / (before.max() or 1)), _floored(gain)
    panels: dict[str, Callable[..., Axes]] = {
        f"Before{level}": partial(draw, before, doppler, spatial, "Power (dB from the peak)"),
        f"The filter's response{level}": partial(draw, gain, doppler, spatial, "Gain (dB)"),
        f"After{best}": partial(
            draw, _floored(after, 0), found.doppler, directions, "Statistic (dB)"
        ),
    }
    metres = radar.range_m(cell)
    subject = f"cell {cell}"
    if metres is not None:
        subject += f" at {metres:,.{0 if metres > 100 else 2}f} m"
    return Picture(panels, 3, _SQUARE, subject + ", the ground's ridge dashed" * bool(ground))


def ranges(before: np.ndarray, sweep: Sweep, method: str, radar: Radar, look: str) -> Picture:
    """Each cell's output in one look direction: `before`, the matched filter's, and the sweep's."""
    outputs = {"no adaptation": before, method: sweep.output}
    curves = {name: abs(output.astype(complex)) ** 2 for name, output in outputs.items()}
    draw = partial(plots.power_by_range, curves, flagged=sweep.flagged, radar=radar)
    return Picture({"": draw}, 1, subject=look)


def history(result: Mapping[str, np.ndarray]) -> Picture:
    """Hits against time, from the arrays of a result of `detect`."""
    quantities = {"Range": "range", "Speed": "speed", "Angle": "angle"}
    for heading, name in (("Speed", "doppler"), ("Angle", "spatial")):
        if not result[name].any():  # as from one pulse, or one channel
            del quantities[heading]
    panels = {name: partial(plots.hits_by_time, result, kind) for name, kind in quantities.items()}
    return Picture(dict(panels), len(panels), _SQUARE)


def _plane(
    level: np.ndarray,
    doppler: np.ndarray,
    spatial: np.ndarray,
    label: str,
    *,
    hits: Sequence[Hit],
    ridge: tuple[np.ndarray, np.ndarray] | None,
    radar: Radar,
    array: Array | None,
    ax: Axes,
) -> Axes:
    """A (doppler, spatial) image in dB, or a curve where there is one pulse or one channel."""
    across, up = scales.of_spatial(radar, array), scales.of_doppler(radar)
    x, y = across.points([h.spatial for h in hits]), up.points([h.doppler for h in hits])
    if min(level.shape) > 1:
        canvas.image(ax, level, (across, spatial), (up, doppler), label)
        canvas.mark(ax, "hit", x, y)
        if ridge is not None:
            canvas.ridge(ax, across, up, np.array(ridge))
        return ax
    scale, bins, marks = (up, doppler, y) if len(spatial) == 1 else (across, spatial, x)
    canvas.axes(ax, scale.label, label).plot(scale.points(bins), level.ravel())
    for place in marks:
        ax.axvline(place, color="red", lw=0.8, ls="--")
    ax.grid(alpha=0.3)
    return ax


def _best_height(
    spatial: np.ndarray, statistic: np.ndarray, array: Array
) -> tuple[np.ndarray, np.ndarray]:
    """Even spatial frequencies, and the best (doppler, direction) statistic near each.

    The directions are scattered about the search's steps, so each frequency reaches past half of
    one, and meets every height.
    """
    even, step = np.linspace(-0.5, 0.5, 241), 1 / (4 * np.ptp(array.positions[:, 0]) + 2)
    apart = abs(even[:, None] - spatial)
    near = apart <= np.maximum(0.75 * step, apart.min(axis=1, keepdims=True))
    return even, np.column_stack([statistic[:, columns].max(axis=1) for columns in near])


def _grid(resolved: bool, length: float) -> np.ndarray:
    """Frequencies round the circle, several to each cell of resolution."""
    return (
        np.linspace(-0.5, 0.5, int(np.clip(6 * length, 240, 1024)) + 1) if resolved else np.zeros(1)
    )


def _spectrum(
    samples: np.ndarray, doppler: np.ndarray, spatial: np.ndarray, v: float, array: Array | None
) -> np.ndarray:
    """(doppler, spatial): |sᴴx|² for the (pulse, channel) samples x, one axis at a time."""
    pulses, channels = samples.shape
    in_time = tones(-doppler, pulses) @ samples
    if array is not None:
        in_time *= np.exp(-2j * np.pi * np.outer(doppler, array.delays))
    in_space = steering_vector(0.0, spatial, 1, channels, array=array, v=v)
    return abs(in_time @ in_space.conj().T) ** 2


def _taper(length: int) -> np.ndarray:
    """Keeps the clutter's sidelobes from hiding where it lies."""
    return np.hanning(length + 2)[1:-1]


def _finite(samples: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(samples), samples, 0).astype(complex)


def _floored(power: np.ndarray, floor: float = -_DEPTH) -> np.ndarray:
    return np.maximum(decibels(power), floor)


def require_matplotlib() -> ModuleType:
    """The module `matplotlib.figure`, or an InputError that says how to install it."""
    return import_extra("matplotlib.figure", "plot", "Plotting")


def _format(path: FilePath) -> str:
    extension = Path(path).suffix.lower()[1:]
    if extension not in _FORMATS:
        known = ", ".join(f".{name}" for name in _FORMATS)
        raise InputError(printable(f"cannot write {path}: a picture's name must end in {known}"))
    return extension


def check_picture(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Raise now the InputError that `save_figure` would raise after the work."""
    _format(path)
    check_destination(path, inputs)
    require_matplotlib()


def new_figure(
    rows: int = 1, cols: int = 1, panel: tuple[float, float] = _PANEL
) -> tuple[Figure, Any]:
    """A figure and its axes, which are one, a vector or a matrix, as from `pyplot.subplots`."""
    figure = require_matplotlib().Figure((panel[0] * cols, panel[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, cols)


def save_figure(figure: Figure, path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Write the figure whole or not at all, in the format of the path's extension."""
    extension = _format(path)
    with atomic_write(path, inputs=inputs) as file:
        figure.savefig(file, format=extension, dpi=110)
