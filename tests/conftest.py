import os
from pathlib import Path

import pytest

from tests.processes import dispatchers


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
