"""The paper's HAC study: the size of a 5% Wald test in a heteroskedastic regression."""

import numpy as np

from common import arma, parse_arguments, print_table, replicate, varma
from mcmc_tailse.regression import hac
from mcmcse import lugsail_estimator

N = 400
STRENGTHS = [0.2, 0.4, 0.8]
COLUMNS = ["unadjusted", "prewhitened", "lugsail", "postcolored", "auto"]


def rejections(covariates, y):
    X = np.column_stack([np.ones(N), covariates])
    scores = X * (y - X @ np.linalg.lstsq(X, y)[0])[:, None]
    estimators = ["unadjusted", "prewhitened", lugsail_estimator(scores), "paper", "auto"]
    return [100.0 * (hac(X, y, estimator=each).wald_test().p_value < 0.05) for each in estimators]


def one_case(rng, count, a):
    covariates = varma(
        rng, count, N, 0.7 * np.eye(2), [[0.3, 0.1], [0.1, 0.3]], [[1, 0.5], [0.5, 1]]
    )
    noise = arma(rng, count, N, [a], [a]) / np.sqrt(1 + 4 * a**2 / (1 - a**2))
    responses = 5 * (np.arange(1, N + 1) / N) ** 2 * noise
    return np.transpose(list(map(rejections, covariates, responses)))


def study(rng, count):
    return [one_case(rng, count, a) for a in STRENGTHS]


if __name__ == "__main__":
    found = replicate(study, parse_arguments(__doc__, 2000), share=100)
    print_table("Size, %", [f"a = b = {a}" for a in STRENGTHS], COLUMNS, found, digits=1)
    print(
        "\nThe paper gives only a plot. In it all tests are near 5% in the first case; later the "
        "unadjusted and lugsail tests go above, prewhitening below, and postcoloring stays near."
    )
