"""How near a pilot run's forecast of the time left comes to the time that the rest then takes."""

import argparse
import logging
import time
import warnings

import emcee
import numpy as np
import pandas as pd
import pymc as pm

import mcmc_tailse as mt
from benchmarks.common import RESULTS, machine, markdown
from benchmarks.models.posteriors import build, radon
from benchmarks.studies.drivers.adapters import curved, regression_model

SEEDS, PILOT = range(1, 7), 1000
# As pm.sample has it. Rescaled, the radon model would leave only a second or two to forecast.
AS_WRITTEN = {"rescale": False}


def timed(work, *arguments, **options):
    """Give the seconds that a driver takes to meet its rule, without those spent on compiling."""
    began = time.perf_counter()
    idata, report = work(*arguments, **options)
    assert report.met, report.reason
    return idata.posterior.attrs.get("sampling_time", time.perf_counter() - began)


def by_pymc(model, width, sampler):
    rule = mt.FixedWidth(rel_half_width=width)

    def run(seed):
        options = {"model": model, "nuts_sampler": sampler, "random_seed": seed, "quiet": True}
        options |= AS_WRITTEN
        pilot, report = mt.sample(rule, max_draws=PILOT, **options)
        return report.projected_seconds, timed(mt.sample, rule, resume=pilot, **options)

    return run


def after_pm_sample(model, width):
    rule = mt.FixedWidth(rel_half_width=width)

    def run(seed):
        options = {"model": model, "nuts_sampler": "pymc", "random_seed": seed, "quiet": True}
        forecast = rule.check(pm.sample(PILOT, chains=4, **options)).projected_seconds
        options |= AS_WRITTEN
        pilot, _ = mt.sample(rule, max_draws=PILOT, **options)  # the same draws, with their state
        return forecast, timed(mt.sample, rule, resume=pilot, **options)

    return run


def by_emcee(seed):
    rule, sampler = mt.FixedWidth(rel_half_width=0.03), emcee.EnsembleSampler(32, 2, curved)
    sampler.random_state = np.random.RandomState(seed).get_state()
    start = np.random.default_rng(seed).normal(size=(32, 2))
    _, report = mt.sample_emcee(sampler, start, rule, max_draws=2 * PILOT, progressbar=False)
    return report.projected_seconds, timed(mt.sample_emcee, sampler, None, rule, progressbar=False)


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    warnings.simplefilter("ignore")
    print(machine("pymc", "nutpie", "emcee"))
    logistic, hierarchy = regression_model(), build(radon)
    studies = {
        "nutpie, logistic regression": by_pymc(logistic, 0.008, "nutpie"),
        "nutpie, radon": by_pymc(hierarchy, 0.01, "nutpie"),
        "PyMC's NUTS, radon": by_pymc(hierarchy, 0.025, "pymc"),
        "A check of pm.sample, radon": after_pm_sample(hierarchy, 0.025),
        "emcee, a curved law": by_emcee,
    }
    rows = [(name, seed, *run(seed)) for name, run in studies.items() for seed in SEEDS]
    runs = pd.DataFrame(rows, columns=["pilot", "seed", "forecast", "taken"])
    runs.round(2).to_csv(RESULTS / "forecasts.csv", index=False)
    runs["ratio"] = runs["forecast"] / runs["taken"]
    table = runs.groupby("pilot", sort=False).agg(
        seconds=("taken", "median"),
        least=("ratio", "min"),
        median=("ratio", "median"),
        greatest=("ratio", "max"),
    )
    print(markdown(table.round(2)))
    within = [runs["ratio"].between(1 / factor, factor).sum() for factor in (1.5, 2)]
    print("Of {} forecasts, {} within a factor of 1.5, {} within 2".format(len(runs), *within))


if __name__ == "__main__":
    main()
