"""Raw I/Q and SigMF, which hold samples but no shape."""

import json
import tarfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastbgvcf.io import describe, load
from fastbgvcf.radar.parameters import Radar
from tests.io.files import CPIS, CUBE, interleaved, refused, write_sigmf

STREAM = CUBE.transpose(1, 0, 2).reshape(-1, 3)


@pytest.mark.parametrize(
    ("stored", "dtype"),
    [
        ("<i2", "int16"),
        (">i2", "int16-be"),
        (">i2", ">i2"),
        ("<i2", np.int16),
        ("<f4", "float32"),
        (">f4", "cf32_be"),
        (">f4", np.dtype(">f4")),
        ("<f4", "complex64"),
    ],
)
def test_raw(tmp_path, stored, dtype):
    interleaved(CPIS, stored).tofile(tmp_path / "x.bin")
    recording = load(tmp_path / "x.bin", shape="12x5x3", dtype=dtype)
    assert recording.cube.dtype == np.complex64
    assert_array_equal(list(recording.cpis), CPIS)


@pytest.mark.parametrize("order", ["qi", "iiqq", "qqii"])
def test_raw_orders_of_i_and_q(tmp_path, order):
    runs = CPIS.reshape(-1, len(order) // 2)
    parts = [runs.real, runs.imag][:: -1 if order[0] == "q" else 1]
    np.hstack(parts).astype("<i2").tofile(tmp_path / "x.bin")
    cpis = load(tmp_path / "x.bin", shape=CUBE.shape, dtype=f"int16-{order}").cpis
    assert_array_equal(list(cpis), CPIS)


def test_raw_with_an_iq_axis(tmp_path):
    np.concatenate([CPIS.real, CPIS.imag], -1).astype("<i2").tofile(tmp_path / "x.bin")
    options = {"shape": "12,5,2,3", "axes": "range,pulse,iq,channel"}
    assert_array_equal(list(load(tmp_path / "x.bin", dtype="int16", **options).cpis), CPIS)
    refused(tmp_path / "x.bin", "drop -iiqq", dtype="int16-iiqq", **options)


@pytest.mark.parametrize("dtype", ["int16-real", "ri16_le"])
def test_raw_real_samples(tmp_path, dtype):
    CUBE.real.astype("<i2").tofile(tmp_path / "x.bin")
    assert_array_equal(load(tmp_path / "x.bin", shape=CUBE.shape, dtype=dtype).cube, CUBE.real)


def test_iiqq_tone_keeps_its_sign(tmp_path):
    tone = np.round(900 * np.exp(2j * np.pi * 0.125 * np.arange(16))) * np.ones((2, 4, 3, 1))
    twos = tone.reshape(-1, 2)
    np.hstack([twos.real, twos.imag]).astype("<i2").tofile(tmp_path / "x.bin")
    options = {"shape": (4, 3, 16), "axes": "pulse,channel,range", "cpi": 1}
    cube = load(tmp_path / "x.bin", dtype="int16-iiqq", **options).cube
    assert np.argmax(abs(np.fft.fft(cube[:, 0, 0]))) == 2
    assert_array_equal(cube, tone[1].transpose(2, 0, 1))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": None}, "need --shape"),
        ({"dtype": None}, "and --dtype"),
        ({"shape": (12, 5, 2)}, "720 bytes.*480.*put 1 first in"),
        ({"shape": (10**9, 64, 8)}, "truncated"),
        ({"shape": "12,five,3"}, "whole numbers"),
        ({"shape": (12, 0, 3)}, "whole numbers"),
        ({"shape": (3, 5, 12)}, "implausible"),
        ({"shape": (3, 1, 1), "dtype": "int16-iiqq"}, "even number"),
        ({"dtype": "text"}, "must name the type"),
        ({"dtype": "uint16"}, "signed values saved as unsigned"),
        ({"axes": "matlab"}, "pulse,channel,range"),
        ({"max_bytes": 100}, "over the limit"),
        ({"max_bytes": -1}, "positive"),
    ],
)
def test_raw_refusals(tmp_path, options, cause):
    interleaved(CUBE, "<i2").tofile(tmp_path / "x.bin")
    refused(tmp_path / "x.bin", cause, **{"shape": CUBE.shape, "dtype": "int16"} | options)


@pytest.mark.parametrize(
    ("datatype", "part", "offset", "scale"),
    [
        ("ci16_le", "<i2", 0, 2**15),
        ("ci32_be", ">i4", 0, 2**31),
        ("cu16_le", "<u2", 2**15, 2**15),
        ("cf32_be", ">f4", 0, 1),
    ],
)
def test_sigmf_scales_as_its_library_does(tmp_path, datatype, part, offset, scale):
    meta = write_sigmf(tmp_path / "x", STREAM + offset * (1 + 1j), datatype, part)
    assert_array_equal(load(meta, shape=(12, 5)).cube, CUBE / scale)
    theirs = pytest.importorskip("sigmf").sigmffile.fromfile(str(meta)).read_samples()
    assert_allclose(theirs.reshape(-1, 3), STREAM / scale)


