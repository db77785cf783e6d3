"""Files that are broken, foreign, too large or reach outside themselves."""

import contextlib
import json
import struct
import sys
import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from fastbgvcf.core.errors import InputError
from fastbgvcf.io import cpis, describe, load, load_array, load_replica, variables
from fastbgvcf.io.readers import hdf5
from tests.io.files import CPIS, CUBE, WRITERS, open_hdf5, refused, write_hdf5, write_sigmf


def refused_when_cut(path):
    whole = path.read_bytes()
    for length in (3, 20, 100, 130, len(whole) // 2, len(whole) - 9):
        path.write_bytes(whole[:length])
        refused(path, "truncated|damaged")
        refused(path, "truncated|damaged", describe)


def test_truncated(save):
    refused_when_cut(save(x=CUBE))


def test_truncated_npy_and_mat4(tmp_path):
    np.save(tmp_path / "x.npy", CUBE)
    refused_when_cut(tmp_path / "x.npy")
    scipy.io.savemat(tmp_path / "x.mat", {"x": CUBE[..., 0]}, format="4")
    refused_when_cut(tmp_path / "x.mat")


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".h5", ".bin", ".sigmf-meta", ".sigmf"])
def test_missing_empty_and_foreign(tmp_path, suffix):
    path = tmp_path / f"x{suffix}"
    refused(path, "cannot be opened")
    path.touch()
    refused(path, "empty")
    for data in (b"<html>Not found</html>\n" * 40, bytes(999), np.random.default_rng(0).bytes(999)):
        path.write_bytes(data)
        refused(path, "not a .npy|not JSON|damaged|one whole recording")


def test_folder(tmp_path):
    refused(tmp_path, "folder")


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    trap = np.array([Trap()])
    np.save(tmp_path / "x.npy", trap)
    refused(tmp_path / "x.npy", "never unpickled")
    np.savez(tmp_path / "x.npz", x=CUBE, notes=trap)
    assert_array_equal(load(tmp_path / "x.npz").cube, CUBE)
    assert "never unpickled" in describe(tmp_path / "x.npz")
    assert not (tmp_path / "sprung").exists()


def test_limit_comes_before_allocation(save):
    path = save(x=np.zeros((4096, 16, 8), complex))
    tracemalloc.start()
    try:
        refused(path, "over the limit.*--max-bytes", max_bytes=10**6)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()
    assert load(path, max_bytes=10**7).cube.shape == (4096, 16, 8)


@pytest.mark.parametrize("kind", ["npz", "h5"])
def test_limit_is_per_cpi_where_one_can_be_read_alone(tmp_path, kind):
    WRITERS[kind](tmp_path / kind, {"x": CPIS})
    assert_array_equal(list(load(tmp_path / kind, max_bytes=CPIS[0].nbytes).cpis), CPIS)


