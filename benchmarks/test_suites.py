"""Each of asv's timed benchmarks runs."""

import re

import pytest

from benchmarks.gate import TIMED

worker = pytest.importorskip("benchmarks.gate.worker")  # it needs asv


def test_every_timed_benchmark_runs_on_its_first_case_and_on_the_gates():
    cases = [(key, title) for key, title, _ in worker.cases() if ".time_" in title]
    gated = {key for key, title in cases if re.search(TIMED, title)}
    assert len(gated) == 12
    for key in gated | {key for key, _ in cases if key.endswith("-0")}:
        assert worker.run(key)[1] > 0, key
