"""SigMF's gaps, times, archives, checksums and element positions."""

import hashlib
import json
import pickle
import tarfile
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastbgvcf.io import describe, load
from fastbgvcf.radar.parameters import LIGHT_SPEED
from tests.io.files import CPIS, refused, write_sigmf

STREAM = CPIS.swapaxes(1, 2).reshape(-1, 3)
SHAPE = (12, 5)
NEW_YEAR = 1_704_067_200


def with_gaps(tmp_path, gaps, first=0, offset=0, **options):
    """Leave out runs of (start, stop). Returns the file, and the CPIs with zeros there."""
    kept, captures = np.ones(len(STREAM), bool), [{"sample_start": 0, "global_index": first}]
    for start, stop in gaps:
        kept[start:stop] = False
        captures.append({"sample_start": int(kept[:stop].sum()), "global_index": first + stop})
    meta = write_sigmf(tmp_path / "x", STREAM[kept] + offset, captures=captures, **options)
    return meta, (STREAM * kept[:, None]).reshape(4, 5, 12, 3).swapaxes(1, 2)


@pytest.mark.parametrize("seed", range(8))
def test_lost_samples_become_zeros_in_their_place(tmp_path, seed):
    edges = np.sort(np.random.default_rng(seed).choice(np.arange(1, 239), 2 + seed // 2 * 2, False))
    meta, wanted = with_gaps(tmp_path, edges.reshape(-1, 2).tolist(), first=1000 * seed)
    with pytest.warns(UserWarning, match=f"{sum(edges[1::2] - edges[::2])} samples.*lost"):
        cpis = load(meta, shape=SHAPE).cpis
    assert_array_equal(list(cpis), wanted)
    assert_array_equal(pickle.loads(pickle.dumps(cpis[::-2])), wanted[::-2])


def test_a_gap_in_unsigned_samples_is_zero_too(tmp_path):
    meta, wanted = with_gaps(
        tmp_path, [(50, 190)], 0, 32768 + 32768j, datatype="cu16_le", part="u2"
    )
    with pytest.warns(UserWarning, match="lost"):
        assert_array_equal(list(load(meta, shape=SHAPE).cpis), wanted / 2**15)


def gated(tmp_path, pulses, counts):
    captures = [{"sample_start": 12 * k, "global_index": n} for k, n in enumerate(counts)]
    stream = STREAM.reshape(20, 12, 3)[pulses].reshape(-1, 3)
    return write_sigmf(tmp_path / "x", stream, captures=captures, sample_rate=1e6)


def test_pauses_between_pulses_and_cpis_are_no_loss(tmp_path):
    meta = gated(tmp_path, range(20), [500 * k + 7000 * (k // 5) for k in range(20)])
    recording = load(meta, shape=SHAPE, cpi=1)
    assert_array_equal(list(recording.cpis), CPIS)
    assert (recording.radar.prf, recording.time) == (2000, 9500e-6)


def test_pauses_between_captures_of_a_cpi_each(tmp_path):
    captures = [{"sample_start": 60 * k, "global_index": 1000 * k} for k in range(4)]
    meta = write_sigmf(tmp_path / "x", STREAM, captures=captures, sample_rate=1e6)
    recording = load(meta, shape=SHAPE, cpi=3)
    assert_array_equal(list(recording.cpis), CPIS)
    assert recording.time == 3e-3


@pytest.mark.parametrize("shape", [None, SHAPE])
def test_a_lost_pulse_among_gated_ones(tmp_path, shape):
    meta = gated(tmp_path, [0, 1, 3, 4], [0, 500, 1500, 2000])
    with pytest.warns(UserWarning, match="12 samples.*lost"):
        assert_array_equal(load(meta, shape=shape).cube, CPIS[0] * [[1], [1], [0], [1], [1]])


def test_staggered_pulses(tmp_path):
    with pytest.warns(UserWarning, match="unevenly spaced"):
        recording = load(gated(tmp_path, range(5), [0, 500, 1200, 1700, 2400]))
    assert_array_equal(recording.cube, CPIS[0])
    assert recording.radar.prf is None


@pytest.mark.parametrize("cut", [24 * 7, 24 * 7 + 5])
def test_a_last_cpi_that_is_not_whole(tmp_path, cut):
    meta = write_sigmf(tmp_path / "x", STREAM)
    data = meta.with_suffix(".sigmf-data")
    data.write_bytes(data.read_bytes()[:-cut])
    with pytest.warns(UserWarning, match="the last CPI has only 5[23] of its 60|the data end"):
        assert_array_equal(list(load(meta, shape=SHAPE).cpis), CPIS[:3])


def test_a_capture_past_the_end(tmp_path):
    captures = [{"sample_start": 0}, {"sample_start": 900, "global_index": 5000}]
    with pytest.warns(UserWarning, match="past the end"):
        cpis = load(write_sigmf(tmp_path / "x", STREAM, captures=captures), shape=SHAPE).cpis
    assert_array_equal(list(cpis), CPIS)


def test_headers_between_captures_and_an_offset(tmp_path):
    captures = [{"sample_start": n, "header_bytes": 4} for n in (1000, 1070)]
    meta = write_sigmf(tmp_path / "x", STREAM, captures=captures, dataset="y.dat", offset=1000)
    runs = (b"head" + run.astype("<c8").tobytes() for run in np.split(STREAM, [70]))
    (tmp_path / "y.dat").write_bytes(b"".join(runs))
    assert_array_equal(list(load(meta, shape=SHAPE).cpis), CPIS)


def test_times(tmp_path):
    def time(captures, **fields):
        meta = write_sigmf(tmp_path / "x", STREAM, captures=captures, **fields)
        return load(meta, shape=SHAPE, cpi=2).time

    dated = [{"sample_start": 0, "datetime": "2024-01-01T00:00:00.250000000Z"}]
    assert time(dated, sample_rate=1e4) == pytest.approx(NEW_YEAR + 0.262, abs=1e-6)
    assert time([{"sample_start": 0, "global_index": 80}], sample_rate=1e4) == 0.02
    assert (
        time([*dated, {"sample_start": 120, "datetime": "2024-01-01T00:01:00Z"}]) == NEW_YEAR + 60
    )
    assert time(dated) is None
    assert time(dated, sample_rate=1e6, **{"radar:prf": 1000}) is None  # range-gated


@pytest.mark.parametrize("packing", ["gz", "xz", "zip", "stored.zip"])
def test_compressed_archives(tmp_path, packing):
    meta = write_sigmf(tmp_path / "x", STREAM)
    files = [meta.with_suffix(".sigmf-data"), meta]
    path = tmp_path / f"y.sigmf.{packing.removeprefix('stored.')}"
    if packing.endswith("zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED * (packing == "zip")) as archive:
            for file in files:
                archive.write(file, f"x/{file.name}")
    else:
        with tarfile.open(path, f"w:{packing}") as archive:
            for file in files:
                archive.add(file, f"x/{file.name}")
    assert_array_equal(pickle.loads(pickle.dumps(load(path, shape=SHAPE).cpis)), CPIS)
    refused(path, "over the limit", shape=SHAPE, max_bytes=1000)
    path.write_bytes(path.read_bytes()[:900])
    refused(path, "truncated or damaged", shape=SHAPE)


def test_an_archive_from_the_sigmf_package(tmp_path):
    meta = write_sigmf(tmp_path / "x", STREAM)
    pytest.importorskip("sigmf").sigmffile.fromfile(str(meta)).archive(str(tmp_path / "y.sigmf"))
    assert_array_equal(list(load(tmp_path / "y.sigmf", shape=SHAPE, verify=True).cpis), CPIS)


def test_the_checksum_on_request(tmp_path):
    digest = hashlib.sha512(STREAM.astype("<c8").tobytes()).hexdigest()
    meta = write_sigmf(tmp_path / "x", STREAM, sha512=digest.upper())
    assert_array_equal(load(meta, shape=SHAPE, verify=True).cube, CPIS[0])
    write_sigmf(tmp_path / "x", -STREAM, sha512=digest)
    assert_array_equal(load(meta, shape=SHAPE).cube, -CPIS[0])
    refused(meta, "does not match its core:sha512", shape=SHAPE, verify=True)
    refused(meta, "does not match its core:sha512", describe, verify=True)


POINTS = [{"point": [0, 0.1 * k, 0.05 * k * k]} for k in range(3)]
TUNED = {"sample_start": 0, "frequency": LIGHT_SPEED / 0.2}


def test_element_positions(tmp_path):
    def array(capture):
        return load(write_sigmf(tmp_path / "x", STREAM, captures=[capture]), shape=SHAPE).array

    found = array(TUNED | {"spatial:element_geometry": POINTS})
    assert_allclose(found.positions, [[0, 0], [0.5, 0.25], [1, 1]])
    assert array(TUNED) is None
    with pytest.warns(UserWarning, match="without the carrier"):
        assert array({"spatial:element_geometry": POINTS}) is None
    with pytest.warns(UserWarning, match="known point"):
        assert array(TUNED | {"spatial:element_geometry": [*POINTS[:2], {"unknown": True}]}) is None


@pytest.mark.parametrize("name", ["all.sigmf-collection", "all.sigmf"])
def test_positions_and_phases_of_a_collection(tmp_path, name):
    order = [2, 0, 1]
    for k in order:
        captures, own = [TUNED | {"spatial:phase_offset": 90 * k}], {"spatial:channel_index": k}
        write_sigmf(tmp_path / f"rx{k}", STREAM[:, [k]], captures=captures, **own)
    fields = {"core:streams": [[f"rx{k}", ""] for k in order], "spatial:element_geometry": POINTS}
    (tmp_path / "all.sigmf-collection").write_text(json.dumps({"collection": fields}))
    with tarfile.open(tmp_path / "all.sigmf", "w") as archive:
        for file in tmp_path.glob("*.sigmf-*"):
            archive.add(file, file.name)
    recording = load(tmp_path / name, shape=SHAPE)
    assert_array_equal(recording.cube, CPIS[0][..., order])
    assert_allclose(recording.array.positions[:, 0], [1, 0, 0.5])
    assert_allclose(recording.array.gains, [-1, 1, 1j], atol=1e-12)
