"""The targets found, and the false alarms, on whole scenes and measured data."""

import tracemalloc

import numpy as np
import pytest

import fastbgvcf as fb
from benchmarks.scenes import draw, tally
from fastbgvcf.simulation import Target
from tests.reference.scenes import gaussian, tone

RARE = 1e-8


@pytest.mark.parametrize(
    ("name", "draws", "least", "most"),
    [
        ("weak", 6, 0.5, 0.5),
        ("traffic", 2, 0.96, 1),
        ("beam", 6, 0.9, 0.5),
        ("paced", 6, 0.93, 0.5),
        ("pairs", 6, 0.97, 0.5),
        ("slow pairs", 6, 0.97, 0.5),
        ("columns", 6, 0.91, 0.5),
        ("sparse", 6, 0.97, 0.5),
        ("street", 6, 0.97, 0.5),
        ("street paced", 6, 0.95, 0.5),
        ("sky", 2, 0.96, 1),
        ("everything", 2, 0.92, 1.5),
    ],
)
def test_the_targets_are_found_among_few_false_alarms(name, draws, least, most):
    """Noise alone gives about 0.2 false alarms in each cube."""
    found, false_alarms = tally(name, range(draws))
    assert found >= least
    assert false_alarms <= most


def test_mountain_top_lists_its_target_alone(data_dir):
    recording = fb.load(data_dir / "t38pre01v1_cpi_6.mat")
    told = fb.Detector(recording.cube.shape, replica=recording.replica)(recording.cube)
    for hits in told, fb.detect(fb.compress(recording.cube, recording.replica)):
        assert [hit.cell for hit in hits] == [146]


@pytest.mark.parametrize(
    "options",
    [{}, {"references": 200}, {"stride": 64}, {"exclude": abs(np.arange(1600) - 700) < 450}],
    ids=lambda options: "".join(options),
)
def test_a_long_cube_loses_nothing_where_its_parts_meet(options):
    cube, rng = gaussian(0, 1600, 8, 4), np.random.default_rng(0)
    cells = list(range(0, 1600, 13))
    for cell in cells:
        cube[cell] += 3 * tone(*rng.uniform([0.1, -0.5], [0.9, 0.5]), 8, 4)
    assert sorted(hit.cell for hit in fb.detect(cube, RARE, **options)) == cells


def test_working_memory_hardly_grows_with_the_cells():
    cube, peaks = gaussian(0, 16_000, 16, 8).astype(np.complex64), []
    fb.detect(cube[:2000])
    for part in cube[:8000], cube:
        tracemalloc.start()
        fb.detect(part)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < cube[8000:].nbytes / 2  # a map of those cells is four times that


@pytest.mark.parametrize("seed", range(3))
def test_a_target_of_ten_cells_is_split_only_where_its_echo_fades(seed):
    target = Target(cell=60.3, doppler=0.3, spatial=0.05, snr_db=15, extent=10)
    hits = fb.detect(draw("plain", seed, cells=160, targets=[target]).cube, RARE)
    assert [hit.cell in target.cells for hit in hits] in ([True], [True, True])
    assert 10 <= sum(hit.extent for hit in hits) <= 15
