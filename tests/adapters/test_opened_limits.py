"""A widened limit leaves every stored log density as it was."""

import emcee
import numpy as np
import pymc as pm
import pytest

import mcmc_tailse as mt
from tests.adapters.helpers import NEVER

WIDENED = r"a narrower limit: its draws end where {} is 0\.(5|49)"


def walk(limit, backend, height=0.0, centre=1.0):
    def log_prob(x):
        inside = height - 0.5 * ((x[:, 0] - centre) ** 2 + x[:, 1] ** 2)
        return np.where((x[:, 0] < limit) & (abs(x[:, 1]) < 0.3), inside, -np.inf)

    sampler = emcee.EnsembleSampler(32, 2, log_prob, vectorize=True, backend=backend)
    start = None if sampler.iteration else 0.05 * np.random.default_rng(1).normal(size=(32, 2))
    return mt.sample_emcee(sampler, start, mt.FixedWidth(rel_half_width=0.1), progressbar=False)[1]


def test_emcees_steps_count_only_under_the_same_limit():
    backend = emcee.backends.Backend()
    first = walk(0.5, backend)
    assert walk(0.5, backend).draws == first.draws
    with pytest.raises(ValueError, match=WIDENED.format("coordinate 0")):
        walk(10, backend)


def test_nor_does_a_vast_log_density_hide_a_change():
    backend = emcee.backends.Backend()
    assert walk(10, backend, height=-5e6).met
    with pytest.raises(ValueError, match="another log density function"):
        walk(10, backend, height=-5e6, centre=1.25)


@pytest.mark.slow
def test_a_pymc_run_goes_on_only_under_the_same_limit():
    def sample(limit, **options):
        with pm.Model():
            pm.Uniform("share")  # It crowds at limits of its own.
            x = pm.Normal("x", 1, initval=-1)
            pm.Potential("limit", pm.math.switch(x < limit, 0, -np.inf))
            return mt.sample_pymc(NEVER, nuts_sampler="nutpie", quiet=True, **options)

    idata, _ = sample(0.5, max_draws=2000, random_seed=1)
    assert sample(0.5, max_draws=2100, resume=idata)[1].draws == 2100
    with pytest.raises(ValueError, match=WIDENED.format("x")):
        sample(10, max_draws=2100, resume=idata)


@pytest.mark.jax
def test_numpyro_notices_a_wider_support_and_data_that_were_changed_in_place():
    import jax
    import numpyro
    from numpyro import distributions

    def sample(y, limit, **options):
        def model(y):
            support = distributions.constraints.less_than(limit)
            x = numpyro.sample("x", distributions.ImproperUniform(support, (), ()))
            numpyro.sample("y", distributions.Normal(x, 2), obs=y)

        mcmc = numpyro.infer.MCMC(numpyro.infer.NUTS(model), num_warmup=200, num_samples=1)
        options |= {"args": (y,), "max_draws": 4000, "progressbar": False}
        return mt.sample_numpyro(mcmc, jax.random.key(1), NEVER, **options)

    y = np.ones(4)
    idata, _ = sample(y, 0.5)
    with pytest.raises(ValueError, match=WIDENED.format("x")):
        sample(y, 10.0, resume=idata)
    y -= 21
    row = sample(y, 0.5)[1].table.loc["x"]
    assert abs(row["estimate"] + 20) < 4 * row["mcse"]
