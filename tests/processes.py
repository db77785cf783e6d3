"""Running a piece of Python in a process of its own."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

from numba.core.dispatcher import Dispatcher

import fastbgvcf
import fastbgvcf.kernels

ROOT = Path(__file__).parent.parent
PATIENCE = 900  # seconds: only a hang takes this long, even where the kernels must compile


def start(code, *, folder=ROOT, **variables):
    """A process that imports from `folder`. A variable set to None is removed."""
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    environment = {**os.environ, "PYTHONPATH": path, **variables}
    if not variables.get("NUMBA_DISABLE_JIT"):  # tracing would only slow the compiler
        environment["COVERAGE_PROCESS_CONFIG"] = None
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code)],
        cwd=folder,
        env={name: str(value) for name, value in environment.items() if value is not None},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def finish(process):
    """What the process printed. It must succeed."""
    try:
        output, errors = process.communicate(timeout=PATIENCE)
    except BaseException:
        if os.name == "posix":  # its own children hold the pipes too
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        raise
    assert process.returncode == 0, f"exit status {process.returncode}\n{output}\n{errors}"
    return output.strip()


def python(code, **options):
    return finish(start(code, **options))


def copy_package(folder):
    """Lay the package out in `folder` as it is installed; returns the folder of the kernels."""
    kernels = folder / "fastbgvcf" / "kernels"
    for module, target in ((fastbgvcf, kernels.parent), (fastbgvcf.kernels, kernels)):
        skip = shutil.ignore_patterns("__pycache__", "kernels")
        shutil.copytree(Path(module.__file__).parent, target, ignore=skip)
    return kernels


def dispatchers():
    """The kernels that this process can call from Python."""
    modules = [module for name, module in sys.modules.items() if "fastbgvcf.kernels." in name]
    found = (item for module in modules for item in vars(module).values())
    entries = (getattr(item, "__dict__", {}).get("_entry", item) for item in found)
    return {entry for entry in entries if isinstance(entry, Dispatcher)}
