"""netCDF-4 as its own library writes it, and HDF5's labels, links, user blocks and filters."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastbgvcf.io import describe, load
from fastbgvcf.radar.parameters import LIGHT_SPEED, Radar
from tests.io.files import CPIS, CUBE, interleaved, open_hdf5, refused, write_mat73

h5py = pytest.importorskip("h5py")


def netcdf(path, sizes, **options):
    file = pytest.importorskip("netCDF4").Dataset(path, "w", **options)
    for name, size in sizes.items():
        file.createDimension(name, size)
    return file


def variable(file, name, values, dimensions=(), dtype="f8", fill=None, **attributes):
    made = file.createVariable(name, dtype, dimensions, fill_value=fill)
    made.setncatts(attributes)
    made[...] = values


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF4_CLASSIC"])
def test_netcdf_with_packing_units_and_coordinates(tmp_path, format):
    sizes = {"time": None, "channel": 3, "range": 12, "pulse": 5}
    masked = np.ma.masked_array(CPIS.transpose(0, 3, 1, 2))
    masked[2, 1, 7, 3] = np.ma.masked
    with netcdf(path := tmp_path / "x.nc", sizes, format=format) as file:
        for name, part in (("I", masked.real), ("Q", masked.imag)):
            variable(file, name, part, tuple(sizes), "i2", -9999, scale_factor=0.5, add_offset=10.0)
        variable(file, "time", [0, 250, 500, 750], "time", units="milliseconds since 2024-1-1 0:0")
        variable(file, "range", 3 + 0.15 * np.arange(12), "range", "f4", units="km")
        variable(file, "prf", [1, 2, 3, 4], "time", units="kHz")
        variable(file, "fc", 9.6, dtype="i2", scale_factor=0.1, units="GHz")
        variable(file, "spacing", 0.5, units="wavelengths")
    recording = load(path, cpi=2)
    assert_array_equal(list(recording.cpis), masked.filled(np.nan).transpose(0, 2, 3, 1))
    radar = recording.radar
    assert (radar.prf, radar.carrier, radar.spacing) == pytest.approx(
        (3e3, 9.6e9, LIGHT_SPEED / 19.2e9)
    )
    assert (radar.range_m(10), recording.time) == pytest.approx((4500, 1_704_067_200.5), abs=1e-3)
    assert "(time, channel, range, pulse)" in describe(path)


@pytest.mark.parametrize(
    ("dtype", "attributes"),
    [
        ("f4", {}),
        ("i2", {}),
        ("i2", {"missing_value": np.array([5, 7], "i2")}),
        ("i2", {"valid_range": np.array([-800, 700], "i2"), "scale_factor": 0.25}),
        ("f8", {"valid_min": -500.0}),
        ("i2", {"_Unsigned": "true", "add_offset": -32768.0, "scale_factor": 1.0}),
        ("u2", {"add_offset": -2048.0}),
    ],
)
def test_values_are_those_that_the_netcdf_library_reads(tmp_path, dtype, attributes):
    sizes = {"range": 12, "pulse": 5, "channel": 3, "complex": 2}
    with netcdf(path := tmp_path / "x.nc", sizes) as file:
        made = file.createVariable("x", dtype, tuple(sizes))
        made.setncatts(attributes)
        written = 12 if "_Unsigned" in attributes else 11
        made[:written] = interleaved(CUBE, "f8")[:written]
        theirs = made[...].astype(float).filled(np.nan)
    cube = load(path).cube
    assert_array_equal(np.stack([cube.real, cube.imag], -1), theirs)


def test_mat73_struct_arrays_and_long_notes_are_read_as_in_mat5(tmp_path):
    frames = tuple({"iq": cube, "prf": 1000.0 + k} for k, cube in enumerate(CPIS))
    write_mat73(path := tmp_path / "x.mat", {"frames": frames, "note": "a" * 5000})
    recording = load(path, cpi=2)
    assert_array_equal(list(recording.cpis), CPIS)
    assert (recording.radar.prf, recording.parameters["note"]) == (1002, "a" * 5000)
    for variable in ("frames.2.iq", "frames/iq/2"):
        assert_array_equal(load(path, variable=variable).cube, CPIS[1])


def test_netcdf_complex_numbers_in_a_group(tmp_path):
    sizes = {"chirp": 5, "rx": 3, "sample": 12, "site": 1}
    with netcdf(path := tmp_path / "x.nc", sizes, auto_complex=True) as file:
        made = file.createGroup("radar").createVariable(
            "adc", np.complex64, tuple(sizes), zlib=True
        )
        made[...] = CUBE.transpose(1, 2, 0)[..., None]
        variable(file, "chirp", 100 + 500 * np.arange(5), "chirp", units="µs")
    recording = load(path)
    assert_array_equal(recording.cube, CUBE)
    assert (recording.radar.prf, recording.time) == pytest.approx((2000, 1e-4))


def test_classic_netcdf(tmp_path):
    netcdf(tmp_path / "x.nc", {"range": 3}, format="NETCDF3_CLASSIC").close()
    refused(tmp_path / "x.nc", "nccopy -k nc4")


def labelled(path, array, labels):
    with open_hdf5(path) as file:
        for axis, label in zip(file.create_dataset("x", data=array).dims, labels, strict=True):
            axis.label = label
    return path


@pytest.mark.parametrize(
    "labels",
    [
        ("Range bins", "antenna", "slow_time"),
        ("gate", "n_channels", "time"),
        ("fast time", "", "pulse_index"),
    ],
)
def test_labels_give_the_axes(tmp_path, labels):
    path = labelled(tmp_path / "x.h5", CUBE.swapaxes(1, 2), labels)
    assert_array_equal(load(path).cube, CUBE)
    assert load(path, axes="range,pulse,channel").cube.shape == (12, 3, 5)


@pytest.mark.parametrize("labels", [("range", "doppler", "channel"), ("a", "b", "range")])
def test_labels_that_leave_doubt(tmp_path, labels):
    refused(labelled(tmp_path / "x.h5", CUBE, labels), f"{', '.join(labels)}.*--axes")


def test_a_unit_that_is_unknown(tmp_path):
    with open_hdf5(tmp_path / "x.h5") as file:
        file["x"] = CUBE
        file.create_dataset("prf", data=6000.0).attrs["units"] = "rpm"
    with pytest.warns(UserWarning, match="unknown unit 'rpm'"):
        assert load(tmp_path / "x.h5").radar == Radar()


def test_times_of_groups_and_of_a_whole_array(tmp_path):
    with open_hdf5(tmp_path / "x.h5") as file:
        for k, stamp in enumerate(["2024-01-01T01:00:00+01:00", 12.5]):
            file[f"cpi_{k}/iq"] = CPIS[k]
            file[f"cpi_{k}"].attrs["timestamp"] = stamp
    assert [load(tmp_path / "x.h5", cpi=k).time for k in (0, 1)] == [1_704_067_200, 12.5]
    for stated, times in (
        ({"time_ms": [0, 5, 10, 15]}, [0, 0.015]),
        ({"start_time": 7}, [7, None]),
    ):
        np.savez(tmp_path / "x.npz", x=CPIS, **stated)
        assert [load(tmp_path / "x.npz", cpi=k).time for k in (0, 3)] == times


@pytest.mark.parametrize("name", [None, "a/iq", "b/iq", "b", "latest", "soft", "a/loop/loop/iq"])
def test_links_open_by_their_names(tmp_path, name):
    with open_hdf5(tmp_path / "x.h5") as file:
        file["a/iq"] = CUBE
        file["b"] = file["a/loop"] = file["a"]
        file["latest"], file["soft"] = file["a/iq"], h5py.SoftLink("/a/iq")
    assert_array_equal(load(tmp_path / "x.h5", variable=name).cube, CUBE)


def test_a_parameter_that_cpis_share_by_a_link(tmp_path):
    with open_hdf5(tmp_path / "x.h5") as file:
        file["cpi_0/iq"], file["cpi_1/iq"], file["cpi_0/prf"] = CPIS[0], CPIS[1], 900.0
        file["cpi_1/prf"] = file["cpi_0/prf"]
    assert load(tmp_path / "x.h5", cpi=1).radar.prf == 900


def test_a_long_user_block(tmp_path):
    with open_hdf5(tmp_path / "x.h5", userblock_size=2**20) as file:
        file["x"] = CUBE
    assert_array_equal(load(tmp_path / "x.h5").cube, CUBE)


def test_pairs_as_an_array_type(tmp_path):
    with open_hdf5(tmp_path / "x.h5") as file:
        file.create_dataset("x", CPIS.shape, np.dtype("(2,)f4"))[...] = interleaved(CPIS, "f4")
    assert_allclose(list(load(tmp_path / "x.h5").cpis), CPIS)


def test_a_missing_filter_is_named_with_its_cure(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    code = next(code for code in (32013, 32008, 32026, 400) if not h5py.h5z.filter_avail(code))
    with open_hdf5(tmp_path / "x.h5") as file:
        options = {"chunks": CUBE.shape, "compression": code, "allow_unknown_filter": True}
        dataset = file.create_dataset("x", CUBE.shape, complex, **options)
        dataset.id.write_direct_chunk((0, 0, 0), b"packed")
    refused(tmp_path / "x.h5", f"filter {code} .*pip install hdf5plugin")
