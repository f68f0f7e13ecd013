"""Chains with a known truth, and slow but obvious versions of the estimators."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats

import mcmc_tailse as mt

REFERENCE = Path(__file__).parent / "reference"
# Statistical tests allow this many standard errors: about one false alarm in 15,000.
SIGMAS = 4


def arma(seed, shape, ar=(), ma=()):
    """Stationary Gaussian ARMA draws with unit innovations; time is axis 1, or the only axis."""
    shape = list(np.atleast_1d(shape))
    axis = min(1, len(shape) - 1)
    warm_up = 1000
    shape[axis] += warm_up
    noise = np.random.default_rng(seed).standard_normal(shape)
    series = signal.lfilter([1, *ma], [1, *-np.array(ar)], noise, axis=axis)
    return np.ascontiguousarray(np.delete(series, np.s_[:warm_up], axis=axis))


def arma_variance(ar=(), ma=()):
    return ((1 + sum(ma)) / (1 - sum(ar))) ** 2


def arma_autocovariances(lags, ar=(), ma=()):
    response = signal.lfilter([1, *ma], [1, *-np.array(ar)], signal.unit_impulse(lags + 3000))
    return np.array([response[k:] @ response[: response.size - k] for k in range(lags)])


def autocovariances(x, lags=None):
    """Direct sums, centred on the grand mean and averaged over chains."""
    x = np.atleast_2d(x) - np.mean(x)
    n = x.shape[1]
    return np.array([np.sum(x[:, k:] * x[:, : n - k]) / x.size for k in range(lags or n)])


def geyer_reach(x, lags):
    """The first even lag whose autocovariance and the next sum to zero or less."""
    return max(2 * np.argmax(autocovariances(x, lags).reshape(-1, 2).sum(axis=1) <= 0), 2)


def two_sided(terms):
    return 2 * np.sum(terms) - terms[0]


def bartlett_sum(gamma, bandwidth):
    return two_sided(np.maximum(1 - np.arange(len(gamma)) / bandwidth, 0) * gamma)


def r_draws():
    return pd.read_csv(REFERENCE / "draws.csv").to_numpy()


def r_value(quantity):
    table = pd.read_csv(REFERENCE / "r_values.csv", index_col="quantity")
    return np.array(table.loc[quantity, "value"].split(), dtype=float).squeeze()


def assert_covers(hits, level=0.95):
    """Two-sided: the share of hits is the nominal level, within Monte Carlo error."""
    hits = np.ravel(hits)
    error = np.sqrt(level * (1 - level) / hits.size)
    assert SIGMAS * error <= 0.6 * (1 - level), "Too few to notice intervals that always cover."
    assert abs(hits.mean() - level) < SIGMAS * error, f"{hits.mean():.3f} of {hits.size}"


def assert_mean(samples, truth, bias=0.0):
    """Two-sided: independent samples average to the truth, give or take a stated bias."""
    gap, error = np.abs(np.mean(samples, axis=0) - truth), stats.sem(samples, axis=0)
    assert np.all(gap < SIGMAS * error + bias), f"off by {gap}, with standard error {error}"


def vector_ar(seed, layout, phi):
    """Stationary VAR(1) draws with unit innovations, (chain, draw, parameter)."""
    x = np.random.default_rng(seed).standard_normal((layout[0], layout[1] + 200, len(phi)))
    for t in range(1, x.shape[1]):
        x[:, t] += x[:, t - 1] @ phi.T
    return x[:, 200:]


def unit_ar1(seed, shape, phi):
    """Stationary AR(1) draws with variance 1, however slow; time is axis 1."""
    noise = np.random.default_rng(seed).standard_normal(shape)
    noise[:, 1:] *= np.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], noise, axis=1)


def replay(rule, run, step=50, **options):
    """Feed a dict of (chain, draw, ...) arrays to a monitor until it stops; return the report."""
    monitor = mt.Monitor(rule, **options)
    for start in range(0, next(iter(run.values())).shape[1], step):
        if monitor.update({name: x[:, start : start + step] for name, x in run.items()}):
            break
    return monitor.report


def metropolis(seed, starts, draws, step=2.4):
    """Random-walk Metropolis on the standard normal, with a chain for each start."""
    rng, x = np.random.default_rng(seed), np.array(starts, dtype=float)
    run = np.empty((x.size, draws))
    for t in range(draws):
        proposed = x + step * rng.standard_normal(x.size)
        run[:, t] = x = np.where(
            rng.exponential(size=x.size) > (proposed**2 - x**2) / 2, proposed, x
        )
    return run


def result(posterior, attrs=None, **sample_stats):
    """Put (chain, draw, ...) arrays in groups, as a sampler's ArviZ object has them."""

    def dataset(arrays):
        return xr.Dataset(
            {
                name: (("chain", "draw", *(f"{name}_{axis}" for axis in range(x.ndim - 2))), x)
                for name, x in arrays.items()
            },
            attrs=attrs,
        )

    groups = {"posterior": dataset(posterior), "sample_stats": dataset(sample_stats)}
    return xr.DataTree.from_dict(groups)


def normal_mean_fit(seed, y, prior_sd=10.0, shape=(4, 500), phi=0.0):
    """Give a result for y ~ N(mu, 1) with mu ~ N(0, prior_sd), and its exact pointwise elpd."""
    precision = len(y) + prior_sd**-2
    mu = y.sum() / precision + unit_ar1(seed, shape, phi) / np.sqrt(precision)
    axes = ("chain", "draw", "unit")
    groups = {
        "posterior": xr.Dataset({"mu": (axes[:2], mu)}),
        "log_likelihood": xr.Dataset({"y": (axes, stats.norm.logpdf(y, mu[..., None]))}),
        "observed_data": xr.Dataset({"y": ("unit", y)}),
    }
    rest = precision - 1
    exact = stats.norm.logpdf(y, (y.sum() - y) / rest, np.sqrt(1 + 1 / rest))
    return xr.DataTree.from_dict(groups), exact
