"""The paper's two-model example: a blend of an AR(1) and an MA(5) series, at n = 200."""

import numpy as np

import mcmc_tailse as mt
from common import arma, mean_and_error, parse_arguments, print_table, replicate, variances

BLENDS = [0, 0.25, 0.5, 0.75, 1]
MODELS = {"AR(1)": "ar1", "MA(5)": "ma5", "both": ["ar1", "ma5"], "ARMA(1,5)": "arma(1,5)"}


def study(rng, count):
    # Each part has a long-run variance of 1, and so has every blend.
    first = 0.4 * arma(rng, count, 200, ar=[0.6])
    second = arma(rng, count, 200, ma=[0.6, 0, 0, 0.3, -0.3]) / 1.6
    blends = [np.sqrt(1 - c**2) * first + c * second for c in BLENDS]
    return [[variances(x, mt.TailPostcolored(m)) - 1 for m in MODELS.values()] for x in blends]


if __name__ == "__main__":
    errors = replicate(study, parse_arguments(__doc__, 1000), share=100)
    rows = [f"c = {c}" for c in BLENDS]
    # To first order, these terms average to the root mean square and have its standard error.
    root = np.sqrt(mean_and_error(errors**2)[0])[..., None]
    print_table("RMSE", rows, MODELS, (root + errors**2 / root) / 2, digits=3)
    print_table("Bias", rows, MODELS, errors, digits=3)
    print(
        "\nThe paper gives only a plot. In it the two models together do about as well as the "
        "better one, with a bias between theirs, and ARMA(1,5) has an RMSE of 0.36 to 0.72."
    )
