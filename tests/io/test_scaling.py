"""The work of reading a file's CPIs, as a worker gets them, grows no faster than their number."""

import argparse
import pickle
import sys
import tarfile

import numpy as np
import pytest
import scipy.io

from fastbgvcf.cli.reading import Reader, add_file_flags, add_radar_flags
from fastbgvcf.io import fetching, load
from fastbgvcf.io.readers import hdf5
from tests.io.files import CUBE, WRITERS, open_hdf5, samples, write_sigmf


def groups(path, count):
    with open_hdf5(path) as file:
        for k in range(count):
            file[f"cpi_{k}/iq"] = CUBE
            file[f"cpi_{k}"].attrs.update(prf=1000 + k, fc=1e9)
    return [path]


def mountaintop(path, count):
    cpis = {f"cpi{k + 1}": CUBE.reshape(-1, 3) for k in range(count)}
    scipy.io.savemat(path, cpis | {"npulses": [5] * count, "fxmit": 4e8}, format="4")
    return [path]


def sigmf(path, count):
    captures = [
        {"sample_start": 59 * k, "global_index": 60 * k, "frequency": 1e9 + k} for k in range(count)
    ]
    stream = np.tile(CUBE.reshape(-1, 3), (count, 1))[: 59 * count + 1]
    return [write_sigmf(path, stream, captures=captures, sample_rate=1e6), "--shape", "12,5"]


def archive(path, count):
    meta, *flags = sigmf(path, count)
    with tarfile.open(path.with_suffix(".sigmf.gz"), "w:gz") as packed:
        for file in (meta, meta.with_suffix(".sigmf-data")):
            packed.add(file, file.name)
    return [packed.name, *flags]


def saved(kind, arrange):
    def write(path, count):
        WRITERS[kind](path, arrange(count, kind))
        return [path]

    return write


def numbered(count, kind):
    return {f"cpi{k}": CUBE for k in range(count)} | {"prf": np.arange(count) + 1e3}


def stacked(count, kind):
    return {"x": np.tile(np.tile(CUBE, (4, 1, 1)), (count, 1, 1, 1))}


def cells(count, kind):
    cell = np.empty(count, object)
    cell[:] = [CUBE.copy() for _ in range(count)]
    return {"cpis": [CUBE] * count if kind == "v73.mat" else cell}


CASES = {"groups": groups, "mountaintop": mountaintop, "sigmf": sigmf, "archive": archive}
CASES |= {f"{x.__name__} {kind}": saved(kind, x) for kind in WRITERS for x in (numbered, stacked)}
CASES |= {f"cells {kind}": saved(kind, cells) for kind in ("v7.mat", "v73.mat")}


def work(words):
    """Lines run, bytes pickled and bytes unpacked."""
    parser, counts = argparse.ArgumentParser(), np.zeros(3)
    add_file_flags(parser)
    add_radar_flags(parser)
    reader, lines = Reader(parser.parse_args([*words[1:], "--no-compress"])), 0

    def trace(frame, event, value):
        nonlocal lines
        lines += 1
        whole = frame.f_code.co_name in ("_load", "_read_member", "_untar", "_read")
        if whole and event == "return":
            counts[2] += getattr(value, "size", 0)
        return trace

    former = sys.gettrace()
    sys.settrace(trace)
    try:
        for cpi in reader.open(str(words[0]))[0]:
            counts[1] += len(pickled := pickle.dumps(cpi))
            pickle.loads(pickled).samples()
    finally:
        sys.settrace(former)
    counts[0] = lines
    return counts


@pytest.mark.parametrize("case", CASES)
def test_work_is_linear(tmp_path, case, recwarn):
    _, few, many = (work(CASES[case](tmp_path / f"x{count:02}", count)) for count in (2, 8, 40))
    assert (many <= 5.2 * few).all()


@pytest.mark.parametrize("axes", ["cpi,range,pulse,channel", "range,pulse,channel,cpi"])
def test_a_chunk_of_many_cpis_is_unpacked_once(tmp_path, monkeypatch, axes):
    cubes, axis, reads = samples(50, 12, 5, 3), axes.split(",").index("cpi"), []
    with open_hdf5(tmp_path / "x.h5") as file:
        chunks = tuple(np.insert([6, 5, 3], axis, 20))
        file.create_dataset("x", data=np.moveaxis(cubes, 0, axis), chunks=chunks, compression=1)
    read = hdf5._read
    monkeypatch.setattr(hdf5, "_read", lambda *args: reads.append(args) or read(*args))
    cpis = load(tmp_path / "x.h5", axes=axes).cpis
    assert np.array_equal([pickle.loads(pickle.dumps(cpis))[k] for k in range(50)], cubes)
    assert len(reads) == 3


def test_what_is_kept_goes_with_its_recording():
    before = len(fetching._recent)
    unpacked = fetching.Unpacked(lambda: CUBE)
    unpacked((0,))
    assert any(kept is CUBE for _, kept in fetching._recent.values())
    del unpacked
    assert len(fetching._recent) <= before
    assert not any(kept is CUBE for _, kept in fetching._recent.values())
