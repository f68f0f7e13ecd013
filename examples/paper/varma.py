"""The paper's VARMA(1,1) table: the summed squared error of the long-run covariance matrix."""

import numpy as np

import mcmc_tailse as mt
from common import numbers, parse_arguments, print_table, replicate, varma
from mcmcse import lugsail_estimator

# Matrices are listed by columns, as in the paper.
PHIS = [(a, 0, 0, a) for a in (0.7, 0.5, 0.3)] + [(a, 0.3, -0.3, -a) for a in (0.5, 0.7, 0.9)]
THETA = np.reshape([0.5, 0.7, -0.7, 0.5], (2, 2), order="F")
NOISE = np.diag([2.0, 1.0])
CASES = [(phi, n) for n in (200, 1000) for phi in PHIS]
COLUMNS = ["unadjusted", "prewhitened", "lugsail", "postcolored"]
MSE = numbers("""
     69.86  54.34  58.98 51.16
      7.13   4.47  10.39  4.34
      3.34   1.24   6.38  1.08
      2.37   5.24   3.56  3.15
     10.26  52.37  20.43 32.25
    110.38 226.05 176.33 79.26
     24.76  10.25  24.16 12.61
      2.62   1.27   2.51  1.10
      2.89   0.41   6.04  0.32
      0.69   3.26   0.72  0.90
      3.10  39.90   3.37 13.83
     40.92 138.06  61.68 24.71""")


def squared_errors(rng, count, entries, n):
    phi = np.reshape(entries, (2, 2), order="F")
    response = np.linalg.solve(np.eye(2) - phi, np.eye(2) + THETA)
    found = [
        [
            mt.long_run_covariance(x[None], estimator)
            for estimator in ("unadjusted", "prewhitened", lugsail_estimator(x), "paper")
        ]
        for x in varma(rng, count, n, phi, THETA, NOISE)
    ]
    return ((found - response @ NOISE @ response.T) ** 2).sum(axis=(2, 3)).T


def study(rng, count):
    return [squared_errors(rng, count, *case) for case in CASES]


if __name__ == "__main__":
    found = replicate(study, parse_arguments(__doc__, 1000), share=50)
    print_table("MSE", [f"{phi}, n = {n}" for phi, n in CASES], COLUMNS, found, MSE)
