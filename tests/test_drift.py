import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcmc_tailse._drift import drift_ends
from tests.helpers import unit_ar1
from tests.plain_drift import drift_end

T = np.arange(2000)
X = unit_ar1(1, (4, 2000), 0.5)
FIRST_CHAIN = np.array([[1], [0], [0], [0]])
# Each drift, with the draws before which it must not end, and by which it must.
DRIFTS = {
    "the mean": (X + 20 * 0.8**T, 8, 30),
    "one chain": (X + 40 * 0.9**T * FIRST_CHAIN, 20, 70),
    "chains from all sides": (X + 20 * 0.9**T * np.array([[1], [-1], [1], [-1]]), 15, 70),
    "too wide": (X * (1 + 20 * 0.95**T), 30, 130),
    "too narrow": (X * np.minimum(1.05 ** (T - 300.0), 1), 220, 450),
    "faint and long": (X + 2 * np.exp(-T / 200), 250, 900),
    "the first draw": (X + 1e9 * (T == 0), 1, 8),
    "a start of no density": (np.where(T < 3, -np.inf, X), 3, 8),
}


@pytest.mark.parametrize("case", DRIFTS)
def test_a_drift_ends_where_it_should(case):
    x, earliest, latest = DRIFTS[case]
    assert earliest <= drift_ends(x[None])[0] <= latest


def rare_event(x):
    return x > 2


@pytest.mark.parametrize("chains", [1, 4])
@pytest.mark.parametrize("phi", [-0.5, 0, 0.9])
@pytest.mark.parametrize("shape", [np.positive, np.exp, np.tan, rare_event, np.zeros_like])
def test_stationary_series_seldom_drift(chains, phi, shape):
    x = shape(unit_ar1(2, (500 * chains, 1000), phi)).reshape(500, chains, -1).astype(float)
    # A rare event that happens to be under way at the start cannot be told from a drift.
    assert (drift_ends(x) > 0).mean() <= (0.03 if shape is rare_event else 0.01)


@given(st.sampled_from(list(DRIFTS)), st.integers(-40, 40), st.floats(-100, 100))
def test_units_do_not_matter(case, power, shift):
    x = DRIFTS[case][0][None]
    assert drift_ends((x + shift) * 2.0**power) == drift_ends(x)


@pytest.mark.parametrize("case", DRIFTS)
def test_the_kernel_equals_plain_numpy_on_each_kind_of_drift(case):
    x = DRIFTS[case][0]
    assert drift_ends(x[None])[0] == drift_end(x)


@pytest.mark.parametrize("parameters", [1, 300])
@pytest.mark.parametrize("layout", [(1, 900), (3, 333), (8, 40)])
@pytest.mark.parametrize("shape", [np.positive, np.exp, np.round, rare_event])
def test_the_kernel_equals_plain_numpy_on_drifts_of_every_size(shape, layout, parameters):
    rng, (chains, length) = np.random.default_rng(1), layout
    x = unit_ar1(3, (30 * chains, length), 0.6).reshape(30, chains, length)
    sizes = np.geomspace(1, 40, 30)[:, None, None] * rng.normal(0.5, 1, (30, chains, 1))
    lengths = length * rng.uniform(0.002, 0.1, (30, 1, 1))
    x = shape(x + sizes * np.exp(-np.arange(length) / lengths)).astype(float)
    expected = [drift_end(each, parameters) for each in x]
    assert list(drift_ends(x, parameters)) == expected
    assert 0 < np.count_nonzero(expected) < len(expected) or shape is rare_event


def one_far_start(distance, length):
    """A chain that alternates between -1 and 1, but for its first draw."""
    x = np.resize([-1.0, 1.0], length)
    x[0] = distance
    return x[None, None]


def test_many_parameters_need_more_evidence():
    # The evidence is 500 log(1 + 5.5^2 / 1001) = 14.9, between 14 and 14 + log(10).
    x = one_far_start(5.5, 2000)
    assert drift_ends(x, 1) > 0
    assert drift_ends(x, 10) == 0


def test_many_parameters_need_a_start_that_is_further_out():
    # The evidence of 31.0 suffices, but 8 is less than 3 (1,000 / 10)^(1/4) = 9.5, or the cap of 9.
    x = one_far_start(8, 2000)
    assert drift_ends(x, 100) > 0
    assert drift_ends(x, 1000) == 0


def test_an_excursion_after_the_start_is_no_drift():
    assert drift_ends((X + 8 * ((T > 150) & (T < 250)) * FIRST_CHAIN)[None]) == 0
