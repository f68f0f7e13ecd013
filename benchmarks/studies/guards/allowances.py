"""What mt.sample excuses, and the faults that look the same, against exact answers.

Run: python -m benchmarks allowances [--replications 10] [--models ...]
"""

import argparse
import itertools
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
from scipy import special, stats

import mcmc_tailse as mt
from benchmarks.common import RESULTS, in_parallel, markdown

# Each function builds a model in the enclosing context, and gives some targets' exact values.


def wall():
    x = pm.Normal("x", initval=2)
    pm.Potential("limit", pm.math.switch(x > 0, 0, -np.inf))
    return {"x": stats.halfnorm.mean()}


def limit_in_the_data():
    pm.Uniform("y", 0, pm.Normal("x", initval=3), observed=[0.5, 1.0])
    x = np.linspace(1, 9, 100_001)
    return {"x": np.average(x, weights=stats.norm.pdf(x) / x**2)}


def variance_that_must_be_positive():
    pm.Normal("y", 0, pm.math.sqrt(pm.Normal("x", initval=2)), observed=[0.3])
    x = np.linspace(1e-6, 9, 100_001)
    return {"x": np.average(x, weights=stats.norm.pdf(x) * stats.norm.pdf(0.3, 0, x**0.5))}


def ordered_values():
    x = pm.Normal("x", shape=3, initval=[-3, 0, 3])
    pm.Potential("order", pm.math.switch((x[0] < x[1]) & (x[1] < x[2]), 0, -np.inf))
    return {"x[2]": 1.5 / np.sqrt(np.pi)}


def hill_curve():
    """The gradient in k is NaN for s < 1, since five doses are zero."""
    rng = np.random.default_rng(0)
    dose = np.r_[np.zeros(5), rng.uniform(0.1, 5, 35)]

    def response(k, s):
        return (dose / k) ** s / (1 + (dose / k) ** s)

    y = rng.normal(response(1, 0.95), 0.05)
    k, s = pm.LogNormal("k", 0, 1), pm.LogNormal("s", 0, 0.5, initval=1.5)
    pm.Normal("y", response(k, s), 0.05, observed=y)
    log_k, log_s = np.meshgrid(*2 * [np.linspace(-0.6, 0.6, 301)])
    misfit = ((y - response(np.exp(log_k)[..., None], np.exp(log_s)[..., None])) ** 2).sum(axis=2)
    weights = special.softmax(-misfit / 0.005 - log_k**2 / 2 - 2 * log_s**2)
    return {"s": np.sum(weights * np.exp(log_s))}


def latent_process():
    """Counts on a Gaussian process. Importance sampling gives each grid point's likelihood."""
    rng, x = np.random.default_rng(0), np.linspace(0, 10, 30)
    y = rng.poisson(np.exp(1 + np.sin(x)))
    kernel = pm.HalfNormal("eta", 1) ** 2 * pm.gp.cov.ExpQuad(1, pm.Gamma("ell", 4, 2))
    f = pm.gp.Latent(cov_func=kernel).prior("f", X=x[:, None])
    pm.Poisson("y", pm.math.exp(pm.Normal("mu", 0, 2) + f), observed=y)

    def log_likelihood(eta, ell):
        covariance = 4 + eta**2 * np.exp(-0.5 * (np.subtract.outer(x, x) / ell) ** 2)
        root = np.linalg.cholesky(covariance + 1e-6 * np.eye(x.size))
        z = np.linalg.solve(root.T @ root + np.eye(x.size), root.T @ np.log(y + 0.5))
        for _ in range(12):
            rate = np.exp(root @ z)
            precision = root.T @ (rate[:, None] * root) + np.eye(x.size)
            z += np.linalg.solve(precision, root.T @ (y - rate) - z)
        factor, noise = np.linalg.cholesky(precision), rng.normal(size=(x.size, 1000))
        z = z[:, None] + np.linalg.solve(factor.T, noise)
        terms = y[:, None] * (root @ z) - np.exp(root @ z) + (noise**2 - z**2) / 2
        return special.logsumexp(terms.sum(axis=0)) - np.log(factor.diagonal()).sum()

    eta, ell = np.meshgrid(np.arange(0.025, 4, 0.05), np.arange(0.05, 7, 0.1))
    log_prior = -(eta**2) / 2 + stats.gamma.logpdf(ell, 4, scale=0.5)
    weights = special.softmax(np.vectorize(log_likelihood)(eta, ell) + log_prior)
    return {"eta": np.sum(weights * eta), "ell": np.sum(weights * ell)}


