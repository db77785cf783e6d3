"""Build asv's site of the released versions and HEAD: `python -m benchmarks.history`."""

import os
import subprocess
import sys

from benchmarks.gate import TIMED
from benchmarks.gate.commits import ROOT, git

OTHERS = ["69e0c2f"]  # released with no new version number
# asv starts a process for each case, so it tracks only some of the scenes here.
CASES = rf"{TIMED}|track_(sinr|launches|working)|track_\w+\('(weak|traffic|forward|everything)'"


def asv(*words: str) -> int:
    return subprocess.run([sys.executable, "-m", "asv", *words], cwd=ROOT).returncode


if __name__ == "__main__":
    raised = git("log", "--format=%H", "--diff-filter=M", "--", "fastbgvcf/_version.py")
    listed = ROOT / ".asv" / "releases.txt"
    listed.parent.mkdir(exist_ok=True)
    commits = (raised + git("rev-parse", *OTHERS, "HEAD")).decode().split()
    listed.write_text("\n".join(dict.fromkeys(commits)))
    os.environ.setdefault("NUMBA_CACHE_DIR", str(listed.with_name("kernels")))  # kept for reuse
    asv("machine", "--yes")
    # Its status is passed over, as a release fails the benchmarks of features that came later.
    launch = "--launch-method", "spawn" if sys.platform == "win32" else "forkserver"
    asv("run", f"HASHFILE:{listed}", "--skip-existing-commits", *launch, "--bench", CASES)
    sys.exit(asv("publish"))
