"""Reading recordings and writing results."""

from fastbgvcf.io.contents import MAX_BYTES, printable
from fastbgvcf.io.positions import load_array
from fastbgvcf.io.recording import Recording, describe, load, load_replica
from fastbgvcf.io.results import (
    FORMAT_VERSION,
    atomic_write,
    check_destination,
    csv_text,
    read_options,
    save_result,
)

__all__ = [
    "FORMAT_VERSION",
    "MAX_BYTES",
    "Recording",
    "atomic_write",
    "check_destination",
    "csv_text",
    "describe",
    "load",
    "load_array",
    "load_replica",
    "printable",
    "read_options",
    "save_result",
]
