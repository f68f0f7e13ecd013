import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import mcmc_tailse as mt
from tests.helpers import arma

X = arma(1, (4, 1000), [0.5])
BETA = xr.DataArray(arma(2, (4, 1000, 2)), {"k": ["a", "b"]}, ("chain", "draw", "k"))
DATA = xr.Dataset({"beta": BETA, "mu": (("chain", "draw"), X)})


def test_the_papers_rule_is_its_inequality_and_nothing_else():
    x = X[0] + np.linspace(0, 9, 1000)  # Drift that any guard would catch.
    width = stats.norm.ppf(0.995) * np.sqrt(mt.long_run_variance(x, "paper") / x.size)
    assert mt.FixedWidth.paper(width * 1.0001).check(x).met
    assert not mt.FixedWidth.paper(width * 0.9999).check(x).met
    assert mt.FixedWidth.paper(1e9).check(x[:101]).met
    assert not mt.FixedWidth.paper(1e9).check(x[:100]).met


def test_the_table_agrees_with_the_diagnostics():
    report = mt.FixedWidth(rel_half_width=0.2, quantiles=[0.25], student=False).check(X)
    mean, quartile = report.table.loc["x"], report.table.loc["x 25%"]
    assert (report.met, report.reason, report.draws) == (True, "precision reached", 1000)
    sd, mcse = X.std(ddof=1), mt.mcse(X)
    expected = [X.mean(), sd, mcse, mt.ess(X, method="mean"), mt.rhat(X), 1.959964 * mcse, 0.2 * sd]
    assert_allclose(mean.iloc[:-1].astype(float), expected, rtol=1e-6)
    assert quartile["estimate"] == np.quantile(X, 0.25)
    assert quartile["mcse"] == mt.mcse(X, method="quantile", prob=0.25)


def test_the_student_quantile_matters_only_when_the_variance_is_noisy():
    def critical(x):
        row = mt.FixedWidth(half_width=1).check(x).table.iloc[0]
        return row["half_width"] / row["mcse"]

    assert 1.96 < critical(X) < 2.01
    assert critical(arma(3, 1000, [0.97])) > 2.1
    assert critical(np.arange(1000) % 190 == 7) > 2.1


@pytest.mark.parametrize(
    ("options", "targets"),
    [
        ({"half_width": {"mu": 3}}, {"mu": 3}),
        ({"half_width": {"beta": [1, 2]}}, {"beta[a]": 1, "beta[b]": 2}),
        ({"half_width": {"beta": pd.Series({"b": 2, "a": 1})}}, {"beta[a]": 1, "beta[b]": 2}),
        (
            {"half_width": {"beta": xr.DataArray([2, 1], {"k": ["b", "a"]})}},
            {"beta[a]": 1, "beta[b]": 2},
        ),
        ({"half_width": {"beta[b]": 2}}, {"beta[b]": 2}),
        ({"half_width": {"beta[b]": 2, "beta": 5}}, {"beta[a]": 5, "beta[b]": 2}),
        ({"half_width": 4, "var_names": "beta", "coords": {"k": ["b"]}}, {"beta[b]": 4}),
        ({"half_width": {"mu": 1}, "min_ess": 9}, {"beta[a]": np.inf, "beta[b]": np.inf, "mu": 1}),
        ({"half_width": 9, "rel_half_width": 1, "var_names": "mu"}, {"mu": X.std(ddof=1)}),
    ],
)
def test_each_way_to_name_targets(options, targets):
    table = mt.FixedWidth(**options).check(DATA).table
    assert table["target"].to_dict() == pytest.approx(targets)


def test_a_minimum_ess():
    ess = mt.ess(X, method="mean")
    assert mt.FixedWidth(min_ess=0.99 * ess).check(X).met
    report = mt.FixedWidth(min_ess=2 * ess).check(X)
    assert "ESS below" in report.reason
    assert report.projected_draws == pytest.approx(2000, abs=1)


def test_the_projection_is_near_the_true_requirement():
    report = mt.FixedWidth(half_width=0.01).check(X)
    noise = 0.08  # The relative sd of the variance estimate at this length.
    assert report.projected_draws == pytest.approx((1.96 / 0.01) ** 2 * 4 / 4, rel=4 * noise)


def test_a_quantile_on_the_edge_of_a_tie_is_not_called_exact():
    x = np.random.default_rng(4).permutation(np.arange(4000) >= 2040).astype(int)
    row = mt.FixedWidth(half_width=0.6, mean=False, quantiles=[0.5]).check(x).table.iloc[0]
    assert (row["mcse"], row["half_width"], row["met"]) == (0, 1, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a goal"),
        ({"half_width": -1}, "half_width=-1"),
        ({"rel_half_width": np.nan}, "rel_half_width=nan"),
        ({"half_width": {"mu": 0}}, r"half_width\['mu'\]=0"),
        ({"half_width": {}}, "at least one"),
        ({"min_ess": 9, "confidence": 95}, "confidence=95"),
        ({"min_ess": 9, "quantiles": [1]}, "quantiles=1"),
        ({"min_ess": 9, "coords": {"draw": slice(200, None)}}, "every chain and draw"),
        ({"min_ess": 9, "mean": False}, "no target"),
        ({"min_ess": 9, "max_r_hat": 0.5}, "max_r_hat=0.5"),
        ({"min_ess": 9, "estimator": "x"}, "estimator='x'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        mt.FixedWidth(**options)


def test_widths_that_do_not_fit_the_draws():
    with pytest.raises(KeyError, match="'nu'"):
        mt.FixedWidth(half_width={"nu": 1}).check(DATA)
    with pytest.raises(ValueError, match="shape"):
        mt.FixedWidth(half_width={"beta": [1, 2, 3]}).check(DATA)
    with pytest.raises(ValueError, match="no width"):
        mt.FixedWidth(half_width={"mu": 1}, var_names=["mu", "beta"]).check(DATA)


def test_the_slow_edge_of_a_tie_counts_whichever_side_it_is_on():
    # Zero has a share of 0.52 and comes in long spells; ones and twos mix quickly.
    positive = arma(20, (4, 1000, 200), [0.98]) * (1 - 0.98**2) ** 0.5 > 0.05
    x = positive * (1.0 + (arma(21, (4, 1000, 200)) > 1.3))
    rule = mt.FixedWidth(rel_half_width=0.1, mean=False, quantiles=[0.5])
    table, mirrored = rule.check(x).table, rule.check(-x).table
    assert (table["estimate"] == 1).mean() > 0.2
    assert (table["met"] & (table["estimate"] != 0)).mean() < 0.05
    assert table["ess"].to_numpy() == pytest.approx(mirrored["ess"].to_numpy(), rel=1e-6)
