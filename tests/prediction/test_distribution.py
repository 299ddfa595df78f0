"""A distribution that is kept in factors answers as its dense matrix would."""

import numpy as np
import pytest
from scipy import sparse

from smartint_jupyter.prediction.distribution import Distribution
from smartint_jupyter.prediction.matrices import normalised, scaled
from smartint_jupyter.sources.protocol import MISSING


@pytest.mark.parametrize("seed", range(30))
def test_modes_quantiles_and_ranges(seed):
    rng = np.random.default_rng(seed)
    rows, contexts, outcomes = rng.integers(1, [200, 40, 64])

    def chances(*shape):
        return normalised(sparse.csr_array(rng.random(shape) ** 4 * (rng.random(shape) < rng.random())))

    distribution = Distribution(
        scaled(chances(rows, contexts), rng.random(rows)), chances(contexts, outcomes)
    )
    dense = distribution.matrix().toarray()
    running, known = dense.cumsum(axis=1), dense.sum(axis=1)
    assert distribution.modes().tolist() == np.where(known > 0, dense.argmax(axis=1), MISSING).tolist()
    for level in (0.1, 0.5, 0.9):
        first = np.argmax(running >= level * known[:, None], axis=1)
        assert distribution.quantiles(level).tolist() == np.where(known > 0, first, MISSING).tolist()
    high = rng.integers(1, outcomes + 1, rows)
    np.testing.assert_allclose(
        distribution.between(0 * high, high), running[range(rows), high - 1], atol=1e-12
    )
