import emcee
import numpy as np
import pytest

import mcmc_tailse as mt
from tests.helpers import result, unit_ar1

X = np.linspace(-2, 2, 20)
RULE = mt.FixedWidth(rel_half_width=0.1)


def walk(log_prob):
    sampler = emcee.EnsembleSampler(16, 2, log_prob, vectorize=True)
    start = 1e-3 * np.random.default_rng(1).normal(size=(16, 2))
    options = {"parameter_names": ["a", "slope"], "progressbar": False}
    return mt.sample_emcee(sampler, start, RULE, **options)[1], sampler.iteration


def separated(p):
    return -np.logaddexp(0, -np.sign(X) * (p[:, :1] + p[:, 1:] * X)).sum(axis=1)


@pytest.mark.parametrize(
    "log_prob",
    [separated, lambda p: -(p[:, 0] ** 2), lambda p: -(p.sum(axis=1) ** 2)],
    ids=["separated", "unused", "ridge"],
)
def test_walkers_that_run_off_are_told_so(log_prob):
    report, steps = walk(log_prob)
    assert (report.met, report.hopeless, steps < 2500) == (False, True, True)
    assert "slope" in str(report).splitlines()[0].partition("may be improper in")[2]


def test_walkers_that_spread_out_to_vast_units_are_met():
    report, _ = walk(lambda p: -0.5 * ((p / [1, 1e44]) ** 2).sum(axis=1))
    assert report.met
    assert report.table.loc["slope", "sd"] == pytest.approx(1e44, rel=0.2)


def test_a_saved_run_that_ran_off_is_not_told_to_non_centre():
    slope = 10.0 ** np.arange(11, 15)[:, None] * (3 + unit_ar1(1, (4, 1000), 0.99)) ** 2
    report = RULE.check(result({"slope": slope}, diverging=slope < np.quantile(slope, 0.1)))
    assert "the posterior may be improper in slope" in report.reason
    assert report.hopeless
    assert "non-centred" not in str(report.notes)


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")
def test_walkers_that_all_start_outside_the_prior_are_told_at_the_first_check():
    report, steps = walk(lambda p: np.where((p > 5).all(axis=1), 0, -np.inf))
    assert (report.hopeless, steps) == (True, 63)
    assert "every walker is at a log density of minus infinity" in report.reason
    assert "walker 0 is at a = 0.0003456, slope = 0.0008216" in report.notes[0]
    assert "16 walkers of" in str(report)
