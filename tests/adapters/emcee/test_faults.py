"""Ensembles whose draws look precise, and are wrong. Each remedy is followed."""

import arviz as az
import emcee
import numpy as np
import pytest

import mcmc_tailse as mt
from tests.helpers import SIGMAS

RULE = mt.FixedWidth(rel_half_width=0.1)
START = np.random.default_rng(1).normal(size=(32, 3))


def gaussian(x):
    return -0.5 * (x**2).sum(axis=1)


def with_local_mode(x):
    return np.logaddexp(gaussian(x), gaussian(x - 30) - 40)


def run(log_prob, start, **options):
    sampler = emcee.EnsembleSampler(32, 3, log_prob, vectorize=True)
    sampler.random_state = np.random.RandomState(1).get_state()
    return sampler, *mt.sample_emcee(sampler, start, RULE, progressbar=False, **options)


@pytest.mark.slow
def test_strays_are_named_early_and_starting_them_among_the_others_mends_the_run():
    start = START.copy()
    start[[3, 17]] += 30
    with pytest.warns(mt.StoppingWarning) as caught:
        sampler, idata, report = run(with_local_mode, start, max_draws=1000, move_strays=False)
    assert "Walkers 3, 17 are strays, at a log density of -41." in str(caught[0].message)
    assert "Sampling goes on" in str(caught[0].message)
    assert "stray walkers" in report.reason
    for data in (sampler, idata, az.from_emcee(sampler)):
        with pytest.warns(mt.DrawsWarning, match="Walkers 3, 17 are strays"):
            mt.summary(data)

    start = sampler.get_last_sample().coords
    start[[3, 17]] = start[[0, 1]] + 0.01 * START[:2]
    table = run(with_local_mode, start)[2].table
    assert table["met"].all()
    assert np.all(abs(table["estimate"]) < SIGMAS * table["mcse"])


@pytest.mark.parametrize(
    ("column", "cause"),
    [(0.5, "never moves b"), (START[:, 2], "span only a subspace of b, c")],
    ids=["constant", "equal"],
)
def test_walkers_in_a_subspace_are_refused_however_they_are_passed(column, cause):
    start = START.copy()
    start[:, 1] = column
    options = {"skip_initial_state_check": True, "parameter_names": ["a", "b", "c"]}
    sampler, idata, report = run(gaussian, start, **options)
    assert (report.hopeless, report.draws < 500) == (True, True)
    assert cause in report.reason
    assert cause in mt.FixedWidth(rel_half_width=9, var_names="a").check(idata).reason
    bare = RULE.check(sampler.get_chain(), chain_axis=1, draw_axis=0, ensemble=True)
    for stored in (bare, RULE.check(sampler), RULE.check(az.from_emcee(sampler))):
        assert "span only a subspace" in stored.notes[0] or "linear relation" in stored.notes[0]


def test_derived_values_may_be_constant_or_sums():
    derived = {"sum": lambda x: x[..., 0] + x[..., 1], "far": lambda x: x[..., 0] > 99}
    _, idata, report = run(gaussian, START, derived=derived)
    assert (report.met, report.constants) == (True, ("far",))
    idata.posterior["difference"] = idata.posterior["var_0"] - idata.posterior["var_1"]
    assert RULE.check(idata).met
