"""The parts of Numba that the vectors and matrices are built on, and what to say if one is gone."""

import warnings
from typing import Any

import numba

VERSIONS = "Numba 0.60 to 0.68"  # as in pyproject.toml
CONFIG: Any = numba.config  # it makes its attributes at run time

try:
    from numba.core import cgutils, types
    from numba.core.base import BaseContext
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.typing import Context, Signature
    from numba.extending import models, register_model
    from numba.np.arrayobj import populate_array
except ImportError as error:
    raise ImportError(
        f"fastbgvcf works with {VERSIONS}, but not with this Numba {numba.__version__} ({error})"
    ) from error

__all__ = [
    "CONFIG",
    "BaseContext",
    "Context",
    "Signature",
    "cgutils",
    "global_compiler_lock",
    "models",
    "populate_array",
    "register_model",
    "types",
    "warn_of_change",
]

_warned: set[str] = set()


def warn_of_change(consequence: str, error: BaseException) -> None:
    """Say, once, that a private part of Numba has changed, and what we do without it."""
    if consequence not in _warned:
        _warned.add(consequence)
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        warnings.warn(
            f"fastbgvcf is built for {VERSIONS}, and Numba {numba.__version__} differs ({cause}), "
            f"so {consequence}",
            RuntimeWarning,
            stacklevel=2,
        )
