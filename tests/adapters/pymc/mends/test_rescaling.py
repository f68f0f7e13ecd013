import json
import signal
from unittest.mock import patch

import arviz as az
import bambi
import cloudpickle
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mcmc_tailse as mt
from mcmc_tailse._adapters.arviz_data import to_groups
from mcmc_tailse._adapters.pymc.nutpie import NutpieSampler
from tests.adapters.helpers import NEVER, assert_same_draws
from tests.helpers import SIGMAS

QUIET = {"random_seed": 1, "cores": 1, "quiet": True}
SHORT = QUIET | {"chains": 2, "tune": 100}
Y, ERRORS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12]), np.array([15, 10, 16, 11, 9, 11, 10, 18])
SAID = "the sampler moved a rescaled form of theta, which follows tau"


def schools(factor=1.0):
    with pm.Model(coords={"school": list("ABCDEFGH")}) as model:
        mu, tau = pm.Normal("mu", 0, 5), pm.HalfNormal("tau", 10)
        theta = pm.Normal("theta", mu, tau, dims="school")
        pm.Deterministic("gap", theta[0] - theta[1])
        pm.Normal("y", theta, pm.Data("errors", factor * ERRORS), observed=Y, dims="school")
    return model


@pytest.fixture(scope="module")
def compiled():
    return schools()


@pytest.fixture
def model(compiled):
    """One model, so that nutpie compiles it once for all of these tests."""
    pm.set_data({"errors": 1.0 * ERRORS}, model=compiled)
    return compiled


def exact_tau(factor):
    """Give its mean and its 2.5% quantile, with the rest integrated out."""
    tau = np.linspace(0.005, 59.995, 6000)
    weights = 1 / ((factor * ERRORS) ** 2 + tau[:, None] ** 2)
    precision = weights.sum(axis=1) + 1 / 25
    misfit = weights @ Y**2 - (weights @ Y) ** 2 / precision + tau**2 / 100
    density = np.sqrt(weights.prod(axis=1) / precision * np.exp(-misfit))
    density /= density.sum()
    return tau @ density, np.interp(0.025, density.cumsum(), tau + 0.005)


def assert_exact(report, factor):
    assert report.met
    rows = report.table.loc[["tau", "tau 2.5%"]]
    assert np.all(abs(rows["estimate"] - exact_tau(factor)) < SIGMAS * rows["mcse"])


def test_refits_from_a_severe_funnel_to_none_are_right_and_compile_nothing(model):
    mt.sample(NEVER, model=model, max_draws=40, **SHORT)
    with patch.object(nutpie, "compile_pymc_model", side_effect=AssertionError("compiled")):
        for factor in (1, 0.5, 0.01):
            pm.set_data({"errors": factor * ERRORS}, model=model)
            idata, report = mt.sample(model=model, **QUIET)
            assert_exact(report, factor)
            assert SAID in str(report)
            assert idata.sample_stats["n_steps"].mean() < 10  # as on a standard normal


def test_a_seed_gives_the_same_draws_whatever_was_fitted_before(model):
    first, _ = mt.sample(NEVER, model=model, max_draws=40, **SHORT)
    pm.set_data({"errors": 0.1 * ERRORS}, model=model)
    mt.sample(NEVER, model=model, max_draws=40, **SHORT)
    pm.set_data({"errors": 1.0 * ERRORS}, model=model)
    assert_same_draws(mt.sample(NEVER, model=model, max_draws=40, **SHORT)[0], first)


