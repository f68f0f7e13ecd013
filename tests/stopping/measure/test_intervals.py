import numpy as np
import pytest
from scipy import stats

import mcmc_tailse as mt
from tests.helpers import assert_covers, assert_mean, geyer_reach, unit_ar1


@pytest.mark.slow
def test_simultaneous_intervals_cover_together():
    rule = mt.FixedWidth(rel_half_width=1, simultaneous=True, confidence=0.8)
    tables = [rule.check(unit_ar1(seed, (4, 1000, 20), 0.3)).table for seed in range(400)]
    assert_covers([(t["estimate"].abs() <= t["half_width"]).all() for t in tables], 0.8)


def test_the_simultaneous_level_counts_targets_and_not_constants():
    x = unit_ar1(1, (4, 1000, 4), 0) * [1, 1, 0, 1]
    rule = mt.FixedWidth(half_width=1, simultaneous=True, student=False, quantiles=[0.5])
    row = rule.check(x).table.iloc[0]
    assert row["half_width"] / row["mcse"] == pytest.approx(
        stats.norm.ppf((1 + 0.95 ** (1 / 6)) / 2)
    )


def targets(x, prob):
    rule = mt.FixedWidth(rel_half_width=1, mean=False, quantiles=[prob])
    return rule.check(x).table["target"]


@pytest.mark.parametrize("prob", [0.025, 0.5, 0.9])
def test_a_quantiles_scale_is_the_sd_of_normal_draws(prob):
    # Taking the smaller of two estimates costs under half of their 1.5% difference.
    assert_mean(targets(3 * unit_ar1(2, (4, 1000, 200), 0), prob), 3, bias=0.03)


def test_a_quantiles_scale_is_finite_for_cauchy_draws_and_positive_for_ties():
    x = stats.cauchy.rvs(size=(4, 1000, 200), random_state=3)
    assert_mean(targets(x, 0.5), 1 / stats.norm.ppf(0.75))
    rare = x[..., 0] > 100
    assert targets(rare, 0.5).item() == pytest.approx(np.std(rare, ddof=1))


@pytest.mark.parametrize(
    ("phi", "law"),
    [(0.5, np.positive), (0.5, lambda z: np.exp(z / 4)), (0.5, np.square), (0.98, np.positive)],
    ids=["symmetric", "skewed", "skewness at its limit", "noise at its limit"],
)
def test_the_half_width_has_the_documented_degrees_of_freedom(phi, law):
    x = law(unit_ar1(4, (4, 1000), phi))
    row = mt.FixedWidth(rel_half_width=1).check(x).table.iloc[0]
    noise = 4 * geyer_reach(x, 600) / x.size
    tails = max(stats.kurtosis(x, axis=None), 0) / row["ess"]
    stopping = min((2.5 + 3 * min(abs(stats.skew(x, axis=None)), 1.5)) * noise, 0.25)
    expected = stats.t.ppf(0.975, 2 / (noise + tails + stopping))
    assert row["half_width"] / row["mcse"] == pytest.approx(expected, rel=1e-6)
