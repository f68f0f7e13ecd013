import arviz as az
import numpy as np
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
