"""What ``mt.sample`` costs on large models: beside ``pm.sample``, in checks, and in later stops."""

import argparse
import json
import logging
import resource
import subprocess
import sys
import time
import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import mcmc_tailse as mt
from benchmarks import ROOT
from benchmarks.common import RESULTS, coverage, machine, markdown, timing
from benchmarks.models.posteriors import build, horseshoe, many_groups, radon

QUIET = {"chains": 4, "progressbar": False}
SIDE_BY_SIDE = (3000, 9000)  # groups


def varying_intercepts(pm, groups):
    """Five observations in each group, and two recorded numbers."""
    rng, group = np.random.default_rng(1), np.repeat(np.arange(groups), 5)
    x = rng.normal(size=group.size)
    y = 1 + 0.7 * rng.normal(size=groups)[group] + 0.5 * x + rng.normal(size=group.size)
    mu, tau = pm.Normal("mu", 0, 5), pm.HalfNormal("tau", 1)
    a = pm.Deterministic("a", mu + tau * pm.Normal("z", shape=groups))
    pm.Normal("y", a[group] + pm.Normal("b", 0, 5) * x, pm.HalfNormal("sigma", 2), observed=y)


def one_call(groups, seed, draws):
    """Make our call, or PyMC's if ``draws`` is given."""
    model, began = build(varying_intercepts, groups), time.perf_counter()
    if draws:
        pm.sample(draws, model=model, random_seed=seed, nuts_sampler="nutpie", **QUIET)
    else:
        _, report = mt.sample(model=model, random_seed=seed, **QUIET)
        assert report.met, report.reason
        draws = report.draws
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return {"draws": draws, "seconds": time.perf_counter() - began, "GB": peak}


def in_fresh_process(*arguments):
    command = [sys.executable, "-m", __spec__.name, "--call", json.dumps(arguments)]
    return json.loads(subprocess.check_output(command, cwd=ROOT).splitlines()[-1])


def side_by_side(seeds):
    """Run it twice on a new machine, since the first round also fills the compilers' caches."""
    rows = []
    for groups in SIDE_BY_SIDE:
        for seed in seeds:
            ours = in_fresh_process(groups, seed, None)
            theirs = in_fresh_process(groups, seed, ours["draws"])
            row = {"groups": groups, "seed": seed, "draws": ours["draws"]}
            for name in ("seconds", "GB"):
                row |= {name: ours[name], f"{name}, PyMC": theirs[name]}
                row[f"{name}, ratio"] = ours[name] / theirs[name]
            rows.append(row)
    runs = pd.DataFrame(rows).round(2)
    runs.to_csv(RESULTS / "large_side_by_side.csv", index=False)
    print(markdown(runs.drop(columns="seed").groupby("groups").median().round(2)))


def shares(seeds):
    """Sampling includes tuning, and storing the draws."""
    from benchmarks.studies.drivers.adapters import regression_model
    from mcmc_tailse._adapters.chain_run import ChainRun
    from mcmc_tailse._stopping.run.checker import Checker

    allowing = mt.FixedWidth(rel_half_width=0.1, refuse_divergent=False)
    cases = {
        "3,000 groups": (build(varying_intercepts, 3000), None, {}),
        "1,000 binomial groups, PyMC's NUTS": (build(many_groups), None, {"nuts_sampler": "pymc"}),
        "Horseshoe": (build(horseshoe), None, {}),
        "Horseshoe, divergences allowed": (build(horseshoe), allowing, {}),
        "Radon, tight": (build(radon), mt.FixedWidth(rel_half_width=0.004), {}),
        "Logistic, tight": (regression_model(), mt.FixedWidth(rel_half_width=0.008), {}),
    }
    rows = []
    for name, (model, rule, options) in cases.items():
        mt.sample(model=model, max_draws=260, tune=50, quiet=True, **options)  # It compiles.
        for seed in seeds:
            with (
                timing((Checker, "check"), (Checker, "report"), (ChainRun, "draws")) as judging,
                timing((ChainRun, "advance")) as advancing,
            ):
                _, report = mt.sample(rule, model=model, random_seed=seed, quiet=True, **options)
            checking, sampling = judging[0], advancing[0]
            row = {"model": name, "seed": seed, "met": report.met, "draws": report.draws}
            rows.append(row | {"sampling": sampling, "percent": 100 * checking / sampling})
    runs = pd.DataFrame(rows).round(1)
    runs.to_csv(RESULTS / "large_checking.csv", index=False)
    table = runs.groupby("model", sort=False).agg(
        seconds=("sampling", "median"), percent=("percent", "median"), most=("percent", "max")
    )
    print(markdown(table))


def stops(runs):
    """Stop the same draws with and without the checks in parts. The posterior is exact."""
    from mcmc_tailse._stopping.run import focus

    counts = np.random.default_rng(1).poisson(8, 1000)
    exact = stats.gamma(2 + counts, scale=1 / 2)
    truth = np.column_stack([exact.mean(), exact.std(), exact.ppf(0.025), exact.ppf(0.975)]).ravel()
    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("rate", 2, 1, shape=counts.size), observed=counts)
    rows = []
    for seed in range(runs):
        for checks, fewest in (("in parts", focus._FEWEST_VALUES), ("whole", np.inf)):
            with patch.object(focus, "_FEWEST_VALUES", fewest):
                _, report = mt.sample(model=model, random_seed=seed, quiet=True)
            hits = abs(report.table["estimate"] - truth) <= report.table["half_width"]
            rows.append((checks, seed, report.met, report.draws, coverage(hits.to_numpy())[0]))
    table = pd.DataFrame(rows, columns=["checks", "seed", "met", "draws", "coverage"])
    table.round(2).to_csv(RESULTS / "large_stops.csv", index=False)
    print(table.drop(columns="seed").groupby("checks").agg(["mean", "sem"]).round(2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["side-by-side", "shares", "stops"])
    parser.add_argument("--call", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    warnings.simplefilter("ignore")
    if arguments.call:
        print(json.dumps(one_call(*json.loads(arguments.call))))
        return
    print(machine("pymc", "nutpie"))
    if arguments.only in (None, "side-by-side"):
        side_by_side(seeds=(1, 2))
    if arguments.only in (None, "shares"):
        shares(seeds=(1,))
    if arguments.only in (None, "stops"):
        stops(runs=30)


if __name__ == "__main__":
    main()
