"""The paper's threshold-autoregression table, at n = 200."""

import numpy as np
from scipy import stats

import mcmc_tailse as mt
from common import numbers, parse_arguments, print_table, replicate, variances
from mcmcse import lugsail_variances

N = 200
SLOPES = np.arange(9) / 10
COLUMNS = ["unadjusted", "prewhitened", "lugsail", "parametric", "postcolored"]
MSE = numbers("""
     6.86  9.46  9.43 16.02  5.81
     7.16  8.24 10.64 11.98  5.78
     7.76  7.78 13.49  9.68  6.31
     8.36  7.07 16.53  7.78  6.57
     8.81  7.09 18.40  7.25  7.03
    10.03  7.16 17.57  6.99  7.07
    12.14  9.74 18.72  9.90  8.79
    15.59 15.27 19.06 17.65 10.41
    23.37 43.08 27.76 55.74 16.53""")
BIAS = numbers("""
    -17.44  9.77 -15.94 20.58 -4.52
    -18.84  7.14 -15.12 14.17 -4.66
    -20.20  4.81 -12.17  9.11 -4.51
    -22.22  1.91  -7.67  4.14 -4.97
    -23.33  1.58   1.01  2.75 -3.62
    -26.47  0.37   6.31  0.93 -4.62
    -29.99  2.52   9.24  3.53 -4.83
    -35.67  7.07   8.19 10.37 -6.44
    -45.48 21.27   4.51 29.43 -9.67""")


def expected_next(x, slope):
    return np.where(x > 0, slope, 0.5) * x


def truth(slope):
    """The long-run variance, from the fundamental matrix of the chain on a fine grid."""
    grid = np.linspace(-10, 14, 601)
    moves = stats.norm.pdf(grid - expected_next(grid, slope)[:, None])
    moves /= moves.sum(axis=1, keepdims=True)
    stationary = np.linalg.matrix_power(moves, 256)[300]
    centred = grid - stationary @ grid
    ahead = np.linalg.solve(np.eye(grid.size) - moves + stationary, centred)
    return (stationary * centred) @ (2 * ahead - centred)


def estimates(rng, count, slope):
    x = rng.standard_normal((N + 200, count))
    for t in range(1, len(x)):
        x[t] += expected_next(x[t - 1], slope)
    x = x[200:].T
    # This table gives the unadjusted estimator the nonparametric plug-in too.
    unadjusted = variances(x, mt.TailPostcolored(None))
    before = [unadjusted, variances(x, "prewhitened"), lugsail_variances(x)]
    return [*before, variances(x, "parametric"), variances(x, "paper")]


def study(rng, count):
    return [estimates(rng, count, slope) for slope in SLOPES]


if __name__ == "__main__":
    found = replicate(study, parse_arguments(__doc__, 5000))
    errors = found / np.array([truth(slope) for slope in SLOPES])[:, None, None] - 1
    rows = [f"slope {slope}" for slope in SLOPES]
    print_table("100 MSE / v²", rows, COLUMNS, 100 * errors**2, MSE, digits=1)
    print_table("100 bias / v", rows, COLUMNS, 100 * errors, BIAS, digits=1)
