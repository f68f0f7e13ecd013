import multiprocessing
import os
import signal
import threading

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_array_equal
from pytensor.graph.op import Op

import mcmc_tailse as mt
from tests.adapters.helpers import (
    NEVER,
    SIGNALLING_RULE,
    assert_all_end,
    assert_describes,
    assert_survives_netcdf,
    start_script,
)
from tests.helpers import SIGMAS

RULE = mt.FixedWidth(rel_half_width=0.05)
QUIET = {"tune": 200, "random_seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def reference(model):
    return mt.sample_pymc(RULE, model=model, chains=3, cores=2, **QUIET)


def test_the_result_is_an_ordinary_arviz_object(reference, tmp_path):
    idata, report = reference
    assert report.met
    assert len(report.history) > 1
    assert list(report.table.index) == ["rate[north]", "rate[south]", "total"]
    assert np.all(abs(report.table["estimate"] - [2.5, 4.5, 7]) < SIGMAS * report.table["mcse"])
    assert_describes(report, RULE, idata)
    assert idata.observed_data["y"].sel(site="south") == 7
    assert (idata.attrs["tailse_met"], idata.attrs["tailse_draws"]) == (1, report.draws)
    assert_survives_netcdf(idata, tmp_path / "trace.nc")


def test_the_draws_are_those_of_pm_sample(model, reference):
    idata, report = reference
    plain = pm.sample(report.draws, model=model, chains=3, cores=2, nuts_sampler="pymc", **QUIET)
    assert set(idata.sample_stats.data_vars) == set(plain.sample_stats.data_vars)
    assert_array_equal(idata.posterior["rate"], plain.posterior["rate"])
    assert_array_equal(idata.sample_stats["step_size"], plain.sample_stats["step_size"])


@pytest.mark.slow
@pytest.mark.parametrize(("cores", "mp_ctx"), [(1, None), (8, "fork"), (2, "spawn")])
def test_a_seed_gives_the_same_draws_on_any_cores(model, reference, cores, mp_ctx):
    with model:
        idata, _ = mt.sample_pymc(RULE, chains=3, cores=cores, mp_ctx=mp_ctx, **QUIET)
    assert_array_equal(idata.posterior["rate"], reference[0].posterior["rate"])
    assert not multiprocessing.active_children()


@pytest.mark.slow
def test_compound_steps_for_discrete_variables():
    with pm.Model():
        coin = pm.Bernoulli("coin", 0.3, shape=2)
        pm.Categorical("die", [0.2, 0.3, 0.5], shape=2)
        pm.Poisson("count", 4)
        pm.Normal("x", coin[0])
        runs = [
            mt.sample_pymc(
                mt.FixedWidth(min_ess=300), chains=2, cores=cores, target_accept=0.9, **QUIET
            )
            for cores in (1, 2)
        ]
    (idata, report), (other, _) = runs
    assert report.met
    assert idata.posterior["count"].dtype.kind == "i"
    truth = {"coin[0]": 0.3, "die[1]": 1.3, "count": 4, "x": 0.3}
    table = report.table.loc[list(truth)]
    assert np.all(abs(table["estimate"] - list(truth.values())) < SIGMAS * table["mcse"])
    for name in ("coin", "die", "count", "x"):
        assert_array_equal(idata.posterior[name], other.posterior[name])


def test_a_users_step_start_and_variables(model):
    with model:
        step = pm.Metropolis(scaling=1e-9)
        options = QUIET | {"tune": 0, "initvals": {"rate": [20.0, 30.0]}, "var_names": ["total"]}
        idata, report = mt.sample_pymc(NEVER, step=step, chains=2, max_draws=10, **options)
    assert list(idata.posterior.data_vars) == ["total"]
    np.testing.assert_allclose(idata.posterior["total"], np.full((2, 10), 50))
    assert (report.met, report.divergences) == (False, None)
    assert "max_draws=10" in report.reason


@pytest.mark.slow
def test_divergences_are_reported():
    with pm.Model():
        pm.Normal("x", 0, pm.math.exp(pm.Normal("v", 0, 3)), shape=3)
        idata, report = mt.sample_pymc(NEVER, max_draws=300, target_accept=0.5, chains=2, **QUIET)
    assert report.divergences == idata.sample_stats["diverging"].sum() > 0
    assert "divergences" in str(report)


def test_a_time_budget_that_ends_during_tuning(model):
    idata, report = mt.sample_pymc(NEVER, model=model, max_seconds=0.5, **QUIET | {"tune": 10**7})
    assert (report.met, report.draws, idata.posterior.sizes["draw"]) == (False, 0, 0)
    assert "max_seconds" in report.reason


class FailsLater(Op):
    itypes, otypes = [pt.dscalar], [pt.dscalar]

    def __init__(self, fatal):
        self.fatal, self.calls = fatal, 0

    def perform(self, node, inputs, outputs):
        self.calls += 1
        if self.calls > 3000:
            if self.fatal:
                os.kill(os.getpid(), signal.SIGKILL)
            raise ArithmeticError("the model broke")
        outputs[0][0] = np.asarray(-(inputs[0] ** 2))


@pytest.mark.parametrize(
    ("cores", "fatal", "kind", "message"),
    [
        (1, False, ArithmeticError, "the model broke"),
        (2, False, ArithmeticError, "the model broke"),
        (2, True, RuntimeError, "died, with exit code -9"),
    ],
)
def test_a_failure_keeps_the_draws_and_leaves_no_process(cores, fatal, kind, message):
    with pm.Model():
        pm.Potential("p", FailsLater(fatal)(pm.Normal("x")))
        with pytest.raises(kind, match=message) as caught:
            mt.sample_pymc(NEVER, step=pm.Metropolis(), chains=2, cores=cores, **QUIET)
    error = caught.value
    assert error.report.draws > 100
    assert not error.report.met
    assert_describes(error.report, NEVER, error.idata)
    assert not multiprocessing.active_children()
    if cores == 1:  # The chain whose turn came first is ahead, and keeps its lead.
        assert np.isfinite(error.idata["surplus_posterior"]["x"][0]).all()


SCRIPT = (
    SIGNALLING_RULE
    + """
import pymc as pm
with pm.Model():
    pm.Normal("x")
    idata, report = mt.sample_pymc(rule, chains=3, tune=50, max_seconds=100, {options})
assert idata.posterior["x"].shape == (3, report.draws) and report.draws > 60
assert not idata.posterior["x"].isnull().any()
print(report.met, report.reason)
"""
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", ["cores=1", "cores=2", pytest.param("nuts_sampler='nutpie'", marks=pytest.mark.slow)]
)
def test_ctrl_c_returns_the_draws(tmp_path, options):
    process = start_script(tmp_path, SCRIPT.format(options=options))
    workers = process.children()
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=120)[0].startswith(
        "False precision not reached: interrupted"
    )
    assert_all_end(workers)


