import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from fastbgvcf.io import describe, load, load_replica, save_result
from fastbgvcf.radar.parameters import Radar
from tests.io.files import (
    CPIS,
    CUBE,
    WRITERS,
    interleaved,
    open_hdf5,
    refused,
    samples,
    write_hdf5,
    write_mat73,
)


def npy(tmp_path, array):
    np.save(tmp_path / "x.npy", array)
    return tmp_path / "x.npy"


def test_cube_among_scalars_and_notes(save):
    recording = load(save(x=CUBE, fc=1e10, PRF=2000, note="café", window=np.ones(12)))
    assert_array_equal(recording.cube, CUBE)
    assert recording.layout == "variable 'x' 12 x 5 x 3 read as range, pulse, channel"
    assert recording.radar == Radar(carrier=1e10, prf=2000)
    assert recording.parameters["note"] == "café"
    assert recording.replica is None
    assert len(recording.cpis) == 1


@pytest.mark.parametrize("names", [("I", "Q"), ("x_re", "x_im"), ("realPart", "imagPart")])
def test_separate_i_and_q(save, names):
    path = save(**dict(zip(names, (CUBE.real, CUBE.imag), strict=True)))
    assert_array_equal(load(path).cube, CUBE)
    assert_array_equal(load(path, variable=names[1]).cube, CUBE)


def test_named_i_and_q(save):
    path = save(a=CUBE.real, b=CUBE.imag, c=np.ones(3))
    refused(path, "2 arrays could be")
    assert_array_equal(load(path, variable="a+b").cube, CUBE)
    refused(path, "two real arrays of one shape", variable="a+c")


def test_axis_of_two(save):
    pairs = interleaved(CUBE, "i2")
    cube = load(save(x=pairs)).cube
    assert cube.dtype == np.complex64
    assert_array_equal(cube, CUBE)
    path = save(x=np.moveaxis(pairs, -1, 0))
    assert_array_equal(load(path, axes="iq,range,pulse,channel").cube, CUBE)


@pytest.mark.parametrize(
    ("axes", "order"),
    [(None, (0, 1, 2, 3)), ("matlab", (1, 3, 2, 0)), ("Pulses, CPI, channel, range", (2, 0, 3, 1))],
)
def test_several_cpis(save, axes, order):
    path = save(x=CPIS.transpose(order), prf=[1e3, 2e3, 3e3, 4e3] * np.ones(4))
    recording = load(path, axes=axes, cpi=2)
    assert_array_equal(recording.cube, CPIS[2])
    assert recording.radar.prf == 3e3
    assert_array_equal(list(recording.cpis), CPIS)
    assert_array_equal(list(recording.cpis[::-2]), CPIS[::-2])
    refused(path, "from 0 to 3", axes=axes, cpi=4)


def test_numbered_cpis(save):
    recording = load(save(cpi10=CPIS[2], cpi2=CPIS[1], cpi1=CPIS[0]))
    assert_array_equal(list(recording.cpis), CPIS[:3])


def test_cpis_pickle_by_path(save, monkeypatch):
    cubes = samples(3, 200, 8, 4)
    path = save(x=cubes)
    monkeypatch.chdir(path.parent)
    pickled = pickle.dumps(load(path.name).cpis)
    monkeypatch.chdir(path.parent.parent)
    assert len(pickled) < 2000
    assert_array_equal(pickle.loads(pickled)[-1], cubes[-1])


def test_two_cubes(save):
    path = save(before=CUBE, after=CUBE[:9])
    refused(path, r"'before' \(12 x 5 x 3\), 'after' \(9 x 5 x 3\).*--variable")
    refused(path, "no numeric array 'x'.*'before'", variable="x")
    assert_array_equal(load(path, variable="after").cube, CUBE[:9])
    assert "9 x 5 x 3" in describe(path)


def test_no_cube(save):
    refused(save(x=np.ones(9)), r"no cube.*'x' \(")


def test_options_that_do_not_apply(save):
    path = save(x=CUBE)
    refused(path, "--verify.*does not apply", verify=True)
    refused(path, "--dtype.*does not apply", dtype="float32")
    refused(path, "--dtype.*does not apply", dtype="int16-iiqq")


