"""Censored data whose true slope is 1."""

import numpy as np


def line(seed, rows=400):
    """Give X, and a response with standard normal errors that is not yet censored."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rows)
    return np.c_[np.ones(rows), x], x + rng.normal(size=rows)


def fan(seed, rows=500):
    """The same, with a spread that grows with x. The median's intercept is 0."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1.7, 1.7, rows)
    return np.c_[np.ones(rows), x], x + (1 + 0.4 * x) * rng.normal(size=rows)
