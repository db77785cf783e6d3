"""The CPIs that were done when a run stopped inside a file, kept for the next run.

The file opens with a line that says what they depend on. Each CPI then has a line of JSON with its
arrays' names, types and shapes, and their bytes. An .npz would need a member for each array.
"""

import json
import math
from contextlib import suppress
from pathlib import Path

import numpy as np

Results = dict[int, dict[str, np.ndarray]]  # by CPI


def _line(value: object) -> bytes:
    return json.dumps(value, sort_keys=True).encode() + b"\n"


def write(path: Path, stamp: object, results: Results) -> bool:
    """Returns whether they were kept."""
    with suppress(OSError), path.open("wb") as file:
        file.write(_line(stamp))
        for number, arrays in results.items():
            forms = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
            file.writelines([_line([number, forms]), *(x.tobytes() for x in arrays.values())])
        file.flush()
        return True
    return False


def read(path: Path, stamp: object) -> Results:
    """The whole CPIs in the file, if it is there and bears this stamp."""
    results: Results = {}
    with suppress(OSError, ValueError, TypeError, MemoryError), path.open("rb") as file:
        if file.readline() != _line(stamp):
            return results
        while line := file.readline():
            (number, forms), arrays = json.loads(line), {}
            for name, dtype, shape in forms:
                content = file.read(math.prod(shape) * np.dtype(dtype).itemsize)
                arrays[name] = np.frombuffer(content, dtype).reshape(shape).copy()
            results[number] = arrays
    return results
