"""Runs whose draws look precise, and are wrong. Each remedy is followed."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import mcmc_tailse as mt
from tests.helpers import SIGMAS

RULE = mt.FixedWidth(rel_half_width=0.1)
QUIET = {"random_seed": 1, "cores": 1, "progressbar": False}
EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])


def schools(centred):
    with pm.Model() as model:
        mu, tau = pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5)
        if centred:
            theta = pm.Normal("theta", mu, tau, shape=8)
        else:
            theta = mu + tau * pm.Normal("z", shape=8)
        pm.Normal("y", theta, ERRORS, observed=EFFECTS)
    return model


def exact_mean_of_tau():
    def density(tau):
        marginal = stats.multivariate_normal(cov=np.diag(ERRORS**2 + tau**2) + 25)
        return 1e15 * marginal.pdf(EFFECTS) * stats.halfcauchy.pdf(tau, scale=5)

    moments = [integrate.quad(lambda t, k=k: t**k * density(t), 0, 200)[0] for k in (0, 1)]
    return moments[1] / moments[0]


@pytest.mark.parametrize("sampler", ["pymc", pytest.param("nutpie", marks=pytest.mark.slow)])
def test_the_centred_schools_are_refused_early(sampler, tmp_path):
    idata, report = mt.sample_pymc(model=schools(True), nuts_sampler=sampler, **QUIET)
    assert (report.met, report.hopeless, report.projected_draws) == (False, True, None)
    assert report.draws <= 3000
    assert "where tau is small" in str(report).splitlines()[0]
    assert "non-centred" in report.notes[0]
    idata.to_netcdf(path := str(tmp_path / "run.nc"))
    assert mt.FixedWidth.publication().check(path).notes[0] == report.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["pymc", "nutpie"])
def test_the_non_centred_form_gives_the_exact_answer(sampler):
    _, report = mt.sample_pymc(model=schools(False), nuts_sampler=sampler, **QUIET)
    tau = report.table.loc["tau"]
    assert report.met
    assert abs(tau["estimate"] - exact_mean_of_tau()) < SIGMAS * tau["mcse"]


def test_arvizs_own_examples():
    rule = mt.FixedWidth(rel_half_width=1, var_names="mu")
    assert "where tau is small" in rule.check(az.load_arviz_data("centered_eight")).reason
    assert rule.check(az.load_arviz_data("non_centered_eight")).met


def flux_model(unit):
    with pm.Model() as model:
        pm.Normal("other")
        flux = pm.Normal("flux", 1e-15 / unit, 1e-14 / unit)
        pm.Normal("seen", flux * unit, 1e-16, observed=3e-15)
    return model


@pytest.mark.slow
def test_a_free_variable_that_never_moves_blocks_until_it_is_rescaled(tmp_path):
    with flux_model(1):
        idata, report = mt.sample_pymc(RULE, step=pm.Metropolis(), checkpoint=tmp_path, **QUIET)
    assert "never moves flux" in RULE.check(tmp_path).reason
    assert (report.hopeless, report.draws) == (True, 250)
    assert "the sampler never moves flux" in report.reason
    assert "never moves flux" in mt.FixedWidth(min_ess=1, var_names="other").check(idata).reason
    del idata.posterior.attrs["tailse_free"]  # As from pm.sample, which tells what it accepted.
    for stored in (idata, mt.read_draws(idata)):
        assert "never moves flux" in RULE.check(stored).reason
    with flux_model(1e-16):
        _, report = mt.sample_pymc(RULE, step=pm.Metropolis(), **QUIET)
    row = report.table.loc["flux"]
    assert report.met
    assert abs(row["estimate"] - (30 + 10e-4) / (1 + 1e-4)) < SIGMAS * row["mcse"]


@pytest.mark.slow
def test_the_callback_knows_the_free_variables_too():
    callback = mt.PyMCCallback(RULE)
    with flux_model(1):
        pm.sample(20_000, chains=2, step=pm.Metropolis(), callback=callback, **QUIET)
    assert callback.report.hopeless
    assert "never moves flux" in callback.report.reason


@pytest.mark.slow
def test_a_discrete_variable_that_never_moves_blocks_unless_it_is_left_out():
    with pm.Model():
        pm.Normal("other")
        counts = pm.DiscreteUniform("counts", 0, 2000)
        pm.Potential("thousands", pm.math.switch(pm.math.eq(counts % 1000, 0), 0, -np.inf))
        idata, report = mt.sample_pymc(RULE, chains=2, tune=100, max_draws=10_000, **QUIET)
    assert report.hopeless
    assert "never moves counts" in report.reason
    assert "var_names='~counts'" in report.notes[0]
    assert mt.FixedWidth(rel_half_width=0.1, var_names="~counts").check(idata).met


@pytest.mark.slow
def test_fixed_entries_and_labels_beyond_doubt_are_not_stuck():
    with pm.Model():
        pm.LKJCorr("corr", n=2, eta=2)
        pm.ZeroSumNormal("one_level", shape=1)
        label = pm.Bernoulli("label", 0.5, shape=3)
        pm.Normal("y", 20 * label, observed=[0, 20, 20])
        _, report = mt.sample_pymc(mt.FixedWidth(rel_half_width=0.2), tune=300, **QUIET)
    assert report.met
    assert "label[1]" in report.constants


@pytest.mark.slow
def test_the_default_call_ends_beside_rare_events_long_tails_and_open_ends():
    means = np.linspace(-5, 5, 300)
    with pm.Model():
        theta = pm.Normal("theta", means)
        pm.Deterministic("positive", theta > 0)
        pm.Deterministic("edges", pm.math.concatenate([[-np.inf], theta[:2], [np.inf]]))
        pm.LogNormal("skewed", 0, 2)
        idata, report = mt.sample_pymc(**QUIET)
    upper = report.table.loc["skewed 97.5%"]
    assert report.met
    assert report.draws <= 5000
    assert {"edges[0]", "edges[3]"} <= set(report.constants)
    events = idata.posterior["positive"].values.sum(axis=(0, 1))
    assert ((events > 0) & (events < 5)).any()
    assert abs(upper["estimate"] - stats.lognorm(2).ppf(0.975)) < 2 * upper["half_width"]


@pytest.mark.slow
def test_particles_and_variational_draws_are_refused(model):
    with model:
        particles = pm.sample_smc(500, chains=2, **QUIET)
        approximate = pm.fit(200, random_seed=1, progressbar=False).sample(4000, random_seed=1)
    for data, cause in ((particles, "sequential Monte Carlo"), (approximate, "variational")):
        with pytest.warns(mt.DrawsWarning):
            report = RULE.check(data)
        assert report.hopeless
        assert cause in report.reason
