"""The paper's lugsail estimator, which is the default of R's mcmcse 1.5.

It is lugsail batch means, like our "lugsail", but chooses its batch size in another way.
"""

import numpy as np
from scipy import linalg, stats

import mcmc_tailse as mt

# A partial autocorrelation counts if it is significant at 5%.
SIGNIFICANT = stats.norm.ppf(0.975)


def autoregression(series, highest_order):
    """Give the Yule-Walker coefficients, up to the first order that adds nothing significant."""
    centred, n = series - series.mean(), len(series)
    covariances = np.array([centred[k:] @ centred[: n - k] / n for k in range(highest_order + 1)])
    coefficients = np.empty(0)
    for order in range(1, highest_order + 1):
        longer = linalg.solve_toeplitz(covariances[:order], covariances[1 : order + 1])
        if abs(longer[-1]) <= SIGNIFICANT / np.sqrt(n):
            break
        coefficients = longer
    return coefficients, covariances


def moments(series, highest_order):
    """Give the sums over all lags k of the fitted autocovariance, and of |k| times it."""
    coefficients, covariances = autoregression(series, highest_order)
    if not (order := len(coefficients)):
        return covariances[0], 0.0
    companion = np.vstack([coefficients, np.eye(order)[:-1]])
    inverse = np.linalg.inv(np.eye(order) - companion)
    later = companion @ inverse @ covariances[:order]
    return covariances[0] + 2 * later[0], 2 * (inverse @ later)[0]


def batch_size(x):
    """Give the size with the least mean squared error, for (time, component)."""
    n, dimension = x.shape
    variances, biases = np.transpose([moments(series, dimension) for series in x.T])
    best = np.cbrt(n * np.sum(biases**2) / np.sum(variances**2))
    return int(np.clip(best, 1, n // 10))


def lugsail_estimator(x):
    """Give the estimator for (time, component)."""
    return mt.BatchMeans(batch_size(x), lugsail=True)


def lugsail_variances(x):
    """Estimate the long-run variance of each row of (replication, time)."""
    sizes, found = np.array([batch_size(series[:, None]) for series in x]), np.empty(len(x))
    for size in np.unique(sizes):
        estimator = mt.BatchMeans(int(size), lugsail=True)
        found[sizes == size] = mt.long_run_variance(
            x[sizes == size], estimator, chain_axis=None, draw_axis=1
        )
    return found
