"""Where each input's result goes, and whether it is there already."""

import hashlib
import json
import math
import os
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from fastbgvcf import InputError, __version__
from fastbgvcf.cli import terminal
from fastbgvcf.cli.task import Arrays
from fastbgvcf.io import check_destination, read_options, save_result
from fastbgvcf.io.contents import reading
from fastbgvcf.io.formats import absolute
from fastbgvcf.io.readers.npy import scan_npz
from fastbgvcf.io.results import STAMP, options_text
from fastbgvcf.kernels.machine.lazy import cached_property


def _state(files: list[Path]) -> list[tuple[str, int, int]]:
    """The name, size and time of each file of a recording."""
    state = []
    for file in files:
        with suppress(OSError):
            state.append((file.name, file.stat().st_size, file.stat().st_mtime_ns))
    return state


def _line(value: object) -> bytes:
    return json.dumps(value, sort_keys=True).encode() + b"\n"


def _identity(path: str | Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return (status := os.stat(path)).st_dev, status.st_ino
    return None


def _holds_other_arrays(path: str) -> bool:
    with suppress(InputError), reading(path):
        contents = scan_npz(absolute(path))
        return "format_version" not in contents.parameters and any(
            len(array.shape) > 1 for array in contents.arrays.values()
        )
    return False


class Destinations:
    """`out` is one result file, or a folder with one for each input, in which work resumes.

    `files_of` gives all the files of a recording.
    """

    def __init__(
        self,
        out: str | None,
        files: list[str],
        files_of: Callable[[str], list[Path]],
        suffix: str,
        options: dict[str, object],
        redo: bool,
    ) -> None:
        self._out, self._suffix, self._options, self._redo = out, suffix, options, redo
        self._extra = [str(options[name]) for name in ("replica", "array") if options.get(name)]
        self._files_of = files_of
        self.inputs = [str(file) for path in (*files, *self._extra) for file in files_of(path)]
        self._names = Counter(Path(path).name.casefold() for path in files)
        self._stamps: dict[str, dict[str, object]] = {}
        self._folder = None
        if out is None:
            return
        suffix = Path(out).suffix.lower()
        if os.path.isdir(out) or out.endswith(("/", os.sep)) or (out and not suffix):
            self._folder = terminal.make_folder(out)
        elif len(files) > 1:
            raise InputError(f"with several files, --out must be a folder; got {out}")
        else:
            check_destination(out, self.inputs)
            if suffix != ".npz":
                raise InputError(f"--out writes an .npz, got {out}; redirect the output for text")
            if _holds_other_arrays(out):
                raise InputError(f"{out} holds arrays and is no result; choose another --out")

    def holds(self, path: str) -> bool:
        """Whether a path is one of the folder's own results, which a wildcard can pick up."""
        ours = self._folder is not None and absolute(path).parent == absolute(self._folder)
        return ours and path.endswith((".hits.npz", ".sweep.npz"))

    def _stamp(self, path: str) -> dict[str, object]:
        """The options and the input as they were before the work, in their stored form."""
        if path not in self._stamps:
            state = [
                entry for file in (path, *self._extra) for entry in _state(self._files_of(file))
            ]
            source = {"source": str(absolute(path)), "source_state": state}
            self._stamps[path] = json.loads(options_text(self._options | source))
        return self._stamps[path]

    def _place(self, path: str, folder: Path) -> Path:
        """A name that another input has, or has had, gets a digest of the path."""
        name, source = Path(path).name, str(absolute(path))
        digest = hashlib.sha256(os.fsencode(source)).hexdigest()[:8]
        plain, unique = (folder / f"{name}{part}{self._suffix}" for part in ("", f".{digest}"))
        owner = (read_options(plain) or {}).get("source")
        shared = self._names[name.casefold()] > 1 or os.path.exists(unique)
        return plain if owner == source or (owner is None and not shared) else unique

    def finished(self, path: str) -> Arrays | None:
        """The result of an earlier run of this version, with the same input and options."""
        stamp = self._stamp(path)
        if self._folder is None or self._redo:
            return None
        if read_options(place := self._place(path, self._folder)) != stamp:
            return None
        with np.load(place) as stored:
            if stored["fastbgvcf_version"] != __version__:
                return None
            return {name: stored[name] for name in stored if name not in STAMP}

    def _result(self, path: str) -> Path:
        return Path(self._out or "") if self._folder is None else self._place(path, self._folder)

    def _unfinished(self, path: str) -> tuple[Path, bytes]:
        """The file for the CPIs that were done when a run stopped, and the line that opens it.

        Each CPI then has a line of JSON with its arrays' names, types and shapes, and their bytes.
        An .npz would need a member for each array.
        """
        result = self._result(path)
        return result.with_name(f".{result.name}.unfinished"), _line(
            [__version__, self._stamp(path)]
        )

    def begun(self, path: str) -> dict[int, Arrays]:
        """The results of the CPIs that an earlier run did before it was stopped."""
        if self._out is None or self._redo:
            return {}
        (place, stamp), results = self._unfinished(path), dict[int, Arrays]()
        with suppress(OSError, ValueError, TypeError, MemoryError), place.open("rb") as file:
            for line in file if file.readline() == stamp else ():
                (number, forms), arrays = json.loads(line), {}
                for name, dtype, shape in forms:
                    content = file.read(math.prod(shape) * np.dtype(dtype).itemsize)
                    arrays[name] = np.frombuffer(content, dtype).reshape(shape).copy()
                results[number] = arrays
        return results

    def keep(self, path: str, results: dict[int, Arrays]) -> bool:
        """Keep some CPIs' results for `begun`. Returns whether a later run will find them."""
        if self._out is None or not results:
            return self._out is not None
        place, stamp = self._unfinished(path)
        with suppress(OSError), place.open("wb") as file:
            file.write(stamp)
            for number, arrays in results.items():
                forms = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
                file.writelines([_line([number, forms]), *(x.tobytes() for x in arrays.values())])
            file.flush()
            return True
        return False

    @cached_property
    def _identities(self) -> set[tuple[int, int] | None]:
        return {*map(_identity, self.inputs)} - {None}

    def save(self, path: str, arrays: Arrays, failed: list[int]) -> None:
        """A result that lacks the `failed` CPIs says so, and does not count as finished."""
        if self._out is not None:
            place = self._result(path)
            # One look-up spares a comparison of every result with every input.
            inputs = self.inputs if _identity(place) in self._identities else [path]
            options = self._stamp(path) | ({"failed_cpis": failed} if failed else {})
            save_result(place, arrays, options, inputs=inputs)
            with suppress(OSError):
                self._unfinished(path)[0].unlink()
