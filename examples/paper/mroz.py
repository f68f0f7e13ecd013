"""The paper's Mroz table: fixed-width stopping for the coefficient of kidsge6."""

import numpy as np
from scipy import stats

import mcmc_tailse as mt
from common import numbers, parse_arguments, print_table, replicate
from mcmc_tailse.tobit import TobitQuantileGibbs, load_mroz

TRUTH = -30.63  # From 2,000,000 sweeps of an independent implementation; its MCSE is 0.09.
WIDTHS = np.array([3.0, 4.5, 6.0, 7.5])
ESTIMATORS = {
    "postcolored": "paper",
    "unadjusted": "unadjusted",
    "prewhitened": "prewhitened",
    "OBM, square root": "overlapping_batch_means",
    "OBM, cube root": mt.BatchMeans("cuberoot", overlapping=True),
    "coda": "spectrum0",
    # The paper's batch sizes were worked out in R, where floor(1000^(1/3)) is 9.
    "OBM, R's cube root": lambda n: mt.BatchMeans(int(n ** (1 / 3)), overlapping=True),
    "auto": "auto",
}
PAPER_COLUMNS = [0, 1, 2, 3, 4, 5, 4]
COVERAGE = numbers("""
    99.2 98.8 98.6 98.9 96.2 98.8
    98.9 97.8 98.3 97.8 96.7 97.2
    99.0 98.3 98.7 98.7 95.2 91.8
    99.0 97.7 98.8 97.9 93.6 81.2""")
DRAWS = numbers("""
    11356 10693 10450 11000 8628 10526
     5116  4699  4782  4848 3583  3894
     2937  2662  2786  2716 1927  1458
     1952  1728  1872  1753 1177   638""")
MSE = numbers("""
    14.38 15.58 16.01 14.92  19.97  15.63
    32.35 35.89 35.06 34.59  46.65  43.29
    57.04 64.26 61.63 61.60  88.54 119.02
    86.39 98.06 90.74 99.03 138.80 270.34""")


def one_stretch(gibbs):
    """Apply FixedWidth.paper's inequality for every width and estimator to the same draws."""
    found = np.full((3, WIDTHS.size, len(ESTIMATORS)), np.nan)
    draws, z = np.empty(0), stats.norm.ppf(0.995)
    while np.isnan(found).any():
        draws = np.append(draws, gibbs.sample(500)["beta"][:, 2])
        error = draws.mean() - TRUTH
        for j, estimator in enumerate(ESTIMATORS.values()):
            if (running := np.isnan(found[0, :, j])).any():
                chosen = estimator(draws.size) if callable(estimator) else estimator
                half_width = z * mt.mcse(draws, estimator=chosen)
                outcome = [[100 * (abs(error) <= half_width)], [draws.size], [10 * error**2]]
                found[:, running & (half_width < WIDTHS), j] = outcome
    return found


def study(rng, count):
    gibbs = TobitQuantileGibbs(*load_mroz(), seed=rng)
    gibbs.sample(30_000)
    return np.stack([one_stretch(gibbs) for _ in range(count)], axis=-1)


if __name__ == "__main__":
    covered, draws, squares = replicate(study, parse_arguments(__doc__, 200), share=25)
    rows = [f"ε = {width}" for width in WIDTHS]
    print_table("Draws", rows, ESTIMATORS, draws, DRAWS[:, PAPER_COLUMNS], digits=0)
    print_table("Coverage, %", rows, ESTIMATORS, covered, COVERAGE[:, PAPER_COLUMNS], digits=1)
    print_table("10 MSE", rows, ESTIMATORS, squares, MSE[:, PAPER_COLUMNS], digits=1)
