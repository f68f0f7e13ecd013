"""Show where the tuned constants come from: vary each in turn, and measure what it is there for.

Only development chains and other synthetic series are used here. _SLOW_NOISE was first set on the
confirmation chain "98% noise, 2% AR 0.99", so that chain confirms nothing about it. Each table is
printed, and written to benchmarks/results/.
"""

import argparse
import warnings
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import linalg, signal

import mcmc_tailse as mt
from benchmarks.common import RESULTS, ar1, in_parallel, markdown
from benchmarks.models.chains import DEVELOPMENT, replications
from benchmarks.studies.accuracy.parts import awkward
from benchmarks.studies.accuracy.parts.stopping import stopped_intervals
from mcmc_tailse._regression import scores
from mcmc_tailse._stopping.measure import intervals
from mcmc_tailse._variance import auto, directions, estimate
from mcmc_tailse.regression import hac

HARD = ("90% AR 0.3, 10% AR 0.98", "2% event of AR 0.7", "Metropolis, curved")


def random_series(rng, count):
    """Yield 90 series with their long-run variances: 45 ARMA(1,1), and 45 with two time scales."""
    for _ in range(45):
        a, b = rng.uniform(-0.5, 0.97), rng.uniform(-0.7, 0.9)
        x = signal.lfilter([1, b], [1, -a], rng.standard_normal((4, 1300, count)), axis=1)
        yield x[:, 300:], ((1 + b) / (1 - a)) ** 2
        phis = np.array([rng.uniform(-0.2, 0.6), 1 - 10 ** rng.uniform(-2, -0.7)])
        share = 10 ** rng.uniform(-1.5, -0.2)
        fast, slow = (ar1(rng, phi, 4, 1000, count) for phi in phis)
        x = (1 - share) ** 0.5 * fast + share**0.5 * slow
        yield x, [1 - share, share] @ ((1 + phis) / (1 - phis))


def log_error(x, truth, **options):
    return np.sqrt(np.nanmean(np.log(mt.long_run_variance(x, **options) / truth) ** 2))


