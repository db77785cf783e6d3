"""Show what a file holds, and how it would be read."""

import argparse

from fastbgvcf import InputError
from fastbgvcf.cli import terminal
from fastbgvcf.cli.reading import LAYOUT, add_file_flags
from fastbgvcf.core import checks
from fastbgvcf.diagnostics.findings import passed_to
from fastbgvcf.io import describe, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="recordings or results")
    add_file_flags(parser)


def run(args: argparse.Namespace) -> int:
    status, layout = 0, {name: getattr(args, name) for name in LAYOUT}
    cpi = checks.integer("--cpi", args.cpi or 0, 0)
    for path in args.files:
        try:
            with passed_to(terminal.once(f"{path}: warning: ")):
                text = describe(path, cpi=cpi, max_bytes=args.max_bytes, **layout)
        except InputError as error:
            terminal.complain(error)
            status = 2
        else:
            print(f"file: {printable(path)}\n{text}")
    return status
