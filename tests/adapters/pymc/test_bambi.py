import warnings

import arviz as az
import bambi
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiagAdapt

import mcmc_tailse as mt
from tests.adapters.helpers import NEVER, assert_describes
from tests.helpers import SIGMAS

QUIET = {"tune": 200, "chains": 2, "cores": 2, "random_seed": 1, "progressbar": False}
RNG = np.random.default_rng(1)
DATA = pd.DataFrame({"x": RNG.normal(10, 1, 90), "g": np.tile(list("abcde"), 18)})
DATA["y"] = 2 + 2 * DATA["x"] + RNG.normal(size=90)
DATA["kind"] = RNG.choice(list("uvw"), 90)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_intercept_is_that_of_the_users_predictors():
    model, rule = bambi.Model("y ~ x", DATA), mt.FixedWidth(rel_half_width=0.1)
    idata, report = mt.sample_bambi(model, rule, idata_kwargs={"log_likelihood": True}, **QUIET)
    assert report.met
    assert set(report.table.index) == {"Intercept", "x", "sigma"}
    assert_describes(report, rule, idata)
    row = report.table.loc["Intercept"]  # The prior is weak, so least squares is nearly the truth.
    least_squares = np.polyfit(DATA["x"], DATA["y"], 1)[1]
    assert abs(row["estimate"] - least_squares) < SIGMAS * row["mcse"] + 0.02 * row["sd"]
    model.predict(idata)
    assert idata.posterior["mu"].mean() == pytest.approx(DATA["y"].mean(), abs=0.05)
    loo = az.loo(idata)
    assert 2 < (loo.p_loo if az.__version__.startswith("0.") else loo.p) < 4.5

    with pytest.warns(mt.DrawsWarning, match="sample_bambi"):
        mt.sample_pymc(NEVER, model=model.backend.model, max_draws=5, **QUIET)
    with pytest.warns(mt.DrawsWarning, match="sample_bambi"):
        model.fit(5, callback=mt.PyMCCallback(NEVER), **QUIET)


@pytest.mark.parametrize(
    ("formulas", "family"),
    [(["y ~ x + (1|g)", "sigma ~ x"], "gaussian"), (["kind ~ x"], "categorical")],
)
def test_the_draws_are_those_of_fit(formulas, family):
    model = bambi.Model(bambi.Formula(*formulas), DATA, family=family)
    ours, report = mt.sample_bambi(model, NEVER, max_draws=40, **QUIET)
    xr.testing.assert_allclose(mt.read_draws(ours), mt.read_draws(model.fit(40, **QUIET)))
    assert_describes(report, NEVER, ours)


def test_a_resumed_fit_is_an_unbroken_one(tmp_path):
    model = bambi.Model("y ~ x + (1|g)", DATA)
    whole, _ = mt.sample_bambi(model, NEVER, max_draws=60, **QUIET)
    part, _ = mt.sample_bambi(model, NEVER, max_draws=30, checkpoint=tmp_path / "run", **QUIET)
    part.to_netcdf(str(tmp_path / "part.nc"))
    saved = mt.read_draws(tmp_path / "run")
    assert ("Intercept (centred)" in saved, "Intercept" in saved) == (True, False)
    stored = az.from_netcdf(str(tmp_path / "part.nc"))
    resumed, _ = mt.sample_bambi(model, NEVER, max_draws=60, resume=stored, **QUIET)
    xr.testing.assert_allclose(mt.read_draws(resumed), mt.read_draws(whole))
    with pytest.raises(TypeError, match="sample_bambi cannot take draws"):
        mt.sample_bambi(model, NEVER, draws=10)


def test_a_contrast_sees_bambis_own_names_and_values():
    model = bambi.Model("y ~ x + (1|g)", DATA)
    derived = {
        "at_ten": lambda p: p["Intercept"] + 10 * p["x"],
        "a_less_b": lambda p: p["1|g"].sel(g__factor_dim="a") - p["1|g"].sel(g__factor_dim="b"),
    }
    idata = None
    for length in (30, 60):
        idata, report = mt.sample_bambi(
            model, NEVER, derived=derived, max_draws=length, resume=idata, **QUIET
        )
        for name, function in derived.items():
            np.testing.assert_allclose(idata.posterior[name], function(idata.posterior))
        # With the intercept of centred predictors, this would be 20 higher.
        assert report.table.loc["at_ten", "estimate"] == pytest.approx(22, abs=1)
    assert f"Bambi {bambi.__version__}" in report.methods()


@pytest.mark.parametrize("cores", [1, 2])
def test_a_failed_start_is_tried_again_without_jitter_whatever_pymc_calls_it(cores, monkeypatch):
    init_nuts, inits = pm.init_nuts, []

    def spoiling(**options):
        inits.append(options["init"])
        points, step = init_nuts(**options)
        if options["init"] == "auto":
            step.potential._initial_diag[:] = 0  # as where a gradient vanishes
        return points, step

    def raise_ok(self, _):
        raise ValueError("In other words.")

    monkeypatch.setattr(pm, "init_nuts", spoiling)
    monkeypatch.setattr(QuadPotentialDiagAdapt, "raise_ok", raise_ok)
    options = QUIET | {"tune": 10, "max_draws": 5, "cores": cores, "mp_ctx": "fork"}
    with warnings.catch_warnings(action="ignore"):
        _, report = mt.sample_bambi(bambi.Model("y ~ x", DATA), NEVER, **options)
    assert (inits, report.draws) == (["auto", "adapt_diag"], 5)
