"""One asymmetric cube, and writers that save it as other programs do."""

import json
import struct
from itertools import pairwise

import numpy as np
import pytest
import scipy.io

from fastbgvcf.core.errors import InputError
from fastbgvcf.io import load


def samples(*shape, seed=0):
    """Complex numbers with whole parts, which every format holds exactly."""
    i, q = np.random.default_rng(seed).integers(-900, 900, (2, *shape))
    return i + 1j * q


CUBE = samples(12, 5, 3)
CPIS = samples(4, 12, 5, 3, seed=1)


def interleaved(cube, dtype):
    return np.stack([cube.real, cube.imag], axis=-1).astype(np.int64).astype(dtype)


def refused(path, match, read=load, **options):
    with pytest.raises(InputError, match=match) as caught:
        read(path, **options)
    assert str(caught.value).isprintable()
    assert path.name in str(caught.value)


def open_hdf5(path, **options):
    return pytest.importorskip("h5py").File(path, "w", **options)


def write_hdf5(path, variables):
    with open_hdf5(path) as file:
        for name, value in variables.items():
            file[name] = value


def write_mat73(path, variables):
    """A user block, reversed axes, real/imag fields, UTF-16 text and cells of references."""

    def put(group, name, value):
        kind = "double"
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, item in value.items():
                put(node, key, item)
        elif isinstance(value, tuple):  # a struct array, whose fields are references with no class
            node, kind = group.create_group(name), "struct"
            for key in value[0]:
                del put(node, key, [item[key] for item in value]).attrs["MATLAB_class"]
        elif isinstance(value, list) or np.asarray(value).dtype == object:
            store, kind = group.file.require_group("#refs#"), "cell"
            rows = [value] if isinstance(value, list) else value
            references = [
                [put(store, f"{name}{m} {n}", x).ref for n, x in enumerate(column)]
                for m, column in enumerate(zip(*rows, strict=True))
            ]
            dtype = pytest.importorskip("h5py").ref_dtype
            node = group.create_dataset(name, data=references, dtype=dtype)
        else:
            if isinstance(value, str):
                value, kind = np.frombuffer(value.encode("utf-16le"), "<u2"), "char"
            value = np.ascontiguousarray(np.atleast_2d(value).T)
            if value.dtype.kind == "c":
                value = value.view([("real", "f8"), ("imag", "f8")])
            node = group.create_dataset(name, data=value, compression="gzip")
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with open_hdf5(path, userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_npz(path, variables, save=np.savez):
    with open(path, "wb") as file:
        save(file, **variables)


def _in_core(fields):
    return {key if ":" in key else f"core:{key}": value for key, value in fields.items()}


def write_sigmf(stem, stream, datatype="cf32_le", part="<f4", captures=None, **fields):
    """Save (samples, channels), and return the metadata's path."""
    pytest.importorskip("sigmf")
    interleaved(stream, part).tofile(stem.with_suffix(".sigmf-data"))
    fields = {"datatype": datatype, "num_channels": stream.shape[1], "version": "1.2.0"} | fields
    captures = captures or [{"sample_start": 0}]
    metadata = {
        "global": _in_core(fields),
        "captures": [_in_core(capture) for capture in captures],
        "annotations": [],
    }
    meta = stem.with_suffix(".sigmf-meta")
    meta.write_text(json.dumps(metadata))
    return meta


WRITERS = {
    "npz": write_npz,
    "compressed.npz": lambda path, x: write_npz(path, x, np.savez_compressed),
    "v6.mat": scipy.io.savemat,
    "v7.mat": lambda path, x: scipy.io.savemat(path, x, do_compression=True),
    "v73.mat": write_mat73,
    "h5": write_hdf5,
}


def packets(data, header=14, payload=1456, first=1, cuts=()):
    """Bytes as the DCA1000 sends or records them. A packet also ends at each of the `cuts`."""
    edges = [0, *cuts, len(data)]
    spans = [(x, min(x + payload, z)) for a, z in pairwise(edges) for x in range(a, z, payload)]
    return [
        struct.pack("<I", (first + k) % 2**32)
        + struct.pack("<I", stop - start) * (header == 14)
        + struct.pack("<Q", start)[:6]
        + data[start:stop]
        for k, (start, stop) in enumerate(spans)
    ]
