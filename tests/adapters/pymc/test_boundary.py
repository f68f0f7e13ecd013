"""Hard limits, and the numerical failures that a sampler records in just the same way."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import mcmc_tailse as mt
from mcmc_tailse._adapters.pymc.boundary import BoundarySearch
from mcmc_tailse._input.draws import labelled
from tests.helpers import SIGMAS

RULE = mt.FixedWidth(rel_half_width=0.1)
QUIET = {"random_seed": 1, "cores": 1, "quiet": True}
DOSE = np.r_[np.zeros(5), np.linspace(0.1, 5, 35)]


def response(dose, k, s):
    return (dose / k) ** s / (1 + (dose / k) ** s)


Y = np.random.default_rng(1).normal(response(DOSE, 1, 0.97), 0.05)


def hill_curve(rows=slice(None)):
    """At a dose of zero, the gradient in k is NaN for s < 1."""
    with pm.Model() as model:
        k, s = pm.LogNormal("k", 0, 1), pm.LogNormal("s", 0, 0.5, initval=3)
        pm.Normal("y", response(DOSE[rows], k, s), 0.05, observed=Y[rows])
    return model


def cut_at_zero():
    with pm.Model() as model:
        pm.Normal("other")
        pm.Potential("limit", pt.switch(pm.Normal("x", initval=2) > 0, 0, -np.inf))
    return model


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["pymc", "nutpie"])
def test_a_gradient_that_fails_is_named_and_no_second_tuning_is_tried(sampler):
    idata, report = mt.sample(model=hill_curve(), nuts_sampler=sampler, **QUIET)
    assert (report.met, report.hopeless, report.draws) == (False, True, 250)
    assert "the gradient in k is not finite where s is small" in report.reason
    assert not hasattr(idata, "first_attempt_posterior")
    assert RULE.check(idata).notes[0] == report.notes[0]


@pytest.mark.slow
def test_the_remedy_gives_the_exact_answer():
    _, report = mt.sample(RULE, model=hill_curve(DOSE > 0), **QUIET)
    log_k, log_s = np.meshgrid(*2 * [np.linspace(-0.6, 0.6, 201)])
    fitted = response(DOSE, np.exp(log_k)[..., None], np.exp(log_s)[..., None])
    weights = special.softmax(-200 * ((Y - fitted) ** 2).sum(axis=2) - log_k**2 / 2 - 2 * log_s**2)
    row = report.table.loc["s"]
    assert report.met
    assert abs(row["estimate"] - np.sum(weights * np.exp(log_s))) < SIGMAS * row["mcse"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The chains have")  # nutpie's checkpoint holds its surplus.
@pytest.mark.parametrize("sampler", ["pymc", "nutpie"])
def test_a_true_limit_passes_wherever_the_run_is_stored(sampler, tmp_path):
    options = QUIET | {"nuts_sampler": sampler, "checkpoint": tmp_path / "run"}
    idata, report = mt.sample(RULE, model=cut_at_zero(), **options)
    row = report.table.loc["x"]
    assert report.divergences > 0.1 * report.chains * report.draws
    assert abs(row["estimate"] - stats.halfnorm.mean()) < SIGMAS * row["mcse"]
    assert not hasattr(idata, "first_attempt_posterior")
    idata.to_netcdf(path := str(tmp_path / "run.nc"))
    loose = mt.FixedWidth(rel_half_width=0.2)
    for each in (report, *map(loose.check, (path, mt.read_draws(idata), tmp_path / "run"))):
        assert each.met
        assert "the hard limit that limit sets" in " ".join(each.notes)


@pytest.mark.slow
def test_the_callback_finds_a_limit_in_a_variable_that_is_not_recorded():
    callback = mt.PyMCCallback(RULE)
    options = {"chains": 1, "tune": 300, "var_names": ["other"], "callback": callback}
    idata = pm.sample(20_000, model=cut_at_zero(), **options | QUIET)
    assert callback.report.met
    assert "sample with mt.sample" in RULE.check(idata).notes[0]  # The result alone cannot tell.


@pytest.mark.jax
def test_a_sampler_that_cannot_tell_its_divergences_apart_has_the_limit_named():
    idata, report = mt.sample(RULE, model=cut_at_zero(), nuts_sampler="numpyro", **QUIET)
    assert "trajectories meet the hard limit that limit sets" in report.reason
    assert not hasattr(idata, "first_attempt_posterior")


def singular_beyond_a_half(x):
    grid = np.linspace(0, 1, 12)[:, None]
    root = pt.linalg.cholesky(pm.gp.cov.ExpQuad(1, 0.5 * pt.exp(-x / 2))(grid))
    pm.Poisson("y", pt.exp(root[-1, -1]), observed=1)


BEYOND_ZERO = {
    "a variance": (lambda x: pm.Normal("y", 0, pt.sqrt(x), observed=0.1), "limit"),
    "a density that vanishes": (lambda x: pm.Potential("y", pt.log(x) / 2), "limit"),
    "a root": (lambda x: pm.Normal("y", pt.sqrt(x), observed=0.5), "undefined"),
    "an unused branch": (lambda x: pm.Potential("y", pt.sqrt(x * (x > 0))), "gradient"),
    "a Cholesky factor": (singular_beyond_a_half, "rounding"),
    "an overflow far away": (lambda x: pm.Potential("y", -pt.exp(-2000 * x)), None),
    "nothing": (lambda x: None, None),
}


@pytest.mark.parametrize("case", BEYOND_ZERO)
def test_what_lies_beyond_the_draws(case):
    define, expected = BEYOND_ZERO[case]
    with pm.Model() as model:
        define(pm.Normal("x"))
    values = {"x": np.abs(np.random.default_rng(1).normal(size=(2, 200)))}
    draws = labelled(values, {}, {}).with_stats({"diverging": values["x"] < 0.5})
    found = BoundarySearch(model).offered_to(draws, values, []).find_boundary()
    assert (found and found.beyond) == expected
