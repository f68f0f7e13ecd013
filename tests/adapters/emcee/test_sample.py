import multiprocessing
import os
import signal

import emcee
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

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

RULE = mt.FixedWidth(rel_half_width=0.1)
START = emcee.State(
    np.random.default_rng(1).normal(size=(12, 2)), random_state=np.random.RandomState(1).get_state()
)


def gaussian(x):
    return -0.5 * np.sum(x**2, axis=-1)


def make(log_prob=gaussian, **options):
    return emcee.EnsembleSampler(12, 2, log_prob, **options)


def run(sampler, rule=NEVER, start=START, **options):
    return mt.sample_emcee(sampler, start, rule, progressbar=False, **options)


def test_it_stops_and_the_sampler_goes_on_as_if_it_never_had(tmp_path):
    sampler, derived = make(vectorize=True), {"square": lambda x: x[..., 0] ** 2}
    idata, report = run(sampler, RULE, discard=100, thin_by=2, derived=derived)
    assert report.met
    assert list(report.table.index) == ["var_0", "var_1", "square"]
    assert np.all(abs(report.table["estimate"] - [0, 0, 1]) < SIGMAS * report.table["mcse"])
    assert_describes(report, RULE, idata, ensemble=True)
    assert_survives_netcdf(idata, tmp_path / "trace.nc")
    assert "a burn-in of 100 draws. The run had been thinned by a factor of 2." in report.methods()
    assert RULE.check(tmp_path / "trace.nc").methods() == report.methods()
    assert not mt.results_table(idata).cautions

    plain = make(vectorize=True)
    plain.run_mcmc(START, 100 + report.draws + 5, thin_by=2)
    assert_array_equal(idata.posterior["var_1"], plain.get_chain()[100:-5, :, 1].T)
    assert_array_equal(idata.sample_stats["lp"], plain.get_log_prob()[100:-5].T)
    sampler.run_mcmc(None, 5, thin_by=2)
    assert_array_equal(sampler.get_chain(), plain.get_chain())


def test_names_and_structured_blobs():
    def log_prob(p):
        return gaussian(p["pair"]), p["pair"].sum(), 7

    sampler = make(
        log_prob, parameter_names={"pair": [0, 1]}, blobs_dtype=[("sum", float), ("tag", int)]
    )
    derived = {"first": lambda p: p["pair"][..., 0]}
    idata, report = run(sampler, blob_names=["sum"], derived=derived, max_draws=30)
    assert list(report.table.index) == ["pair[0]", "pair[1]", "sum", "first"]
    assert_allclose(idata.posterior["sum"], idata.posterior["pair"].sum("pair_dim_0"))
    assert_array_equal(idata.sample_stats["tag"], np.full((12, 30), 7))


def test_plain_blobs():
    def log_prob(x):
        return gaussian(x), x[0], 2 * x[1]

    idata, _ = run(
        make(log_prob), parameter_names=np.array(["a", "b"]), blob_names=["c", "d"], max_draws=9
    )
    assert_allclose(idata.posterior["d"], 2 * idata.posterior["b"])
    assert run(make(log_prob), max_draws=9)[0].sample_stats["blobs"].shape == (12, 9, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": None}, "start=None"),
        ({"parameter_names": ["a"]}, "2 different names"),
        ({"blob_names": ["a"]}, "no blobs"),
        ({"derived": {"d": lambda x: x[0] + x[1]}}, r"write x\[\.\.\., 0\]"),
        ({"derived": {"var_0": lambda x: x}}, "share a name"),
        ({"thin_by": 0}, "thin_by=0"),
    ],
)
def test_mistakes_show_long_before_the_burn_in_ends(options, message):
    with pytest.raises(ValueError, match=message):
        run(make(), discard=200_000, **options)


def test_budgets_and_a_second_call():
    sampler = make(vectorize=True)
    idata, report = run(sampler, max_seconds=0.3)
    assert "max_seconds" in report.reason
    assert_describes(report, NEVER, idata, ensemble=True)
    sampler.run_mcmc(None, 1)  # Fails if the unfinished round left spare rows.
    with pytest.warns(mt.DrawsWarning, match="start is ignored"):
        _, longer = run(sampler, max_draws=report.draws + 20)
    assert (longer.met, longer.draws) == (False, report.draws + 20)


def test_an_exception_in_the_model_keeps_the_draws():
    def log_prob(x):
        if sampler.iteration == 150:
            raise ArithmeticError("the model broke")
        return gaussian(x)

    sampler = make(log_prob)
    with pytest.raises(ArithmeticError, match="the model broke") as caught:
        run(sampler, discard=20)
    assert caught.value.report.draws == 130
    assert_describes(caught.value.report, NEVER, caught.value.idata, ensemble=True)


CALLS = 0


def dies_later(x):
    global CALLS
    CALLS += 1
    if CALLS > 600:
        os.kill(os.getpid(), signal.SIGKILL)
    return gaussian(x)


def test_a_pool_changes_no_draw_and_a_dead_worker_is_an_error():
    with multiprocessing.get_context("fork").Pool(2) as pool:
        sampler = make(dies_later, pool=pool)
        with pytest.raises(RuntimeError, match="died, with exit code -9") as caught:
            run(sampler)
        assert sampler.pool is pool
    draws = caught.value.report.draws
    assert draws > 40
    alone, _ = run(make(), max_draws=draws)
    assert_array_equal(caught.value.idata.posterior["var_0"], alone.posterior["var_0"])


