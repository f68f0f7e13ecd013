import numpy as np
import pymc as pm
import pytest

import mcmc_tailse as mt

X = np.arange(5.0)
QUIET = {"random_seed": 1, "cores": 1, "quiet": True}
pytestmark = pytest.mark.slow


def root_of_zero():
    pm.Normal("y", pm.math.sqrt(pm.HalfNormal("b") * X + pm.HalfNormal("c") * X**2), observed=X)


def nan_in_a_predictor():
    pm.Normal("y", pm.Normal("b") * np.where(X == 3, np.nan, X), observed=X)


def wide_with_a_nan():
    nan_in_a_predictor()
    pm.Normal("many", shape=600)


def unused():
    pm.Normal("y", pm.Normal("b"), observed=X)
    pm.Flat("forgotten")


@pytest.mark.parametrize(
    ("define", "sampler", "told"),
    [
        (nan_in_a_predictor, "nutpie", "cannot start, since the log density of y is NaN"),
        (nan_in_a_predictor, "pymc", "cannot start, since the log density of y is NaN"),
        (nan_in_a_predictor, None, "cannot start, since the log density of y is NaN"),
        (wide_with_a_nan, "nutpie", "cannot start, since the log density of y is NaN"),
        (root_of_zero, "nutpie", "cannot start, since the gradient in b is not finite"),
        (unused, "nutpie", "may be improper in forgotten"),
    ],
)
def test_the_error_names_the_variable(define, sampler, told):
    with pm.Model():
        define()
        with pytest.raises(Exception, match=told) as caught:
            mt.sample(nuts_sampler=sampler, **QUIET)
    assert "<unknown>" not in str(caught.value)


def test_so_does_the_report_of_a_sampler_that_starts_and_cannot_move():
    with pm.Model():
        root_of_zero()
        _, report = mt.sample(nuts_sampler="pymc", tune=100, **QUIET)
    assert "the gradient in b is not finite" in report.reason
