"""Autoregressions of every order, by the Levinson-Durbin recursion."""

import numpy as np

from mcmc_tailse._jit import compiled
from mcmc_tailse._types import Floats


def yule_walker(rho: Floats) -> tuple[Floats, Floats]:
    """Fit orders 0 to p to autocorrelations (parameter, lag 0 to p).

    Returns the coefficients (parameter, order, coefficient) and the innovation variances
    (parameter, order). Sample autocorrelations always give stationary fits.
    """
    rows, orders = rho.shape
    coefficients, errors = np.zeros((rows, orders, orders - 1)), np.ones((rows, orders))
    _recurse(np.ascontiguousarray(rho), coefficients, errors)
    return coefficients, errors


@compiled
def _recurse(rho: Floats, coefficients: Floats, errors: Floats) -> None:
    for row in range(rho.shape[0]):
        fits = coefficients[row]
        for p in range(1, rho.shape[1]):
            partial = rho[row, p]
            for j in range(p - 1):
                partial -= fits[p - 1, j] * rho[row, p - 1 - j]
            partial /= errors[row, p - 1]
            for j in range(p - 1):
                fits[p, j] = fits[p - 1, j] - partial * fits[p - 1, p - 2 - j]
            fits[p, p - 1] = partial
            errors[row, p] = errors[row, p - 1] * (1 - partial) * (1 + partial)
