"""The default call on healthy models as people write them: whether it ends, and when.

Run: python -m benchmarks ordinary [--only zero_inflated ordinal]
"""

import argparse
import logging
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import mcmc_tailse as mt
from benchmarks.common import RESULTS, in_parallel, markdown
from benchmarks.models.posteriors import build

BUDGET = 30_000  # draws in each chain


def zero_inflated(pm, rng):
    x = rng.normal(size=250)
    y = rng.negative_binomial(4, 4 / (4 + np.exp(1 + 0.5 * x))) * (rng.random(250) < 0.7)
    beta, psi = pm.Normal("beta", 0, 2, shape=2), pm.Beta("psi", 1, 1)
    mean, alpha = pm.math.exp(beta[0] + beta[1] * x), pm.Gamma("alpha", 2, 0.1)
    pm.ZeroInflatedNegativeBinomial("y", psi, mu=mean, alpha=alpha, observed=y)


def ordinal(pm, rng):
    """It records every row's probabilities, as PyMC does by default, and its open cut points."""
    x = rng.normal(size=150)
    y = np.digitize(1.5 * x + rng.logistic(size=150), [-2, 0, 1, 3.5])
    ordered = pm.distributions.transforms.ordered
    cuts = pm.Normal("cuts", np.arange(4.0) - 1.5, 3, transform=ordered)
    pm.Deterministic("edges", pm.math.concatenate([[-np.inf], cuts, [np.inf]]))
    pm.OrderedLogistic("y", pm.Normal("beta", 0, 3) * x, cuts, observed=y)


def survival(pm, rng):
    """Censored Weibull times, with a hazard ratio and a survival curve that runs out to zero."""
    treated = rng.random(80) < 0.5
    times = np.minimum(np.exp(1 + 0.7 * treated) * rng.weibull(1.4, 80), 6)
    beta, shape = pm.Normal("beta", 0, 3, shape=2), pm.Gamma("shape", 2, 1)
    law = pm.Weibull.dist(shape, pm.math.exp(beta[0] + beta[1] * treated))
    pm.Censored("y", law, None, 6, observed=times)
    pm.Deterministic("hazard_ratio", pm.math.exp(-shape * beta[1]))
    scaled = np.linspace(0, 60, 31)[1:] / pm.math.exp(beta[0])
    pm.Deterministic("survival", pm.math.exp(-(scaled**shape)))


def gaussian_process(pm, rng):
    x = np.sort(rng.uniform(0, 10, 30))
    length, height = pm.InverseGamma("length", 5, 5), pm.HalfCauchy("height", 2)
    process = pm.gp.Marginal(cov_func=height**2 * pm.gp.cov.Matern52(1, length))
    y = np.sin(x) + 0.3 * rng.normal(size=30)
    process.marginal_likelihood("y", x[:, None], y, pm.HalfNormal("sigma", 1))


def latent_classes(pm, rng):
    """A label is sampled for each of 60 points. Most labels seldom change, and some never do."""
    y = rng.normal(np.repeat([-5, 0, 5], 20))
    ordered = pm.distributions.transforms.ordered
    mu = pm.Normal("mu", [-4, 0, 4], 2, transform=ordered)
    label = pm.Categorical("label", pm.Dirichlet("weights", np.ones(3)), shape=60)
    pm.Normal("y", mu[label], pm.HalfNormal("sigma", 1), observed=y)


def class_probabilities(pm, rng):
    """The labels are summed out, and each point's chance of being in the upper class is kept."""
    y = rng.normal(np.repeat([-2.5, 2.5], 50))
    mu = pm.Normal("mu", [-2, 2], 2, transform=pm.distributions.transforms.ordered)
    weights, sigma = pm.Dirichlet("weights", np.ones(2)), pm.HalfNormal("sigma", 2)
    pm.NormalMixture("y", weights, mu, sigma, observed=y)
    odds = pm.math.log(weights) - (y[:, None] - mu) ** 2 / (2 * sigma**2)
    pm.Deterministic("upper", pm.math.sigmoid(odds[:, 1] - odds[:, 0]))


def imputed(pm, rng):
    """PyMC fills in a predictor, and small counts, where they are missing."""
    x = rng.normal(size=100)
    y = rng.poisson(np.exp(-2 + 1.2 * x))
    x, y = (np.ma.masked_where(rng.random(100) < 0.12, each) for each in (x, y))
    x = pm.Normal("x", pm.Normal("x_mean", 0, 2), pm.HalfNormal("x_sd", 2), observed=x)
    beta = pm.Normal("beta", 0, 2, shape=2)
    pm.Poisson("y", pm.math.exp(beta[0] + beta[1] * x), observed=y)


