import os
import signal

import arviz as az
import jax
import numpy as np
import numpyro
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from numpyro import distributions as dist
from numpyro import infer
from scipy import stats

import mcmc_tailse as mt
from tests.adapters.helpers import (
    NEVER,
    SIGNALLING_RULE,
    assert_describes,
    assert_survives_netcdf,
    start_script,
)
from tests.helpers import REFERENCE, SIGMAS

pytestmark = pytest.mark.jax
RULE = mt.FixedWidth(rel_half_width=0.05)
CALL = {"kwargs": {"y": np.array([3, 7])}, "progressbar": False}


def model(y):
    """The rates have gamma posteriors, Gamma(5, 2) and Gamma(9, 2)."""
    rate = numpyro.sample("rate", dist.Gamma(2, 1).expand([2]))
    numpyro.deterministic("total", rate.sum())
    numpyro.sample("y", dist.Poisson(rate), obs=y)


def sampler(kernel, chains=2, method="sequential", **options):
    options = {"num_warmup": 200, "num_samples": 30, "progress_bar": False} | options
    return infer.MCMC(kernel, num_chains=chains, chain_method=method, **options)


def assert_right(report):
    assert report.met
    assert np.all(abs(report.table["estimate"] - [2.5, 4.5, 7]) < SIGMAS * report.table["mcse"])


def test_the_result_is_an_ordinary_arviz_object_from_one_compilation(tmp_path, caplog):
    mcmc = sampler(infer.NUTS(model))
    labels = {"coords": {"site": ["north", "south"]}, "dims": {"rate": ["site"], "y": ["site"]}}
    with jax.log_compiles():
        idata, report = mt.sample_numpyro(mcmc, jax.random.key(1), RULE, **labels, **CALL)
    assert sum(text.startswith("Compiling") and "in_turn" in text for text in caplog.messages) == 1
    assert list(report.table.index) == ["rate[north]", "rate[south]", "total"]
    assert len(report.history) > 1
    assert_right(report)
    assert_describes(report, RULE, idata)
    assert_survives_netcdf(idata, tmp_path / "trace.nc")
    assert idata.observed_data["y"].sel(site="south") == 7
    assert report.divergences == idata.sample_stats["diverging"].sum()
    assert_array_equal(mcmc.get_samples(group_by_chain=True)["rate"], idata.posterior["rate"])


@pytest.mark.parametrize(("chains", "method"), [(1, "sequential"), (3, "vectorized")])
def test_the_draws_are_those_of_run_which_can_go_on(chains, method):
    # The two loops may round differently, and a long warm-up would amplify that.
    whole, part = (
        sampler(infer.NUTS(model), chains, method, num_warmup=20, num_samples=count, thinning=2)
        for count in (100, 40)
    )
    whole.run(jax.random.key(1), **CALL["kwargs"])
    idata, report = mt.sample_numpyro(part, jax.random.key(1), NEVER, max_draws=30, **CALL)
    for each in (report, NEVER.check(idata), NEVER.check(whole)):
        assert "20 tuning steps. The run had been thinned by a factor of 2." in each.methods()
    part.run(part.post_warmup_state.rng_key, **CALL["kwargs"])
    joined = np.hstack([idata.posterior["rate"], part.get_samples(group_by_chain=True)["rate"]])
    assert_allclose(joined, whole.get_samples(group_by_chain=True)["rate"], rtol=1e-3)


@pytest.mark.parametrize(
    ("kernel", "chains", "method"),
    [(infer.BarkerMH, 2, jax.vmap), (infer.SA, 2, "sequential"), (infer.AIES, 10, "vectorized")],
)
def test_other_kernels(kernel, chains, method):
    mcmc = sampler(kernel(model), chains, method, num_warmup=1000)
    # SA's pace differs widely between runs, and some need more than the default budget.
    idata, report = mt.sample_numpyro(mcmc, jax.random.key(1), RULE, max_draws=10**6, **CALL)
    assert_right(report)
    assert idata.posterior.attrs["tailse_ensemble"] == (kernel is infer.AIES)


def test_a_gibbs_kernel_with_a_discrete_site():
    def mixed():
        numpyro.sample("x", dist.Normal(numpyro.sample("coin", dist.Bernoulli(0.3))))

    mcmc = sampler(infer.DiscreteHMCGibbs(infer.NUTS(mixed)))
    _, report = mt.sample_numpyro(mcmc, jax.random.key(1), RULE, progressbar=False)
    assert np.all(abs(report.table["estimate"] - 0.3) < SIGMAS * report.table["mcse"])
    assert report.divergences == 0


