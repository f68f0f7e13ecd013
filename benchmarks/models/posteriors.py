"""Real posteriors, sampled by nutpie. One long run of each gives the truth and the replications."""

import functools

import numpy as np
import xarray as xr

from benchmarks.common import CACHE
from benchmarks.models.samplers import EFFECTS, ERRORS
from mcmc_tailse.tobit import load_mroz

# Gaver and O'Muircheartaigh (1987): failures of ten pumps, and thousands of hours in service.
FAILURES = np.array([5, 1, 5, 14, 3, 19, 1, 1, 4, 22])
HOURS = np.array([94.3, 15.7, 62.9, 126, 5.24, 31.4, 1.05, 1.05, 2.1, 10.5])


def group_effects(pm, name, mean, scale, size, centred):
    if centred:
        return pm.Normal(name, mean, scale, shape=size)
    return pm.Deterministic(name, mean + scale * pm.Normal("z", shape=size))


def schools(pm, centred):
    mu, tau = pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5)
    pm.Normal("y", group_effects(pm, "theta", mu, tau, 8, centred), ERRORS, observed=EFFECTS)


def intercepts(pm, centred):
    """A regression on simulated data, with an intercept for each of 30 groups of uneven size."""
    rng = np.random.default_rng(1)
    group, x = rng.choice(30, 240, p=rng.dirichlet(np.full(30, 2))), rng.normal(size=240)
    y = 1 + 0.4 * rng.normal(size=30)[group] - 0.6 * x + 0.8 * rng.normal(size=240)
    mu, tau = pm.Normal("mu", 0, 5), pm.HalfNormal("tau", 1)
    mean = group_effects(pm, "a", mu, tau, 30, centred)[group] + pm.Normal("slope", 0, 5) * x
    pm.Normal("y", mean, pm.HalfNormal("sigma", 2), observed=y)


def pumps(pm):
    alpha, beta = pm.Exponential("alpha", 1), pm.Gamma("beta", 0.1, 1)
    pm.Poisson("y", pm.Gamma("rate", alpha, beta, shape=10) * HOURS, observed=FAILURES)


def participation(pm):
    """Whether each woman of the Mroz data worked, by logistic regression on uncentred columns."""
    X, hours = (np.asarray(part, dtype=float) for part in load_mroz())
    X = X / np.sqrt((X**2).mean(axis=0))
    pm.Bernoulli("y", logit_p=X @ pm.Normal("beta", 0, 10, shape=X.shape[1]), observed=hours > 0)


def horseshoe(pm):
    """A sparse regression on simulated data: 5 of its 200 coefficients are not zero."""
    rng = np.random.default_rng(1)
    X = rng.normal(size=(100, 200))
    y = X[:, :5] @ [3, -2, 2, 1.5, -1] + rng.normal(size=100)
    scales = pm.HalfCauchy("tau", 0.1) * pm.HalfCauchy("lam", 1, shape=200)
    beta = pm.Deterministic("beta", scales * pm.Normal("z", shape=200))
    pm.Normal("y", X @ beta, pm.HalfNormal("sigma", 2), observed=y)


def many_groups(pm):
    """Success rates of 1,000 groups with a few trials each, on simulated data."""
    rng = np.random.default_rng(1)
    trials = rng.integers(2, 30, 1000)
    successes = rng.binomial(trials, 1 / (1 + np.exp(1 - 0.7 * rng.normal(size=1000))))
    mu, tau = pm.Normal("mu", 0, 2), pm.HalfNormal("tau", 1)
    pm.Binomial("y", trials, logit_p=mu + tau * pm.Normal("z", shape=1000), observed=successes)


def radon(pm):
    """Simulated data in the shape of the radon study: 919 homes in 85 counties."""
    rng = np.random.default_rng(1)
    county = rng.choice(85, 919, p=rng.dirichlet(np.full(85, 1.5)))
    floor = rng.random(919) < 0.17
    y = 1.5 + 0.33 * rng.normal(size=85)[county] - 0.7 * floor + 0.75 * rng.normal(size=919)
    mean = pm.Normal("a", pm.Normal("mu", 0, 5), pm.HalfNormal("tau", 1), shape=85)[county]
    pm.Normal("y", mean + pm.Normal("slope", 0, 5) * floor, pm.HalfNormal("sigma", 2), observed=y)


