"""Time whole calls on everyday hierarchical models: first ones, refits, and a resume."""

import argparse
import logging
import time
import warnings
from unittest.mock import patch

import numpy as np
import nutpie
import pandas as pd
import pymc as pm

import mcmc_tailse as mt
from benchmarks.common import machine, markdown
from benchmarks.models.posteriors import build, growth, radon

MEANS = mt.FixedWidth(rel_half_width=0.1)
CALLS = {
    "pm.sample()": lambda **given: pm.sample(chains=4, **given),
    "mt.sample()": lambda **given: mt.sample(**given),
    "mt.sample(rescale=False)": lambda **given: mt.sample(rescale=False, **given),
    "mt.sample_pymc()": lambda **given: mt.sample_pymc(**given),
}
REFITS = 20


def seconds(work, *arguments, **options):
    began = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - began


def first_calls(rounds):
    table = {}
    for define in (radon, growth):
        # The calls take turns. The first round fills the compilers' caches, and does not count.
        times = [
            [
                seconds(call, model=build(define), random_seed=seed, progressbar=False)
                for call in CALLS.values()
            ]
            for seed in range(rounds + 1)
        ]
        usual = np.median(times[1:], axis=0)
        table[f"{define.__name__}, s"], table[f"{define.__name__}, ratio"] = usual, usual / usual[0]
    print(markdown(pd.DataFrame(table, list(CALLS)).round(2).rename_axis("Call")))


GROUP = np.repeat(np.arange(85), 11)
FLOOR = (np.random.default_rng(0).random(GROUP.size) < 0.2).astype(float)


def simulated(seed):
    """A data set like the radon one, as in a simulation study."""
    rng = np.random.default_rng(seed)
    return rng.normal(1.5 + rng.normal(0, 0.3, 85)[GROUP] - 0.7 * FLOOR, 0.75)


def varying_intercepts(pm):
    intercepts = pm.Normal("mu", 0, 5) + pm.HalfNormal("tau") * pm.Normal("z", shape=85)
    expected = intercepts[GROUP] + pm.Normal("slope", 0, 5) * FLOOR
    pm.Normal("seen", expected, pm.HalfNormal("sigma"), observed=pm.Data("y", simulated(0)))


def refit_by_hand(model):
    compiled = nutpie.compile_pymc_model(model)
    for seed in range(REFITS):
        nutpie.sample(
            compiled.with_data(y=simulated(seed)), chains=4, seed=seed, progress_bar=False
        )


def refit_by_us(model):
    for seed in range(REFITS):
        pm.set_data({"y": simulated(seed)}, model=model)
        mt.sample(model=model, random_seed=seed, progressbar=False)


def refits(rounds):
    times = [
        [seconds(refit, build(varying_intercepts)) for refit in (refit_by_hand, refit_by_us)]
        for _ in range(rounds + 1)
    ]
    theirs, ours = np.median(times[1:], axis=0)
    print(
        f"{REFITS} refits: {ours:.1f} s against {theirs:.1f} s by hand, {ours / theirs:.2f} times"
    )

    model = build(varying_intercepts)
    first, _ = mt.sample(MEANS, model=model, random_seed=1, progressbar=False)
    with patch.object(nutpie, "compile_pymc_model", wraps=nutpie.compile_pymc_model) as compiling:
        taken = seconds(mt.sample, model=model, resume=first, quiet=True)
    print(f"A resume: {taken:.2f} s, with {compiling.call_count} compilations")


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    warnings.simplefilter("ignore")
    print(machine("pymc", "nutpie"))
    first_calls(rounds=3)
    refits(rounds=3)


if __name__ == "__main__":
    main()
