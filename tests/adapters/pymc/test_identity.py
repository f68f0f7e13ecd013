import arviz as az
import numpy as np
import pymc as pm
import pytest

import mcmc_tailse as mt
from mcmc_tailse._adapters.result_state import read
from tests.adapters.helpers import NEVER

QUIET = {"progressbar": False, "compute_convergence_checks": False, "cores": 1}
START = QUIET | {"tune": 150, "chains": 2, "random_seed": 1, "max_draws": 200}


def categories(changed):
    pm.Categorical("k", [0.5, 0.1, 0.4] if changed else [0.5, 0.4, 0.1])


def switched_predictor(changed):
    x = np.array([1.0, 3.0] if changed else [1.0, 2.0])
    pm.Normal("y", pm.Bernoulli("z", 0.4) * pm.Normal("b") * x, observed=[0.5, 1.5])


def limit(changed):
    x = pm.Normal("x")
    pm.Potential("limit", pm.math.switch(x < (1 if changed else 3), 0, -np.inf))


def tail(changed):
    x = pm.Normal("x")
    pm.Potential("tail", -pm.math.maximum(x - 1.8, 0) * (2 if changed else 1))


def bounds(changed):
    pm.Uniform("u", 0, 1.2 if changed else 1)


def awkward_transforms(changed):
    top = pm.HalfNormal("top")
    pm.Uniform("inside", 0, top)
    pm.Beta("edge", 0.05, 0.06 if changed else 0.05)
    pm.Dirichlet("parts", [1, 2, 3])
    pm.ZeroSumNormal("offsets", shape=3)


CONTINUOUS = [limit, tail, bounds, awkward_transforms]


def assert_known(define, tmp_path, **options):
    with pm.Model():
        define(False)
        mt.sample_pymc(NEVER, **START | options)[0].to_netcdf(str(tmp_path / "run.nc"))
    stored = az.from_netcdf(str(tmp_path / "run.nc"))
    with pm.Model():
        define(True)
        with pytest.raises(ValueError, match="made with another model"):
            mt.sample_pymc(NEVER, resume=stored, max_draws=220, **QUIET)
    with pm.Model():
        define(False)
        assert mt.sample_pymc(NEVER, resume=stored, max_draws=220, **QUIET)[1].draws == 220


@pytest.mark.slow
@pytest.mark.parametrize("define", [categories, switched_predictor, *CONTINUOUS])
def test_a_changed_model_is_refused_and_the_same_one_goes_on(define, tmp_path):
    assert_known(define, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("define", [tail, bounds])
def test_the_same_under_nutpie(define, tmp_path):
    assert_known(define, tmp_path, nuts_sampler="nutpie")


@pytest.mark.slow
def test_the_same_when_some_variables_are_not_recorded(tmp_path):
    assert_known(lambda changed: (categories(changed), pm.Poisson("n", 3)), tmp_path, var_names="k")


@pytest.mark.slow
@pytest.mark.parametrize("define", [limit, bounds])
def test_a_run_without_a_fingerprint_is_checked_as_far_as_it_allows(define, monkeypatch):
    def as_first_stored(idata):
        stored = read(idata)
        del stored.chains[0].state["fingerprint"]
        return stored

    monkeypatch.setattr("mcmc_tailse._adapters.result_state.read", as_first_stored)
    with pm.Model():
        define(False)
        stored, _ = mt.sample_pymc(NEVER, step=pm.Metropolis(), **START)
    with pm.Model():
        define(True)
        with pytest.raises(ValueError, match="made with another model"):
            mt.sample_pymc(NEVER, resume=stored, step=pm.Metropolis(), **QUIET)


def far_misfit(changed):
    x = np.r_[np.linspace(-2, 2, 20) * (1.1 if changed else 1), 60]
    pm.Bernoulli("y", logit_p=pm.Normal("b", 1, 0.01) * x, observed=(x > 0) & (x < 60))


def change_point(changed):
    counts = np.repeat([900, 1100], 5)
    early, late = (pm.Gamma(name, 1000, 1) for name in ("early", "late"))
    rates = pm.math.switch(np.arange(10) < np.arange(1, 10)[:, None], early, late)
    each = pm.logp(pm.Poisson.dist(rates), 50 * counts + changed).sum(axis=1)
    pm.Potential("any change point", pm.math.logsumexp(each))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("define", "options"),
    [
        (far_misfit, {}),
        (far_misfit, {"nuts_sampler": "nutpie"}),
        (change_point, {}),
        (lambda changed: (far_misfit(changed), pm.Poisson("n", 3)), {}),
    ],
    ids=["logistic", "nutpie", "change point", "compound"],
)
def test_a_log_density_that_could_overflow_is_known_all_the_same(define, options, tmp_path):
    assert_known(define, tmp_path, **options)
