"""A commit's package, laid out as it is installed, and a process that runs it."""

import io
import multiprocessing
import shutil
import subprocess
import zipfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.gate import worker

ROOT = Path(__file__).parents[2]
FOLDERS = "fastbgvcf", "kernels"


def git(*words: str) -> bytes:
    return subprocess.run(["git", *words], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout


def export(commit: str | None, tree: Path) -> Path:
    """None is the checkout as it stands, with what is not yet committed."""
    shutil.rmtree(tree, ignore_errors=True)
    if commit is None:
        for name in FOLDERS:
            shutil.copytree(ROOT / name, tree / name, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        archive = git("archive", "--format=zip", "--end-of-options", commit, *FOLDERS)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(tree)
    (tree / "kernels").rename(tree / "fastbgvcf" / "kernels")
    return tree


def process(tree: Path) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), worker.enter, (tree,))
