import os
import sys
from pathlib import Path

import pytest
from numba.core.dispatcher import Dispatcher

from tests.memory import Memory
from tests.processes import dispatchers
from tests.reference.scenes import gaussian

# The processes of `pytest -n` inherit these. They fill the cores, so idle threads must not spin.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def untraced(dispatcher, signature, usual=Dispatcher.compile):
    """Suspends the measure of coverage inside Numba's compiler, whose time it would double."""
    resume = getattr(sys.gettrace(), "start", None)
    if resume:
        sys.settrace(None)
    try:
        return usual(dispatcher, signature)
    finally:
        if resume:
            resume()


if "COVERAGE_PROCESS_CONFIG" in os.environ:
    Dispatcher.compile = untraced


@pytest.fixture(scope="session")
def data_dir():
    """The folder of the Mountain-Top recordings."""
    folder = os.environ.get("FASTBGVCF_DATA")
    if not folder or not (Path(folder) / "t38pre01v1_cpi_6.mat").exists():
        pytest.skip("set FASTBGVCF_DATA to the folder of the Mountain-Top files")
    return Path(folder)


@pytest.fixture
def compilations():
    """A function that counts the specialisations, compiled or loaded, of the package's kernels."""
    return lambda: sum(len(dispatcher.overloads) for dispatcher in dispatchers())


@pytest.fixture
def memory():
    return Memory()


@pytest.fixture(params=[float, complex])
def kind(request):
    return request.param


@pytest.fixture
def draw(kind):
    """Random arrays of each kind in turn."""
    return lambda *args: gaussian(*args) if kind is complex else gaussian(*args).real
