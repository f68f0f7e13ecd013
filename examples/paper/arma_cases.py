"""The ARMA(1,1) cases that two of the paper's tables share."""

from common import print_table

N = 400
CASES = [(a, b) for b in (0, -0.6) for a in (-0.8, -0.4, -0.2, 0.2, 0.4, 0.8)]
COLUMNS = ["parametric", "unadjusted", "prewhitened", "postcolored"]


def truth(a, b):
    return ((1 + b) / (1 - a)) ** 2


def print_errors(ratios, columns, paper_mse, paper_bias):
    rows = [f"a = {a}, b = {b}" for a, b in CASES]
    print_table("100 MSE / v²", rows, columns, 100 * (ratios - 1) ** 2, paper_mse)
    print_table("10 bias / v", rows, columns, 10 * (ratios - 1), paper_bias)
