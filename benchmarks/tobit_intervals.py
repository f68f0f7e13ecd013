"""How often the tobit sampler's 95% interval holds the true slope, when its likelihood is wrong.

Run: python benchmarks/tobit_intervals.py
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd

from common import RESULTS, in_parallel, markdown
from mcmc_tailse.tobit import TobitQuantileGibbs

OBSERVATIONS, SLOPE, CENSORED = 500, 0.2, 0.21
BURN_IN, DRAWS = 500, 4000
QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)


def normal(rng, quantile, size):
    return rng.normal(size=size)


def asymmetric_laplace(rng, quantile, size):
    """The law that the sampler assumes, scaled to an sd of 1."""
    errors = rng.exponential(size=size) / quantile - rng.exponential(size=size) / (1 - quantile)
    return errors / np.hypot(1 / quantile, 1 / (1 - quantile))


# The law of the errors, and the share of responses that are censored.
CASES = {
    "normal, censored": (normal, CENSORED),
    "normal, not censored": (normal, 0),
    "asymmetric Laplace, censored": (asymmetric_laplace, CENSORED),
}


def study(replications, task):
    case, quantile = task
    (errors, share), rows = CASES[case], []
    rng = np.random.default_rng([list(CASES).index(case), QUANTILES.index(quantile)])
    # The errors do not depend on x, so every quantile has the same slope.
    many = SLOPE * rng.normal(size=10**6) + errors(rng, quantile, 10**6)
    intercept, limit = -np.quantile(many, CENSORED), 0 if share else -np.inf
    for _ in range(replications):
        x = rng.normal(size=OBSERVATIONS)
        y = np.maximum(intercept + SLOPE * x + errors(rng, quantile, OBSERVATIONS), limit)
        gibbs = TobitQuantileGibbs(
            np.c_[np.ones_like(x), x], y, quantile=quantile, censor_at=limit, seed=rng
        )
        slopes = gibbs.sample(BURN_IN + DRAWS)["beta"][BURN_IN:, 1]
        low, high = np.quantile(slopes, [0.025, 0.975])
        rows.append((100 * (low <= SLOPE <= high), slopes.mean()))
    covered, mean = np.mean(rows, axis=0)
    return {"covered %": round(covered, 1), "mean estimate": round(mean, 3)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    tasks = [(case, quantile) for case in CASES for quantile in QUANTILES]
    rows = in_parallel(partial(study, arguments.replications), tasks, arguments.workers, "tobit")
    table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(tasks, names=["errors", "quantile"]))
    table.to_csv(RESULTS / "tobit_intervals.csv")
    print(markdown(table))


if __name__ == "__main__":
    main()