def test_a_time_budget_that_ends_during_warm_up():
    mcmc = sampler(infer.NUTS(model), 1, num_warmup=10**8)
    _, report = mt.sample_numpyro(mcmc, jax.random.key(1), NEVER, max_seconds=0.1, **CALL)
    assert (report.draws, mcmc.post_warmup_state) == (0, None)


SCRIPT = (
    SIGNALLING_RULE
    + """
import jax, numpyro
numpyro.set_host_device_count(2)
kernel = numpyro.infer.NUTS(lambda: numpyro.sample("x", numpyro.distributions.Normal()))
mcmc = numpyro.infer.MCMC(kernel, num_warmup=50, num_samples=1, num_chains=2)
assert mcmc.chain_method == "parallel"
idata, report = mt.sample_numpyro(mcmc, jax.random.key(1), rule, max_draws=10**8, max_seconds=100)
x = idata.posterior["x"]
assert x.shape == (2, report.draws) and report.draws >= 100 and (x[0] != x[1]).all()
print(report.met, report.reason)
"""
)


def test_ctrl_c_returns_the_draws_of_parallel_chains(tmp_path):
    process = start_script(tmp_path, SCRIPT)
    os.killpg(process.pid, signal.SIGINT)
    printed = process.communicate(timeout=120)[0]
    assert printed.startswith("False precision not reached: interrupted")


def shifted(y, scale=10.0):
    numpyro.sample("y", dist.Normal(numpyro.sample("mu", dist.Normal(0, scale)), y.std()), obs=y)


NOISE = np.random.default_rng(1).normal(size=200)


@pytest.mark.parametrize("method", ["sequential", "vectorized"])
def test_the_object_can_be_used_again_on_other_data(method):
    mcmc, loose = (
        sampler(infer.NUTS(shifted), 2, method, num_samples=300),
        mt.FixedWidth(rel_half_width=0.2),
    )
    for y, ours in (
        (NOISE * 1e-3, True),
        (NOISE + 3, False),
        (NOISE * 1e-3, True),
        (NOISE - 5, True),
    ):
        if ours:
            assert mt.sample_numpyro(mcmc, jax.random.key(1), loose, args=(y,), progressbar=False)[
                1
            ]
        else:
            mcmc.run(jax.random.key(1), y)
        mu, sd = mcmc.get_samples()["mu"], y.std() / 200**0.5
        assert (mu.mean(), mu.std()) == (
            pytest.approx(y.mean(), abs=sd / 2),
            pytest.approx(sd, rel=0.25),
        )


def test_a_run_goes_on_and_another_model_does_not(tmp_path):
    def run(draws, *args, **options):
        mcmc, options = (
            sampler(infer.NUTS(shifted), 2, "vectorized"),
            options | {"progressbar": False},
        )
        return mt.sample_numpyro(
            mcmc, jax.random.key(1), NEVER, args=args, max_draws=draws, **options
        )

    first, _ = run(100, NOISE, checkpoint=tmp_path / "run")
    first.to_netcdf(str(tmp_path / "first.nc"))
    stored = az.from_netcdf(str(tmp_path / "first.nc"))
    for changed, message in (
        ((NOISE + 1,), "other data in y"),
        ((NOISE, 9.0), "other data in scale"),
    ):
        with pytest.raises(ValueError, match=message):
            run(200, *changed, resume=stored)
    for source in ({"resume": stored}, {"checkpoint": tmp_path / "run"}):
        idata, report = run(400, NOISE, log_likelihood=True, **source)
        assert_describes(report, NEVER, idata)
        mu = idata.posterior["mu"].values
        assert_array_equal(mu[:, :100], first.posterior["mu"])
        assert np.isin(mu[:, 101:], mu[:, :100]).mean() < 0.02
    assert_array_equal(mt.read_draws(tmp_path / "run")["mu"], mu)
    assert_allclose(
        idata.log_likelihood["y"], stats.norm.logpdf(NOISE, mu[..., None], NOISE.std()), 1e-4
    )
    assert az.loo(idata) is not None


def test_a_warm_state_from_elsewhere_and_too_few_starts():
    warmed = sampler(infer.NUTS(model))
    warmed.warmup(jax.random.key(1), **CALL["kwargs"])
    other = sampler(infer.NUTS(model))
    other.post_warmup_state = warmed.post_warmup_state
    assert_right(mt.sample_numpyro(other, jax.random.key(2), RULE, **CALL)[1])
    with pytest.raises(ValueError, match="a row for each of the 2 chains"):
        mt.sample_numpyro(
            sampler(infer.NUTS(model)),
            jax.random.key(2),
            RULE,
            init_params={"rate": np.ones((1, 2))},
            **CALL,
        )


