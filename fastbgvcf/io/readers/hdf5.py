"""HDF5 files, and MAT 7.3, which is HDF5 with reversed axes. No other file is ever opened."""

from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from fastbgvcf.errors import import_extra
from fastbgvcf.io.contents import LONGEST_LIST, Contents, Index, Stored, check_size, plain


def scan_hdf5(path: Path, max_bytes: float, *, matlab: bool) -> Contents:
    contents = Contents("MAT 7.3" if matlab else "HDF5")
    h5py = import_extra("h5py", "hdf5", f"reading {contents.format}")
    seen = set()

    def visit(name: str, node: Any) -> None:
        if node.id in seen:  # Hard links may repeat an object or form a loop.
            return
        seen.add(node.id)
        prefix = f"{name}/" if name else ""
        if not matlab:
            contents.parameters.update(_attributes(node, prefix))
        if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            contents.skipped[name] = "a MATLAB object or sparse matrix"
        elif isinstance(node, h5py.Group):
            for key in node:
                if not isinstance(node.get(key, getlink=True), h5py.HardLink):
                    contents.skipped[f"{prefix}{key}"] = "a link, which is not followed"
                elif not (matlab and key.startswith("#")):
                    visit(f"{prefix}{key}", node[key])
        elif not isinstance(node, h5py.Dataset) or not node.size or "MATLAB_empty" in node.attrs:
            contents.skipped[name] = "empty"
        elif node.external or node.is_virtual:
            contents.skipped[name] = "stored in other files, which are not opened"
        else:
            visit_dataset(name, node)

    def visit_dataset(name: str, node: Any) -> None:
        shape = node.shape[::-1] if matlab else node.shape
        chunk = prod(node.chunks or (0,)) * node.dtype.itemsize
        fetch = partial(_fetch, path, node.name, matlab)
        stored, short = Stored(shape, node.dtype, fetch, chunk), node.size <= LONGEST_LIST
        if not node.id.get_storage_size():
            check_size(f"dataset {name!r}", stored.size * node.dtype.itemsize, max_bytes)
            contents.skipped[name] = "declared but never written"
            return
        if short:
            check_size(f"dataset {name!r}", chunk, max_bytes)
        if matlab and short and h5py.check_ref_dtype(node.dtype):  # a cell or struct array
            for number, reference in enumerate(node[()].ravel(), start=1):
                visit(f"{name}/{number}", node.file[reference])
        elif matlab and short and plain(node.attrs.get("MATLAB_class", "")) == "char":
            rows = np.atleast_2d(node[()].T).astype("<u2")
            contents.parameters[name] = plain(
                [x.tobytes().decode("utf-16le", "replace") for x in rows]
            )
        elif short and node.dtype.kind == "O" and h5py.check_string_dtype(node.dtype):
            contents.parameters[name] = plain(node[()])
        else:
            contents.arrays[name] = stored
            if short and stored.is_parameter:
                contents.parameters[name] = plain(node[()])

    with h5py.File(path, "r") as file:
        visit("", file["/"])
    return contents


def _attributes(node: Any, prefix: str) -> dict[str, Any]:
    found = {}
    for key in node.attrs:
        try:
            value = np.asarray(node.attrs[key])
        except (OSError, TypeError):  # a type with no NumPy equivalent
            continue
        text = value.dtype.kind == "O" and all(isinstance(x, str | bytes) for x in value.flat)
        if (text or value.dtype.kind in "biufcSU") and 0 < value.size <= LONGEST_LIST:
            found[f"{prefix}{key}"] = plain(value)
    return found


def _fetch(path: Path, name: str, matlab: bool, index: Index) -> np.ndarray:
    with import_extra("h5py", "hdf5", "reading HDF5").File(path, "r") as file:
        dataset = file[name]
        return dataset[(..., *index[::-1])].T if matlab else dataset[(*index, ...)]
