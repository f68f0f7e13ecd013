import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mcmc_tailse._adapters.rows import Rows


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 1500), st.booleans()), max_size=12))
def test_each_chain_has_its_blocks_end_to_end_and_earlier_views_stay_true(turns):
    rows, rng = Rows(3), np.random.default_rng(0)
    rows.append(0, {"x": np.zeros((0, 2), int)})
    expected, views = [np.zeros((0, 2))] * 3, []
    for chain, count, whole in turns:
        block = rng.integers(9, size=(count, 2)) if whole else rng.normal(size=(count, 2))
        rows.append(chain, {"x": block})
        expected[chain] = np.concatenate([expected[chain], block])
        views.append(rows.common(0, min(rows.counts))["x"])
    for chain in range(3):
        assert_array_equal(rows.of_chain(chain)["x"], expected[chain])
        for view in views:
            assert_array_equal(view[chain], expected[chain][: view.shape[1]])


def test_a_check_gets_no_copy_and_cannot_change_the_draws():
    rows = Rows(1)
    rows.append(0, {"x": np.arange(5.0)})
    view = rows.common(1, 4)["x"]
    assert np.shares_memory(view, rows.of_chain(0)["x"])
    with pytest.raises(ValueError, match="read-only"):
        view[0, 0] = 9


def test_only_blocks_with_rows_decide_the_variables_and_their_types():
    rows = Rows(1)
    rows.append(0, {"x": np.zeros(0)})
    rows.append(0, {"x": np.ones((2, 3), bool), "lost": np.ones(2)})
    rows.append(0, {})
    rows.append(0, {"x": np.ones((1, 3), bool), "late": np.ones(1)})
    assert {k: (a.shape, a.dtype) for k, a in rows.of_chain(0).items()} == {"x": ((3, 3), bool)}
