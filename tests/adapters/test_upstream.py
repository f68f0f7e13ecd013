"""A library's next release may lack a private name. Only the feature that needs it fails."""

import inspect

import pymc as pm
import pytest

import mcmc_tailse as mt
from tests.adapters.helpers import NEVER, assert_describes

RULE = mt.FixedWidth(rel_half_width=0.2)
SHORT = {"tune": 100, "chains": 2, "random_seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def model():
    with pm.Model() as built:
        pm.Poisson("y", pm.Gamma("rate", 2, 1), observed=3)
    return built


def test_the_drivers_do_not_need_what_the_callback_does(model, monkeypatch):
    monkeypatch.delattr(pm.backends.base, "_choose_chains")
    monkeypatch.delattr(pm.stats.convergence, "run_convergence_checks")
    for name in ("_mp_sample", "_sample_many"):
        monkeypatch.delattr(pm.sampling.mcmc, name)
    with pytest.raises(RuntimeError, match=r"_choose_chains.*PyMC 5\.28 or 6\.5.*mt\.sample_pymc"):
        mt.PyMCCallback(RULE)
    assert mt.sample_pymc(RULE, model=model, cores=1, **SHORT)[1].met


@pytest.mark.slow
def test_nutpie_does_not_need_what_pymcs_steps_do(model, monkeypatch):
    monkeypatch.delattr(pm.sampling.mcmc, "instantiate_steppers")
    with pytest.raises(RuntimeError, match=r"instantiate_steppers.*use nuts_sampler='nutpie'"):
        mt.sample_pymc(RULE, model=model)
    assert mt.sample_pymc(RULE, model=model, nuts_sampler="nutpie", **SHORT)[1].met


@pytest.mark.parametrize("cores", [1, 2])
def test_the_callback_survives_a_move_of_the_sampling_code(model, cores):
    """As PyMC plans to: another module, another function, and other names inside it."""
    source = inspect.getsource(inspect.unwrap(pm.sample)).replace("def sample(", "def moved(")
    for old in ("run, traces =", '": traces,', "else traces,"):
        assert old in source
        source = source.replace(old, old.replace("traces", "backends"))
    scope = vars(pm.sampling.mcmc) | {"__name__": "pymc.sampling.samplers.step"}
    exec("from __future__ import annotations\n" + source, scope)
    callback = mt.PyMCCallback(RULE)
    idata = scope["moved"](10_000, model=model, cores=cores, callback=callback, **SHORT)
    assert callback.report.met
    assert callback.report.draws < 2000
    assert_describes(callback.report, RULE, idata)


@pytest.mark.slow
def test_nutpie_goes_on_from_each_chains_end_without_its_private_field(monkeypatch):
    monkeypatch.setattr("mcmc_tailse._adapters.pymc.nutpie._START_FIELDS", ())
    with pm.Model():
        x = pm.Uniform("x", -3, 3)
        pm.Potential("two modes", -200 * (x**2 - 0.5) ** 2)
        options = SHORT | {"nuts_sampler": "nutpie", "chains": 4, "give_up": False}
        first, _ = mt.sample_pymc(NEVER, max_draws=20, **options)
        idata, _ = mt.sample_pymc(NEVER, resume=first, max_draws=40, **options)
    positive = idata.posterior["x"].values > 0
    assert len(set(positive[:, 0])) == 2
    assert (positive == positive[:, :1]).all()


@pytest.mark.jax
def test_numpyro_is_refused_before_it_samples():
    from tests.adapters.released import by_numpyro, numpyro_mcmc

    mcmc = numpyro_mcmc()
    del mcmc._states_flat
    with pytest.raises(RuntimeError, match=r"no MCMC\._states_flat.*NumPyro 0\.22.*rule\.check"):
        by_numpyro(mcmc=mcmc)
    assert mcmc.last_state is None