@pytest.mark.slow
def test_workers_end_when_their_parent_is_killed(tmp_path):
    process = start_script(tmp_path, SCRIPT.format(options="cores=2"))
    workers = process.children()
    assert len(workers) >= 2
    process.kill()
    process.communicate(timeout=60)
    assert_all_end(workers)


def test_what_cannot_be_monitored_is_refused(model):
    with model:
        with pytest.raises(ValueError, match="nuts_sampler='stan' is not valid"):
            mt.sample_pymc(RULE, nuts_sampler="stan")
        with pytest.raises(ValueError, match="DEMetropolisZ"):
            mt.sample_pymc(RULE, step=pm.DEMetropolis())
        with pytest.raises(KeyError, match="rate_log__"):
            mt.sample_pymc(mt.FixedWidth(half_width={"rate_log__": 1}), **QUIET | {"tune": 10**7})
        with pytest.raises(TypeError, match="rule=1000"):
            mt.sample_pymc(1000)


def test_a_pymc_without_the_internals_gets_a_clear_error(model, monkeypatch):
    monkeypatch.delattr(pm.sampling.mcmc, "instantiate_steppers")
    with pytest.raises(RuntimeError, match=r"has no pymc\.sampling\.mcmc\.instantiate_steppers"):
        mt.sample_pymc(RULE, model=model)


@pytest.mark.parametrize("fault", ["steps", "dims"])
def test_what_would_stop_the_result_shows_before_sampling(fault, monkeypatch):
    monkeypatch.setattr("mcmc_tailse._adapters.driver._sample", lambda *_: pytest.fail("sampled"))
    with pm.Model(coords={"row": [1, 2, 3]}):
        x = pm.Normal("x")
        if fault == "dims":
            pm.Normal("y", x, observed=[0.1, 0.2], dims="row")
        else:
            pm.Poisson("n", 3)
        step = pm.HamiltonianMC([x]) if fault == "steps" else pm.Metropolis()
        with pytest.raises(Exception, match="nothing was sampled"):
            mt.sample_pymc(NEVER, step=step, **QUIET)


def test_the_draws_come_back_if_the_result_fails_all_the_same(model, monkeypatch):
    monkeypatch.setattr("mcmc_tailse._adapters.pymc.labels.result_groups", lambda *_: 1 / 0)
    with pytest.warns(mt.DrawsWarning, match="holds only the draws"):
        idata, report = mt.sample_pymc(NEVER, model=model, max_draws=30, cores=1, **QUIET)
    assert np.array_equal(
        idata.posterior["rate"].mean(("chain", "draw")).round(9),
        report.table["estimate"][:2].round(9),
    )


def test_a_step_that_cannot_be_pickled_runs_on_one_core():
    class Guarded(pm.Metropolis):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            self.lock = threading.Lock()

    with pm.Model():
        pm.Normal("x")
        assert mt.sample_pymc(mt.FixedWidth(min_ess=200), step=Guarded(), cores=1, **QUIET)[1].met


def test_no_rule_means_one_that_draws_no_warning_from_pymc(model, caplog):
    _, report = mt.sample_pymc(model=model, cores=2, tune=300, random_seed=1, progressbar=False)
    assert report.met
    assert list(report.table.index[-4:]) == ["total", "total sd", "total 2.5%", "total 97.5%"]
    assert not [text for text in caplog.messages if "rhat" in text or "effective" in text]
    assert "after 300 tuning steps" in report.methods()