@pytest.mark.parametrize("kind", ["v6.mat", "v7.mat", "v73.mat"])
def test_structs_and_cells(tmp_path, kind):
    cell = np.empty(2, object)
    cell[:] = [CPIS[0], CPIS[1]]
    run = {"rx": {"iq": CUBE}, "prf": 500.0, "note": "hill"}
    path = tmp_path / kind
    WRITERS[kind](path, {"run": run, "cpis": list(cell) if kind == "v73.mat" else cell})
    recording = load(path, variable="run.rx.iq")
    assert_array_equal(recording.cube, CUBE)
    assert (recording.radar.prf, recording.parameters["run/note"]) == (500, "hill")
    assert_array_equal(list(load(path, variable="cpis").cpis), CPIS[:2])


def test_groups_keep_their_own_parameters(tmp_path):
    with open_hdf5(tmp_path / "x.h5") as file:
        file.attrs["fc_GHz"] = 1.25
        for name, prf in (("a", 500), ("b", 700)):
            file[f"{name}/rx/iq"] = CUBE * prf
            file[name].attrs["prf"] = prf
        file["a/loop"] = file["a"]
    recording = load(tmp_path / "x.h5", variable="/b")
    assert_array_equal(recording.cube, CUBE * 700)
    assert recording.radar == Radar(carrier=1.25e9, prf=700)


@pytest.mark.parametrize("fields", [("r", "i"), ("real", "imag"), ("I", "Q"), ("imag", "real")])
def test_complex_fields(tmp_path, fields):
    records = np.zeros(CUBE.shape, [(name, ">i2") for name in fields])
    i, q = fields[::-1] if fields[0] == "imag" else fields
    records[i], records[q] = CUBE.real, CUBE.imag
    write_hdf5(tmp_path / "x.h5", {"x": records})
    assert_array_equal(load(tmp_path / "x.h5").cube, CUBE)


def test_mat4_matrix_as_one_channel(tmp_path):
    path = tmp_path / "x.mat"
    scipy.io.savemat(path, {"x": CUBE[..., 0]}, format="4")
    refused(path, "'range,pulse' for one channel")
    assert_array_equal(load(path, axes="range,pulse").cube, CUBE[..., :1])


def test_mat5_whole_numbers_stored_in_a_smaller_type(tmp_path):
    path = tmp_path / "x.mat"
    scipy.io.savemat(path, {"I": abs(CUBE.real).astype("u2"), "Q": CUBE.imag})
    data = bytearray(path.read_bytes())
    data[144] = 6  # the first array's class: double
    path.write_bytes(data)
    assert_array_equal(load(path).cube, abs(CUBE.real) + 1j * CUBE.imag)


@pytest.mark.parametrize("order", "CF")
def test_npy_stays_mapped(tmp_path, order):
    cube = load(npy(tmp_path, CPIS.astype("c8", order=order)), cpi=1).cube
    assert isinstance(cube, np.memmap)
    assert not cube.flags.writeable
    assert_array_equal(cube, CPIS[1])


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_npy_versions_big_endian(tmp_path, version):
    with open(tmp_path / "x.npy", "wb") as file:
        np.lib.format.write_array(file, CUBE.astype(">c8"), version)
    cube = load(tmp_path / "x.npy").cube
    assert cube.dtype == np.complex64
    assert_array_equal(cube, CUBE)


@pytest.mark.parametrize(
    "shape", [(72, 12, 10), (403, 16, 14), (512, 128, 4), (60, 64, 4), (64, 8, 16), (40, 3, 1)]
)
def test_ordinary_shapes(tmp_path, shape):
    assert load(npy(tmp_path, np.zeros(shape, "c8"))).cube.shape == shape


@pytest.mark.parametrize(
    ("shape", "choice"),
    [
        ((14, 16, 403), "'channel,pulse,range'"),
        ((16, 403, 14), "'pulse,range,channel'"),
        ((256, 4, 128), "'matlab'"),
        ((128, 8, 128), "'pulse,channel,range'"),
        ((128, 4, 64), "'pulse,channel,range'"),
        ((403, 16, 14, 3), "'range,pulse,channel,cpi'"),
    ],
)
def test_implausible_shapes(tmp_path, shape, choice):
    refused(npy(tmp_path, np.zeros(shape, "c8")), f"implausible.*--axes.*{choice}")