def test_headers_that_claim_terabytes(tmp_path):
    shape = (10**8, 128, 64)
    with open(tmp_path / "x.npy", "wb") as file:
        header = {"descr": "<c8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    refused(tmp_path / "x.npy", "needs 6,553,600,000,000 bytes")
    with open_hdf5(tmp_path / "x.h5") as file:
        file.create_dataset("x", shape, "c8", chunks=(1, 8, 8))[0] = 1
    refused(tmp_path / "x.h5", "over the limit")


@pytest.mark.parametrize(("value", "cause"), [(CUBE, "claims shape"), ({"x": CUBE}, "the limit")])
def test_mat5_dimensions_that_lie(tmp_path, value, cause):
    path = tmp_path / "x.mat"
    scipy.io.savemat(path, {"x": value})
    data = bytearray(path.read_bytes())
    struct.pack_into("=2i", data, 160, 10**6, 10**6)
    path.write_bytes(data)
    refused(path, cause)


def test_hdf5_stays_inside_its_file(tmp_path):
    h5py = pytest.importorskip("h5py")
    other, flat, path = (tmp_path / name for name in ("other.h5", "flat.bin", "x.h5"))
    write_hdf5(other, {"x": CUBE})
    CUBE.tofile(flat)
    with open_hdf5(path) as file:
        file["link"] = h5py.ExternalLink(str(other), "/")
        file["soft"] = h5py.SoftLink("/link/x")
        file.create_dataset("flat", CUBE.shape, complex, external=[(str(flat), 0, CUBE.nbytes)])
        layout = h5py.VirtualLayout(CUBE.shape, complex)
        layout[:] = h5py.VirtualSource(str(other), "x", CUBE.shape)
        file.create_virtual_dataset("virtual", layout)
    for variable in (None, "link/x", "soft", "flat", "virtual"):
        refused(path, "not opened.*not followed", variable=variable)


def test_hdf5_dataset_never_written(tmp_path):
    with open_hdf5(tmp_path / "x.h5") as file:
        file.create_dataset("x", CUBE.shape, complex)
    refused(tmp_path / "x.h5", "never written")


def test_missing_extras(tmp_path, monkeypatch):
    write_hdf5(tmp_path / "x.h5", {"x": CUBE})
    meta = write_sigmf(tmp_path / "x", CUBE[0])
    for module in ("h5py", "sigmf", "sigmf.sigmffile"):
        monkeypatch.setitem(sys.modules, module, None)
    refused(tmp_path / "x.h5", "pip install h5py")
    refused(meta, "pip install sigmf")


def test_a_misspelt_keyword_is_the_callers_error(save):
    with pytest.raises(TypeError, match="unexpected keyword argument 'varable'"):
        describe(save(x=CUBE), varable="x")


@pytest.mark.parametrize("read", [load, describe, load_replica, load_array])
@pytest.mark.parametrize("path", [None, 3, CUBE])
def test_what_is_no_path_is_not_called_damaged(read, path):
    with pytest.raises(InputError, match=r"^a file must be named by"):
        read(path)


@pytest.mark.parametrize("error", [TypeError, KeyError, ValueError, IndexError, OSError])
@pytest.mark.parametrize(
    ("module", "name"), [(variables, "signals"), (cpis, "to_complex"), (hdf5, "_attributes")]
)
def test_our_own_errors_are_not_called_damage(tmp_path, monkeypatch, error, module, name):
    def broken(*args):
        raise error("a mistake")

    write_hdf5(tmp_path / "x.h5", {"x": CUBE})
    monkeypatch.setattr(module, name, broken)
    with pytest.raises(error) as caught:
        load(tmp_path / "x.h5")
    assert type(caught.value) is error


def test_a_file_that_shrinks_after_it_is_opened(save):
    path = save(x=CPIS)
    unread = load(path, variable="x").cpis
    path.write_bytes(path.read_bytes()[:200])
    with contextlib.suppress(InputError):
        assert_array_equal(unread[3], CPIS[3])  # if it was kept whole


def outcome(path, **options):
    """Any other exception fails the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return len(list(load(path, max_bytes=10**7, **options).cpis))
        except InputError as error:
            return str(error).isprintable() and "refused"


@pytest.mark.parametrize("kind", ["npz", "compressed.npz", "v6.mat", "v7.mat"])
def test_changed_bytes_give_one_line_at_worst(tmp_path, kind):
    run = {"x": CUBE, "prf": 1e3, "note": "a"}
    WRITERS[kind](path := tmp_path / kind, {"run": run} if "mat" in kind else run)
    whole, rng, outcomes = path.read_bytes(), np.random.default_rng(0), set()
    for _ in range(100):
        data = bytearray(whole)
        data[rng.integers(-250, 300)] = rng.integers(256)
        path.write_bytes(data)
        outcomes.add(outcome(path))
    assert outcomes == {1, "refused"}


def test_sigmf_metadata_of_the_wrong_types(tmp_path):
    capture = dict.fromkeys(("sample_start", "global_index", "header_bytes", "frequency"), 0)
    capture |= {"datetime": "", "spatial:element_geometry": [], "spatial:phase_offset": 0}
    fields = {"sample_rate": 1e6, "offset": 0, "dataset": "", "spatial:channel_index": 0}
    meta = write_sigmf(tmp_path / "x", CUBE.reshape(-1, 3), captures=[capture], **fields)
    text, outcomes = meta.read_text(), set()
    for pick in (lambda x: x, lambda x: x["global"], lambda x: x["captures"][0]):
        for key in pick(json.loads(text)):
            for value in (None, "x", -1, 1e400, 10**400, [], [[]], [{"point": 1}] * 3, {"a": 1}):
                pick(metadata := json.loads(text))[key] = value
                meta.write_text(json.dumps(metadata))
                outcomes.add(outcome(meta, shape=(12, 5)))
    assert outcomes == {1, "refused"}
