"""HDF5 files, with the conventions of netCDF-4, MAT 7.3 and Octave. No other file is ever opened.

MATLAB and Octave store their axes reversed; they are read as those programs show them.
"""

from __future__ import annotations

import importlib
import posixpath
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fastbgvcf.core.errors import InputError, import_extra
from fastbgvcf.io.contents import (
    LONGEST_LIST,
    LONGEST_NOTE,
    Contents,
    Index,
    Parameter,
    Stored,
    check_size,
    iq_fields,
    joined,
    plain,
)
from fastbgvcf.io.fetching import Chunked
from fastbgvcf.io.packing import Packing, packing_of

if TYPE_CHECKING:
    import h5py

_BOOKKEEPING = (
    "CLASS",
    "NAME",
    "DIMENSION_",
    "REFERENCE_LIST",
    "_Netcdf4",
    "_NC",
    "_nc",
    "OCTAVE_",
)
_FILTERS = {
    4: "SZIP",
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
    32026: "Blosc2",
}


def scan_hdf5(path: Path, max_bytes: float, *, matlab: bool) -> Contents:
    contents = Contents("MAT 7.3" if matlab else "HDF5")
    with import_extra("h5py", "hdf5", f"reading {contents.format}").File(path, "r") as file:
        _Hdf5Walk(path, file, contents, max_bytes, matlab).run()
    return contents


