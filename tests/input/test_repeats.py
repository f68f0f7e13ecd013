import numpy as np
import pytest
from scipy import signal, stats

import mcmc_tailse as mt
from tests.helpers import arma, metropolis, unit_ar1

RULE = mt.FixedWidth(rel_half_width=0.1)
NOISE = np.tile(np.random.default_rng(1).normal(size=2000), (4, 1))
ONE_SEED = {
    "copies": np.tile(arma(1, 300), (4, 1)),
    "two of four": arma(2, (3, 1000))[[0, 1, 2, 1]],
    "merged after different starts": signal.lfilter(
        [1], [1, -0.5], NOISE, zi=[[-3], [-1], [1], [3]]
    )[0],
    "Metropolis": np.vstack([metropolis(3, [start], 3000) for start in (-2, -1, 1, 2)]),
    "discrete": np.tile(arma(4, 1000) > 0, (4, 1)),
    "one variable of two": {"a": arma(5, (4, 2000, 50)), "b": NOISE},
}


@pytest.mark.parametrize("case", ONE_SEED)
def test_chains_from_one_seed_are_not_independent(case):
    with pytest.warns(mt.DrawsWarning, match="different seed"):
        report = RULE.check(ONE_SEED[case])
    assert (report.met, report.hopeless) == (False, True)
    assert "the chains are not independent" in report.reason
    with pytest.warns(mt.DrawsWarning, match="move in step"):
        mt.ess(ONE_SEED[case])
    assert "independent" not in RULE.check(ONE_SEED[case], ensemble=True).reason


def test_copies_that_lost_different_burn_ins():
    x = arma(6, 1300)
    with pytest.warns(mt.DrawsWarning, match="more than once"):
        assert not RULE.check([x[start : start + 1000] for start in (0, 100, 200, 300)]).met


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
def test_independent_chains_are_seldom_doubted():
    kinds = [
        lambda seed: unit_ar1(seed, (4, 300), -0.95),
        lambda seed: unit_ar1(seed, (8, 300), 0.9) + 20 * 0.98 ** np.arange(300),
        lambda seed: unit_ar1(seed, (4, 1000), 0.9) > 1.5,
        lambda seed: np.round(30 * unit_ar1(seed, (4, 1000), 0.999)),
        lambda seed: np.round(metropolis(seed, np.zeros(4), 300), 2),
    ]
    rule = mt.FixedWidth(min_ess=1, diagnose=False)
    reasons = [rule.check(kinds[seed % 5](seed)).reason for seed in range(400)]
    doubted = sum("independent" in reason or "twice" in reason for reason in reasons)
    assert doubted <= stats.binom.isf(1e-4, 400, 0.002)
