"""Divergences that are placed by chance alone, so that no tail of any parameter is to blame."""

import numpy as np
import pytest
from scipy import stats

import mcmc_tailse as mt
from tests.helpers import result

RULE = mt.FixedWidth(rel_half_width=0.2, var_names="mu")


def test_among_many_parameters_none_is_blamed_by_chance_but_a_guilty_one_is():
    rng, runs, blamed = np.random.default_rng(1), 20, 0
    draws = {"mu": rng.normal(size=(4, 500)), "x": rng.normal(size=(4, 500, 300))}
    for _ in range(runs):
        diverging = rng.permutation(2000).reshape(4, 500) < 30
        blamed += "gather" in RULE.check(result(draws, diverging=diverging)).reason
    assert blamed <= stats.binom.isf(1e-4, runs, 0.05)
    guilty = draws["x"][..., 7] > stats.norm.isf(0.015)
    assert "gather where x[7] is large" in RULE.check(result(draws, diverging=guilty)).reason


@pytest.mark.parametrize(
    ("shares", "hopeless"), [((0.1, 0), False), ((0, 0.1), False), ((0.05, 0.05), True)]
)
def test_a_burst_in_one_half_blocks_the_rule_but_does_not_end_the_run(shares, hopeless):
    rng = np.random.default_rng(2)
    draws = {"mu": rng.normal(size=(4, 2000))}
    diverging = rng.random((4, 2000)) < np.repeat(shares, 1000)
    report = RULE.check(result(draws, diverging=diverging))
    assert f"divergences in {diverging.mean():.0%}" in report.reason
    assert (report.met, report.hopeless) == (False, hopeless)
