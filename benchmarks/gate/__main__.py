"""Compare two commits. The exit status is 1 if HEAD is slower or less accurate, or else 0.

Each commit gets a process, and the two take turns on one core, call by call, so that both meet the
same noise. A case that seems slower is timed again in new processes, whose memory lies elsewhere.
"""

import argparse
import contextlib
import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from pathlib import Path

import numpy as np

from benchmarks.figures import rises
from benchmarks.gate import TIMED, worker
from benchmarks.gate.commits import ROOT, export, process
from benchmarks.gate.verdict import slowdown

PAIRS, ROUNDS = 24, 3


@contextlib.contextmanager
def processes(trees: Sequence[Path]) -> Iterator[list[Executor]]:
    with process(trees[0]) as base, process(trees[1]) as head:
        yield [base, head]


def run_once(sides: list[Executor], titles: dict[str, str], faults: list[str]) -> dict[str, list]:
    """Both commits' results, for the cases that both can run. One that HEAD cannot is a fault."""
    # They start from opposite ends, so that each compiles half of the kernels that they share.
    base = {key: sides[0].submit(worker.run, key) for key in reversed(titles)}
    head = {key: sides[1].submit(worker.run, key) for key in titles}
    results = {}
    for key, title in titles.items():
        if error := head[key].exception():
            faults.append(f"{title} fails: {error!r}")
        elif error := base[key].exception():
            print(f"skipped  {title}, which BASE cannot run: {error!r:.80}")
        else:
            results[key] = [base[key].result(), head[key].result()]
    return results


def take_turns(sides: list[Executor], keys: list[str]) -> np.ndarray:
    """(key, pair, commit, clock) seconds. A case's pairs are spread over the whole round."""
    if hasattr(os, "sched_setaffinity"):
        for side in sides:
            side.submit(os.sched_setaffinity, 0, {max(os.sched_getaffinity(0))}).result()
    times = np.empty((len(keys), PAIRS, 2, 2))
    for pair, k, turn in np.ndindex(PAIRS, len(keys), 2):
        side = (pair + turn) % 2
        times[k, pair, side] = sides[side].submit(worker.run, keys[k]).result()
    return times


def compare(trees: Sequence[Path], pattern: str) -> list[str]:
    """A line for each regression."""
    faults: list[str] = []
    with processes(trees) as sides:
        sides[0].submit(int)  # so that both start at once
        cases = [x for x in sides[1].submit(worker.cases).result() if re.search(pattern, x[1])]
        titles = {key: title for key, title, _ in cases}
        results = run_once(sides, titles, faults)
        if not results and not faults:
            raise LookupError("no benchmark runs on both commits")
        tracks = defaultdict(lambda: ({}, {}))
        for key, title, tolerance in cases:
            if tolerance is not None and key in results:
                name, case = title[:-1].split("(", 1)
                old, new = tracks[name, tolerance]
                old[case], new[case] = results.pop(key)
        for (name, tolerance), (old, new) in tracks.items():
            faults += [f"{name}: {line}" for line in rises(old, new, tolerance)]
            before, after = (np.mean(list(figures.values())) for figures in (old, new))
            print(f"{before:.3g} -> {after:.3g}  {name}, the mean of {len(new)}")
        suspects = time_cases(sides, {key: titles[key] for key in results})
    for _ in range(ROUNDS - 1):
        if suspects:
            print("Timing the slower ones again.")
            with processes(trees) as sides:
                again = {key: titles[key] for key in suspects}
                run_once(sides, again, faults)
                suspects = time_cases(sides, again)
    return faults + [f"{titles[key]} takes {x:.2f}x as long" for key, x in suspects.items()]


def time_cases(sides: list[Executor], titles: dict[str, str]) -> dict[str, float]:
    """Print each ratio, and return those that show a slowdown."""
    suspects = {}
    for key, pairs in zip(titles, take_turns(sides, list(titles)), strict=True):
        ratio, slower = slowdown(pairs)
        print(f"{ratio:5.2f}x of {1e3 * np.median(pairs[:, 0, 0]):6.2f} ms  {titles[key]}")
        if slower:
            suspects[key] = ratio
    return suspects


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.gate", description=__doc__)
    parser.add_argument("base", metavar="BASE", help="a commit")
    parser.add_argument("head", metavar="HEAD", nargs="?", help="the default is the working tree")
    parser.add_argument("--bench", default=f"{TIMED}|track_", help="a pattern of the cases to run")
    args, work = parser.parse_args(), ROOT / ".asv"
    # In this folder a kernel is kept under its hash, so commits share those that they agree on.
    os.environ.setdefault("NUMBA_CACHE_DIR", str(work / "kernels"))
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("NUMBA", "OPENBLAS", "MKL", "OMP")})
    try:
        trees = export(args.base, work / "base"), export(args.head, work / "head")
        faults = compare(trees, args.bench)
    except (subprocess.CalledProcessError, LookupError, re.error) as error:
        parser.error(f"cannot compare these commits: {error}")
    print("\n".join(f"WORSE: {fault}" for fault in faults) or "No regression.")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
