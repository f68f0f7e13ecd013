"""The Monte Carlo errors of the elpd and of a difference, against exact leave-one-out answers.

Run: python -m benchmarks loo [--parts exact nuts memory] [--development]
"""

import argparse
import time
import tracemalloc
import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import special, stats

import mcmc_tailse as mt
from benchmarks.common import RESULTS, ar1, coverage, in_parallel, markdown
from mcmc_tailse._diagnostics.loo import leave_one_out
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.log_likelihood import open_log_likelihood
from mcmc_tailse._variance.names import as_estimator

CHAINS, DRAWS = 4, 1000

# An exact posterior is its true elpd, and a function from normal scores to the log likelihood.


def regression(x, y):
    """With the reference prior, under which a left-out value has a Student law."""
    n, p = x.shape
    inverse = np.linalg.inv(x.T @ x)
    fitted = inverse @ x.T @ y
    residuals, leverage = y - x @ fitted, np.einsum("ij,jk,ik->i", x, inverse, x)
    left_out = (residuals @ residuals - residuals**2 / (1 - leverage)) / (n - p - 1)
    scale = np.sqrt(left_out / (1 - leverage))
    truth = stats.t.logpdf(residuals / (1 - leverage), n - p - 1, scale=scale).sum()

    def log_likelihood(scores):
        chi = stats.chi2.ppf(special.ndtr(scores(1)), n - p)
        sigma = np.sqrt(residuals @ residuals / chi)
        beta = fitted + sigma * scores(p) @ np.linalg.cholesky(inverse).T
        return -0.5 * ((y - beta @ x.T) / sigma) ** 2 - np.log(sigma * np.sqrt(2 * np.pi))

    return truth, log_likelihood


def group_means(group, y, prior_sd):
    """Normal effects with known variances."""
    counts, sums = np.bincount(group), np.bincount(group, y)
    precision = counts + prior_sd**-2.0
    rest = precision[group] - 1
    truth = stats.norm.logpdf(y, (sums[group] - y) / rest, np.sqrt(1 + 1 / rest)).sum()

    def log_likelihood(scores):
        means = sums / precision + scores(len(counts)) / np.sqrt(precision)
        return -0.5 * (y - means[..., group]) ** 2 - 0.5 * np.log(2 * np.pi)

    return truth, log_likelihood


def rates(group, y):
    """Poisson counts, with a Gamma(2, 0.5) prior on each group's rate."""
    shape, rate = 2 + np.bincount(group, y), 0.5 + np.bincount(group)
    truth = stats.nbinom.logpmf(y, shape[group] - y, 1 - 1 / rate[group]).sum()

    def log_likelihood(scores):
        mean = (special.gammaincinv(shape, special.ndtr(scores(len(rate)))) / rate)[..., group]
        return y * np.log(mean) - mean - special.gammaln(y + 1)

    return truth, log_likelihood


