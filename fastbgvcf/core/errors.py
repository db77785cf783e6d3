"""The package's one error class."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """An argument or file cannot be used. The message says which, what it got, and the mend.

    Examples
    --------
    >>> try:
    ...     fb.Radar(prf=-1)
    ... except fb.InputError as error:
    ...     print(error)
    prf must be a positive, finite number, got -1
    """


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(
            f"{purpose} needs the '{extra}' extra: run `pip install {package}`, "
            f'or `pip install ".[{extra}]"` in a checkout'
        ) from error
