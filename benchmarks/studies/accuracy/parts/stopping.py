"""Coverage at the stopping time, on one calibration chain. ``calibration.py`` runs this."""

import warnings

import numpy as np
from scipy import stats

import mcmc_tailse as mt
from benchmarks.common import coverage
from benchmarks.models.chains import Exhausted, stretches

Z = stats.norm.ppf(0.975)
MIN_DRAWS = mt.FixedWidth(rel_half_width=1).min_draws
# Relative half-width (None for "stop at ArviZ's ESS of 400"), chains, share of replications.
SETTINGS = [(0.1, 4, 1.0), (0.1, 1, 1.0), (0.2, 4, 1.0), (0.05, 4, 0.4), (None, 4, 1.0)]


def fixed_width(take, width, chains, step):
    monitor = mt.Monitor(mt.FixedWidth(rel_half_width=width, var_names="x"), give_up=True)
    while not monitor.update(take(step)):
        pass
    row = monitor.report.table.iloc[0]
    return (
        row["estimate"],
        row["half_width"],
        chains * monitor.report.draws,
        monitor.report.hopeless,
    )


def arviz_400(take, width, chains, step):
    """Grow by a tenth until the bulk ESS is 400. "geyer" gives ArviZ's numbers, faster."""
    draws = take(100)
    with warnings.catch_warnings(action="ignore", category=mt.DrawsWarning):
        while not mt.ess(draws, estimator="geyer") >= 400:
            draws = np.hstack([draws, take(draws.shape[1] // 10)])
    return draws.mean(), Z * mt.mcse(draws, estimator="geyer"), draws.size, False


def stopped_intervals(chain, seed, replications, settings=SETTINGS):
    """Return a row of figures for each setting."""
    first_run, truth = chain.load(seed)
    warnings.simplefilter("ignore", mt.StoppingWarning)
    rows = []
    for width, chains, share in settings:
        oracle = max(MIN_DRAWS, (Z / (width or 0.1)) ** 2 * truth.variance / truth.sd**2)
        stop = fixed_width if width else arviz_400
        outcomes = []
        for take in stretches(chain, first_run, seed, chains):
            try:
                outcomes.append(stop(take, width, chains, int(oracle / chains) // 50))
            except Exhausted:
                continue
            if len(outcomes) >= share * replications:
                break
        estimate, half_width, draws, gave_up = np.transpose(outcomes)
        covered, covered_error = coverage(np.abs(estimate - truth.mean) <= half_width)
        rows.append(
            {
                "chain": chain.name,
                "rule": f"rel {width}" if width else "ArviZ ESS 400",
                "chains": chains,
                "replications": len(outcomes),
                "coverage": covered,
                "coverage_error": covered_error,
                "draws_over_oracle": draws.mean() / oracle,
                "draws_error": stats.sem(draws) / oracle,
                "gave_up": 100 * gave_up.mean(),
            }
        )
    return rows
