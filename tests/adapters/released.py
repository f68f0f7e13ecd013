"""The calls with which the releases made the runs in ``tests/reference/``. Never change a model."""

import numpy as np
import pandas as pd

import mcmc_tailse as mt

NEVER = mt.FixedWidth(rel_half_width=1e-6)
PYMC = {"chains": 2, "cores": 1, "tune": 100, "random_seed": 1, "quiet": True}
X = np.linspace(-2, 2, 12)
Y = 1 + X / 2 + np.cos(7 * X)
WALKERS = np.cos(np.arange(16.0) ** 2).reshape(8, 2)


def pymc_line(x):
    import pymc as pm

    with pm.Model(coords={"term": ["intercept", "slope"]}) as model:
        beta = pm.Normal("beta", dims="term")
        pm.Normal("y", beta[0] + beta[1] * x, pm.HalfNormal("sigma"), observed=Y)
    return model


def by_nuts(sampler):
    def sample(x=X, **options):
        return mt.sample_pymc(NEVER, model=pymc_line(x), nuts_sampler=sampler, **PYMC | options)

    return sample


def by_metropolis(x=X, **options):
    """One far misfit makes the log density overflow, unless it is written stably."""
    import pymc as pm

    with pm.Model():
        logit = pm.Normal("beta", 1, 0.01) * np.r_[x, 30, 60]
        pm.Bernoulli("y", logit_p=logit, observed=np.r_[Y > 1, 0, 0])
        return mt.sample_pymc(NEVER, step=pm.DEMetropolisZ(), **PYMC | options)


def by_bambi(x=X, **options):
    import bambi

    priors = {"x": bambi.Prior("Normal", mu=0, sigma=1)}
    model = bambi.Model("y ~ x", pd.DataFrame({"x": x + 5, "y": Y}), priors=priors)
    return mt.sample_bambi(model, NEVER, **PYMC | options)


def numpyro_line(x, y):
    import numpyro
    from numpyro import distributions

    beta = numpyro.sample("beta", distributions.Normal().expand([2]))
    numpyro.sample("y", distributions.Normal(beta[0] + beta[1] * x), obs=y)


def numpyro_mcmc():
    from numpyro.infer import MCMC, NUTS

    layout = {"num_chains": 2, "chain_method": "sequential", "progress_bar": False}
    return MCMC(NUTS(numpyro_line), num_warmup=100, num_samples=200, **layout)


def by_numpyro(x=X, mcmc=None, **options):
    import jax

    mcmc, key = mcmc or numpyro_mcmc(), jax.random.PRNGKey(1)
    with jax.enable_x64(False):  # PyMC's JAX samplers turn it on for the whole process.
        return mt.sample_numpyro(mcmc, key, NEVER, args=(x, Y), progressbar=False, **options)


def by_emcee(x=X, checkpoint=None, **options):
    import emcee

    def log_prob(beta):
        return -0.5 * np.sum((Y - beta[0] - beta[1] * x) ** 2)

    backend = emcee.backends.HDFBackend(checkpoint)
    sampler = emcee.EnsembleSampler(8, 2, log_prob, backend=backend)
    return mt.sample_emcee(sampler, WALKERS, NEVER, discard=0, progressbar=False, **options)


CALLS = {
    "nuts": by_nuts("pymc"),
    "metropolis": by_metropolis,
    "nutpie": by_nuts("nutpie"),
    "bambi": by_bambi,
    "emcee": by_emcee,
    "pymc-numpyro": by_nuts("numpyro"),
    "pymc-blackjax": by_nuts("blackjax"),
    "numpyro": by_numpyro,
}


def twice_tuned(sampler, rule=None, **options):
    """Sample a funnel. Under the default rule here, its divergences alone call for a mend."""
    import pymc as pm

    rule = rule or mt.FixedWidth(
        min_ess=1, min_draws=600, min_correlation_times=None, max_r_hat=None, refuse_drift=False
    )
    with pm.Model():
        effects = pm.Normal("effects", 0, pm.HalfNormal("tau"), shape=3)
        pm.Normal("y", effects, 3, observed=Y[:3])
        return mt.sample(rule, nuts_sampler=sampler, **PYMC | options)
