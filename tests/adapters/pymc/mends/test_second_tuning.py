from dataclasses import replace

import arviz as az
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_array_equal
from scipy import special

import mcmc_tailse as mt
from mcmc_tailse._adapters.pymc.mends.second_tuning import _may_be_a_neck
from mcmc_tailse._adapters.pymc.plan import make_plan
from mcmc_tailse._adapters.pymc.settings import parse_settings
from mcmc_tailse._input.mends import RESCALING, MendRecord
from tests.adapters.helpers import assert_describes
from tests.adapters.pymc.test_faults import schools
from tests.helpers import SIGMAS

QUIET = {"random_seed": 1, "cores": 1, "quiet": True}


def steep_wall():
    """A normal law with a soft wall at zero, which long steps cannot climb.

    As a Potential it could be a funnel's neck, and chance would decide whether it is taken for one.
    """
    with pm.Model() as model:
        x = pm.Normal("x", initval=1)
        pm.Poisson("wall", pm.math.exp(-25 * x), observed=0)
    return model


def mean_beside_the_wall():
    x = np.linspace(-1, 8, 100_001)
    return x @ special.softmax(-(x**2) / 2 - np.exp(-25 * x))


@pytest.fixture(scope="module")
def wall():
    return steep_wall()


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_a_second_tuning_mends_divergences(wall, sampler, tmp_path):
    rule, options = mt.FixedWidth(rel_half_width=0.1), QUIET | {"nuts_sampler": sampler}
    _, plain = mt.sample_pymc(rule, model=wall, **options)
    assert "diverg" in plain.reason
    idata, report = mt.sample(rule, model=wall, **options)
    assert report.met
    row = report.table.loc["x"]
    assert abs(row["estimate"] - mean_beside_the_wall()) < SIGMAS * row["mcse"]
    assert_describes(report, rule, idata)

    diverging = idata.first_attempt_sample_stats["diverging"].values
    told = f"{diverging.shape[1]:,} draws in each chain had {diverging.sum():,} divergent"
    assert idata.first_attempt_posterior["x"].shape == diverging.shape
    idata.to_netcdf(path := str(tmp_path / "run.nc"))
    assert rule.check(path, group="first_attempt_posterior").divergences == diverging.sum()
    for each in (report, rule.check(path)):
        assert told in each.methods()
        assert told in str(each)


def test_a_users_own_target_accept_stands(wall):
    idata, report = mt.sample(model=wall, target_accept=0.6, **QUIET)
    assert (report.met, hasattr(idata, "first_attempt_posterior")) == (False, False)


def test_the_budget_covers_both_attempts_and_a_stored_run_goes_on_with_the_second(wall, tmp_path):
    def sample(draws, **stored):
        rule = mt.FixedWidth(rel_half_width=1e-3)
        return mt.sample(rule, model=wall, max_draws=draws, **QUIET | stored)

    folder = tmp_path / "run"
    early, _ = sample(200, checkpoint=folder)
    idata, report = sample(9000, checkpoint=folder)
    first = idata.first_attempt_posterior["x"]
    assert first.shape[1] + report.draws == 9000
    assert "max_draws=9000" in report.reason
    assert_array_equal(first[:, :200], early.posterior["x"])
    assert_array_equal(mt.read_draws(folder)["x"], idata.posterior["x"])
    idata.to_netcdf(path := str(tmp_path / "run.nc"))
    for stored in (
        {"resume": az.from_netcdf(path)},
        {"checkpoint": folder},
        {"resume": early, "checkpoint": folder},
    ):
        longer, again = sample(9500, **stored)
        assert again.draws == report.draws + 500
        assert_array_equal(longer.posterior["x"][:, : report.draws], idata.posterior["x"])
        assert_array_equal(longer.first_attempt_posterior["x"], first)
        assert again.methods().count("A first attempt") == 1


def test_a_funnel_ends_with_its_cause_and_no_advice_to_do_it_again():
    with pytest.warns(mt.StoppingWarning) as caught:
        idata, report = mt.sample(model=schools(True), rescale=False, **QUIET)
    assert (report.met, report.hopeless, len(caught)) == (False, True, 1)
    assert hasattr(idata, "first_attempt_posterior")
    assert "where tau is small" in report.reason
    assert "non-centred" in report.notes[0]
    assert "raise target_accept" not in " ".join(report.notes).lower()
    for stored in (idata, mt.read_draws(idata)):
        assert mt.FixedWidth.publication().check(stored).notes[0] == report.notes[0]


def latent_process(observe):
    with pm.Model() as model:
        kernel = pm.HalfNormal("eta") ** 2 * pm.gp.cov.ExpQuad(1, pm.Gamma("ell", 4, 2))
        observe(pm.gp.Latent(cov_func=kernel).prior("f", X=np.arange(5.0)[:, None]))
    return model


def test_a_long_silence_is_asked_only_where_the_model_could_have_a_neck():
    def asked(model, label, *mends):
        plan = make_plan(model, parse_settings("sample"), 1000)
        return _may_be_a_neck(replace(plan, mends=mends), label)

    counts = latent_process(lambda f: pm.Poisson("y", pm.math.exp(f), observed=np.ones(5)))
    assert not any(asked(counts, label) for label in ("eta", "f[3]"))
    measured = latent_process(lambda f: pm.Normal("y", f, pm.HalfNormal("sd"), observed=np.ones(5)))
    assert [asked(measured, label) for label in ("eta", "sd")] == [False, True]
    assert asked(latent_process(lambda f: pm.Potential("by hand", -(f**2))), "eta")
    assert asked(schools(True), "theta[0]")
    assert not asked(schools(True), "tau", MendRecord(RESCALING, "", facts={"effects": ["theta"]}))