class _Hdf5Walk:
    """One pass over a file, which fills `contents`.

    Each node comes with its `place`, the path in the file, since asking HDF5 for the path of a
    referenced object searches the whole file.
    """

    def __init__(
        self, path: Path, file: h5py.File, contents: Contents, max_bytes: float, matlab: bool
    ) -> None:
        self.h5py = importlib.import_module("h5py")
        self.path, self.file, self.contents, self.max_bytes = path, file, contents, max_bytes
        self.matlab, self.netcdf = matlab, "_NCProperties" in file.attrs
        self.names: dict[object, str] = {}  # the first name of each object
        self.scales: dict[str, list[object]] = {}  # each array's coordinate objects
        self.referred: dict[object, str] = {}  # the places of the elements of MATLAB's cells

    def run(self) -> None:
        if self.matlab and isinstance(store := self.child(self.file, "#refs#"), self.h5py.Group):
            children = ((key, self.child(store, key)) for key in store)
            self.referred = {x.id: f"/#refs#/{key}" for key, x in children if x is not None}
        self.visit("", "", self.file["/"])
        for name, objects in self.scales.items():
            stored, scales = self.contents.arrays[name], [self.names.get(x, "") for x in objects]
            labels = zip(stored.labels or [""] * len(scales), scales, strict=False)
            named = tuple(label or posixpath.basename(scale) for label, scale in labels)
            if len(named) == len(stored.shape):
                self.contents.arrays[name] = replace(stored, labels=named, scales=tuple(scales))

    def child(self, group: h5py.Group, key: str) -> h5py.HLObject | None:
        hard = isinstance(group.get(key, getlink=True), self.h5py.HardLink)
        return group[key] if hard else None

    def visit(self, name: str, place: str, node: h5py.HLObject) -> None:
        group = isinstance(node, self.h5py.Group)
        if self.names.setdefault(node.id, name) != name:  # a second hard link
            self.contents.aliases[name] = self.names[node.id]
            if group or self.matlab:  # These may form a loop.
                return
        attributes = {} if self.matlab else _attributes(node)
        prefix = f"{name}/" if name else ""
        self.contents.parameters.update((prefix + key, x) for key, x in attributes.items())
        if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            self.contents.skipped[name] = "a MATLAB object or sparse matrix"
        elif group and "OCTAVE_NEW_FORMAT" in node.attrs:
            self.visit_octave(name, place, node)
        elif group:
            self.visit_children(prefix, place, node)
        else:
            self.visit_dataset(name, place, node, attributes, self.matlab)

    def visit_children(self, prefix: str, place: str, group: h5py.Group) -> None:
        for key in group:
            if not isinstance(key, str):
                self.contents.skipped[f"{prefix}{key!r}"] = "its name is not UTF-8"
            elif (node := self.child(group, key)) is None:
                self.contents.skipped[prefix + key] = "a link, which is not followed"
                if isinstance(link := group.get(key, getlink=True), self.h5py.SoftLink):
                    target = posixpath.normpath(posixpath.join(f"/{prefix}", str(link.path)))
                    self.contents.aliases[prefix + key] = target.lstrip("/")
            elif not (self.matlab and key.startswith("#")):
                self.visit(prefix + key, f"{place}/{key}", node)

    def visit_octave(self, name: str, place: str, group: h5py.Group) -> None:
        """A variable is a group that holds the name of its `type`, and its `value`."""
        self.contents.format = "HDF5 (Octave)"
        label, value = self.child(group, "type"), self.child(group, "value")
        place, nested = f"{place}/value", isinstance(value, self.h5py.Group)
        named = isinstance(label, self.h5py.Dataset) and self.inside(label) and label.size == 1
        kind = plain(label[()]) if label is not None and named else ""
        if value is None or "OCTAVE_EMPTY_MATRIX" in group.attrs:
            self.contents.skipped[name] = "empty"
        elif nested and kind in ("scalar struct", "struct"):
            self.visit_children(f"{name}/", place, value)
        elif nested and kind == "cell":
            for key in value:
                if str(key)[1:].isdecimal() and (node := self.child(value, key)) is not None:
                    self.visit(f"{name}/{int(key[1:]) + 1}", f"{place}/{key}", node)
        elif nested or "range" in str(kind):
            self.contents.skipped[name] = f"an Octave {kind}; `save -v7` writes plain arrays"
        else:
            self.visit_dataset(name, place, value, {}, True)
            codes = self.contents.parameters.get(name)
            if "string" in str(kind) and codes:
                del self.contents.arrays[name]
                self.contents.parameters[name] = plain(np.array(codes).astype("u1").tobytes())

    def inside(self, node: h5py.Dataset) -> bool:
        return not (node.external or node.is_virtual)

    def visit_dataset(
        self,
        name: str,
        place: str,
        node: h5py.HLObject,
        attributes: dict[str, Parameter],
        reverse: bool,
    ) -> None:
        contents, what = self.contents, f"dataset {name!r}"
        if not isinstance(node, self.h5py.Dataset) or not node.size or "MATLAB_empty" in node.attrs:
            contents.skipped[name] = "empty"
            return
        if not self.inside(node):
            contents.skipped[name] = "stored in other files, which are not opened"
            return
        if not node.id.get_storage_size():
            check_size(what, node.size * node.dtype.itemsize, self.max_bytes)
            if "CLASS" not in node.attrs:  # netCDF's dimensions need no values.
                contents.skipped[name] = "declared but never written"
            return
        chunk, short = prod(node.chunks or (0,)) * node.dtype.itemsize, node.size <= LONGEST_LIST
        cell = self.matlab and self.h5py.check_ref_dtype(node.dtype)
        if short or cell:
            check_size(what, max(chunk, 64 * node.size if cell else 0), self.max_bytes)
        kind = plain(node.attrs.get("MATLAB_class", "")) if self.matlab else None
        if cell:  # With no class it is one field of a struct array, which is named as in MAT 5.
            struct, _, field = name.rpartition("/")
            for number, reference in enumerate(_read(node, ()).ravel(), start=1):
                if (element := self.file[reference]).id in self.referred:
                    own = f"{name}/{number}"
                    if struct and not kind:
                        own = contents.aliases.setdefault(own, f"{struct}/{number}/{field}")
                    self.visit(own, self.referred[element.id], element)
        elif kind == "char" and max(chunk, 4 * node.size) <= LONGEST_NOTE:
            rows = np.atleast_2d(_read(node, ()).T).astype("<u2")
            texts = [row.tobytes().decode("utf-16le", "replace") for row in rows]
            contents.parameters[name] = plain(texts)
        elif short and self.h5py.check_string_dtype(node.dtype) and node.dtype.kind == "O":
            contents.parameters[name] = plain(_read(node, ()))
        else:
            packing = self.packing(name, node, attributes)
            dtype = packing.unpacked_type(node.dtype.base) if packing else node.dtype.base
            shape = node.shape[::-1] if reverse else node.shape + node.dtype.shape
            fetch = partial(_fetch, self.path, place, reverse, packing)
            stored = Stored(shape, dtype, fetch, chunk, self.labels(name, node))
            if chunk and not short and node.id.get_create_plist().get_nfilters():
                chunks = node.chunks[::-1] if reverse else node.chunks + node.dtype.shape
                stored = replace(stored, fetch=Chunked(stored, chunks, self.max_bytes))
            contents.arrays[name] = stored
            if short and stored.is_parameter:
                try:
                    values = _read(node, ())
                except InputError as error:
                    contents.skipped[name] = str(error)
                else:
                    contents.parameters[name] = plain(packing.unpack(values) if packing else values)

    def packing(
        self, name: str, node: h5py.Dataset, attributes: dict[str, Parameter]
    ) -> Packing | None:
        dtype = node.dtype.base
        if dtype.kind not in "iufc" and not iq_fields(dtype):
            return None
        # netCDF fills what was never written with a value for each type, and bytes have none.
        if self.netcdf and dtype.kind in "iuf" and dtype.itemsize > 1 and (fill := node.fillvalue):
            attributes = {"_FillValue": fill.item()} | attributes
        return packing_of(name, attributes)

    def labels(self, name: str, node: h5py.Dataset) -> tuple[str, ...]:
        """The names of the axes. Those that their coordinates give are filled in after the walk."""
        if node.ndim > 1 and "DIMENSION_LIST" in node.attrs:
            self.scales[name] = [axis[0].id if len(axis) else None for axis in node.dims]
        if "DIMENSION_LABELS" not in node.attrs or node.dtype.shape:
            return ()
        return tuple(axis.label for axis in node.dims)


