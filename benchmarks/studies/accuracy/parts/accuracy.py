"""Accuracy at fixed lengths, on one calibration chain. ``calibration.py`` runs this."""

import warnings

import arviz as az
import numpy as np
import xarray as xr
from scipy import stats

import mcmc_tailse as mt
from benchmarks.common import coverage
from benchmarks.models.chains import replications

LAYOUTS = [(1, 500), (1, 4000), (4, 1000), (64, 100)]
ESTIMATORS = ["auto", "paper", "lugsail", "arviz"]
Z = stats.norm.ppf(0.975)

if hasattr(az, "Numba"):  # ArviZ 0.23's compiled MCSE of the sd fails on NumPy 2.4.
    az.Numba.disable_numba()


def standard_errors(x, estimator, **options):
    with warnings.catch_warnings(action="ignore"):
        if estimator == "arviz":
            return az.mcse(xr.Dataset({"x": (("chain", "draw", "k"), x)}), **options)["x"].values
        return mt.mcse(x, estimator=estimator, **options)


def other_estimands(x, truth):
    """Yield a name, the errors of the estimates, and the arguments that give their MCSE."""
    yield "sd", x.std(axis=(0, 1), ddof=1) - truth.sd, {"method": "sd"}
    for prob, value in zip((0.05, 0.5), truth.quantiles or (), strict=False):
        errors = np.quantile(x, prob, axis=(0, 1)) - value
        yield f"q{100 * prob:g}", errors, {"method": "quantile", "prob": prob}


def fixed_lengths(chain, seed, count):
    """Return a row of figures for each layout and estimator. A NaN interval is a miss."""
    run, truth = chain.load(seed)
    rows = []
    for chains, draws in LAYOUTS:
        x = replications(run, chains, draws, count)
        x = x[..., np.ptp(x, axis=(0, 1)) > 0]  # A rare event may never happen in 500 draws.
        mcse = {name: standard_errors(x, name) for name in ESTIMATORS}
        ratios = {name: mcse[name] ** 2 * chains * draws / truth.variance for name in mcse}
        squares = {name: np.log(ratio) ** 2 for name, ratio in ratios.items()}
        for name in ESTIMATORS:
            mse, peer = squares[name].mean(), squares["arviz"].mean()
            row = {"chain": chain.name, "layout": f"{chains}x{draws}", "estimator": name}
            row["bias"] = 100 * (ratios[name].mean() - 1)
            row["bias_error"] = 100 * stats.sem(ratios[name])
            row["rmse"], row["rmse_error"] = mse**0.5, stats.sem(squares[name]) / 2 / mse**0.5
            # The delta method, on the same draws for both.
            row["ratio"] = (mse / peer) ** 0.5
            paired = squares[name] / mse - squares["arviz"] / peer
            row["ratio_error"] = row["ratio"] * stats.sem(paired) / 2
            hits = np.abs(x.mean(axis=(0, 1)) - truth.mean) <= Z * mcse[name]
            row["coverage"], row["coverage_error"] = coverage(hits)
            for what, errors, options in other_estimands(x, truth):
                hits = np.abs(errors) <= Z * standard_errors(x, name, **options)
                row[f"coverage_{what}"], row[f"coverage_{what}_error"] = coverage(hits)
            rows.append(row)
    return rows