def costs(settings, seed, count):
    """The error over ArviZ's at 4 x 1,000, as a geometric mean and at worst."""
    cases = [*random_series(np.random.default_rng(seed), count // 4)]
    for chain in DEVELOPMENT:
        run, truth = chain.load(seed)
        cases.append((replications(run, 4, 1000, count), truth.variance))
    peer = np.array([log_error(*case, estimator="geyer") for case in cases])
    for setting in settings:
        with patch.object(auto, "_COSTS", auto._COSTS._replace(**setting)):
            ratios = np.array([log_error(*case) for case in cases]) / peer
        random, development = (np.exp(np.log(part).mean()) for part in np.split(ratios, [90]))
        yield {"90 random series": random, "development": development, "worst": ratios.max()}


def each_setting(module, measure):
    def study(settings, seed, count):
        for setting in settings:
            with patch.dict(vars(module), setting):
                yield measure(seed, count)

    return study


def stopping(seed, count):
    """Stopped coverage where it is hardest to get, and the cost on an easy chain."""
    rows = {
        chain.name: stopped_intervals(chain, seed, count, [(0.1, 4, 1.0)])[0]
        for chain in DEVELOPMENT
        if chain.name in (*HARD, "AR(1) 0.5")
    }
    cost = {"draws over oracle, AR(1) 0.5": rows["AR(1) 0.5"]["draws_over_oracle"]}
    return {name: rows[name]["coverage"] for name in HARD} | cost


def slow(seed, count):
    """Stopped coverage of the development chain with a slow part, which is recorded."""
    row = awkward.slow_parts(("90% AR 0.3, 10% AR 0.98", "the slow part", 4), seed, count)[0]
    return {name: row[name] for name in ("coverage", "draws_ratio")}


def ensembles(seed, count):
    """Coverage and bias for 16 walkers: lifting helps the first kind, and harms the second."""
    rng, row = np.random.default_rng(seed), {}
    x = ar1(rng, 0.9, 16, 1500, 4 * count)
    for name, share in (("independent", 0.0), ("repelling", 0.5)):
        walkers = x - share * x.mean(axis=0)
        mcse = mt.mcse(walkers, ensemble=True)
        row[f"{name}: coverage"] = 100 * np.mean(np.abs(walkers.mean(axis=(0, 1))) < 1.96 * mcse)
        row[f"{name}: over truth"] = np.mean(mcse**2) * 16 * 1500 / (19 * (1 - share) ** 2)
    return row


def matrices(seed, count):
    """The variance of a direction that each constant protects, over its true value."""
    rng, rows = np.random.default_rng(seed), []
    mixing = linalg.qr(rng.normal(size=(4, 4)))[0] * [1, 0.1, 0.01, 0.001]
    phis, contrasts = np.array([0.95, 0.8, 0.5, 0]), linalg.inv(mixing)
    for _ in range(count // 10):
        faint = ar1(rng, 0, 4, 1000, 12) + 0.1 * ar1(rng, 0.99, 4, 1000, 1)
        collinear = np.dstack([ar1(rng, phi, 4, 1000) for phi in phis]) @ mixing.T
        found = np.diag(contrasts @ mt.long_run_covariance(collinear) @ contrasts.T)
        # A level shift has no true variance; the estimate from that contrast alone stands in.
        shifted = ar1(rng, 0, 4, 1000, 2) + np.outer(np.arange(1000) < 500, [1, -1])
        shifted += 20 * ar1(rng, 0, 4, 1000, 1)
        drift = [1, -1] @ mt.long_run_covariance(shifted) @ [1, -1]
        rows.append(
            {
                "faint sum": mt.long_run_covariance(faint).sum() / (12 + 1.44 * 199),
                "worst contrast": np.exp(np.abs(np.log(found * (1 - phis) / (1 + phis))).max()),
                "drifting contrast": drift / mt.long_run_variance(shifted @ [1, -1]),
                "multi_ess of 40": mt.multi_ess(ar1(rng, 0.9, 1, 2000, 40)) / (2000 / 19),
            }
        )
    return pd.DataFrame(rows).median().to_dict()


def regressions(seed, count):
    """The size of a 5% test of a dummy for 25 of 400 rows, and of a slope."""
    rng, rejected = np.random.default_rng(seed), []
    for _ in range(count):
        x, y = ar1(rng, 0.6, 2, 400)
        fit = hac(np.c_[np.ones(400), np.arange(400) // 25 == 7, x], y)
        rejected.append([fit.wald_test(row).p_value < 0.05 for row in np.eye(3)[1:]])
    return dict(zip(("dummy", "slope"), 100 * np.mean(rejected, axis=0), strict=True))


# Each study, and the other values that it tries. The first row of its table is the default.
STUDIES = {
    "costs": (
        costs,
        {"coefficient": [0.0, 1.0, 3.0], "log_slowdown": [0.0, 2.0], "notch": [0.0, 5.0]},
    ),
    "stopping": (
        each_setting(intervals, stopping),
        {"_STOPPING_NOISE": [0, 6], "_NOISE_PER_SKEW": [0, 6], "_MOST_STOPPING_NOISE": [0, np.inf]},
    ),
    "slow": (each_setting(intervals, slow), {"_SLOW_NOISE": [0, 4]}),
    "ensembles": (each_setting(estimate, ensembles), {"_ENSEMBLE_LIFT": [0, 1, 4]}),
    "matrices": (
        each_setting(directions, matrices),
        {
            "_MOST_BANDWIDTH_SHARE": [1e6],
            "_RATIOS_TO_HALVES": [(1e-9, 1e-8, 1e8, 1e9), (0.98, 0.99, 1.01, 1.02)],
            "_RATIOS_TO_DIAGONAL": [(1e8, 1e9)],
            "_RIDGE": [0.003, 10],
        },
    ),
    "regressions": (each_setting(scores, regressions), {"_PILOT_POWER": [0, 0.5, 1]}),
}


def table_of(seed, count, name):
    study, others = STUDIES[name]
    settings = [{}, *({key: value} for key, values in others.items() for value in values)]
    with warnings.catch_warnings(action="ignore"):
        rows = list(study(settings, seed, count))
    labels = [" ".join(f"{k} = {v}" for k, v in each.items()) or "default" for each in settings]
    table = pd.DataFrame(rows, pd.Index(labels, name="setting")).round(3)
    table.to_csv(RESULTS / f"constants_{name}.csv")
    return table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    arguments = parser.parse_args()
    work = partial(table_of, arguments.seed, arguments.replications)
    for table in in_parallel(work, arguments.only, arguments.workers, "constants"):
        print(markdown(table), end="\n\n")


if __name__ == "__main__":
    main()