def _attributes(node: h5py.HLObject) -> dict[str, Parameter]:
    found = {}
    for key in node.attrs:
        if not isinstance(key, str) or key.startswith(_BOOKKEEPING):
            continue
        try:
            value = joined(np.asarray(node.attrs[key]))
        except (OSError, TypeError):  # a type with no NumPy equivalent
            continue
        text = value.dtype.kind == "O" and all(isinstance(x, str | bytes) for x in value.flat)
        if (text or value.dtype.kind in "biufcSU") and 0 < value.size <= LONGEST_LIST:
            found[key] = plain(value)
    return found


def _fetch(
    path: Path, place: str, reverse: bool, packing: Packing | None, index: Index
) -> np.ndarray:
    with import_extra("h5py", "hdf5", "reading HDF5").File(path, "r") as file:
        dataset = file[place]
        values = _read(dataset, (..., *index[::-1])).T if reverse else _read(dataset, index)
    return packing.unpack(values) if packing else values


def _read(dataset: h5py.Dataset, index: tuple) -> np.ndarray:
    """Read, and name any compression filter that HDF5 lacks."""
    try:
        return np.asarray(dataset[index])
    except OSError:
        if not _missing_filters(dataset):
            raise
    with suppress(ImportError):
        importlib.import_module("hdf5plugin")  # This registers its filters.
    if missing := _missing_filters(dataset):
        raise InputError(
            f"the data need the HDF5 filter {missing[0]}, which is not installed; run `pip install "
            "hdf5plugin`, or `h5repack -f GZIP=4 OLD NEW` where the file was written"
        )
    with importlib.import_module("h5py").File(dataset.file.filename, "r") as file:
        return np.asarray(file[dataset.name][index])


def _missing_filters(dataset: h5py.Dataset) -> list[str]:
    settings, h5z = dataset.id.get_create_plist(), importlib.import_module("h5py.h5z")
    filters = (settings.get_filter(k) for k in range(settings.get_nfilters()))
    return [
        f"{code} ({_FILTERS.get(code) or plain(name) or 'unnamed'})"
        for code, _, _, name in filters
        if not h5z.filter_avail(code)
    ]