def signs_of_effects(pm, rng):
    y = rng.normal(rng.normal(1, 2, 300), 0.7)
    theta = pm.Normal("theta", pm.Normal("mu", 0, 5), pm.HalfNormal("tau", 3), shape=300)
    pm.Normal("y", theta, 0.7, observed=y)
    pm.Deterministic("positive", theta > 0)


def variable_selection(pm, rng):
    X = rng.normal(size=(100, 10))
    y = X[:, :3] @ [1, -0.5, 0.3] + rng.normal(size=100)
    included = pm.Bernoulli("included", 0.3, shape=10)
    beta = pm.Deterministic("beta", included * pm.Normal("slab", 0, 1, shape=10))
    pm.Normal("y", X @ beta, pm.HalfNormal("sigma", 2), observed=y)


def sparse_counts(pm, rng):
    shares = pm.Dirichlet("shares", np.full(8, 0.3))
    pm.Multinomial("y", 60, shares, observed=[30, 20, 10, 0, 0, 0, 0, 0])


def occupancy(pm, rng):
    """A site at which the species was seen is certainly occupied."""
    x = rng.normal(size=60)
    seen = rng.binomial(5, 0.55 * (rng.random(60) < expit(x)))
    beta = pm.Normal("beta", 0, 1.5, shape=2)
    start = np.ones(60, dtype=int)
    there = pm.Bernoulli("occupied", logit_p=beta[0] + beta[1] * x, initval=start)
    pm.Binomial("y", 5, there * pm.Beta("detection", 1, 1), observed=seen)


def change_point(pm, rng):
    y = rng.poisson(np.repeat([3, 1], [40, 70]))
    change, rates = pm.DiscreteUniform("change", 0, 109), pm.Exponential("rates", 1, shape=2)
    pm.Poisson("y", pm.math.switch(np.arange(110) <= change, rates[0], rates[1]), observed=y)


def dose_response(pm, rng):
    """The bioassay of Racine and others (1986). The dose that kills half is a ratio."""
    a, b = pm.Normal("a", 0, 10), pm.Normal("b", 0, 20)
    dose = np.array([-0.86, -0.3, -0.05, 0.73])
    pm.Binomial("y", 5, logit_p=a + b * dose, observed=[0, 1, 3, 5])
    pm.Deterministic("lethal_dose", -a / b)
    pm.Deterministic("odds_ratio", pm.math.exp(b))


def robust_correlated(pm, rng):
    y = rng.multivariate_normal(np.zeros(3), 0.5 * np.eye(3) + 0.5, 60)
    factor, *_ = pm.LKJCholeskyCov("factor", n=3, eta=2, sd_dist=pm.Exponential.dist(1))
    nu = pm.Gamma("nu", 2, 0.1)
    pm.MvStudentT("y", nu, mu=pm.Normal("mu", 0, 2, shape=3), chol=factor, observed=y)


MODELS = {
    define.__name__: define
    for define in (
        *(zero_inflated, ordinal, survival, gaussian_process, latent_classes),
        *(class_probabilities, imputed, signs_of_effects, variable_selection, sparse_counts),
        *(occupancy, change_point, dose_response, robust_correlated),
    )
}


def one_run(verbose, task):
    name, seed = task
    logging.getLogger("pymc").disabled = True
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        model = build(MODELS[name], np.random.default_rng(seed))
        sample = partial(
            mt.sample_pymc, model=model, random_seed=seed, max_draws=BUDGET, cores=1, quiet=True
        )
        _, report = sample()
        seconds = time.perf_counter() - began
        # Follow the remedy that a refusal for divergences gives.
        mended = sample(target_accept=0.99)[1] if "divergences" in report.reason else None
    if verbose or not report.met:
        print(f"\n{name}, seed {seed}:\n{report}\n{report.history.tail(4).to_string()}")
    return {
        "model": name,
        "seed": seed,
        "met": report.met,
        "draws": report.draws,
        "divergences": report.divergences,
        "in probability": "in probability" in report.methods(),
        "seconds": round(seconds),
        "met at 0.99": mended is not None and mended.met,
        "draws at 0.99": None if mended is None else mended.draws,
        "reason": report.reason,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(MODELS))
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13], help="and the data's")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--verbose", action="store_true", help="print the reports that are met too")
    arguments = parser.parse_args()
    tasks = [(name, seed) for seed in arguments.seeds for name in arguments.only or MODELS]
    study = partial(one_run, arguments.verbose)
    runs = pd.DataFrame(in_parallel(study, tasks, arguments.workers, "models"))
    if not arguments.only:
        runs.to_csv(RESULTS / "ordinary.csv", index=False)
    groups = runs.groupby("model", sort=False)
    table = groups[["met", "in probability", "met at 0.99"]].sum()
    table["draws"] = groups["draws"].agg(lambda draws: ", ".join(f"{n:,}" for n in sorted(draws)))
    print(markdown(table))


if __name__ == "__main__":
    main()
