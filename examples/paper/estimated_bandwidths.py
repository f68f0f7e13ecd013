"""The paper's second table: ARMA(1,1) data, with plug-in bandwidths.

The paper is unclear on which plug-in its postcolored column used, so both are set beside it.
"""

import numpy as np

import mcmc_tailse as mt
from arma_cases import CASES, COLUMNS, N, print_errors, truth
from common import arma, numbers, parse_arguments, replicate, variances

MSE = numbers("""
       0.64   9.25   0.92  1.25
       0.93   3.82   0.98  1.40
       1.15   2.36   1.15  2.00
       1.94   2.67   1.95  2.50
       2.78   4.58   2.83  2.96
       9.13  13.17   9.42  9.48
    4146.19 444.95  78.66 42.30
    1836.48 143.94 103.13 20.46
    1073.58  98.08 117.90 16.30
     215.87  46.30 132.67 10.38
      47.36  27.57  44.68  9.54
      29.22  22.30  30.47 11.78""")
BIAS = numbers("""
     0.05  1.41 -0.05 -0.06
     0.03  0.92 -0.03 -0.16
    -0.03  0.62 -0.06 -0.38
    -0.03 -0.94 -0.05  0.11
    -0.06 -1.33 -0.06 -0.03
    -0.42 -2.51 -0.37 -0.29
    64.08 20.55  8.57  3.04
    42.59 11.68  9.85  1.90
    32.53  9.59 10.50  1.68
    14.49  6.45 11.05  1.18
     6.65  4.77  6.43  0.87
    -5.34 -4.53 -5.45 -2.09""")
ESTIMATORS = [*COLUMNS[:3], mt.TailPostcolored(bandwidth="arma11"), "paper"]


def study(rng, count):
    series = [(arma(rng, count, N, [a], [b]), truth(a, b)) for a, b in CASES]
    return [[variances(x, estimator) / v for estimator in ESTIMATORS] for x, v in series]


if __name__ == "__main__":
    columns = [*COLUMNS[:3], "postcolored, ARMA(1,1) pilot", "postcolored, nonparametric pilot"]
    printed = (np.c_[table, table[:, -1]] for table in (MSE, BIAS))
    print_errors(replicate(study, parse_arguments(__doc__, 5000)), columns, *printed)