def test_sigmf_cpis_and_parameters(tmp_path):
    stream = CPIS.transpose(0, 2, 1, 3).reshape(-1, 3)
    captures = [{"sample_start": 0, "frequency": 1e9}, {"sample_start": 120, "frequency": 2e9}]
    meta = write_sigmf(tmp_path / "x", stream, captures=captures, sample_rate=5e6)
    for cpi, carrier in enumerate([1e9, 1e9, 2e9, 2e9]):
        recording = load(meta.with_suffix(".sigmf-data"), shape=CUBE.shape, cpi=cpi)
        assert_array_equal(recording.cube, CPIS[cpi])
        assert recording.radar == Radar(carrier=carrier, sample_rate=5e6)


def test_sigmf_in_a_stated_order(tmp_path):
    meta = write_sigmf(tmp_path / "x", CUBE.reshape(-1, 3))
    assert_array_equal(load(meta, shape=(12, 5), axes="range,pulse,channel").cube, CUBE)


def test_sigmf_capture_per_pulse_in_upper_case(tmp_path):
    write_sigmf(tmp_path / "x", STREAM, captures=[{"sample_start": 12 * n} for n in range(5)])
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_suffix(path.suffix.upper()))
    assert_array_equal(load(tmp_path / "x.SIGMF-META").cube, CUBE)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_sigmf_metadata_from_windows(tmp_path, encoding):
    meta = write_sigmf(tmp_path / "x", STREAM)
    meta.write_text(meta.read_text(), encoding)
    assert_array_equal(load(meta, shape=(12, 5)).cube, CUBE)


def test_sigmf_non_conforming_dataset(tmp_path):
    captures = [{"sample_start": 0, "header_bytes": 4}]
    meta = write_sigmf(tmp_path / "x", STREAM, captures=captures, dataset="y.dat", trailing_bytes=3)
    (tmp_path / "y.dat").write_bytes(b"head" + STREAM.astype("<c8").tobytes() + b"end")
    assert_array_equal(load(meta, shape=(12, 5)).cube, CUBE)


def test_sigmf_archive(tmp_path):
    write_sigmf(tmp_path / "x", STREAM)
    with tarfile.open(tmp_path / "x.sigmf", "w") as archive:
        for name in ("x.sigmf-meta", "x.sigmf-data"):
            archive.add(tmp_path / name, f"x/{name}")
    assert_array_equal(load(tmp_path / "x.sigmf", shape=(12, 5)).cube, CUBE)


def test_sigmf_collection(tmp_path):
    for channel in range(3):
        write_sigmf(tmp_path / f"rx{channel}", STREAM[:, [channel]])
    path = tmp_path / "all.sigmf-collection"
    streams = [{"name": f"rx{channel}"} for channel in range(3)]
    path.write_text(json.dumps({"collection": {"core:streams": streams}}))
    assert_array_equal(load(path, shape=(12, 5)).cube, CUBE)
    write_sigmf(tmp_path / "rx1", STREAM[:12, [1]])
    refused(path, "differ", shape=(12, 5))


@pytest.mark.parametrize(
    ("fields", "options", "cause"),
    [
        ({}, {"shape": None}, "ranges,pulses with --shape"),
        ({}, {"shape": (12, 3, 5)}, "interleaves 3 channels"),
        ({}, {"shape": (12, 6)}, "do not fit"),
        ({}, {"dtype": "int16"}, "its own sample type"),
        ({"datatype": "cf32"}, {}, "core:datatype"),
        ({"num_channels": 0}, {}, "core:num_channels"),
        ({"num_channels": 9}, {}, "truncated"),
        ({"dataset": "../x.sigmf-data"}, {}, "its own folder"),
        ({"dataset": "gone.dat"}, {}, "'gone.dat' is missing"),
        ({"captures": [{"sample_start": 9}, {"sample_start": 0}]}, {}, "in the order"),
        (
            {"captures": [{"sample_start": 0}, {"sample_start": 9, "global_index": 4}]},
            {},
            "goes backward",
        ),
        (
            {"captures": [{"sample_start": 0}, {"sample_start": 9, "global_index": 10**15}]},
            {},
            "gap.*the limit",
        ),
        ({}, {"verify": True}, "no core:sha512"),
    ],
)
def test_sigmf_refusals(tmp_path, fields, options, cause):
    refused(write_sigmf(tmp_path / "x", STREAM, **fields), cause, **{"shape": (12, 5)} | options)


def test_sigmf_is_described_without_a_shape(tmp_path):
    assert "60 x 3  complex int16" in describe(
        write_sigmf(tmp_path / "x", STREAM, "ci16_le", "<i2")
    )


def test_a_stated_count_of_cpis_leaves_out_a_last_one_that_is_cut_short(tmp_path):
    path, axes = tmp_path / "x.bin", "cpi,range,pulse,channel"
    interleaved(CPIS, "<i2").ravel()[:-10].tofile(path)
    refused(path, "put 3 first in .*'cpi' first", shape=CUBE.shape, dtype="int16")
    refused(path, "truncated", shape=(2, *CUBE.shape), axes=axes, dtype="int16")
    with pytest.warns(UserWarning, match="last 700 bytes"):
        recording = load(path, shape=(3, *CUBE.shape), axes=axes, dtype="int16")
    assert_array_equal(list(recording.cpis), CPIS[:3])
