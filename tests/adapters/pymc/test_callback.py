import multiprocessing
import os
import signal
import time

import pymc as pm
import pytest

import mcmc_tailse as mt
from tests.adapters.helpers import NEVER, assert_describes

RULE = mt.FixedWidth(rel_half_width=0.08)


def sample(model, callback, draws=20_000, **options):
    quiet = {"progressbar": False, "compute_convergence_checks": False, "random_seed": 1}
    return pm.sample(draws, tune=200, model=model, callback=callback, **quiet | options)


@pytest.mark.parametrize(("chains", "cores"), [(4, 4), (4, 1), (1, 1)])
def test_all_chains_come_back_and_meet_the_rule(model, chains, cores):
    callback = mt.PyMCCallback(RULE, chains=chains)
    idata = sample(model, callback, chains=chains, cores=cores)
    report = callback.report
    assert (report.met, report.chains) == (True, chains)
    assert report.draws * chains < 5000
    assert list(report.table.index) == ["rate[north]", "rate[south]", "total"]
    assert report.divergences == idata.sample_stats["diverging"].sum()
    assert_describes(report, RULE, idata)


@pytest.mark.slow
def test_a_chain_that_lags_far_behind_comes_back_too(model):
    callback, paused = mt.PyMCCallback(RULE), []

    def hold_one_back(trace, draw):
        workers = {worker.name: worker.pid for worker in multiprocessing.active_children()}
        if draw.chain == 0 and draw.draw_idx == 10:
            paused.append(workers["worker_chain_0"])
            os.kill(paused[0], signal.SIGSTOP)
        if draw.chain == 1 and draw.draw_idx > 5000 and paused:
            os.kill(paused.pop(), signal.SIGCONT)
        callback(trace=trace, draw=draw)

    idata = sample(model, hold_one_back, chains=2, cores=2)
    assert (callback.report.met, callback.report.chains) == (True, 2)
    assert_describes(callback.report, RULE, idata)


def test_too_few_cores_is_an_error_during_tuning(model):
    callback, started = mt.PyMCCallback(RULE, chains=4), time.monotonic()
    with pytest.raises(ValueError, match=r"cores=4 or cores=1, or use mt\.sample_pymc"):
        pm.sample(10, tune=10**6, chains=4, cores=2, model=model, callback=callback)
    assert time.monotonic() - started < 200
    with pytest.raises(ValueError, match=r"chains=4, but pm\.sample has 2"):
        sample(model, callback, chains=2, cores=1)
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("cores", [1, 2])
def test_draws_run_out_and_a_second_run_starts_afresh(model, cores):
    callback = mt.PyMCCallback(NEVER, chains=2)
    for draws in (600, 150):
        idata = sample(model, callback, draws, chains=2, cores=cores, random_seed=draws)
        assert f"draws={draws} ran out" in callback.report.reason
        assert_describes(callback.report, NEVER, idata)
    assert len(callback.report.history) == 1


def test_a_sampler_that_never_calls_back(model):
    callback = mt.PyMCCallback(RULE, chains=4)
    with model:
        sample(model, callback, 20, chains=4, cores=1, step=pm.DEMetropolis())
    assert not callback.report.met
    assert "never called" in callback.report.reason


@pytest.mark.parametrize("cores", [1, 3])
def test_ctrl_c_ends_the_whole_run(model, cores):
    callback = mt.PyMCCallback(NEVER)

    def interrupt(trace, draw):
        callback(trace=trace, draw=draw)
        if (draw.chain, draw.draw_idx) == (0, 700):
            signal.raise_signal(signal.SIGINT)

    idata = sample(model, interrupt, chains=3, cores=cores)
    assert "interrupted" in callback.report.reason
    assert callback.report.draws < 20_000
    assert_describes(callback.report, NEVER, idata)


@pytest.mark.parametrize("cores", [1, 2])
def test_it_gives_up_on_a_nan_target(cores):
    callback = mt.PyMCCallback(mt.FixedWidth(rel_half_width=0.1))
    with pm.Model(), pytest.warns(mt.StoppingWarning, match="gave up"):  # noqa: PT031
        pm.Deterministic("log", pm.math.log(pm.Normal("x")))
        idata = pm.sample(
            50_000, tune=50, chains=2, cores=cores, callback=callback, progressbar=False
        )
    assert idata.posterior["x"].shape == (2, 500)
    assert callback.report.hopeless
