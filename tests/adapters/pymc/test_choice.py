import datetime
import importlib.util

import bambi
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import mcmc_tailse as mt
from mcmc_tailse._adapters.pymc.choice import best_sampler
from mcmc_tailse._adapters.pymc.settings import parse_settings
from tests.adapters.helpers import NEVER, assert_same_draws
from tests.helpers import SIGMAS

QUIET = {"random_seed": 1, "cores": 1, "quiet": True}


def test_by_default_it_takes_nutpie_with_its_own_tuning(model):
    idata, report = mt.sample(model=model, **QUIET)
    assert (report.met, report.chains, report.projected_seconds) == (True, 4, 0)
    assert idata.posterior.attrs["inference_library"] == "nutpie"
    assert "after 400 tuning steps. Monte Carlo" in report.methods()
    assert not hasattr(idata, "surplus_posterior")
    means = report.table.loc[["rate[north]", "rate[south]", "total"]]
    assert np.all(abs(means["estimate"] - [2.5, 4.5, 7]) < SIGMAS * means["mcse"])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"target_accept": 0.9, "max_treedepth": 12, "initvals": {"rate": [1, 1]}}, "nutpie"),
        ({"nuts": {"adaptation": "low_rank"}}, "nutpie"),
        ({"step": "any"}, "pymc"),
        ({"init": "adapt_full"}, "pymc"),
        ({"initvals": [{}, {}]}, "pymc"),
        ({"tune": 0}, "pymc"),
        ({"nuts": {"step_scale": 0.1}}, "pymc"),
        ({"compile_kwargs": {"mode": "FAST_COMPILE"}}, "pymc"),
    ],
)
def test_arguments_that_only_pymc_takes_choose_pymc(model, options, expected):
    assert best_sampler(model, parse_settings("sample", **options)) == expected


@pytest.mark.parametrize(
    "define",
    [lambda x: pm.Poisson("count", 3), lambda x: pm.Deterministic("noisy", x + pm.Normal.dist())],
)
def test_models_that_nutpie_cannot_sample_get_pymcs_steps(define):
    with pm.Model():
        define(pm.Normal("x"))
        idata, report = mt.sample(NEVER, max_draws=10, chains=1, **QUIET)
    assert (idata.posterior.attrs["inference_library"], report.draws) == ("pymc", 10)
    assert idata.posterior.attrs["tuning_steps"] == 1000


def test_a_model_that_nutpie_fails_to_compile_gets_them_too(capsys):
    with pm.Model(coords={"unconstrained_parameter": [1, 2]}):  # nutpie keeps this name for itself.
        pm.Normal("x", dims="unconstrained_parameter")
        idata, _ = mt.sample(NEVER, max_draws=10, chains=1, tune=10, progressbar=False)
    assert idata.posterior.attrs["inference_library"] == "pymc"
    assert "nutpie could not sample" in capsys.readouterr().err


def test_a_stored_run_keeps_its_sampler(model, monkeypatch, tmp_path):
    options, find = QUIET | {"model": model, "chains": 2, "tune": 50}, importlib.util.find_spec
    with monkeypatch.context() as without:
        without.setattr(
            importlib.util, "find_spec", lambda n, *a: None if n == "nutpie" else find(n, *a)
        )
        first, _ = mt.sample(NEVER, max_draws=10, checkpoint=tmp_path, **options)
    whole, _ = mt.sample_pymc(NEVER, max_draws=20, **options)
    for stored in ({"resume": first}, {"checkpoint": tmp_path}):
        assert_same_draws(mt.sample(NEVER, max_draws=20, **stored, **options)[0], whole)


def test_a_bambi_model_is_judged_as_bambi_presents_it():
    x = np.random.default_rng(1).normal(10, 1, (2, 60))
    data = pd.DataFrame({"x": x[0], "y": 2 * x[0] + x[1]})
    fitted, rule = bambi.Model("y ~ x", data), mt.FixedWidth(rel_half_width=0.1)
    idata, report = mt.sample(rule, model=fitted, **QUIET)
    assert (report.met, idata.posterior.attrs["inference_library"]) == (True, "nutpie")
    row, least_squares = report.table.loc["Intercept"], np.polyfit(data["x"], data["y"], 1)[1]
    assert abs(row["estimate"] - least_squares) < SIGMAS * row["mcse"] + 0.02 * row["sd"]
    fitted.predict(idata)


def test_the_obvious_mistakes(model):
    with model:
        for arguments, options, message in [
            ((1000,), {}, "max_draws=1000"),
            ((model,), {}, "as model="),
            ((), {"draws": 1000}, "max_draws"),
            ((), {"model": print}, "sample_numpyro"),
            ((), {"target_acept": 0.9}, "'target_acept'"),
        ]:
            with pytest.raises(TypeError, match=message):
                mt.sample(*arguments, **options)


