"""Fit a line with emcee, and stop when the slope and a prediction are precise enough."""

import emcee
import numpy as np

import mcmc_tailse as mt

rng = np.random.default_rng(1)
x = np.linspace(0, 1, 30)
y = 1 + 2 * x + rng.normal(0, 0.3, x.size)


def log_prob(p):
    return -0.5 * np.sum((y - p["intercept"] - p["slope"] * x) ** 2) / 0.3**2


sampler = emcee.EnsembleSampler(16, 2, log_prob, parameter_names=["intercept", "slope"])
idata, report = mt.sample_emcee(
    sampler,
    rng.normal([1, 2], 0.1, size=(16, 2)),
    mt.FixedWidth(half_width={"slope": 0.01, "prediction": 0.02}),
    derived={"prediction": lambda p: p["intercept"] + 2 * p["slope"]},
)
print(mt.summary(idata, ensemble=True).round(3).to_string())
print(report)
