"""Modules that earlier releases had at the top of the package, for old imports and pickles."""

import importlib
import sys
from types import ModuleType

HOMES = {
    "array": "radar.array",
    "descent": "stages.descent",
    "errors": "core.errors",
    "estimates": "stages.estimates",
    "fmcw": "compression.fmcw",
    "result": "filtering.result",
    "simulation.scoring": "metrics.scoring",
    "steering": "radar.steering",
    "sweep": "filtering.sweep",
    "waveforms": "radar.waveforms",
}


def keep_old_paths(package: ModuleType) -> None:
    for old, new in HOMES.items():
        module = importlib.import_module(f"{package.__name__}.{new}")
        sys.modules[f"{package.__name__}.{old}"] = module
        parent, _, name = f"{package.__name__}.{old}".rpartition(".")
        setattr(sys.modules[parent], name, module)
