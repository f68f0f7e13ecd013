"""Ensembles with stray walkers, and with real second modes: how sample_emcee ends, and how soon.

Run: python -m benchmarks strays [--seed 1000] [--replications 10]
"""

import argparse
import itertools
import warnings

import emcee
import numpy as np
import pandas as pd

import mcmc_tailse as mt
from benchmarks.common import RESULTS, in_parallel, markdown
from benchmarks.studies.guards.healthy import decay, student

WALKERS, BUDGET = 32, 20_000
TIMES = np.sort(np.random.default_rng(0).uniform(0, 30, 40))
VELOCITIES = 3 * np.sin(1.1 * TIMES + 0.5) + np.random.default_rng(1).normal(size=TIMES.size)


def normal(x, centre=0.0, sd=1.0):
    """A normalised log density, but for a constant."""
    sd = np.broadcast_to(sd, x.shape[1:])
    return -0.5 * np.sum(((x - centre) / sd) ** 2, axis=1) - np.log(sd).sum()


def along_first(distance, size):
    return np.r_[distance, np.zeros(size - 1)]


def with_mode(size, log_mass, sd=1.0):
    """A standard normal law, and another mode 30 sds away."""
    return lambda x: np.logaddexp(normal(x), normal(x, along_first(30, size), sd) + log_mass)


def in_box(x):
    return np.where((abs(x) < 10).all(axis=1), normal(x), -np.inf)


def sinusoid(x):
    """Two amplitudes and a frequency. Every wrong frequency is a poor local mode."""
    phase = x[:, 2:] * TIMES
    fitted = x[:, :1] * np.sin(phase) + x[:, 1:2] * np.cos(phase)
    inside = (abs(x[:, :2]) < 20).all(axis=1) & (x[:, 2] > 0.1) & (x[:, 2] < 5)
    return np.where(inside, -0.5 * np.sum((VELOCITIES - fitted) ** 2, axis=1), -np.inf)


def exact_sinusoid():
    """Given the frequency, the amplitudes are normal, so one sum gives the posterior means."""
    means, weights = [], []
    for frequency in np.linspace(0.1, 5, 20_000):
        design = np.c_[np.sin(frequency * TIMES), np.cos(frequency * TIMES)]
        amplitudes, misfit, *_ = np.linalg.lstsq(design, VELOCITIES)
        means.append([*amplitudes, frequency])
        weights.append(-misfit[0] / 2 - np.linalg.slogdet(design.T @ design)[1] / 2)
    return np.average(means, axis=0, weights=np.exp(weights - np.max(weights)))


SINUSOID = exact_sinusoid()
# The log density, its true means, and where the strays start.
STRAYS = {
    "A local mode, 40 lower; 3 parameters": (with_mode(3, -40), np.zeros(3), along_first(30, 3)),
    "The same, with 10": (with_mode(10, -40), np.zeros(10), along_first(30, 10)),
    "Outside the prior": (in_box, np.zeros(3), np.full(3, 500.0)),
    "A sinusoid's wrong frequency": (sinusoid, SINUSOID, np.array([0.5, 0.5, 3.0])),
}
# Each second mode holds a quarter of the posterior or more.
MODES = {
    "As high as the first": (with_mode(3, 0), np.zeros(3), along_first(30, 3)),
    "Wide, and 16 lower": (with_mode(3, -1, [1, 2000, 2000]), np.zeros(3), along_first(30, 3)),
    "Wide in one of 10, and 21 lower": (
        with_mode(10, 0, [*[1] * 9, 1e9]),
        np.zeros(10),
        along_first(30, 10),
    ),
    "As high, but the walkers start on its slope": (
        with_mode(3, 0),
        np.zeros(3),
        np.array([30.0, 12, 0]),
    ),
}


