"""Censored data whose true slope is 1, and their likelihood."""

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


def log_likelihood(y, centre, sigma, p, low, high=np.inf):
    """One row's term under asymmetric Laplace errors, up to a constant."""
    u = (y - centre) / sigma
    if low < y < high:
        return -u * (p - (u < 0)) - np.log(sigma)
    if y == high:  # The upper tail is the lower one of the mirrored law.
        u, p = -u, 1 - p
    return np.where(u < 0, np.log(p) + (1 - p) * u, np.log1p(-(1 - p) * np.exp(-p * np.abs(u))))
