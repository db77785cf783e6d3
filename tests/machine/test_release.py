"""The installed release of Numba has every private part that we use."""

import re

import fastbgvcf as fb
from fastbgvcf.kernels.machine.internals import VERSIONS
from tests.processes import ROOT, python


def test_the_kernels_are_translated_and_loaded_from_the_cache_and_find_targets():
    code = """
        import fastbgvcf as fb
        from fastbgvcf.kernels.machine.jit import _falls_back
        from tests.processes import dispatchers

        drawn = fb.simulate()
        found = fb.metrics.score(fb.detect(drawn.cube), drawn.scene).found
        print(found, sum(len(each.stats.cache_misses) for each in dispatchers()), _falls_back())
    """
    fb.detect(fb.simulate().cube)
    assert python(code, PYTHONWARNINGS="error::RuntimeWarning") == "2 0 False"


def test_the_declared_releases_are_the_tested_ones():
    declared = re.search(r'"numba>=([\d.]+),<0\.(\d+)"', (ROOT / "pyproject.toml").read_text())
    assert VERSIONS.split()[1:] == [declared[1], "to", f"0.{int(declared[2]) - 1}"]
