import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from mcmc_tailse.tobit import TobitQuantileGibbs
from tests.helpers import SIGMAS
from tests.tobit.designs import line

X, LATENT = line(1)
LIMITS = np.random.default_rng(2).uniform(-1, 0.5, LATENT.size)
ROUNDINGS = {
    "float32": lambda values: np.asarray(values, np.float32),
    "text": np.vectorize(lambda value: float(f"{value:.4g}")),
}


def slopes(y, **limits):
    return TobitQuantileGibbs(X, y, seed=1, **limits).sample(1500)["beta"][300:, 1]


def assert_near_1(draws):
    assert abs(draws.mean() - 1) < SIGMAS * draws.std() < 0.5


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
@pytest.mark.parametrize("low", [0.1, 1 / 3, -1 / 7, LIMITS], ids=["0.1", "1/3", "-1/7", "each"])
@pytest.mark.parametrize("which", ["y", "limits"])
def test_rounding_does_not_change_which_rows_are_censored(rounded, low, which):
    y, high = np.clip(LATENT, low, 5 / 3), 5 / 3
    given = (rounded(y), low, high) if which == "y" else (y, rounded(low), rounded(high))
    model = TobitQuantileGibbs(X, given[0], censor_at=given[1], censor_above=given[2])._model
    assert_array_equal(model.below, np.flatnonzero(low > LATENT))
    assert_array_equal(model.above, np.flatnonzero(high < LATENT))


def test_a_float32_response_gives_the_true_slope():
    assert_near_1(slopes(np.maximum(LATENT, 0.1).astype(np.float32), censor_at=0.1))


def test_a_limit_for_each_row_gives_the_true_slope():
    assert_near_1(slopes(np.maximum(LATENT, LIMITS), censor_at=LIMITS))


def test_a_value_just_above_a_limit_that_others_reach_is_not_censored():
    y = np.maximum(LATENT, 0.1)
    y[LATENT.argmax()] = 0.10001
    assert LATENT.argmax() not in TobitQuantileGibbs(X, y, censor_at=0.1)._model.below


def test_data_far_from_zero_are_not_taken_for_rounded_limits():
    y = 1e9 + LATENT
    assert not TobitQuantileGibbs(X, y, censor_at=y.min() - 0.1)._model.below.size
    limit = float(np.float32(1e9)) - 10
    y[0] = np.float32(limit)
    assert not TobitQuantileGibbs(X, y, censor_at=limit)._model.below.size


@pytest.mark.parametrize(
    ("y", "name", "limit"),
    [(np.minimum(LATENT, 0.5), "censor_above", 0.5), (np.maximum(LATENT, -0.5), "censor_at", -0.5)],
)
def test_ties_at_an_extreme_are_pointed_out_and_the_remedy_works(y, name, limit):
    with pytest.warns(UserWarning, match=f"responses tie.*give {name}={limit}"):
        gibbs = TobitQuantileGibbs(X, y, seed=1, censor_at=-np.inf)
    idata, _ = gibbs.sample_until(progressbar=False)
    with pytest.warns(mt.DrawsWarning):
        assert "looks like censoring" in " ".join(str(mt.results_table(idata)).split())
    assert_near_1(slopes(y, **{"censor_at": -np.inf, name: limit}))


def test_rounded_data_tie_without_a_warning(recwarn):
    TobitQuantileGibbs(X, np.round(LATENT), censor_at=-np.inf)
    TobitQuantileGibbs(X, np.random.default_rng(1).poisson(1.5, 400), censor_at=-np.inf)
    assert not recwarn


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"censor_at": 0, "censor_above": -1}, "not below censor_above.*censor_at=-np.inf"),
        ({"censor_above": 1}, "above censor_above"),
        ({"censor_at": LIMITS[1:]}, r"shape \(399,\)"),
        ({"censor_at": np.nan}, "censor_at must be finite"),
        ({"censor_at": None}, "censor_at must be finite"),
        ({"censor_above": -np.inf}, "censor_above must be finite"),
        ({"censor_at": pd.Series(LIMITS - 9)[::-1]}, "different indexes"),
    ],
)
def test_bad_limits(limits, message):
    with pytest.raises(ValueError, match=message):
        TobitQuantileGibbs(X, pd.Series(LATENT), **{"censor_at": -np.inf} | limits)


def test_calibration_refuses_limits_that_only_the_censored_rows_have():
    ends = LIMITS + 2
    y, reached = np.minimum(LATENT, ends), np.where(ends < LATENT, ends, np.inf)
    gibbs = TobitQuantileGibbs(X, y, seed=1, censor_at=-np.inf, censor_above=reached)
    with pytest.raises(ValueError, match="needs each row's limit"):
        gibbs.sample_until(calibrate=True)
    gibbs = TobitQuantileGibbs(X, y, seed=1, censor_at=-np.inf, censor_above=ends)
    assert gibbs.sample_until(calibrate=True, progressbar=False)[1].met
