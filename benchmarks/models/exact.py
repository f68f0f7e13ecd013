"""Independent draws from two of the real posteriors, made without MCMC."""

import numpy as np
from scipy import special

from benchmarks.models.posteriors import FAILURES, HOURS, long_run
from benchmarks.models.samplers import EFFECTS, ERRORS

EXACT_DRAWS = 2_000_000


def from_grid(rng, log_density, *grids):
    """Draw from a density on a fine, even grid, and spread the draws over their cells."""
    weights = np.exp(log_density - log_density.max()).ravel()
    cells = rng.choice(weights.size, EXACT_DRAWS, p=weights / weights.sum())
    places = np.unravel_index(cells, log_density.shape)
    return [
        grid[place] + (grid[1] - grid[0]) * rng.uniform(-0.5, 0.5, EXACT_DRAWS)
        for grid, place in zip(grids, places, strict=True)
    ]


def exact_schools(rng):
    """Given tau, the rest is normal."""

    def given(tau):
        weights = 1 / (ERRORS**2 + tau[:, None] ** 2)
        return weights, weights.sum(axis=1) + 1 / 5**2

    grid = np.linspace(-18, 7, 50_001)  # of log tau
    weights, precision = given(np.exp(grid))
    misfit = weights @ EFFECTS**2 - (weights @ EFFECTS) ** 2 / precision
    log_density = (np.log(weights).sum(axis=1) - np.log(precision) - misfit) / 2
    tau = np.exp(*from_grid(rng, log_density + grid - np.log1p(np.exp(2 * grid) / 25), grid))
    weights, precision = given(tau)
    mu = rng.normal(weights @ EFFECTS / precision, precision**-0.5)
    z = rng.normal(tau[:, None] * weights * (EFFECTS - mu[:, None]), ERRORS * np.sqrt(weights))
    return {"mu": mu, "tau": tau, "z": z, "theta": mu[:, None] + tau[:, None] * z}


def exact_pumps(rng):
    """Given alpha and beta, the rates are gamma variables."""
    grids = np.linspace(-4, 2, 1200), np.linspace(-7, 3, 1200)  # of their logarithms
    a, b = (np.exp(each) for each in np.meshgrid(*grids, indexing="ij"))
    log_density = np.log(a) - a + 0.1 * np.log(b) - b
    for count, hours in zip(FAILURES, HOURS, strict=True):
        log_density += special.gammaln(a + count) - special.gammaln(a)
        log_density += a * np.log(b) - (a + count) * np.log(b + hours)
    alpha, beta = np.exp(from_grid(rng, log_density, *grids))
    rate = rng.gamma(alpha[:, None] + FAILURES) / (beta[:, None] + HOURS)
    return {"alpha": alpha, "beta": beta, "rate": rate}


EXACT = {"Schools, non-centred": exact_schools, "Pumps": exact_pumps}


def reference_draws(name):
    """Give each variable as (draw, element): exact draws, or else all those of the long run."""
    if name in EXACT:
        draws = EXACT[name](np.random.default_rng(1))
        return {key: x.reshape(EXACT_DRAWS, -1) for key, x in draws.items()}
    run = long_run(name).drop_vars("lp")
    return {key: x.values.reshape(x.shape[0] * x.shape[1], -1) for key, x in run.items()}
