"""Attach a monitor to a hand-written Metropolis sampler, to pin down a mean and a tail."""

import numpy as np

import mcmc_tailse as mt

rng = np.random.default_rng(1)
position = rng.normal(size=4)  # four chains


def log_density(x):
    return x - np.exp(x)


def next_block(draws=200):
    """Advance every chain, and return the new draws as (chain, draw)."""
    block = np.empty((position.size, draws))
    for i in range(draws):
        proposal = position + 2.5 * rng.normal(size=position.size)
        accept = log_density(position) - log_density(proposal) < rng.exponential(size=position.size)
        position[accept] = proposal[accept]
        block[:, i] = position
    return block


next_block(500)  # burn-in
monitor = mt.Monitor(mt.FixedWidth(half_width=0.05, quantiles=[0.95]))
for _ in range(1000):  # a budget
    if monitor.update({"x": next_block()}):
        break
print(monitor.report)
