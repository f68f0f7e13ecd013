import numpy as np
from numpy.testing import assert_array_equal

from mcmc_tailse._diagnostics.sorting import sort_with_order


def test_it_sorts_smooth_lumpy_and_degenerate_rows_alike():
    z = np.random.default_rng(1).normal(size=5000)
    rows = np.array(
        [
            z,
            1 / z,
            np.exp(20 * z),
            np.sign(z) + 1e-9 * z[::-1],
            np.round(z),
            z * (z > 2),
            0 * z,
            1e15 + z,
            1e-310 * z,
            -np.sort(z),
        ]
    )
    ordered, order = sort_with_order(rows)
    assert_array_equal(ordered, np.sort(rows))
    assert_array_equal(np.take_along_axis(rows, order, axis=1), ordered)
    assert (np.sort(order) == np.arange(5000)).all()
