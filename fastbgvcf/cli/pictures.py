"""Figures for the commands. They need no screen, and leave matplotlib's global state alone."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fastbgvcf.errors import InputError, import_extra
from fastbgvcf.io import atomic_write, check_destination, printable
from fastbgvcf.io.contents import FilePath

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
_PANEL = 7.0, 3.8  # inches


def require_matplotlib() -> Any:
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


def new_figure(rows: int = 1, cols: int = 1) -> tuple[Any, Any]:
    """A figure and its axes, which are one, a vector or a matrix, as from `pyplot.subplots`."""
    figure = require_matplotlib().Figure((_PANEL[0] * cols, _PANEL[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, cols)


def save_figure(figure: Any, path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Write the figure whole or not at all, in the format of the path's extension."""
    extension = _format(path)
    with atomic_write(path, inputs=inputs) as file:
        figure.savefig(file, format=extension, dpi=110)
