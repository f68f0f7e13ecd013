import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from mcmc_tailse._diagnostics import ranks
from mcmc_tailse._diagnostics.sorting import sort_with_order

rows = st.lists(st.floats(-1e6, 1e6) | st.sampled_from([0.0, -0.0, 1.0]), min_size=2, max_size=60)


def scores(x):
    return stats.norm.ppf((stats.rankdata(x) - 3 / 8) / (len(x) + 1 / 4))


@given(rows)
def test_scores_use_average_ranks(x):
    sorting = sort_with_order(np.array([x]))
    assert_allclose(ranks.normal_scores(*sorting)[0], scores(x), atol=1e-12)
    folded = ranks.normal_scores(*ranks.fold(*sorting))[0]
    assert_allclose(folded, scores(np.abs(x - np.median(x))), atol=1e-12)


@given(rows, st.floats(0, 1))
def test_quantiles_equal_numpys(x, prob):
    assert ranks.quantile(np.sort([x]), prob)[0] == np.quantile(x, prob)