def test_divergences_inside_a_composite_kernel_are_counted():
    def funnel():
        numpyro.sample("a", dist.Normal())
        numpyro.sample("b", dist.Normal(0, 1e-3))

    wild = infer.HMC(funnel, step_size=1.0, adapt_step_size=False, adapt_mass_matrix=False)
    mcmc = sampler(infer.Gibbs([(infer.NUTS(funnel), ["a"]), (wild, ["b"])]), 1, num_warmup=10)
    assert (
        mt.sample_numpyro(mcmc, jax.random.key(1), NEVER, max_draws=20, progressbar=False)[
            1
        ].divergences
        > 10
    )


def test_a_funnel_is_refused_in_numpyros_words():
    def funnel():
        scale = numpyro.sample("scale", dist.HalfNormal())
        numpyro.sample("effects", dist.Normal(0, scale).expand([8]))

    mcmc = sampler(infer.NUTS(funnel), chains=4)
    idata, report = mt.sample_numpyro(mcmc, jax.random.key(1), progressbar=False)
    assert report.hopeless
    for each in (report, RULE.check(idata), RULE.check(mcmc)):
        assert "where scale is small" in each.reason
        assert "target_accept_prob" in each.notes[0]


@pytest.mark.parametrize("fields", [(), ("num_steps",)])
def test_the_tree_depth_of_an_mcmc_object_is_noted(fields):
    mcmc = sampler(infer.NUTS(model, max_tree_depth=1), num_samples=100)
    mcmc.run(jax.random.key(1), extra_fields=fields, **CALL["kwargs"])
    assert "reached the maximum tree depth" in " ".join(RULE.check(mcmc).notes)


@pytest.mark.parametrize("passed", ["as an argument", "in a closure"])
def test_a_few_changed_values_of_a_large_predictor_are_refused(passed, tmp_path):
    rng = np.random.default_rng(1)
    x = rng.normal(size=100_000)
    y = x / 10 + rng.normal(size=x.size)

    def line(x):
        slope = numpyro.sample("slope", dist.Normal())
        numpyro.sample("y", dist.Normal(slope * x), obs=y)

    def run(x, draws):
        model, args = (line, (x,)) if passed == "as an argument" else (lambda: line(x), ())
        mcmc = sampler(infer.NUTS(model), 1, num_warmup=30)
        options = {"args": args, "max_draws": draws, "checkpoint": tmp_path, "progressbar": False}
        with jax.enable_x64(False):
            return mt.sample_numpyro(mcmc, jax.random.key(1), NEVER, **options)[1]

    run(x, 20)
    changed = np.r_[x[:140] + 1, x[140:]]
    with pytest.raises(ValueError, match=r"other data in x|y changed"):
        run(changed, 30)
    assert run(x, 30).draws == 30


def test_a_result_of_another_library_is_refused():
    stored = az.from_netcdf(str(REFERENCE / "release-3-pymc-6" / "nutpie" / "result.nc"))
    with pytest.raises(ValueError, match="another library's model"):
        mt.sample_numpyro(sampler(infer.NUTS(model)), jax.random.key(1), resume=stored, **CALL)


def test_derived_values_and_the_log_likelihood_go_on_with_a_resumed_run():
    mcmc, key = sampler(infer.NUTS(model)), jax.random.key(1)
    with pytest.raises(KeyError, match="failed its trial"):
        mt.sample_numpyro(mcmc, key, RULE, derived={"gap": lambda p: p["rat"]}, **CALL)
    labels = {"coords": {"site": ["north", "south"]}, "dims": {"rate": ["site"]}}
    part, _ = mt.sample_numpyro(
        mcmc, key, NEVER, max_draws=50, log_likelihood=True, **labels, **CALL
    )
    derived = {"gap": lambda p: p["rate"].sel(site="south") - p["rate"].sel(site="north")}
    rule = mt.FixedWidth(half_width={"gap": 0.1})
    idata, report = mt.sample_numpyro(mcmc, key, rule, derived=derived, resume=part, **CALL)
    assert report.met
    assert abs(report.table.loc["gap", "estimate"] - 2) < SIGMAS * report.table.loc["gap", "mcse"]
    assert idata.log_likelihood.sizes["draw"] == report.draws
    assert f"No-U-Turn sampler of NumPyro {numpyro.__version__}" in report.methods()
    assert "continued once from its last draws" in report.methods()