def growth(pm):
    """Simulated weights of 30 animals at 5 ages, with a line for each."""
    rng, ages = np.random.default_rng(1), np.arange(-14, 15, 7)
    y = (
        rng.normal(242, 14, (30, 1))
        + rng.normal(6.2, 0.5, (30, 1)) * ages
        + rng.normal(0, 6, (30, 5))
    )
    a, b = (
        pm.Normal(
            k, pm.Normal(f"mu_{k}", m, 10 * s), pm.HalfNormal(f"sd_{k}", 2 * s), shape=(30, 1)
        )
        for k, m, s in (("a", 240, 10), ("b", 6, 1))
    )
    pm.Normal("y", a + b * ages, pm.HalfNormal("sigma", 20), observed=y)


def no_means(pm):
    pm.Cauchy("Cauchy", 0, 1)
    pm.HalfCauchy("half-Cauchy", 1)


def mixture(pm):
    """Two normal components whose labels nothing fixes."""
    y = np.random.default_rng(1).normal(np.repeat([-2, 2], 50))
    pm.NormalMixture("y", [0.5, 0.5], pm.Normal("mu", 0, 5, shape=2), 1, observed=y)


# Each name's model, its arguments, and the draws in each of the long run's four chains.
POSTERIORS = {
    "Schools, non-centred": (schools, [False], 150_000),
    "Intercepts, centred": (intercepts, [True], 150_000),
    "Intercepts, non-centred": (intercepts, [False], 150_000),
    "Pumps": (pumps, [], 150_000),
    "Mroz logistic": (participation, [], 150_000),
}
# A long run of a funnel shares the bias of a short one, so funnels.py uses exact answers instead.
FUNNEL = {"Schools, centred": (schools, [True], 0)}
# These have no true mean to cover, or are too slow to replicate.
AWKWARD = {
    "No means": (no_means, [], 500_000),
    "Mixture": (mixture, [], 10_000),
}
WIDE = {"Horseshoe": (horseshoe, [], 0), "1,000 groups": (many_groups, [], 0)}


def build(define, *arguments):
    import pymc as pm

    with pm.Model() as model:
        define(pm, *arguments)
    return model


@functools.cache
def _compiled(name):
    import nutpie

    define, arguments, _ = (POSTERIORS | FUNNEL | AWKWARD | WIDE)[name]
    model = build(define, *arguments)
    names = [variable.name for variable in model.unobserved_RVs]
    return nutpie.compile_pymc_model(model, var_names=names), names


def _cached_run(name, path, **options):
    if not path.exists():
        import nutpie

        compiled, names = _compiled(name)
        trace = nutpie.sample(compiled, tune=1000, chains=4, progress_bar=False, **options)
        run = {name: trace.posterior[name] for name in names} | {"lp": trace.sample_stats["logp"]}
        CACHE.mkdir(exist_ok=True)
        xr.Dataset(run).drop_attrs().to_netcdf(path)
    return xr.load_dataset(path)


def long_run(name):
    """Return a Dataset of the posterior's variables and its log density ``lp``, kept on disk."""
    draws = (POSTERIORS | AWKWARD)[name][2]
    return _cached_run(name, CACHE / f"{name}.nc", draws=draws, seed=1, target_accept=0.9)


def longer_run(name):
    """Return a second long run, for a rule that takes thousands of draws at a time."""
    return _cached_run(name, CACHE / f"{name}, longer.nc", draws=400_000, seed=2, target_accept=0.9)


def tuned_run(name, seed):
    """Return a run of its own, with the usual settings: 4 chains of 1,000 draws after tuning."""
    return _cached_run(name, CACHE / f"{name}, seed {seed}.nc", draws=1000, seed=seed).set_coords(
        "lp"
    )
