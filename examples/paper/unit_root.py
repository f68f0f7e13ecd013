"""The paper's test of a zero mean near a unit root: size and power at n = 200."""

import argparse

import numpy as np

import mcmc_tailse as mt
from common import arma, numbers, parse_arguments, print_table, replicate, variances
from mcmcse import lugsail_variances

N = 200
PHIS = [0, 0.7, 0.8, 0.9, 0.95, 0.97, 0.99]
COLUMNS = ["parametric", "unadjusted", "lugsail", "prewhitened", "postcolored", "self-normalised"]
SIZE = numbers("""
     4.7  4.8  4.9  4.7  4.7  4.9
     6.5 10.6  6.1  6.4  4.4  5.6
     8.5 13.4  7.8  8.4  5.9  6.6
    11.5 18.2 11.4 11.2  8.3  9.3
    17.5 26.7 18.8 17.3 12.7 13.0
    24.6 35.2 28.7 24.4 17.8 18.0
    45.6 54.6 52.7 44.9 35.2 34.0""")
POWER = numbers("""
    80.4 81.2 81.1 80.4 76.0 61.1
    80.8 87.3 77.9 80.7 75.4 64.0
    81.0 88.0 78.4 80.6 75.8 64.6
    83.6 90.7 83.8 83.4 77.7 69.7
    87.5 94.3 92.1 87.4 81.1 76.5
    91.8 96.7 96.1 91.7 85.8 83.3
    99.5 99.9 99.9 99.5 96.7 98.0""")


def statistics(rng, count, phi):
    """Return the squared t statistics, (true mean 0 or 0.2, test, replication)."""
    x = (1 - phi) * arma(rng, count, N, [phi])
    scales = [
        variances(x, "parametric"),
        variances(x, "unadjusted"),
        lugsail_variances(x),
        variances(x, "prewhitened"),
        variances(x, mt.TailPostcolored(bandwidth="arma11")),
        variances(x, mt.TailPostcolored(None, bandwidth=N)) / 2,
    ]
    return [N * (x.mean(axis=1) + mean) ** 2 / np.array(scales) for mean in (0, 0.2)]


def independent(rng, count):
    return statistics(rng, count, 0)[0]


def study(rng, count):
    return np.stack([statistics(rng, count, phi) for phi in PHIS], axis=1)


if __name__ == "__main__":
    arguments = parse_arguments(__doc__, 5000)
    tenfold = {"replications": 10 * arguments.replications, "seed": [arguments.seed, 1]}
    null = replicate(independent, argparse.Namespace(**vars(arguments) | tenfold))
    found = replicate(study, arguments)
    rejected = np.where(
        np.isnan(found), np.nan, found > np.nanquantile(null, 0.95, axis=1)[:, None]
    )
    rows = [f"φ = {phi}" for phi in PHIS]
    print_table("Size, %", rows, COLUMNS, 100 * rejected[0], SIZE, digits=1)
    print_table("Power, %", rows, COLUMNS, 100 * rejected[1], POWER, digits=1)
