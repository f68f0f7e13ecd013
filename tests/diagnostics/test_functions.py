import arviz as az
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from mcmc_tailse._diagnostics.estimands import ESS, RHAT
from tests.helpers import arma, assert_covers, r_draws, r_value

if hasattr(az, "Numba"):  # ArviZ 0.23's compiled MCSE of the sd fails on NumPy 2.4.
    az.Numba.disable_numba()

PROBS = {"quantile": 0.3, "local": (0.2, 0.45), "tail": (0.05, 0.95)}
layouts = pytest.mark.parametrize("layout", [(4, 500), (3, 251), (1, 400), (2, 41)])


def varied(layout):
    kinds = [arma(i, layout, [phi]) for i, phi in enumerate([0.0, 0.6, -0.6, 0.97])]
    apart = kinds[1] + np.arange(layout[0])[:, None]
    draws = np.stack([*kinds, np.exp(kinds[1]), np.round(4 * kinds[1]), apart], axis=-1)
    return xr.Dataset({"x": (("chain", "draw", "kind"), draws)})


@layouts
@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("method", ESS)
def test_geyer_ess_equals_arviz(method, relative, layout):
    data, options = varied(layout), {"method": method, "relative": relative}
    options |= {"prob": PROBS[method]} if method in PROBS else {}
    expected = az.ess(data, **options)
    assert_allclose(mt.ess(data, estimator="geyer", **options).x, expected.x, rtol=1e-8)


@layouts
@pytest.mark.parametrize("method", ["mean", "sd", "median", "quantile"])
def test_geyer_mcse_equals_arviz(method, layout):
    data, options = varied(layout), {"method": method, "prob": PROBS.get(method)}
    assert_allclose(mt.mcse(data, estimator="geyer", **options).x, az.mcse(data, **options).x, 1e-8)


@pytest.mark.parametrize("layout", [(4, 500), (3, 251)])
@pytest.mark.parametrize("method", RHAT)
def test_rhat_equals_arviz(method, layout):
    data = varied(layout)
    assert_allclose(mt.rhat(data, method=method).x, az.rhat(data, method=method).x, rtol=1e-8)


def test_against_the_posterior_package():
    x = r_draws()[:, 1].reshape(4, -1)
    ours = {
        "rank-normalised R-hat": mt.rhat(x),
        "Geyer MCSE of the sd": mt.mcse(x, method="sd", estimator="geyer"),
    }
    for method in ("mean", "bulk", "tail"):
        ours[f"Geyer {method} ESS"] = mt.ess(x, method=method, estimator="geyer")
    for quantity, value in ours.items():
        assert value == pytest.approx(r_value(f"{quantity}, x cut into 4 chains"), rel=1e-8)


def test_sd_and_quantile_errors_cover():
    x = arma(1, (4, 1000, 900), [0.6]) * 0.8
    assert_covers(np.abs(x.std(axis=(0, 1)) - 1) < 1.96 * mt.mcse(x, method="sd"))
    for prob, truth in [(0.05, -1.644854), (0.5, 0)]:
        errors = np.abs(np.quantile(x, prob, axis=(0, 1)) - truth)
        assert_covers(errors < 1.96 * mt.mcse(x, method="quantile", prob=prob))


def test_rhat_sees_drift_in_one_chain():
    x = arma(2, 1000)
    assert mt.rhat(x) < 1.01 < 1.2 < mt.rhat(x + np.linspace(0, 4, 1000))


def test_an_ensembles_rhat_compares_times_and_not_walkers():
    x = arma(3, (20, 200))
    assert mt.rhat(x + np.arange(20)[:, None], ensemble=True) < 1.01
    assert mt.rhat(x + np.linspace(0, 4, 200), ensemble=True) > 1.2


def test_the_tail_of_a_binary_variable_is_the_variable_itself():
    x = arma(4, (2, 1000), [0.8]) > 1
    assert mt.ess(x, method="tail") == pytest.approx(mt.ess(x, method="mean"))


def test_tail_probabilities():
    x = arma(5, (2, 500), [0.5])
    assert mt.ess(x, method="tail") == mt.ess(x, method="tail", prob=(0.05, 0.95))
    assert mt.ess(x, method="tail", prob=0.75) == mt.ess(x, method="tail", prob=(0.25, 0.75))


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (mt.ess, {"method": "best"}, "method='best'.*'bulk'"),
        (mt.mcse, {"method": "bulk"}, "method='bulk'.*'median'"),
        (mt.rhat, {"method": "identity"}, "two or more"),
        (mt.mcse, {"estimator": "magic"}, "estimator='magic'.*'auto'"),
        (mt.mcse, {"method": "quantile"}, "prob=None"),
        (mt.mcse, {"prob": 0.5}, "no use"),
        (mt.ess, {"method": "quantile", "prob": 1.5}, "prob=1.5"),
        (mt.ess, {"method": "local", "prob": (0.6, 0.2)}, "rising"),
    ],
)
def test_bad_arguments(function, options, message):
    with pytest.raises(ValueError, match=message):
        function(arma(6, 100), **options)
