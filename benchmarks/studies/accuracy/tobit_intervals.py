"""How often the tobit sampler's 95% intervals hold the true coefficients, calibrated and not.

Run: python -m benchmarks tobit_intervals
"""

import argparse
import itertools
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.common import RESULTS, in_parallel, markdown
from mcmc_tailse.tobit import TobitQuantileGibbs
from mcmc_tailse.tobit._calibration import NotIdentifiedError, calibrate

ROWS, BURN_IN, DRAWS = 500, 200, 1500
QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
COEFFICIENTS = {"intercept": 1.0, "slope": 1.0, "group": -0.5}
BETA = np.array(list(COEFFICIENTS.values()))
# The law of the errors, and how fast their spread grows with x.
ERRORS = {
    "normal": (stats.norm(), 0.0),
    "skewed": (stats.gamma(2, loc=-np.sqrt(2), scale=np.sqrt(0.5)), 0.0),
    "heavy-tailed": (stats.t(3), 0.0),
    "heteroscedastic": (stats.norm(), 0.4),
}
# The shares of the responses that are censored from below, and from above.
CENSORING = {"below": (0.4, 0.0), "both sides": (0.2, 0.2)}


def simulate(rng, errors, rows):
    law, growth = ERRORS[errors]
    # A spread that is linear in x needs a bounded x.
    x = rng.uniform(-1.7, 1.7, rows) if growth else rng.normal(size=rows)
    X = np.c_[np.ones(rows), x, rng.random(rows) < 0.5]
    return X, X @ BETA + (1 + growth * x) * law.rvs(rows, random_state=rng)


def draws_of(gibbs):
    return gibbs.sample(BURN_IN + DRAWS)["beta"][BURN_IN:]


def calibrated_draws(gibbs):
    """Do as ``sample_until(calibrate=True)`` does, in one short chain. None if it would object."""
    try:
        calibration = calibrate(gibbs._model, gibbs._censoring, gibbs.names)
    except NotIdentifiedError:
        return None
    if calibration.caution:
        return None
    (chain,) = gibbs._spawn(1, calibration.model)
    return calibration.apply(draws_of(chain))


def scores(fits, truth, prefix=""):
    if not fits:
        return {}
    low, high = np.quantile(fits, [0.025, 0.975], axis=1)
    covered = 100 * np.mean((low <= truth) & (truth <= high), axis=0)
    errors = np.mean(fits, axis=1)[:, 1] - truth[1]
    found = dict(zip(COEFFICIENTS, covered.round(1), strict=True))
    found |= {"bias": errors.mean().round(3), "rmse": np.sqrt(np.mean(errors**2)).round(3)}
    return {prefix + name: value for name, value in found.items()}


def study(replications, numbered):
    seed, (censoring, errors, quantile) = numbered
    rng, (law, growth) = np.random.default_rng(seed), ERRORS[errors]
    truth = BETA + np.array([1, growth, 0]) * law.ppf(quantile)
    below, above = CENSORING[censoring]
    many = simulate(rng, errors, 10**6)[1]
    low, high = np.quantile(many, below), np.quantile(many, 1 - above) if above else np.inf
    plain, calibrated = [], []
    for _ in range(replications):
        X, latent = simulate(rng, errors, ROWS)
        y = np.clip(latent, low, high)
        gibbs = TobitQuantileGibbs(X, y, quantile, seed=rng, censor_at=low, censor_above=high)
        if len(plain) < replications / 4:
            plain.append(draws_of(gibbs))
        if (draws := calibrated_draws(gibbs)) is not None:
            calibrated.append(draws)
    answered = {"answered": len(calibrated)}
    return answered | scores(calibrated, truth) | scores(plain, truth, "uncalibrated ")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    cases = list(itertools.product(CENSORING, ERRORS, QUANTILES))
    each = partial(study, arguments.replications)
    rows = in_parallel(each, list(enumerate(cases)), arguments.workers, "tobit")
    index = pd.MultiIndex.from_tuples(cases, names=["censored", "errors", "quantile"])
    table = pd.DataFrame(rows, index)
    table.to_csv(RESULTS / "tobit_intervals.csv")
    print(markdown(table))


if __name__ == "__main__":
    main()
