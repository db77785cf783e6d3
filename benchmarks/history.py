"""Build asv's site of the released versions and HEAD: `python -m benchmarks.history`."""

import subprocess
import sys

from benchmarks.gate import TIMED
from benchmarks.gate.commits import ROOT, git

OTHERS = ["69e0c2f"]  # released with no new version number


def asv(*words: str) -> int:
    return subprocess.run([sys.executable, "-m", "asv", *words], cwd=ROOT).returncode


if __name__ == "__main__":
    raised = git("log", "--format=%H", "--diff-filter=M", "--", "fastbgvcf/_version.py")
    listed = ROOT / ".asv" / "releases.txt"
    listed.parent.mkdir(exist_ok=True)
    commits = (raised + git("rev-parse", *OTHERS, "HEAD")).decode().split()
    listed.write_text("\n".join(dict.fromkeys(commits)))
    asv("machine", "--yes")
    # Its status is passed over, as a release fails the benchmarks of features that came later.
    launch = "--launch-method", "spawn" if sys.platform == "win32" else "forkserver"
    asv("run", f"HASHFILE:{listed}", "--skip-existing-commits", *launch, f"-b{TIMED}|track_")
    sys.exit(asv("publish"))
