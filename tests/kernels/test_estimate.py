import numpy as np
import pytest

import fastbgvcf as fb
from tests.compare import assert_close, assert_same_span
from tests.reference import classical, spacetime
from tests.reference.scenes import clutter, with_targets


@pytest.mark.parametrize("jitter", [0.0, 0.5])
@pytest.mark.parametrize(
    "options",
    [{}, {"screen": False, "steps": 0}, {"span": 5, "steps": 3}, {"rank": 4, "blend": 0.5}],
    ids=str,
)
def test_model_against_the_twin(jitter, options):
    cells = with_targets(clutter(40, 10, 4, jitter=jitter)[0], [4, 25], 25)
    fit, covariance = spacetime.estimate(cells, **options)
    method = fb.methods.BGVCF(**options)
    found = fb.clutter_subspace(cells, method)
    assert_same_span(found.basis, fit.basis)
    assert (found.rank, found.noise) == (fit.basis.shape[1], pytest.approx(fit.noise))
    assert_close(fb.clutter_covariance(cells, method), covariance, 1e-8)


@pytest.mark.parametrize("shape", [(24, 12, 6), (24, 32, 2), (40, 4, 16)], ids=str)
def test_noise_power_is_found_under_strong_clutter(shape):
    """With fewer cells than dimensions, LSMI's least eigenvalue is its loading."""
    cells = 3 * clutter(*shape, cnr_db=50)[0]
    loaded = fb.clutter_covariance(cells, fb.methods.LSMI(loading_db=0))
    noise = np.linalg.eigvalsh(loaded)[0]
    assert noise == pytest.approx(classical.noise_power(cells), rel=1e-6)
    assert noise == pytest.approx(9, rel=0.2)
