"""Normal hierarchies, from severe funnels to none, whose scale has an exact posterior.

Group j has an estimate y_j ~ N(theta_j, error_j), with theta_j ~ N(mu, tau), mu ~ N(0, 5) and
tau ~ HalfCauchy(5). Given tau the rest is normal, so one integral gives the posterior of tau.
"""

from dataclasses import dataclass

import numpy as np
from scipy import integrate

from benchmarks.models.samplers import EFFECTS, ERRORS


@dataclass(frozen=True)
class Scale:
    """The exact posterior of tau."""

    mean: float
    sd: float
    low: float  # the 2.5% quantile
    median: float

    @property
    def funnel(self):
        """How far below its median tau goes, which is how much the centred form narrows."""
        ratio = self.median / self.low
        return "severe" if ratio > 10 else "mild" if ratio > 3 else "none"


def exact_scale(y, errors):
    log_tau = np.linspace(-14, 9, 40_001)
    tau = np.exp(log_tau)
    weights = 1 / (errors**2 + tau[:, None] ** 2)
    precision = weights.sum(axis=1) + 1 / 5**2  # of mu, given tau
    misfit = weights @ y**2 - (weights @ y) ** 2 / precision
    log_density = (np.log(weights).sum(axis=1) - np.log(precision) - misfit) / 2
    return scale_on_grid(log_tau, log_density + log_tau - np.log1p((tau / 5) ** 2))


def scale_on_grid(log_tau, log_density):
    """Summarise tau, given the unnormalised density of its logarithm."""
    tau = np.exp(log_tau)
    density = np.exp(log_density - log_density.max())
    density /= integrate.trapezoid(density, log_tau)
    mean, square = (integrate.trapezoid(tau**k * density, log_tau) for k in (1, 2))
    below = integrate.cumulative_trapezoid(density, log_tau, initial=0)
    return Scale(mean, np.sqrt(square - mean**2), *np.interp([0.025, 0.5], below, tau))


def schools(factor):
    """The eight schools, with their standard errors multiplied by a factor."""
    return EFFECTS, factor * ERRORS


def simulated(groups, tau, seed):
    rng = np.random.default_rng(seed)
    errors = rng.uniform(3, 8, groups)
    return rng.normal(2, np.hypot(tau, errors)), errors


def hierarchy(pm, y, errors, centred):
    mu, tau = pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5)
    if centred:
        theta = pm.Normal("theta", mu, tau, shape=len(y))
    else:
        theta = pm.Deterministic("theta", mu + tau * pm.Normal("z", shape=len(y)))
    pm.Normal("y", theta, errors, observed=y)


# The guard's constants were chosen on the first set. The manual's figures come from the second.
DEVELOPMENT = {
    **{f"Schools, errors x {factor}": schools(factor) for factor in (1, 0.7, 0.5, 0.4, 0.3)},
    "5 groups, tau 4": simulated(5, 4, 1),
    "30 groups, tau 2": simulated(30, 2, 2),
    "30 groups, tau 4": simulated(30, 4, 3),
    "30 groups, tau 7": simulated(30, 7, 4),
}
CONFIRMATION = {
    **{f"Schools, errors x {factor}": schools(factor) for factor in (1, 0.6, 0.45, 0.25)},
    "12 groups, tau 3": simulated(12, 3, 11),
    "12 groups, tau 9": simulated(12, 9, 12),
    "20 groups, tau 5": simulated(20, 5, 13),
    "50 groups, tau 1": simulated(50, 1, 14),
    "50 groups, tau 5": simulated(50, 5, 15),
}
