"""The paper's first table: ARMA(1,1) data, with each estimator's true optimal bandwidth."""

import math

import numpy as np

import mcmc_tailse as mt
from arma_cases import CASES, COLUMNS, N, print_errors, truth
from common import arma, numbers, parse_arguments, replicate, variances

MSE = numbers("""
       0.64   9.28   0.64  0.64
       0.93   3.69   0.93  0.93
       1.15   2.15   1.14  1.14
       1.94   2.47   1.93  1.94
       2.78   4.36   2.77  2.79
       9.13  12.42   9.10  9.43
    4146.19 440.86  79.99 40.03
    1836.48 141.81  89.68 18.16
    1073.58  99.79  93.91 14.30
     215.87  45.33 175.22  7.88
      47.36  21.73  46.79  5.62
      29.22  22.24  31.08 10.02""")
BIAS = numbers("""
     0.05  1.46  0.02 -0.00
     0.03  0.87  0.00 -0.01
    -0.03  0.66 -0.05 -0.06
    -0.03 -0.98 -0.05 -0.04
    -0.06 -1.31 -0.08 -0.05
    -0.42 -2.56 -0.44 -0.25
    64.08 20.30  8.71  3.21
    42.59 11.60  9.25  2.01
    32.53  9.71  9.48  1.76
    14.49  6.48 13.03  1.32
     6.65  4.36  6.60  1.13
    -5.34 -4.61 -5.52 -2.22""")


def bandwidth(ratio):
    return max(math.ceil((1.5 * ratio**2 * N) ** (1 / 3)), 1)


def ar1_ratio(phi):
    return 2 * phi / (1 - phi**2)


def estimates(x, a, b):
    phi = (a + b) * (1 + a * b) / (1 + b**2 + 2 * a * b)
    misfit = 2 * (a + b) * (1 + a * b) / (1 + b) ** 2 / (1 - a**2) - ar1_ratio(phi)
    residual_phi = phi**2 * (phi - a) / (1 - phi**2)

    centred = x - x.mean(axis=1, keepdims=True)
    fitted = np.vecdot(centred[:, 1:], centred[:, :-1]) / np.vecdot(centred, centred)
    residuals = x[:, 1:] - fitted[:, None] * x[:, :-1]
    whitened = mt.TailPostcolored(None, bandwidth=bandwidth(ar1_ratio(residual_phi)))
    return [
        variances(x, "parametric"),
        variances(x, mt.TailPostcolored(None, bandwidth=bandwidth(ar1_ratio(phi)))),
        variances(residuals, whitened) / (1 - fitted) ** 2,
        variances(x, mt.TailPostcolored("ar1", bandwidth=bandwidth(misfit))),
    ]


def study(rng, count):
    return [
        np.divide(estimates(arma(rng, count, N, [a], [b]), a, b), truth(a, b)) for a, b in CASES
    ]


if __name__ == "__main__":
    print_errors(replicate(study, parse_arguments(__doc__, 5000)), COLUMNS, MSE, BIAS)
