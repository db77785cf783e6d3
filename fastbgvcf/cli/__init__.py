"""The command line. Results go to standard output; progress and errors to standard error."""

import argparse
import contextlib
import functools
import io
import os
import re
import sys
from collections.abc import Sequence
from types import ModuleType

from fastbgvcf._version import __version__
from fastbgvcf.cli import cautions, demo, detect, info, process, reproduce, terminal, warmup
from fastbgvcf.errors import InputError

# Each has a one-line docstring, `add_arguments(parser)` and `run(args)`, which gives the status.
_COMMANDS: tuple[ModuleType, ...] = (demo, process, detect, info, reproduce, warmup)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fastbgvcf", description="Radar space-time adaptive processing by the BGVCF method."
    )
    parser.add_argument("--version", action="version", version=f"fastbgvcf {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1e-6 is no flag
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 2 for bad input, or 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name may not fit the terminal's code
        sys.stdout.reconfigure(errors="backslashreplace")
    args = _parser().parse_args(argv)
    try:
        notice = contextlib.nullcontext() if args.run is warmup.run else terminal.compile_notice()
        with notice, cautions.passed_to(functools.cache(terminal.caution)):  # each line once
            status = args.run(args)
        sys.stdout.flush()
        return status
    except InputError as error:
        terminal.complain(error)
        return 2
    except MemoryError:
        terminal.complain("out of memory; use a smaller cube, or fewer looks or bins")
        return 2
    except KeyboardInterrupt:
        terminal.say("interrupted")
        return 130
    except BrokenPipeError:  # the reader has gone; keep Python's last flush quiet too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
