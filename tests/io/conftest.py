import pytest

from tests.io.files import WRITERS


@pytest.fixture(params=WRITERS)
def save(request, tmp_path):
    """Saves named arrays in each format that has names, under an awkward file name."""

    def write(**variables):
        path = tmp_path / f"été 1.{request.param.upper()}"
        WRITERS[request.param](path, variables)
        return path

    return write