SCRIPT = (
    SIGNALLING_RULE
    + """
import multiprocessing, emcee, numpy as np

def gaussian(x):
    return -0.5 * np.sum(x**2)

sampler = emcee.EnsembleSampler(12, 2, gaussian, {options})
start = emcee.State(
    np.random.default_rng(1).normal(size=(12, 2)), random_state=np.random.RandomState(1).get_state()
)
idata, report = mt.sample_emcee(sampler, start, rule, discard=5, max_seconds=100)
assert idata.posterior["var_0"].shape == (12, report.draws) == (12, sampler.iteration - 5)
print(report.met, report.reason)
"""
)
TO_FILE = "backend=emcee.backends.HDFBackend('run.h5')"


@pytest.mark.slow
@pytest.mark.parametrize("options", ["", TO_FILE, "pool=multiprocessing.Pool(2)"])
def test_ctrl_c_returns_the_draws(tmp_path, options):
    process = start_script(tmp_path, SCRIPT.format(options=options))
    workers = process.children()
    os.killpg(process.pid, signal.SIGINT)
    assert "False precision not reached: interrupted" in process.communicate(timeout=60)[0]
    assert_all_end(workers)


@pytest.mark.slow
def test_a_killed_run_resumes_from_its_file(tmp_path):
    # It waits at its first check, since HDF5 cannot survive a kill in the middle of a write.
    source = SCRIPT.format(options=TO_FILE).replace(
        ".touch()", ".touch(); __import__('time').sleep(99)"
    )
    process = start_script(tmp_path, source)
    process.kill()
    process.communicate()
    sampler = make(backend=emcee.backends.HDFBackend(tmp_path / "run.h5"))
    assert 5 < sampler.iteration < 45
    resumed, report = run(sampler, discard=5, max_draws=40)
    assert (report.draws, sampler.iteration) == (40, 45)
    whole, _ = run(make(), discard=5, max_draws=40)
    assert_array_equal(resumed.posterior["var_0"], whole.posterior["var_0"])


def test_it_goes_on_after_a_burn_in_that_was_reset():
    ours, theirs = (emcee.EnsembleSampler(8, 1, lambda x: -0.5 * x @ x) for _ in range(2))
    for sampler in (ours, theirs):
        sampler.random_state = np.random.RandomState(1).get_state()
        sampler.run_mcmc(np.random.default_rng(1).normal(size=(8, 1)), 20)
        sampler.reset()
    idata, _ = mt.sample_emcee(ours, None, NEVER, max_draws=5, progressbar=False)
    theirs.run_mcmc(None, 5)
    assert (idata.posterior["var_0"].values == theirs.get_chain()[..., 0].T).all()


def test_blobs_of_a_scalar_and_a_vector():
    def run(**options):
        sampler = emcee.EnsembleSampler(8, 2, lambda x: (-0.5 * x @ x, x.sum(), 2 * x))
        start = np.random.default_rng(1).normal(size=(8, 2))
        return mt.sample_emcee(sampler, start, NEVER, max_draws=9, progressbar=False, **options)[0]

    posterior = run(blob_names=["sum", "twice"]).posterior
    assert (posterior["twice"][..., 1] == 2 * posterior["var_1"]).all()
    assert run().sample_stats["blobs_1"].shape == (8, 9, 2)


def narrow(x):
    return gaussian((x - [4, -1]) / 0.05)


def test_by_default_the_burn_in_is_chosen_and_kept_apart(tmp_path):
    sampler = make(narrow, vectorize=True)
    idata, report = run(sampler, RULE)
    assert report.met
    assert report.notes == ()
    assert np.all(abs(report.table["sd"] - 0.05) < SIGMAS * mt.summary(idata)["mcse_sd"])
    chain, cut = sampler.get_chain()[..., 0].T, idata.attrs["tailse_burn_in"]
    assert cut == report.burn_in
    assert_array_equal(idata.warmup_posterior["var_0"], chain[:, :cut])
    assert_array_equal(idata.posterior["var_0"], chain[:, cut:])
    assert_survives_netcdf(idata, tmp_path / "trace.nc")

    sampler, callback = make(narrow, vectorize=True), mt.EmceeCallback(RULE, discard="auto")
    assert any(map(callback, sampler.sample(START, iterations=10**4)))
    assert callback.report.table.equals(report.table)


def test_no_burn_in_is_obeyed_and_the_drift_is_reported():
    _, report = run(make(narrow, vectorize=True), RULE, discard=0, max_draws=2000)
    assert (report.met, report.burn_in, report.draws) == (False, 0, 2000)
    assert report.notes[0].startswith("The run begins with a drift")


CAPPED = """
import resource, emcee, numpy as np, psutil, mcmc_tailse as mt

def run(size):
    sampler = emcee.EnsembleSampler(16, 2, lambda x: (-0.5 * x @ x, {blobs}))
    start = np.random.default_rng(1).normal(size=(16, 2))
    return mt.sample_emcee(sampler, start, mt.FixedWidth(rel_half_width=0.2), progressbar=False)

run(2)
cap = psutil.Process().memory_info().data + 10**9
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
open("ready", "w")
idata, report = run(100_000)
assert idata.posterior.sizes["draw"] == report.draws > 10
print(report.reason, report.notes[0])
"""


@pytest.mark.slow
@pytest.mark.parametrize("blobs", ["np.ones(size)", "1.0, np.ones(size)"])
def test_large_blobs_under_a_memory_cap_end_the_run_with_its_draws(tmp_path, blobs):
    printed = start_script(tmp_path, CAPPED.format(blobs=blobs)).communicate(timeout=300)[0]
    assert "memory is about to run out" in printed
    assert "large blobs" in printed
