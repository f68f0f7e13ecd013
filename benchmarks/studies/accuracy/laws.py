"""The default rule on nearly independent draws of awkward laws: when it ends, and what it covers.

Run: python -m benchmarks laws
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import mcmc_tailse as mt
from benchmarks.common import RESULTS, ar1, in_parallel, markdown, stop

LONGEST, SOON = 20_000, 5000  # draws in each of four chains
CORRELATION = 0.2  # of successive draws, on the normal scale


def spike_and_slab(included):
    """A coefficient that is 0, or else normal with mean 1 and sd 0.3."""

    def ppf(u):
        inside = np.clip((u - 1 + included) / included, 1e-3, 1)
        return np.where(u > 1 - included, stats.norm.ppf(inside, 1, 0.3), 0.0)

    return ppf


def two_modes(weight, distance):
    def ppf(u):
        upper = u > 1 - weight
        inside = np.where(upper, (u - 1 + weight) / weight, u / (1 - weight))
        return stats.norm.ppf(np.clip(inside, 1e-12, 1 - 1e-12)) + distance * upper

    return ppf


def indicators(probabilities):
    return lambda u: (u > 1 - probabilities).astype(int)


def quickly(law):
    """Tabulate a quantile function that SciPy finds by search."""
    if hasattr(law, "pmf"):
        values = np.arange(*law.ppf([1e-9, 1 - 1e-6]) + np.array([0, 1]))
        steps = law.cdf(values[:-1])
        return lambda u: values[np.searchsorted(steps, u)]
    grid = np.linspace(-6, 6, 4001)
    table = law.ppf(stats.norm.cdf(grid))
    return lambda u: np.interp(stats.norm.ppf(u), grid, table)


# Each law's quantile function, and the number of elements that have it.
LAWS = {
    "Normal": (stats.norm.ppf, 10),
    "Uniform": (stats.uniform.ppf, 10),
    "Beta(0.05, 0.05)": (quickly(stats.beta(0.05, 0.05)), 10),
    "Exponential": (stats.expon.ppf, 10),
    "Gamma(0.01)": (quickly(stats.gamma(0.01)), 10),
    "Empty cells of a Dirichlet": (quickly(stats.beta(0.01, 60)), 10),
    "Emptier cells": (quickly(stats.beta(0.001, 60)), 10),
    "Log-normal(1)": (stats.lognorm(1).ppf, 10),
    "Log-normal(2)": (stats.lognorm(2).ppf, 10),
    "Log-normal(5)": (stats.lognorm(5).ppf, 10),
    "Weibull(0.3)": (stats.weibull_min(0.3).ppf, 10),
    "Half-Cauchy": (stats.halfcauchy.ppf, 10),
    "Cauchy": (stats.cauchy.ppf, 10),
    "Student(2)": (quickly(stats.t(2)), 10),
    "Student(4)": (quickly(stats.t(4)), 10),
    "Pareto(0.3)": (stats.pareto(0.3).ppf, 10),
    "Pareto(2.5)": (stats.pareto(2.5).ppf, 10),
    "Inverse gamma(3)": (quickly(stats.invgamma(3)), 10),
    "Spike and slab, 2.6% included": (spike_and_slab(0.026), 10),
    "Spike and slab, 0.1% to 99%": (spike_and_slab(np.geomspace(0.001, 0.99, 10)), 10),
    "Two equal modes": (two_modes(0.5, 50), 10),
    "A far mode of 2.5%": (two_modes(0.025, 50), 10),
    "A far mode of 0.1%": (two_modes(0.001, 1000), 10),
    "Clipped at its bounds": (lambda u: np.clip(stats.norm.ppf(u), -1.96, 0), 10),
    "A coin": (indicators(0.5), 10),
    "An event of 2.5%": (indicators(0.025), 10),
    "Events of 1e-7 to 0.1": (indicators(np.geomspace(1e-7, 0.1, 100)), 100),
    "Events of 1e-5 to 0.001": (indicators(np.geomspace(1e-5, 1e-3, 300)), 300),
    "Poisson(0.01)": (quickly(stats.poisson(0.01)), 10),
    "Poisson(3)": (quickly(stats.poisson(3)), 10),
    "Negative binomial(0.05)": (quickly(stats.nbinom(0.05, 0.001)), 10),
    "Powers of two": (lambda u: 2 ** np.floor(-np.log2(1 - u)), 10),
}


def one_run(seed, ppf, size):
    uniform = stats.norm.cdf(ar1(np.random.default_rng(seed), CORRELATION, 4, LONGEST, size))
    report = stop(mt.FixedWidth.publication(), {"x": ppf(uniform)})
    found = {"met": report.met, "draws": report.draws}
    found["in probability"] = "in probability" in report.methods()
    hits = []
    for prob, suffix in ((0.025, "2.5%"), (0.975, "97.5%")):
        truth = pd.Series(ppf(np.full(size, prob)), [f"x[{i}] {suffix}" for i in range(size)])
        rows = report.table.reindex(truth.index).dropna()
        hits += list(abs(rows["estimate"] - truth[rows.index]) <= rows["half_width"])
    return found | {"covered": np.mean(hits)}


def study(replications, name):
    first = list(LAWS).index(name) * replications
    runs = pd.DataFrame(one_run(first + seed, *LAWS[name]) for seed in range(replications))
    return {
        "runs": len(runs),
        "met soon": (runs["met"] & (runs["draws"] <= SOON)).sum(),
        "median draws": runs["draws"].median(),
        "most draws": runs["draws"].max(),
        "in probability": runs["in probability"].sum(),
        "ends covered %": round(100 * runs["covered"].mean(), 1),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=40)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    rows = in_parallel(
        partial(study, arguments.replications), list(LAWS), arguments.workers, "laws"
    )
    table = pd.DataFrame(rows, pd.Index(list(LAWS), name="law"))
    table.to_csv(RESULTS / "laws.csv")
    print(markdown(table))


if __name__ == "__main__":
    main()