def test_the_user_sees_their_own_model(model, tmp_path):
    def parts():
        return [list(x) for x in (model.named_vars, model.value_vars, model.rvs_to_values.items())]

    before, options = parts(), SHORT | {"model": model, "max_draws": 40}
    idata, report = mt.sample(NEVER, idata_kwargs={"log_likelihood": True}, **options)
    plain, _ = mt.sample(NEVER, idata_kwargs={"log_likelihood": True}, rescale=False, **options)
    assert parts() == before
    assert b"tailse._" not in cloudpickle.dumps(model)
    assert report.draws == 40 - 15  # The pilot counts against the budget.
    assert to_groups(idata).keys() == to_groups(plain).keys()
    for name, group in to_groups(plain).items():
        assert {k: v.dims for k, v in idata[name].data_vars.items()} == {
            k: v.dims for k, v in group.data_vars.items()
        }
    theta = idata.posterior["theta"]
    assert list(theta["school"]) == list("ABCDEFGH")
    assert_allclose(idata.posterior["gap"], theta[..., 0] - theta[..., 1])
    assert_allclose(idata.log_likelihood["y"], stats.norm.logpdf(Y, theta, ERRORS))
    # PyMC 5 would add a second y to the model, which the other tests share.
    predicted = pm.sample_posterior_predictive(idata, model, var_names=["y"], progressbar=False)
    assert predicted.posterior_predictive["y"].shape == theta.shape
    idata.to_netcdf(path := str(tmp_path / "run.nc"))
    for each in (report, NEVER.check(path)):
        assert each.methods().count(SAID) == 1


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_a_stored_run_keeps_its_rescaling_but_not_with_other_data(model, sampler, tmp_path):
    options, folder = SHORT | {"nuts_sampler": sampler}, tmp_path / "run"
    first, _ = mt.sample(NEVER, model=model, max_draws=65, checkpoint=folder, **options)
    first.to_netcdf(path := str(tmp_path / "run.nc"))
    assert_array_equal(mt.read_draws(folder)["theta"], first.posterior["theta"])
    pm.set_data({"errors": 0.1 * ERRORS}, model=model)
    mt.sample(NEVER, model=model, max_draws=40, **SHORT)  # This leaves other numbers behind.
    with pytest.raises(ValueError, match="other data in errors"):
        mt.sample(NEVER, model=model, resume=first, **options)
    pm.set_data({"errors": 1.0 * ERRORS}, model=model)

    for stored in ({"resume": az.from_netcdf(path), "rescale": False}, {"checkpoint": folder}):
        idata, report = mt.sample(NEVER, model=model, max_draws=115, **options | stored)
        assert (report.draws, report.methods().count(SAID)) == (100, 1)
        assert_array_equal(idata.posterior["theta"][:, :50], first.posterior["theta"])
    if sampler == "pymc":
        assert_same_draws(idata, mt.sample(NEVER, model=schools(), max_draws=115, **options)[0])


def test_a_run_that_began_as_written_goes_on_so(model):
    options = SHORT | {"model": model, "give_up": False, "target_accept": 0.8}
    first, _ = mt.sample_pymc(NEVER, max_draws=20, **options)
    _, report = mt.sample(NEVER, max_draws=40, resume=first, **options)
    assert (report.draws, SAID in report.methods()) == (40, False)


@pytest.mark.parametrize("start", [{"rate": [7.0, 9]}, {"rate_log__": np.log([7.0, 9])}])
def test_starts_and_transformed_draws_are_on_the_users_scales(start):
    with pm.Model():
        pm.Poisson("y", pm.LogNormal("rate", 0, pm.HalfNormal("tau"), shape=2), observed=[3, 4])
        idata, report = mt.sample(
            NEVER,
            initvals=start,
            init="adapt_diag",
            nuts={"step_scale": 1e-9, "max_treedepth": 1},  # so that it stays at its start
            idata_kwargs={"include_transformed": True},
            max_draws=20,
            **SHORT | {"tune": 0},
        )
    assert "rescaled form of rate" in report.methods()
    assert_allclose(idata.posterior["rate"][:, 0], [[7, 9]] * 2, rtol=1e-6)
    groups = to_groups(idata)
    transformed = groups.get("unconstrained_posterior", groups["posterior"])
    assert not any("rescaled" in name for group in groups.values() for name in group.data_vars)
    assert_allclose(transformed.get("rate_log__", transformed["rate"])[0, 0], np.log([7, 9]))


