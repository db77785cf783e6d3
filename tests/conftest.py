import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of the Mountain-Top recordings."""
    folder = os.environ.get("FASTBGVCF_DATA")
    if not folder or not (Path(folder) / "t38pre01v1_cpi_6.mat").exists():
        pytest.skip("set FASTBGVCF_DATA to the folder of the Mountain-Top files")
    return Path(folder)