@pytest.mark.parametrize(
    "axes", ["", "range,range,pulse", "range,doppler,channel", "range,pulse", "range,pulse,iq", 3]
)
def test_bad_axes(tmp_path, axes):
    refused(npy(tmp_path, CUBE), "--axes|'iq' axis", axes=axes)


def test_real_samples_must_be_asked_for(tmp_path):
    path = npy(tmp_path, CUBE.real)
    refused(path, "real, not I/Q")
    recording = load(path, axes="range,pulse,channel")
    assert_array_equal(recording.cube, CUBE.real + 0j)
    assert "real samples" in recording.layout


def test_signed_samples_saved_as_unsigned(save):
    path = save(x=interleaved(CUBE, "u2"))
    refused(path, "unsigned.*int16")
    refused(path, "ends of the unsigned scale", dtype="uint16")
    assert_array_equal(load(path, dtype="int16").cube, CUBE)
    offset = save(x=interleaved(CUBE + 32768 * (1 + 1j), "u2"))
    assert_array_equal(load(offset, dtype="uint16").cube, CUBE)


@pytest.mark.parametrize(
    ("scalars", "known"),
    [
        (
            {"pri_us": 1000, "Fs": 5e6, "spacing_m": 0.5},
            {"prf": 1e3, "sample_rate": 5e6, "spacing": 0.5},
        ),
        ({"fc": 9.6, "prf": 2, "pri": 500, "spacing": 0.5, "fs": np.nan}, {}),
        ({"prf": 1000, "pri": 0.002}, {}),
        ({"fc": 1e10, "spacing": 0.45}, {"carrier": 1e10}),
        ({"fc": 1e10, "spacing": 0.015}, {"carrier": 1e10, "spacing": 0.015}),
    ],
)
def test_only_unambiguous_scalars_count(tmp_path, scalars, known):
    np.savez(tmp_path / "x.npz", x=CUBE, **scalars)
    assert load(tmp_path / "x.npz").radar == Radar(**known)


def test_replica(save):
    pulse = samples(9)
    assert_array_equal(load_replica(save(p=pulse, fs=1e6, t=np.arange(9))), pulse)
    assert_array_equal(load_replica(save(I=pulse.real, Q=pulse.imag)), pulse)
    assert_array_equal(load_replica(save(p=interleaved(pulse, "f4"))), pulse)
    assert_array_equal(load_replica(save(barker=np.array([1, 1, -1]))), [1, 1, -1])
    refused(save(a=pulse, b=pulse), "one vector.*'a'.*'b'", load_replica)
    refused(save(x=CUBE), "one vector", load_replica)


def test_describe_keeps_control_characters_out(tmp_path):
    write_mat73(tmp_path / "x.mat", {"x\x1b[2J": CUBE, "note": "a\x1b]0;b\x07\x9b\u202ec"})
    text = describe(tmp_path / "x.mat")
    assert text.startswith("format: MAT 7.3")
    assert "12 x 5 x 3  complex float64" in text
    assert text.replace("\n", "").isprintable()
    assert load(tmp_path / "x.mat").layout.isprintable()


def test_a_result_is_described_but_not_loaded(tmp_path):
    save_result(tmp_path / "r.npz", {"weights": CUBE}, {"train": 40})
    assert '{"train": 40}' in describe(tmp_path / "r.npz")
    refused(tmp_path / "r.npz", "result file")


def test_import_is_light():
    code = (
        "import sys, fastbgvcf.io, fastbgvcf.compression;"
        "print({'scipy.io', 'scipy.signal', 'h5py', 'sigmf'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("kind", ["v7.mat", "v73.mat"])
def test_a_matrix_of_cells_is_counted_down_its_columns(tmp_path, kind):
    cells = np.empty((2, 2), object)
    cells[0, 0], cells[1, 0], cells[0, 1], cells[1, 1] = CPIS
    WRITERS[kind](path := tmp_path / "x.mat", {"frames": cells})
    assert_array_equal(list(load(path).cpis), CPIS)