@pytest.mark.parametrize("failing", ["pilot.ChainStore", "internals.with_transforms"])
def test_if_it_fails_the_model_is_sampled_as_written_and_that_is_said(failing, model, capsys):
    options = SHORT | {"model": model, "max_draws": 40, "quiet": False, "progressbar": False}
    with patch(f"mcmc_tailse._adapters.pymc.{failing}", side_effect=KeyError("odd")):
        idata, report = mt.sample(NEVER, **options)
    assert "could not be rescaled (KeyError: 'odd')" in capsys.readouterr().err
    assert "sampled it as it is written" in report.methods()
    assert_same_draws(idata, mt.sample(NEVER, rescale=False, **options)[0])
    assert mt.sample(NEVER, resume=idata, **options | {"max_draws": 50})[1].draws == 50


def test_a_pilot_that_has_not_settled_is_made_again_and_both_count(model):
    with patch("mcmc_tailse._adapters.pymc.rescaling.fitting._UNSETTLED_RATIO", 0.5):
        idata, report = mt.sample(NEVER, model=model, max_draws=500, **QUIET)
    assert report.draws == 500 - 2 * 15
    assert idata.sample_stats["n_steps"].mean() < 10


def test_a_pilot_may_take_only_half_of_the_time(model):
    _, report = mt.sample(NEVER, model=model, max_seconds=1e-9, **SHORT)
    assert "could not rescale" in report.notes[-1]
    assert "max_seconds=1e-09 is spent" in report.reason


def test_ctrl_c_in_the_pilot_ends_the_call(model):
    def press(*_):
        signal.raise_signal(signal.SIGINT)

    with patch.object(NutpieSampler, "advance", press), pytest.raises(KeyboardInterrupt):
        mt.sample(model=model, **QUIET)


def test_a_second_tuning_keeps_the_rescaling_and_a_refusal_advises_neither(tmp_path):
    with pm.Model():
        tau = pm.HalfNormal("tau", initval=1)
        pm.Normal("theta", 0, tau, initval=[1, 2, 3], shape=3)
        pm.Potential("cliff", -1e4 * (tau < 0.4))
        idata, report = mt.sample(checkpoint=tmp_path, max_draws=3000, **QUIET)
        again, _ = mt.sample(checkpoint=tmp_path, max_draws=3000, **QUIET)
    assert "where tau is small" in report.reason
    assert "rescaled already" in report.notes[0]
    assert not any(x in " ".join(report.notes) for x in ("write them", "raise target_accept"))
    kinds = [m["kind"] for m in json.loads(idata.posterior.attrs["tailse_repairs"])["mends"]]
    assert kinds == ["rescaling", "second tuning"]
    assert "A first attempt" in report.methods()
    assert_array_equal(again.first_attempt_posterior["tau"], idata.first_attempt_posterior["tau"])


def test_bambis_centred_effects_agree_with_its_non_centred_ones():
    rng, group = np.random.default_rng(1), np.repeat(list("abcdefgh"), 4)
    data = pd.DataFrame({"y": rng.normal(size=32), "x": rng.normal(5, 1, 32), "g": group})
    rule, tables = mt.FixedWidth(rel_half_width=0.1), []
    for noncentered in (False, True):
        fitted = bambi.Model("y ~ x + (1|g)", data, noncentered=noncentered)
        idata, report = mt.sample(rule, model=fitted, **QUIET)
        assert report.met
        assert ("rescaled form of 1|g" in report.methods()) != noncentered
        fitted.predict(idata)
        tables.append(report.table.sort_index())
    errors = np.hypot(*(table["mcse"] for table in tables))
    assert np.all(abs(tables[0]["estimate"] - tables[1]["estimate"]) < SIGMAS * errors)


@pytest.mark.jax
@pytest.mark.parametrize("how", [{"nuts_sampler": "numpyro"}, {"nuts": {"backend": "jax"}}])
def test_it_runs_on_jax(how):
    _, report = mt.sample(model=schools(), **QUIET | how)
    assert SAID in report.methods()
    assert_exact(report, 1)
