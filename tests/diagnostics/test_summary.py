import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from tests.helpers import arma


def test_rows_are_labelled_as_arviz_labels_them():
    idata = az.load_arviz_data("centered_eight")
    assert list(mt.summary(idata).index) == list(az.summary(idata, kind="stats").index)
    grid = xr.Dataset(
        {"m": (("chain", "draw", "i", "j"), arma(1, (2, 50, 2, 3)))},
        {"chain": [0, 1], "draw": range(50), "i": ["u", "v"], "j": [10, 20, 30]},
    )
    assert list(mt.summary(grid).index) == list(az.summary(grid, kind="stats").index)


@pytest.mark.parametrize("ensemble", [False, True])
@pytest.mark.parametrize("estimator", ["auto", "geyer"])
def test_columns_equal_the_separate_functions(estimator, ensemble):
    x, options = arma(2, (3, 301, 4), [0.6]), {"estimator": estimator, "ensemble": ensemble}
    expected = {
        "mean": x.mean(axis=(0, 1)),
        "sd": x.std(axis=(0, 1), ddof=1),
        "eti89_lb": np.quantile(x, 0.055, axis=(0, 1)),
        "eti89_ub": np.quantile(x, 0.945, axis=(0, 1)),
        "ess_bulk": mt.ess(x, **options),
        "ess_tail": mt.ess(x, method="tail", **options),
        "r_hat": mt.rhat(x, ensemble=ensemble),
        "mcse_mean": mt.mcse(x, **options),
        "mcse_sd": mt.mcse(x, method="sd", **options),
    }
    table = mt.summary(x, **options)
    assert list(table) == list(expected)
    assert_allclose(table.T, list(expected.values()))


def test_the_shortest_interval_equals_arviz():
    x = np.exp(arma(3, 999))
    table = mt.summary(x, ci_kind="hdi", ci_prob=0.94)
    assert_allclose(table.loc["x", ["hdi94_lb", "hdi94_ub"]], az.hdi(x, 0.94))


IDATA = az.load_arviz_data("non_centered_eight")
ARVIZ_1 = not az.__version__.startswith("0.")


@pytest.mark.skipif(not ARVIZ_1, reason="the columns are ArviZ 1's")
@pytest.mark.parametrize("kind", ["stats", "diagnostics", "all_median", "diagnostics_median"])
def test_each_kind_has_arvizs_columns_and_numbers(kind):
    ours = mt.summary(IDATA, kind=kind, estimator="geyer", ci_prob=None, ci_kind=None)
    theirs = az.summary(IDATA, kind=kind, round_to="none")
    assert list(ours) == list(theirs)
    shared = [name for name in ours if name != "ess_tail"]  # Its probabilities differ on purpose.
    assert_allclose(ours[shared], theirs[shared].astype(float), rtol=1e-3)


def test_formats_rounding_and_the_older_arguments():
    table = mt.summary(IDATA)
    assert mt.summary(IDATA, fmt="long").equals(table.T)
    dataset = mt.summary(IDATA, fmt="xarray")
    assert dataset["theta"].sel(summary="sd", school="Choate") == table.loc["theta[Choate]", "sd"]
    assert mt.summary(IDATA, round_to=1).equals(table.round(1))
    assert mt.summary(IDATA, round_to="2g").loc["mu", "sd"] == round(table.loc["mu", "sd"], 1)
    assert mt.summary(IDATA, hdi_prob=0.9).equals(mt.summary(IDATA, ci_kind="hdi", ci_prob=0.9))
    assert mt.summary(IDATA, stat_focus="median").equals(mt.summary(IDATA, kind="all_median"))
    assert mt.summary(IDATA, "mu", kind="mc_diagnostics")["min_ss"].item() == 10


def test_skipna_mends_the_statistics_only():
    x = arma(4, (2, 200))
    x[0, 5] = np.nan
    assert mt.summary(x, kind="stats", skipna=True)["sd"].item() == pytest.approx(
        np.nanstd(x, ddof=1)
    )
    with pytest.warns(mt.DrawsWarning, match="NaN"):
        row = mt.summary(x, skipna=True).iloc[0]
    assert row["mean"] == pytest.approx(np.nanmean(x))
    assert np.isnan(row["mcse_mean"])


@pytest.mark.parametrize("kind", ["all", "stats"])
def test_auto_rounding_keeps_the_digits_that_the_error_justifies(kind):
    x = 1234.56789 + np.random.default_rng(1).normal(size=(4, 1000))
    full, rounded = mt.summary(x).iloc[0], mt.summary(x, kind=kind, round_to="auto").iloc[0]
    assert 0.01 < full["mcse_mean"] < 0.1
    assert rounded["mean"] == round(full["mean"], 3)
    assert rounded["eti89_lb"] == round(full["eti89_lb"], 2)  # Its error is about 0.03.


@pytest.mark.parametrize("ci_kind", ["eti", "hdi"])
def test_each_end_is_rounded_by_its_own_error(ci_kind):
    x = np.random.default_rng(1).lognormal(0, 2, size=(4, 1000))
    options = {"kind": "stats", "ci_kind": ci_kind, "ci_prob": 0.95}
    with pytest.warns(mt.DrawsWarning, match="too heavy"):
        full, rounded = (mt.summary(x, round_to=r, **options).iloc[0, 2:] for r in (None, "auto"))
    asked = {"method": "hdi", "prob": 0.95}
    asked = asked if ci_kind == "hdi" else {"method": "quantile", "prob": [0.025, 0.975]}
    decimals = -np.floor(np.log10(2 * mt.mcse(x, **asked))).astype(int)
    assert decimals[0] >= decimals[1] + 3
    assert list(rounded) == [round(value, n) for value, n in zip(full, decimals, strict=True)]


def test_medians_allow_a_few_infinite_draws():
    x = np.random.default_rng(1).gamma(3, size=(4, 2000))
    overflowed = np.where(x > np.sort(x.ravel())[-4], np.inf, x)
    with pytest.warns(mt.DrawsWarning, match="A few draws of x are infinite") as caught:
        table = mt.summary(overflowed, kind="all_median")
    assert len(caught) == 1
    pd.testing.assert_frame_equal(table, mt.summary(x, kind="all_median"), rtol=1e-3)