@cache
def exact_pair(name, seed):
    """Two models of the same data."""
    rng = np.random.default_rng(seed)
    if name.startswith("regression"):
        n, p = {"regression": (100, 4), "regression, 30 predictors": (300, 30)}.get(name, (40, 3))
        x = np.c_[np.ones(n), rng.normal(size=(n, p - 1))]
        y = x @ rng.normal(0, 0.3, p) + rng.normal(size=n)
        y[0] += 5 * (name == "regression, an outlier")
        return regression(x, y), regression(x[:, :-1], y)
    if name == "counts":
        group = np.arange(200) % 10
        y = rng.poisson(rng.gamma(20, 0.2, 10)[group])
        return rates(group, y), rates(group // 5, y)
    if name == "8 schools":
        y = rng.normal(0, 1.2, 8)
        return group_means(np.arange(8), y, 0.8), group_means(np.arange(8), y, 0.4)
    groups, size = map(int, name.split(" groups of "))
    group = np.arange(groups * size) % groups
    y = rng.normal(0, 0.5, groups)[group] + rng.normal(size=group.size)
    return group_means(group, y, 0.5), group_means(group, y, 0.25)


EXACT = (
    *("regression", "regression, 30 predictors", "regression, an outlier", "counts"),
    *("20 groups of 10", "50 groups of 3", "400 groups of 3", "8 schools"),
)


def exact_run(task):
    name, data_seed, phi, seed = task
    rng = np.random.default_rng(seed)
    pair = exact_pair(name, data_seed)
    fits = [make(lambda size: ar1(rng, phi, CHAINS, DRAWS, size)) for _, make in pair]
    return judged(name, fits, [truth for truth, _ in pair])


def judged(name, fits, truths):
    """Give a row for each fit's elpd, and one for the difference."""
    loos = [
        leave_one_out(open_log_likelihood(fit, None, Layout()), as_estimator("auto"))
        for fit in fits
    ]
    rows = [
        (name, "elpd", loo.elpd - truth, loo.error, loo.shapes.max(), bool(loo.trouble))
        for loo, truth in zip(loos, truths, strict=True)
    ]
    (_, _, *first), (_, _, *second) = rows
    error, shape = np.hypot(first[1], second[1]), max(first[2], second[2])
    return [*rows, (name, "difference", first[0] - second[0], error, shape, first[3] or second[3])]


@cache
def survey(name, seed):
    """Homes in counties, in the shape of the radon study, or fewer counties with more in each."""
    rng = np.random.default_rng(seed)
    homes, counties = {"radon's shape": (919, 85), "12 counties": (240, 12)}[name]
    shares = rng.dirichlet(np.full(counties, 1 if counties > 12 else 10))
    county = np.r_[np.arange(counties), rng.choice(counties, homes - counties, p=shares)]
    floor, uranium = rng.random(homes) < 0.2, rng.normal(0, 0.4, counties)
    levels = 1.5 + 0.3 * uranium + rng.normal(0, 0.3, counties)
    y = levels[county] - 0.7 * floor + rng.normal(0, 0.75, homes)
    x = np.c_[np.ones(homes), floor, uranium[county]]
    return county, y, (x[:, :2], x)


def multilevel_truth(county, y, x):
    """Integrate the effects out exactly, and the two scales on a grid."""
    same_county, noises = county[:, None] == county, np.linspace(0.5, 1.05, 111)
    log_posterior, log_left_out = [], []
    for spread in np.arange(0.005, 1.6, 0.01):
        values, vectors = np.linalg.eigh(spread**2 * same_county + 25 * x @ x.T)
        variances, rotated = values + noises[:, None] ** 2, vectors.T @ y
        evidence = -0.5 * (np.log(variances) + rotated**2 / variances).sum(axis=1)
        log_posterior.append(evidence - 0.5 * (spread**2 + noises**2))
        precisions, scores = 1 / variances @ vectors.T**2, rotated / variances @ vectors.T
        log_left_out.append(stats.norm.logpdf(scores / precisions, 0, precisions**-0.5))
    weights = special.log_softmax(np.concatenate(log_posterior))[:, None]
    return -special.logsumexp(weights - np.concatenate(log_left_out), axis=0).sum()


@cache
def multilevel_pair(name, seed):
    import pymc as pm

    county, y, designs = survey(name, seed)
    models = []
    for x in designs:
        with pm.Model() as model:
            spread, noise = pm.HalfNormal("spread"), pm.HalfNormal("noise")
            effects = pm.Normal("effects", 0, spread, shape=int(county.max()) + 1)
            mean = x @ pm.Normal("beta", 0, 5, shape=x.shape[1]) + effects[county]
            pm.Normal("y", mean, noise, observed=y)
        models.append((model, x, multilevel_truth(county, y, x)))
    return models


def nuts_run(task):
    """Both models get the same seed, as they would in a user's script."""
    name, data_seed, seed = task
    county, y, _ = survey(name, data_seed)
    fits, truths = [], []
    for model, x, truth in multilevel_pair(name, data_seed):
        with warnings.catch_warnings(action="ignore"):
            idata, _ = mt.sample(model=model, random_seed=seed, progressbar=False, quiet=True)
        beta, effects, noise = (idata.posterior[k].values for k in ("beta", "effects", "noise"))
        fits.append(stats.norm.logpdf(y, beta @ x.T + effects[..., county], noise[..., None]))
        truths.append(truth)
    return judged(name, fits, truths)


def tabulate(rows):
    columns = ["posterior", "number", "miss", "error", "shape", "warned"]
    runs = pd.DataFrame([row for each in rows for row in each], columns=columns)
    runs["covered"] = runs["miss"].abs() < 1.96 * runs["error"]

    def figures(group):
        quiet, warned = group[~group["warned"]], group[group["warned"]]
        covered, error = coverage(quiet["covered"]) if len(quiet) else (np.nan, np.nan)
        return pd.Series(
            {
                "runs": len(group),
                "median largest k": group["shape"].median(),
                "not warned": len(quiet),
                "covered": covered,
                "its error": error,
                "bias in errors": (quiet["miss"] / quiet["error"]).mean(),
                "covered if warned": 100 * warned["covered"].mean(),
            }
        )

    both = pd.concat([runs, runs.assign(posterior="all")])
    return both.groupby(["posterior", "number"], sort=False).apply(figures).round(2)


def memory():
    rng = np.random.default_rng(0)
    values = rng.normal(size=50_000) - rng.normal(0, 0.01, (CHAINS, DRAWS, 1))
    values **= 2
    values *= -0.5
    mt.mcse_loo(values[..., :10])
    began = time.perf_counter()
    mt.mcse_loo(values)
    seconds = time.perf_counter() - began
    tracemalloc.start()
    mt.mcse_loo(values)
    peak = tracemalloc.get_traced_memory()[1]
    print(f"4,000 draws of 50,000 observations: {seconds:.0f} s, and {peak / 1e9:.2f} GB more")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=["exact", "nuts", "memory"])
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--development", action="store_true", help="other data, to tune on")
    arguments = parser.parse_args()
    first = 10**6 if arguments.development else 0
    seeds = range(first, first + arguments.replications)
    # An exact posterior has new data in every run, and every other run is autocorrelated.
    exact = [(name, seed, 0.7 * (seed % 2), [seed, 1]) for name in EXACT for seed in seeds]
    surveys = ("12 counties", "radon's shape")
    nuts = [(name, first + seed % 2, seed) for name in surveys for seed in seeds]
    for part, run, tasks in (("exact", exact_run, exact), ("nuts", nuts_run, nuts)):
        if part in arguments.parts:
            table = tabulate(in_parallel(run, tasks, arguments.workers, part))
            print(markdown(table))
            if not arguments.development:
                table.to_csv(RESULTS / f"loo_{part}.csv")
    if "memory" in arguments.parts:
        memory()


if __name__ == "__main__":
    main()
