import numpy as np
import pytest

from smartint_jupyter.sources.codes import combine


@pytest.mark.parametrize("length", [0, 1, 500])
@pytest.mark.parametrize(("columns", "most"), [(2, 3), (3, 3_000), (9, 3_000), (3, 2**30), (2, 2**52)])
def test_combinations_are_numbered_in_sorted_order(length, columns, most):
    rng = np.random.default_rng(0)
    rows = rng.integers(-1, most, (40, columns))[rng.integers(40, size=length)]
    ids, examples = combine(rows.T, length)
    distinct = sorted(set(map(tuple, rows)))
    assert ids.tolist() == [distinct.index(tuple(row)) for row in rows]
    assert list(map(tuple, rows[examples])) == distinct