def one_run(task):
    name, strays, seed = task
    log_prob, truth, place = (STRAYS | MODES)[name]
    evaluated = []

    def counted(x):
        evaluated.append(len(x))
        return log_prob(x)

    start = 0.01 * np.random.default_rng(seed).normal(size=(WALKERS, truth.size))
    start[:strays] += place
    start[strays:] += truth
    sampler = emcee.EnsembleSampler(WALKERS, truth.size, counted, vectorize=True)
    sampler.random_state = np.random.RandomState(seed).get_state()
    with warnings.catch_warnings(action="ignore"):
        idata, report = mt.sample_emcee(sampler, start, max_draws=BUDGET, progressbar=False)
    means = report.table.loc[[f"var_{i}" for i in range(truth.size)]] if name in STRAYS else None
    return {
        "posterior": name,
        "strays": strays,
        "seed": seed,
        "met": report.met,
        "moved": "tailse_repairs" in idata.posterior.attrs,
        "steps": sum(evaluated) / WALKERS,  # with those of any probe
        "covered": np.nan
        if means is None
        else (abs(means["estimate"] - truth) <= means["half_width"]).mean(),
    }


def funnel(x):
    """Neal's funnel, at a third of its usual depth. Its wide mouth is low, but holds real mass."""
    return -0.5 * (x[:, 0] ** 2 + (x[:, 1:] ** 2).sum(axis=1) * np.exp(-x[:, 0])) - x[:, 0]


# Laws with one mode that matters, and their means. The walkers start anywhere in a wide box.
POOR_STARTS = {
    "A decay curve": (decay, None),
    "Student's t": (student, np.zeros(3)),
    "A funnel": (funnel, np.zeros(3)),
    "A sinusoid": (sinusoid, SINUSOID),
}


def from_a_poor_start(task):
    name, move_strays, seed = task
    log_prob, truth = POOR_STARTS[name]
    sampler = emcee.EnsembleSampler(WALKERS, 3, log_prob, vectorize=True)
    sampler.random_state = np.random.RandomState(seed).get_state()
    start = np.random.default_rng(seed).uniform(0.1, 5, (WALKERS, 3))
    options = {"move_strays": move_strays, "max_draws": BUDGET, "progressbar": False}
    with warnings.catch_warnings(action="ignore"):
        idata, report = mt.sample_emcee(
            sampler, start, mt.FixedWidth(rel_half_width=0.1), **options
        )
    table = report.table
    far = truth is not None and (abs(table["estimate"] - truth) > 2 * table["half_width"]).any()
    return {
        "posterior": name,
        "move_strays": move_strays,
        "runs": 1,
        "moved": "tailse_repairs" in idata.posterior.attrs,
        "met": report.met,
        "met and wrong": report.met and far,
        "blamed another mode": "near another mode" in report.reason,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--replications", type=int, default=10)
    arguments = parser.parse_args()
    setups = [*itertools.product(STRAYS, range(4)), *itertools.product(MODES, range(1, 4))]
    tasks = [
        (*setup, seed) for seed, setup in enumerate(setups * arguments.replications, arguments.seed)
    ]
    runs = pd.DataFrame(in_parallel(one_run, tasks, 2, "runs"))
    runs.round(3).to_csv(RESULTS / "strays.csv", index=False)
    clean = runs[runs["strays"] == 0].groupby("posterior")["steps"].median()
    runs["ratio"] = runs["steps"] / runs["posterior"].map(clean)
    table = runs.groupby(["posterior", runs["strays"] > 0], sort=False).agg(
        runs=("met", "size"),
        moved=("moved", "sum"),
        met=("met", "sum"),
        covered=("covered", "mean"),
        median_steps=("steps", "median"),
        median_ratio=("ratio", "median"),
        greatest_ratio=("ratio", "max"),
    )
    print(markdown(table.round(2)))

    seeds = range(arguments.seed, arguments.seed + 2 * arguments.replications)
    tasks = list(itertools.product(POOR_STARTS, (True, False), seeds))
    runs = pd.DataFrame(in_parallel(from_a_poor_start, tasks, 2, "poor starts"))
    print(markdown(runs.groupby(["posterior", "move_strays"], sort=False).sum()))


if __name__ == "__main__":
    main()
