import warnings

import pytest

from tests.io.files import WRITERS


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


@pytest.fixture(params=WRITERS)
def save(request, tmp_path):
    """Saves named arrays in each format that has names, under an awkward file name."""

    def write(**variables):
        path = tmp_path / f"été 1.{request.param.upper()}"
        WRITERS[request.param](path, variables)
        return path

    return write
