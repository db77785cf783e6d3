"""Accuracy, working memory and launches are no worse than recorded."""

import json

import numpy as np
import pytest

from benchmarks import figures
from benchmarks.gate.verdict import slowdown

RECORDED = json.loads(figures.RECORD.read_text())
TRACKS = figures.tracks()


def test_no_figure_has_risen():
    """One test, so that one process draws the scenes that several of the figures share."""
    advice = "if that is meant, run `python -m benchmarks.figures`"
    found = {name: figures.measure(track) for name, track in TRACKS.items()}
    assert {x: set(found[x]) for x in found} == {x: set(RECORDED[x]) for x in RECORDED}, advice
    worse = [
        f"{name}: {line}"
        for name, track in TRACKS.items()
        for line in figures.rises(RECORDED[name], found[name], track.tolerance)
    ]
    assert not worse, "\n".join([*worse, advice])


@pytest.mark.parametrize(
    ("new", "named"),
    [
        ([2.9, 1, 2, 0], []),
        ([3.1, 1, 2, 2], ["a rose from 2 to 3.1 (1.55x)"]),
        ([2.6, 2.6, 2.6, 2.6], ["the mean rose from 2 to 2.6 (1.30x)"]),
    ],
)
def test_one_large_rise_or_many_small_ones_are_named(new, named):
    old = dict.fromkeys("abcd", 2)
    assert list(figures.rises(old, dict(zip("abcd", new, strict=True)), 1)) == named


def test_a_figure_that_is_not_a_number_is_worse():
    assert list(figures.rises({"": 0}, {"": np.nan}, 1)) == ["it rose from 0 to nan"]


@pytest.mark.parametrize(
    ("cpu", "elapsed", "slower"),
    [(1, 1, False), (0.7, 0.7, False), (1.04, 1.04, False), (1.3, 1.3, True), (1, 1.3, True)],
)
def test_a_slowdown_on_either_clock_shows_through_a_changing_load(cpu, elapsed, slower):
    rng = np.random.default_rng(0)
    for _ in range(20):
        pairs = rng.uniform(1, 3, (24, 1, 1)) * rng.lognormal(0, 0.03, (24, 2, 2))
        pairs[:, 1] *= cpu, elapsed
        pairs[rng.integers(24), 0] *= 5
        ratio, shown = slowdown(pairs)
        assert (ratio, shown) == (pytest.approx(elapsed, rel=0.05), slower)
