import numpy as np
import pytest
from scipy import stats

import mcmc_tailse as mt
from tests.helpers import SIGMAS, assert_covers, assert_mean, unit_ar1

X = unit_ar1(1, (4, 1000), 0.5)


def frame(x, rounded=False):
    return mt.results_table(x, direction=True).to_frame(rounded)


def test_it_is_the_share_of_the_likelier_sign_with_its_error():
    row = frame(X - 1).iloc[0]
    assert (row["sign"], row["is_bound"]) == (-1, False)
    assert row["p_sign"] == (X < 1).mean()
    assert row["mcse_p_sign"] == pytest.approx(mt.mcse(X < 1))


def test_zero_has_no_sign():
    row = frame(np.where(X > 0.5, 1 + X, 0)).iloc[0]
    assert (row["sign"], row["p_sign"]) == (1, (X > 0.5).mean())


def test_without_a_crossing_the_ess_gives_a_bound():
    ess = mt.FixedWidth(min_ess=1, quantiles=[0.025, 0.975]).check(X).table["ess"].min()
    row = frame(X + 10).iloc[0]
    assert row["is_bound"]
    assert row["p_sign"] == pytest.approx(0.05 ** (1 / ess))
    assert 0.997 < row["p_sign"] < 0.998
    assert " > 0.997\n" in str(mt.results_table(X + 10, direction=True))


def test_one_crossing_claims_no_more_than_none():
    once = X + 10
    once[2, 500] = -1
    assert frame(once).iloc[0]["is_bound"]
    assert frame(once).iloc[0]["p_sign"] < frame(X + 10).iloc[0]["p_sign"]


@pytest.mark.slow
def test_errors_cover_and_bounds_hold():
    x = unit_ar1(2, (4, 1000, 900), 0.5)
    near = frame(x + 1)
    assert_covers((near["p_sign"] - stats.norm.cdf(1)).abs() <= 1.96 * near["mcse_p_sign"])
    far = frame(x + 3)
    assert far["is_bound"].mean() > 0.9
    failed = (far["p_sign"] > stats.norm.cdf(3))[far["is_bound"]]
    assert failed.mean() < 0.05 + SIGMAS * np.sqrt(0.05 * 0.95 / len(failed))
    assert 1 - far["p_sign"].median() < 5 * stats.norm.sf(3)  # A bound of 0 would always hold.


@pytest.mark.filterwarnings("ignore:.*too few draws for the slow movement")
def test_a_slow_variable_widens_the_error_to_its_true_size():
    slow = unit_ar1(3, (400, 1000), 0.99).reshape(100, 4, -1)
    x = 0.98**0.5 * np.random.default_rng(4).normal(size=slow.shape) + 0.02**0.5 * slow
    # The signs of two normals whose correlation is r have the covariance arcsin(r) / (2 pi).
    truth = 0.25 + np.arcsin(0.02 * 0.99 ** np.arange(1, 3000)).sum() / np.pi
    tables = (
        mt.results_table({"x": one, "slow": other}, "x", direction=True)
        for one, other in zip(x, slow, strict=True)
    )
    errors = np.array([table.to_frame(rounded=False).loc["x", "mcse_p_sign"] for table in tables])
    assert_mean(np.log(4000 * errors**2 / truth), 0, bias=0.1)