def sparse_dirichlet():
    counts = np.array([30, 20, 10, 0, 0, 0, 0, 0])
    pm.Multinomial("y", counts.sum(), pm.Dirichlet("p", np.full(8, 0.3)), observed=counts)
    law, total = counts + 0.3, counts.sum() + 2.4
    exact = {f"p[{i}]": a / total for i, a in enumerate(law)}
    return exact | {f"p[{i}] 97.5%": stats.beta.ppf(0.975, law[i], total - law[i]) for i in (0, 7)}


def imputed_counts():
    """Three counts are missing, and the first one's predictor too."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=100)
    y, rows = rng.poisson(np.exp(-1 + 1.2 * x)), np.arange(100)
    predictor = pm.Normal("x", observed=np.ma.masked_where(rows < 1, x))
    rate = pm.math.exp(pm.Normal("a", 0, 2) + pm.Normal("b", 0, 2) * predictor)
    pm.Poisson("y", rate, observed=np.ma.masked_where(rows < 3, y))
    a, b = np.meshgrid(np.linspace(-2.5, 0.5, 301), np.linspace(0, 2.5, 301))
    log_rate = a[..., None] + b[..., None] * x[3:]
    weights = special.softmax((y[3:] * log_rate - np.exp(log_rate)).sum(axis=2) - (a**2 + b**2) / 8)
    means = {
        "b": b,
        "y_unobserved[0]": np.exp(a + b**2 / 2),
        "y_unobserved[1]": np.exp(a + b * x[1]),
    }
    return {name: np.sum(weights * values) for name, values in means.items()}


LIMITS = (wall, limit_in_the_data, variance_that_must_be_positive, ordered_values)
MODELS = {
    each.__name__: each
    for each in (*LIMITS, hill_curve, latent_process, sparse_dirichlet, imputed_counts)
}
SAMPLERS = {"latent_process": ["nutpie"], "imputed_counts": ["pymc"]}


@cache
def built(name):
    with pm.Model() as model:
        return model, MODELS[name]()


def one_run(task):
    name, sampler, seed = task
    with warnings.catch_warnings(action="ignore"):
        model, exact = built(name)
        options = {"nuts_sampler": sampler, "cores": 1, "quiet": True, "max_draws": 30_000}
        _, report = mt.sample(model=model, random_seed=seed, **options)
    run = {"model": name, "sampler": sampler, "seed": seed, "met": report.met}
    run |= {"draws": report.draws, "divergences": report.divergences}
    # A mean whose tails are too heavy is not in the table.
    rows = report.table.loc[[label for label in exact if label in report.table.index]]
    errors = rows["estimate"] - pd.Series(exact)[rows.index]
    return [
        run
        | {"target": label, "errors": errors[label] / row["mcse"]}
        | {"covered": abs(errors[label]) <= row["half_width"]}
        for label, row in rows.iterrows()
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=10)
    parser.add_argument("--models", nargs="+", default=list(MODELS), choices=MODELS)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    for name in arguments.models:
        seeds = range(101, 101 + arguments.replications)
        tasks = list(itertools.product([name], SAMPLERS.get(name, ["nutpie", "pymc"]), seeds))
        runs = in_parallel(one_run, tasks, arguments.workers, name)
        rows = pd.DataFrame(itertools.chain(*runs))
        rows.round(2).to_csv(RESULTS / f"allowances_{name}.csv", index=False)
        rows["wrong"] = rows["met"] & (rows["errors"].abs() > 4)
        rows["covered"] = rows["covered"].where(rows["met"]).astype(float)
        table = rows.groupby(["sampler", "target"]).agg(
            runs=("met", "size"),
            met=("met", "sum"),
            wrong=("wrong", "sum"),
            covered=("covered", "mean"),
            mean_error=("errors", "mean"),
            draws=("draws", "median"),
        )
        print(name, markdown(table.round(2)), sep="\n", flush=True)


if __name__ == "__main__":
    main()