def test_a_pilot_run_and_its_stored_result_forecast_the_same_time(model, tmp_path):
    rule = mt.FixedWidth(rel_half_width=0.005)
    idata, report = mt.sample(rule, model=model, max_draws=500, **QUIET)
    assert report.projected_seconds > 0
    assert "The rest should take" in str(report)
    idata.to_netcdf(path := str(tmp_path / "pilot.nc"))
    assert rule.check(path).projected_seconds == pytest.approx(report.projected_seconds)


def flat_around_the_start():
    x = pm.Flat("x")
    pm.Potential("walls", -(pm.math.maximum(abs(x) - 3, 0) ** 2))


def test_a_model_on_which_nutpie_cannot_start_gets_pymcs_nuts(capsys):
    with pm.Model():
        flat_around_the_start()
        scale = pm.HalfNormal("scale")  # The pilot of an effect must fall back too.
        pm.Normal("y", pm.Normal("effect", 0, scale, shape=2), observed=[1, 2])
        idata, report = mt.sample(NEVER, max_draws=500, tune=300, random_seed=1, cores=1)
        with pytest.raises(RuntimeError, match=r"no gradient is zero.*nuts_sampler='pymc'\.\Z"):
            mt.sample(nuts_sampler="nutpie", rescale=False, quiet=True)
    assert idata.posterior.attrs["inference_library"] == "pymc"
    note = "All initialization points failed), so PyMC's NUTS was used."
    assert capsys.readouterr().err.count("PyMC's NUTS") == 1
    assert any(each.endswith(note) for each in report.notes)
    assert "rescaled form of effect" in report.methods()
    inside = abs(idata.posterior["x"].values) < 3
    assert abs(inside.mean() - 6 / (6 + np.sqrt(np.pi))) < SIGMAS * mt.mcse(inside)


def test_a_nutpie_that_pymc_finds_too_old_is_passed_over_or_refused(model, monkeypatch):
    monkeypatch.setattr(pm.sampling.mcmc, "NUTPIE_MIN_VERSION", (0, 99, 1), raising=False)
    options = QUIET | {"model": model, "max_draws": 10, "tune": 10, "chains": 1}
    idata, report = mt.sample(NEVER, **options)
    assert idata.posterior.attrs["inference_library"] == "pymc"
    assert any("needs nutpie 0.99.1 or later" in note for note in report.notes)
    with pytest.raises(ImportError, match=r"needs nutpie 0\.99\.1 or later, and this is 0\.16"):
        mt.sample(NEVER, nuts_sampler="nutpie", **options)


@pytest.mark.parametrize("backend", ["numba", pytest.param("jax", marks=pytest.mark.jax)])
def test_labels_of_any_type_stay_with_us(backend):
    coords = {
        "year": np.array([2001, 2002], "int32"),
        "day": [datetime.date(2020, 1, 1), datetime.date(2020, 1, 2)],
        "month": pd.period_range("2020-01", periods=2, freq="M"),
    }
    with pm.Model(coords=coords):
        pm.Normal("x", dims=list(coords))
        idata, report = mt.sample(NEVER, max_draws=10, nuts={"backend": backend}, **QUIET)
    assert idata.posterior.attrs["inference_library"] == "nutpie"
    for dim, labels in coords.items():
        assert list(idata.posterior["x"].indexes[dim]) == list(labels)
    assert report.table.index[0] == "x[2001, 2020-01-01, 2020-01]"


@pytest.mark.parametrize("name", ["draw", "chain"])
def test_a_variable_with_the_name_of_an_axis_is_refused_before_sampling(name):
    with pm.Model():
        pm.Deterministic(name, pm.Normal("x"))
        with pytest.raises(ValueError, match=f"called '{name}'.*Rename it") as caught:
            mt.sample(**QUIET)
    assert not hasattr(caught.value, "idata")


@pytest.mark.skipif(pm.__version__ < "6", reason="PyMC 5 has no frozen models")
def test_a_frozen_model_gives_the_draws_of_the_model_itself():
    from pymc.model.transform.optimization import freeze_model

    with pm.Model() as model:
        effects = pm.Normal("effect", 0, pm.HalfNormal("scale"), shape=3)
        pm.Normal("y", effects, observed=pm.Data("seen", [1.0, 2, 3]))
    idata, report = mt.sample(model=freeze_model(model), **QUIET)
    assert report.met
    assert "rescaled form of effect" in report.methods()
    assert_same_draws(idata, mt.sample(model=model, **QUIET)[0])
