"""The command line. Results go to standard output; progress and errors to standard error."""

import argparse
import importlib
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

from fastbgvcf import InputError, __version__
from fastbgvcf.cli import compiling, terminal
from fastbgvcf.diagnostics.findings import passed_to

# Each is a module with a one-line docstring, `add_arguments(parser)` and `run(args)`: the status.
_COMMANDS = "demo", "process", "detect", "calibrate", "info", "reproduce", "warmup"


def _parser(names: Sequence[str] = _COMMANDS) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fastbgvcf", description="Radar space-time adaptive processing by the BGVCF method."
    )
    parser.add_argument("--version", action="version", version=f"fastbgvcf {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in names:
        module = importlib.import_module(f"{__name__}.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1e-6 is no flag
        command.set_defaults(run=module.run, command=name)
        module.add_arguments(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 2 for bad input, or 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name may not fit the terminal's code
        sys.stdout.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if argv is None else argv
    chosen = [word for word in words[:1] if word in _COMMANDS]  # the others need not be imported
    args = _parser(chosen or _COMMANDS).parse_args(words)
    try:
        once = terminal.once("fastbgvcf: warning: ")
        with (
            compiling.watched(args.command, vars(args)),
            warnings.catch_warnings(),
            passed_to(once),
        ):
            warnings.showwarning = lambda message, *_, **__: once(" ".join(str(message).split()))
            status = args.run(args)
        sys.stdout.flush()
        return status
    except InputError as error:
        terminal.complain(error)
        return 2
    except MemoryError:
        terminal.complain("out of memory; use a smaller cube, or fewer steering vectors or bins")
        return 2
    except KeyboardInterrupt:
        terminal.say("interrupted")
        return 130
    except BrokenPipeError:  # the reader has gone; keep Python's last flush quiet too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
