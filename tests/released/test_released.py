"""Programs written against the released version keep working, and its result files keep opening."""

import json
from pathlib import Path

import numpy as np
import pytest

import fastbgvcf as fb
from tests.released import surface

FROZEN = json.loads(surface.FROZEN.read_text())
HERE = Path(__file__).parent
OPTIONAL = ("VAR_POSITIONAL", "VAR_KEYWORD")


@pytest.fixture(scope="module")
def names():
    return surface.names()


def positional(parameters):
    return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]


@pytest.mark.parametrize("name", FROZEN["names"])
def test_a_released_name_takes_its_released_arguments(name, names):
    old, new = FROZEN["names"][name], names[name]
    assert positional(new)[: len(positional(old))] == positional(old)
    defaults = {parameter: default for parameter, _, default in new}
    for parameter, _, default in old:
        # A default may become None, which leaves the choice to the data.
        assert default is None or defaults[parameter] in (default, "None"), parameter
        assert parameter in defaults
    released = {parameter for parameter, _, _ in old}
    added = [row for row in new if row[0] not in released and row[1] not in OPTIONAL]
    assert [parameter for parameter, _, default in added if default is None] == []


def test_the_released_flags_stay():
    flags = surface.flags()
    assert {flag: flags.get(flag, "gone") for flag in FROZEN["flags"]} == FROZEN["flags"]


def test_new_csv_columns_come_last():
    assert surface.csv_columns()[: len(FROZEN["csv"])] == list(FROZEN["csv"])


@pytest.mark.parametrize(
    ("name", "command", "arrays"),
    [
        ("hits", "detect", {"cell", "doppler", "spatial", "snr_db", "position", "extent", "cpi"}),
        ("sweep", "process", {"output", "statistic", "flagged", "radius", "weights", "fallback"}),
    ],
)
def test_a_version_1_result_opens_whole(name, command, arrays):
    path = HERE / f"version1.{name}.npz"
    options = fb.io.read_options(path)
    assert (options["command"], options["train"], options["source"]) == (command, 16, "/cube.npy")
    with np.load(path) as stored:
        assert stored["format_version"] == 1
        assert arrays <= {key for key in stored if stored[key].size}
        assert (stored["cell"][0] if name == "hits" else stored["statistic"].argmax()) == 20
