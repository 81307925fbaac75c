import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tailreg._core.math import code_type
from tailreg._input.strata import Partition


@pytest.mark.parametrize("cells", [100, 32_767, 32_768, 70_000])
def test_each_cell_has_its_own_rows_in_their_order(cells):
    codes = np.random.default_rng(0).integers(-1, cells, 100_000).astype(code_type(cells))
    codes[:2] = cells - 1
    expected = [[] for _ in range(cells)]
    for row, code in enumerate(codes.tolist()):
        if code >= 0:
            expected[code].append(row)
    members = list(Partition("g", list(range(cells)), codes).members())
    assert_array_equal([len(rows) for rows in members], [len(rows) for rows in expected])
    assert_array_equal(np.concatenate(members), [row for rows in expected for row in rows])
