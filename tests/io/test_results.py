import csv
import io
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastbgvcf.core.errors import InputError
from fastbgvcf.io import atomic_write, check_destination, csv_text, read_options, save_result
from tests.io.files import CUBE, write_sigmf


def test_round_trip_at_the_exact_path(tmp_path):
    path = tmp_path / "résultat.out"
    options = {"train": np.int64(40), "file": Path("x.mat"), "looks": np.array([0.25])}
    save_result(path, {"output": CUBE, "file": [1], "weights": None}, options)
    assert list(tmp_path.iterdir()) == [path]
    with np.load(path) as result:
        assert {*result} == {"output", "file", "format_version", "fastbgvcf_version", "options"}
        assert result["format_version"] == 1
        assert_array_equal(result["output"], CUBE)
    assert read_options(path) == {"train": 40, "file": "x.mat", "looks": [0.25]}
    with pytest.raises(InputError, match="cannot be named"):
        save_result(path, {"options": CUBE}, {})


def test_no_options_from_anything_but_a_whole_result(tmp_path):
    path = tmp_path / "r.npz"
    assert read_options(path) is None
    save_result(path, {"output": np.zeros((99, 99))}, {})
    assert read_options(path) == {}
    whole = path.read_bytes()
    for data in (b"", whole[:-30], whole[:50000] + b"x" + whole[50001:]):
        path.write_bytes(data)
        assert read_options(path) is None
    np.savez(path, options="{}", format_version=2)
    assert read_options(path) is None


@pytest.mark.parametrize(
    ("error", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError(28, "full"), InputError)]
)
def test_failure_leaves_the_old_file(tmp_path, error, raised):
    path = tmp_path / "r"
    path.write_bytes(b"old")

    def fail():
        with atomic_write(path) as file:
            file.write(b"new")
            raise error

    with pytest.raises(raised):
        fail()
    assert [x.read_bytes() for x in tmp_path.iterdir()] == [b"old"]


def test_permissions_are_those_of_any_new_file(tmp_path):
    (tmp_path / "plain").touch()
    with atomic_write(tmp_path / "r") as file:
        file.write(b"new")
    assert (tmp_path / "r").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_never_over_an_input(tmp_path):
    meta = write_sigmf(tmp_path / "x", CUBE[0], dataset="y.dat")
    (tmp_path / "soft").symlink_to(meta)
    os.link(meta, tmp_path / "hard")
    for name in (meta.name, "soft", "hard", "x.sigmf-data", "y.dat"):
        with pytest.raises(InputError, match="overwrite the input"):
            save_result(tmp_path / name, {}, {}, inputs=[meta])


@pytest.mark.parametrize("name", ["", "new/", "missing/r.npz", "x" * 300])
def test_unusable_destination(tmp_path, name):
    with pytest.raises(InputError, match="cannot write"):
        check_destination(f"{tmp_path}/{name}")
    assert not list(tmp_path.iterdir())


def test_csv_text_stays_text_and_numbers_stay_numbers():
    rows = [["=1+1", -3], [" @a", np.float32(-0.25)], ["\t-2", None], ['a,"b"\r=c', np.int64(-1)]]
    assert list(csv.reader(io.StringIO(csv_text(["+name", "n"], rows)))) == [
        ["'+name", "n"],
        ["'=1+1", "-3"],
        ["' @a", "-0.25"],
        ["'\\t-2", ""],
        ['a,"b"\\r=c', "-1"],
    ]
