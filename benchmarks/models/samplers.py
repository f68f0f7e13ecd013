"""Small real samplers whose output the calibration benchmark studies."""

import numba
import numpy as np

from mcmc_tailse.tobit import TobitQuantileGibbs, load_mroz

# Rubin (1981): estimated coaching effects and their standard errors.
EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])
BURN_IN = 20_000


@numba.njit
def gamma_2(x):
    return np.log(x[0]) - x[0] if x[0] > 0 else -np.inf


@numba.njit
def lognormal(x):
    return -np.log(x[0]) - 2 * np.log(x[0]) ** 2 if x[0] > 0 else -np.inf


@numba.njit
def student_7(x):
    return -4 * np.log1p(x[0] ** 2 / 7)


@numba.njit
def cauchy(x):
    return -np.log1p(x[0] ** 2)


@numba.njit
def far_modes(x):
    return np.logaddexp(-((x[0] - 3.5) ** 2) / 2, -((x[0] + 3.5) ** 2) / 2)


@numba.njit
def banana(x):
    return -(x[0] ** 2) / 2 - 2 * (x[1] - 0.5 * x[0] ** 2) ** 2


@numba.njit
def two_modes(x):
    return np.logaddexp(-((x[0] - 2.5) ** 2) / 2, -((x[0] + 2.5) ** 2) / 2)


@numba.njit
def metropolis(rng, log_density, size, step, draws):
    """Random-walk Metropolis, (draw, parameter)."""
    out = np.empty((draws + BURN_IN, size))
    here, there = np.ones(size), np.ones(size)
    height = log_density(here)
    for i in range(len(out)):
        for j in range(size):
            there[j] = here[j] + step * rng.standard_normal()
        proposed = log_density(there)
        if height - proposed < rng.standard_exponential():
            here, there, height = there, here, proposed
        out[i] = here
    return out[BURN_IN:]


@numba.njit
def centred_schools(rng, draws):
    """Gibbs on the centred model with flat priors on mu and tau: columns theta_1, mu, tau."""
    out = np.empty((draws + BURN_IN, 3))
    theta, mu, tau2 = EFFECTS.copy(), 8.0, 25.0
    for i in range(len(out)):
        for j in range(8):
            variance = 1 / (1 / ERRORS[j] ** 2 + 1 / tau2)
            centre = variance * (EFFECTS[j] / ERRORS[j] ** 2 + mu / tau2)
            theta[j] = centre + np.sqrt(variance) * rng.standard_normal()
        mu = theta.mean() + np.sqrt(tau2 / 8) * rng.standard_normal()
        tau2 = ((theta - mu) ** 2).sum() / rng.chisquare(7)
        out[i] = theta[0], mu, np.sqrt(tau2)
    return out[BURN_IN:]


@numba.njit
def finite_state(rng, transitions, draws):
    """A path of a finite Markov chain."""
    thresholds = np.empty_like(transitions)
    for state in range(len(transitions)):
        thresholds[state] = np.cumsum(transitions[state])
    out, state = np.empty(draws + BURN_IN, np.int64), 0
    for i in range(len(out)):
        state = np.searchsorted(thresholds[state, :-1], rng.random())
        out[i] = state
    return out[BURN_IN:]


def mroz(rng, draws):
    """The tobit Gibbs sampler: columns kidsge6 and sigma."""
    gibbs = TobitQuantileGibbs(*load_mroz(), seed=rng)
    gibbs.sample(BURN_IN)
    run = gibbs.sample(draws)
    return np.column_stack([run["beta"][:, 2], run["sigma"]])


def nuts_schools(rng, draws):
    """One tuned NUTS chain on the non-centred model: columns theta_1 and tau."""
    import nutpie
    import pymc as pm

    with pm.Model() as model:
        mu, tau = pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5)
        theta = mu + tau * pm.Normal("z", shape=8)
        pm.Deterministic("first", theta[0])
        pm.Normal("y", theta, ERRORS, observed=EFFECTS)
    trace = nutpie.sample(
        nutpie.compile_pymc_model(model, var_names=["first", "tau"]),
        draws=draws,
        chains=1,
        tune=2000,
        target_accept=0.9,
        seed=int(rng.integers(2**30)),
        progress_bar=False,
    )
    return np.column_stack([trace.posterior[name][0] for name in ("first", "tau")])
