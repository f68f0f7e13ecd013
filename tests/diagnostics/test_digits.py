import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcmc_tailse._diagnostics.digits import justified


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2459000.53217, 0.00002, "2459000.532170"),
        (1234567.0, 2300.0, "1234600"),
        (-0.0004, 0.3, "0.00"),
        (4.171, 0.0996, "4.17"),
        (1.23456e-12, 2e-15, "1.2346e-12"),
        (3.0, 0.0, "3"),
        (math.nan, math.nan, "nan"),
    ],
)
def test_examples(value, error, text):
    assert justified(value, error) == text


def test_an_error_too_large_to_double():
    assert justified(1.2e308, 1e308, error_shown=False) == "1e+308"


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 1e3), st.integers(-200, 200))
def test_rounding_is_small_beside_the_error(value, error, power):
    value, error = value * 10.0**power, error * 10.0**power
    assert abs(float(justified(value, error)) - value) <= 0.06 * error
