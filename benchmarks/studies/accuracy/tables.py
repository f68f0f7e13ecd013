"""The table of results on runs that met a rule: its digits, its signs, and its false cautions.

Run: python -m benchmarks tables
"""

import argparse
import warnings
from decimal import Decimal
from functools import partial

import emcee
import numpy as np
import pandas as pd

import mcmc_tailse as mt
from benchmarks.common import RESULTS, in_parallel, markdown, stop
from benchmarks.models.exact import reference_draws
from benchmarks.models.posteriors import POSTERIORS, long_run

RULES = {"default": mt.FixedWidth.publication, "means": partial(mt.FixedWidth, rel_half_width=0.1)}


def truth_of(draws):
    """Give each parameter's true numbers, from (draw, parameter)."""
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    columns = {"Mean": draws.mean(axis=0), "SD": draws.std(axis=0), "2.5%": low, "97.5%": high}
    return columns | {"positive": (draws > 0).mean(axis=0)}


def score(data, truth):
    """Read the printed numbers, and count their errors in units of their last digits."""
    with warnings.catch_warnings(action="ignore", category=mt.DrawsWarning):
        table = mt.results_table(data, "~lp" if isinstance(data, dict) else None, direction=True)
    frame, units = table.to_frame(rounded=False), []
    for heading in ("Mean", "SD", "2.5%", "97.5%"):
        for cell, true in zip(table._grid.columns[heading], truth[heading], strict=True):
            if cell.digits and not cell.mark:
                place = Decimal(cell.digits).as_tuple().exponent + cell.power
                units.append(abs(cell.value - true) / 10.0**place)
    true_share = np.where(frame["sign"] > 0, truth["positive"], 1 - truth["positive"])
    covered = (frame["p_sign"] - true_share).abs() <= 1.96 * frame["mcse_p_sign"]
    # A parameter that is positive by definition would make any bound look good.
    bounds = frame["is_bound"] & (true_share < 1)
    return {
        "caution": [bool(table.cautions)],
        "within 1": np.array(units) <= 1,
        "within 5": np.array(units) <= 5,
        "within 10": np.array(units) <= 10,
        "P(sign) covered": covered[~frame["is_bound"]],
        "bound holds": (frame["p_sign"] <= true_share)[bounds],
    }


def replayed(name, rule, most):
    run = {key: variable.values for key, variable in long_run(name).items()}
    reference = reference_draws(name)
    truth, start = truth_of(np.hstack([reference[key] for key in run if key != "lp"])), 0
    for _ in range(most):
        if not (report := stop(RULES[rule](var_names="~lp"), run, start)).met:
            return
        yield score({key: x[:, start : start + report.draws] for key, x in run.items()}, truth)
        start += report.draws


def with_emcee(rule, most):
    """A correlated normal law, from a tight ball, with the burn-in chosen by the driver."""
    mean, cov = np.array([0.5, 2.5, 3.2]), 0.8 + 0.2 * np.eye(3)
    rng, precision = np.random.default_rng(1), np.linalg.inv(cov)
    truth = truth_of(rng.multivariate_normal(mean, cov, 2_000_000))

    def log_prob(x):
        return -0.5 * np.einsum("wi,ij,wj->w", x - mean, precision, x - mean)

    for seed in range(most):
        sampler = emcee.EnsembleSampler(32, 3, log_prob, vectorize=True)
        sampler.random_state = np.random.RandomState(seed).get_state()
        start = 1e-3 * rng.normal(size=(32, 3))
        yield score(mt.sample_emcee(sampler, start, RULES[rule](), progressbar=False)[0], truth)


def study(most, task):
    name, rule = task
    scores = list(with_emcee(rule, most) if name == "emcee" else replayed(name, rule, most))
    pooled = {key: np.concatenate([each[key] for each in scores]) for key in scores[0]}
    shares = {f"{key} %": 100 * x.mean() if x.size else np.nan for key, x in pooled.items()}
    return {"runs": len(scores)} | shares


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    tasks = [(name, rule) for rule in RULES for name in (*POSTERIORS, "emcee")]
    rows = in_parallel(partial(study, arguments.replications), tasks, arguments.workers, "tables")
    table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(tasks, names=["posterior", "rule"]))
    table.round(1).to_csv(RESULTS / "tables.csv")
    print(markdown(table.round(1)))


if __name__ == "__main__":
    main()
