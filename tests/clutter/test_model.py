import numpy as np
import pytest

import fastbgvcf as fb
from tests.compare import assert_close, assert_same_span
from tests.reference import classical, spacetime
from tests.reference.cells import oversampling
from tests.reference.scenes import clutter, with_targets


@pytest.mark.parametrize("jitter", [0.0, 0.5])
@pytest.mark.parametrize(
    "options",
    [
        pytest.param({}, marks=pytest.mark.bounds),
        {"screen": False, "steps": 0},
        {"span": 5, "steps": 3, "loading": 0},
        {"rank": 4, "blend": 0.5, "loading": 2.5},
    ],
    ids=str,
)
def test_model_against_the_twin(jitter, options):
    """Each cell is a term, and the weight of the one that is nearly silent is capped."""
    cells = with_targets(clutter(40, 10, 4, jitter=jitter)[0], [4, 25], 25)
    cells[7] *= 1e-6
    method = fb.methods.BGVCF(**{"span": 3, "blend": 0} | options)
    kept = cells[~fb.screen(cells).flagged] if method.screen else cells
    twin = spacetime.fit(kept[:, None], method, oversampling(cells))
    found = fb.clutter_subspace(cells, method)
    assert_same_span(found.basis, twin.fit.basis)
    assert (found.rank, found.noise) == (twin.fit.basis.shape[1], pytest.approx(twin.fit.noise))
    inverse = np.linalg.inv(fb.clutter_covariance(cells, method))
    assert_close(inverse * (1 + method.loading), np.linalg.inv(twin.covariance), 1e-7)


@pytest.mark.parametrize("shape", [(24, 12, 6), (24, 32, 2), (40, 4, 16)], ids=str)
def test_noise_power_is_found_under_strong_clutter(shape):
    """With fewer cells than dimensions, LSMI's least eigenvalue is its loading."""
    cells = 3 * clutter(*shape, cnr_db=50)[0]
    loaded = fb.clutter_covariance(cells, fb.methods.LSMI(loading_db=0))
    noise = np.linalg.eigvalsh(loaded)[0]
    assert noise == pytest.approx(classical.noise_power(cells), rel=1e-6)
    assert noise == pytest.approx(9, rel=0.2)
