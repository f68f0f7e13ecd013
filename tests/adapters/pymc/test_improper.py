import numpy as np
import pymc as pm
import pytest

import mcmc_tailse as mt
from mcmc_tailse._adapters.pymc.improper import improper_doubts

X, GROUP = np.linspace(-2, 2, 20), np.arange(20) % 4 > 0
QUIET = {"random_seed": 1, "cores": 1, "quiet": True}


def logistic(y, x=X, prior=pm.Flat):
    pm.Bernoulli("y", logit_p=pm.Flat("a") + prior("slope") * x, observed=y)


def empty_baseline():
    rate = pm.math.exp(pm.Flat("a") + pm.Flat("group") * GROUP + pm.Flat("slope") * X)
    pm.Poisson("y", rate, observed=GROUP * (np.arange(20) % 3 + 1))


def one_effect_separates():
    design = np.c_[np.ones(20), X, ~GROUP]
    pm.Bernoulli("y", logit_p=design @ pm.Flat("b", shape=3), observed=~GROUP | (np.cos(5 * X) > 0))


def regression(x):
    pm.Normal("y", x @ pm.Flat("b", shape=2), pm.HalfFlat("sd"), observed=1e4 + np.sin(9 * X))


MODELS = {
    "separated": (lambda: logistic(X > 0), "slope"),
    "separated far from zero": (lambda: logistic(X > 0.7, X + 30), "a, slope"),
    "one effect separates": (one_effect_separates, "b[2]"),
    "no events in the baseline": (empty_baseline, "a, group"),
    "only a sum is known": (lambda: regression(np.c_[X, 1e3 * X]), "b[0], b[1]"),
    "all but separated": (lambda: logistic((X > 0) ^ (np.arange(20) == 8)), None),
    "tiny units": (lambda: regression(np.c_[np.ones(20), 1e-20 * X]), None),
    "years that are not centred": (lambda: regression(np.c_[np.ones(20), 2000 + X]), None),
}


@pytest.mark.parametrize("case", MODELS)
def test_flat_priors_are_doubted_only_where_the_data_set_no_end(case):
    define, names = MODELS[case]
    with pm.Model() as model:
        define()
    causes = [doubt.cause for doubt in improper_doubts(model)]
    assert causes == ([f"the posterior may be improper in {names}"] if names else [])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@pytest.mark.parametrize("sampler", ["pymc", "nutpie"])
def test_the_run_ends_at_once_with_the_variables_name(sampler):
    with pm.Model():
        logistic(X > 0)
        idata, report = mt.sample(nuts_sampler=sampler, max_seconds=30, **QUIET)
    assert (
        "gave up, since more draws cannot help; the posterior may be improper in slope"
        in report.reason
    )
    assert "Give slope a proper prior" in report.notes[0]
    assert "non-centred" not in str(report.notes)
    assert not hasattr(idata, "first_attempt_posterior")


@pytest.mark.slow
def test_a_proper_prior_mends_it():
    with pm.Model():
        logistic(X > 0, prior=pm.Normal)
        assert mt.sample(**QUIET)[1].met


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
def test_nutpies_unadjusted_sampler_is_doubted_by_the_driver_and_in_its_own_result():
    import nutpie

    if nutpie.__version__ == "0.16.8":
        pytest.skip("it has only NUTS")
    with pm.Model() as model:
        pm.Normal("x", shape=3)
        _, report = mt.sample(nuts={"sampler": "mclmc"}, nuts_sampler="nutpie", **QUIET)
    own = nutpie.sample(nutpie.compile_pymc_model(model), sampler="mclmc", progress_bar=False)
    for each in (report, mt.FixedWidth(rel_half_width=0.5).check(own)):
        assert "the sampler is unadjusted" in each.reason
