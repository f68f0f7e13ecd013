import inspect
import logging
from dataclasses import fields

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_array_equal
from pytensor.graph.op import Op
from threadpoolctl import threadpool_info, threadpool_limits

import mcmc_tailse as mt
from mcmc_tailse._adapters.pymc.settings import REFUSED, Settings
from tests.adapters.helpers import NEVER

SHORT = {"tune": 150, "chains": 2, "random_seed": 1, "progressbar": False}


def test_every_argument_of_pm_sample_is_known():
    ours = {*inspect.signature(mt.sample_pymc).parameters, *REFUSED, "nuts_sampler_kwargs"}
    ours |= {field.name for field in fields(Settings)}
    assert set(inspect.signature(pm.sample).parameters) - ours == {"kwargs"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 500}, "max_draws"),
        ({"callback": print}, "PyMCCallback"),
        ({"return_inferencedata": False}, "MultiTrace"),
        ({"max_tree_depth": 3}, "unexpected keyword argument 'max_tree_depth'"),
        ({"idata_kwargs": {"loglik": True}}, "'loglik'"),
    ],
)
def test_refusals_say_what_to_use(model, options, message):
    with pytest.raises(TypeError, match=message):
        mt.sample_pymc(NEVER, model=model, **options)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_options_and_warnings_are_those_of_pm_sample(model, caplog):
    options = SHORT | {"model": model, "max_treedepth": 1, "nuts": {"target_accept": 0.95}}
    options |= {"discard_tuned_samples": False, "init": "jitter+adapt_diag_grad"}
    options |= {"idata_kwargs": {"log_likelihood": True, "include_transformed": True}}
    with caplog.at_level(logging.WARNING, "pymc"):
        ours, report = mt.sample_pymc(NEVER, max_draws=120, cores=1, **options)
        logged = list(caplog.messages)
        caplog.clear()
        theirs = pm.sample(120, cores=2, nuts_sampler="pymc", **options)
    assert logged == caplog.messages
    assert "maximum tree depth" in " ".join(logged)
    assert list(report.table.index) == ["rate[north]", "rate[south]", "total"]
    for group, name in [
        ("posterior", "rate_log__"),
        ("warmup_posterior", "rate"),
        ("warmup_sample_stats", "step_size"),
        ("log_likelihood", "y"),
    ]:
        assert_array_equal(ours[group][name], theirs[group][name])


def test_chains_in_one_process_count_their_own_divergences():
    with pm.Model():
        pm.Normal("x", 0, pm.math.exp(pm.Normal("v", 0, 3)), shape=3)
        idata, _ = mt.sample_pymc(NEVER, max_draws=200, target_accept=0.5, cores=1, **SHORT)
    stats = idata.sample_stats
    assert stats["diverging"].any()
    assert_array_equal(stats["divergences"], stats["diverging"].cumsum("draw"))


def test_noise_in_the_model_differs_between_chains_and_follows_the_seed():
    def simulate(rng, centre, size=None):
        return rng.normal(centre, 1, size)

    with pm.Model():
        x = pm.Normal("x")
        pm.Deterministic("noise", pm.Normal.dist() + 0 * x)
        pm.Simulator("y", simulate, x, observed=np.array([0.5, 1.0]))
        one, two = (
            mt.sample_pymc(NEVER, max_draws=50, cores=cores, **SHORT)[0].posterior
            for cores in (1, 2)
        )
    assert np.unique(two["noise"]).size == 100
    for name in ("x", "noise"):
        assert_array_equal(one[name], two[name])


class BlasThreads(Op):
    itypes, otypes = [pt.dscalar], [pt.dscalar]

    def perform(self, node, inputs, outputs):
        outputs[0][0] = np.asarray(max(pool["num_threads"] for pool in threadpool_info()), float)


@pytest.fixture
def two_threads():
    """The suite runs on one thread, where no limit would show."""
    with threadpool_limits(2):
        yield


@pytest.mark.usefixtures("two_threads")
@pytest.mark.parametrize("options", [{"cores": 2}, {"cores": 1, "blas_cores": 1}])
def test_blas_threads_are_limited_while_sampling(options):
    before = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
    with pm.Model():
        pm.Deterministic("threads", BlasThreads()(pm.Normal("x")))
        idata, _ = mt.sample_pymc(NEVER, step=pm.Metropolis(), max_draws=4, **SHORT | options)
    assert (idata.posterior["threads"] == 1).all()
    assert before.items() <= {p["filepath"]: p["num_threads"] for p in threadpool_info()}.items()


@pytest.mark.slow
def test_bart_is_refused():
    import pymc_bart

    X = np.linspace(0, 1, 20)[:, None]
    with pm.Model() as model:
        mu = pymc_bart.BART("mu", X, X[:, 0], m=3)
        pm.Normal("y", mu, observed=X[:, 0])
        with pytest.raises(ValueError, match="BART model cannot be stopped"):
            mt.sample_pymc(NEVER)
        with pytest.raises(ValueError, match="BART model cannot be stopped"):
            pm.sample(chains=1, tune=10**6, callback=mt.PyMCCallback(NEVER), progressbar=False)
    type(model["mu"].owner.op).all_trees._manager.shutdown()
