import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcmc_tailse._drift import drift_ends
from tests.helpers import unit_ar1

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


def test_an_excursion_after_the_start_is_no_drift():
    assert drift_ends((X + 8 * ((T > 150) & (T < 250)) * FIRST_CHAIN)[None]) == 0
