import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from mcmc_tailse._checkpoint import records

LEAVES = st.one_of(
    st.none(),
    st.integers(),
    st.floats(),
    st.text(),
    st.floats(width=32).map(np.float32),
    arrays.arrays(st.sampled_from([bool, np.int8, float]), arrays.array_shapes(min_side=0)),
)
KEYS = st.text() | st.sampled_from(["$array", "$scalar", "$$"])


@given(st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner)))
def test_plain_data_comes_back_as_it_was(data):
    np.testing.assert_equal(records.decode(records.encode(data)), data)
