"""Run docs/pulsed.md, and rewrite its pictures and output: `python -m benchmarks.walkthrough`."""

import contextlib
import io
import os
import re
import shlex
import tempfile
from pathlib import Path

from fastbgvcf import cli

PAGE = Path(__file__).resolve().parent.parent / "docs" / "pulsed.md"
_WIDTH, _COLOURS = 1000, 256  # of a picture, to keep the repository small


def follow(page: str) -> str:
    """Run a page's Python and commands in order, in the current folder.

    Returns the page, with each block of text replaced by the output of the command before it.
    """
    names: dict[str, object] = {}
    output = ""

    def run(block: re.Match[str]) -> str:
        nonlocal output
        language, code = block.groups()
        if language == "python":
            exec(code, names)
        elif language == "sh":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                if cli.main(shlex.split(code)[1:]):
                    raise RuntimeError(f"this command failed: {code}")
            output = printed.getvalue().replace(os.getcwd() + os.sep, "")
        return f"```text\n{output}```" if language == "text" else block[0]

    return re.sub(r"(?s)```(\w+)\n(.*?)```", run, page)


def main() -> None:
    from PIL import Image  # comes with matplotlib

    os.environ["MPLBACKEND"] = "Agg"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        PAGE.write_text(follow(PAGE.read_text("utf-8")), "utf-8")
        for path in Path().glob("*.png"):
            with Image.open(path) as drawn:
                picture = drawn.convert("RGB")
            picture.thumbnail((_WIDTH, _WIDTH), Image.Resampling.LANCZOS)
            small = picture.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
            small.save(PAGE.parent / "images" / f"{PAGE.stem}-{path.name}", optimize=True)
        os.chdir(PAGE.parent)  # a folder in use cannot be removed on Windows


if __name__ == "__main__":
    main()
