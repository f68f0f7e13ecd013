"""Time whole calls on everyday hierarchical models, beside a plain pm.sample()."""

import logging
import time
import warnings

import numpy as np
import pandas as pd
import pymc as pm

import mcmc_tailse as mt
from common import machine, markdown
from posteriors import build, growth, radon

MEANS = mt.FixedWidth(rel_half_width=0.1)
CALLS = {
    "pm.sample()": lambda **given: pm.sample(chains=4, **given),
    "nutpie, rel_half_width=0.1": lambda **given: mt.sample_pymc(
        MEANS, nuts_sampler="nutpie", **given
    ),
    "nutpie, publication": lambda **given: mt.sample_pymc(nuts_sampler="nutpie", **given),
    "PyMC's NUTS, rel_half_width=0.1": lambda **given: mt.sample_pymc(MEANS, **given),
    "PyMC's NUTS, publication": lambda **given: mt.sample_pymc(**given),
}


def seconds(call, define, seed):
    model, began = build(define), time.perf_counter()
    call(model=model, random_seed=seed, progressbar=False)
    return time.perf_counter() - began


def main(rounds=4):
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    warnings.simplefilter("ignore")
    print(machine("pymc", "nutpie"))
    table = {}
    for define in (radon, growth):
        # The calls take turns. The first round fills the compilers' caches, and does not count.
        found = [
            [seconds(call, define, seed) for call in CALLS.values()] for seed in range(rounds + 1)
        ]
        times = np.median(found[1:], axis=0)
        table[f"{define.__name__}, s"], table[f"{define.__name__}, ratio"] = times, times / times[0]
    print(markdown(pd.DataFrame(table, list(CALLS)).round(2).rename_axis("Call")))


if __name__ == "__main__":
    main()
