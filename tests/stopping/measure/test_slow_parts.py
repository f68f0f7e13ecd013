import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mcmc_tailse as mt
from mcmc_tailse._stopping.measure.slow_parts import discoveries
from tests.helpers import assert_covers, assert_mean, geyer_reach, replay, unit_ar1

RULE = mt.FixedWidth(rel_half_width=0.1, var_names="x")
ALONE = mt.FixedWidth(rel_half_width=0.1, var_names="x", use_all_variables=False)


def faint(seed, shape):
    """2% of the variance is slow, and holds 3.98 of the long-run variance of 4.96."""
    slow = unit_ar1(seed, shape, 0.99)
    return 0.98**0.5 * unit_ar1(seed + 1, shape, 0) + 0.02**0.5 * slow, slow


X, S = faint(1, (4, 500))


@pytest.mark.slow
def test_stopped_intervals_cover_only_with_the_slow_variable():
    x, slow = faint(3, (4, 4000, 900))

    def hits(rule):
        runs = ({"x": x[..., i], "s": np.exp(slow[..., i])} for i in range(900))
        rows = [replay(rule, run).table.iloc[0] for run in runs]
        return np.array([abs(row["estimate"]) <= row["half_width"] for row in rows])

    assert_covers(hits(RULE))
    assert_covers(hits(ALONE), 0.8)


def test_the_corrected_variance_is_near_the_truth():
    x, slow = faint(5, (4, 2500, 100))
    runs = ({"x": x[..., i], "s": slow[..., i]} for i in range(100))
    variances = [10_000 * RULE.check(run).table["mcse"].item() ** 2 for run in runs]
    assert_mean(variances, 4.96, bias=0.5)  # The larger of two estimates is a little high.


def test_every_route_finds_the_variable_and_no_monotone_function_matters():
    report = RULE.check({"x": X, "s": S, "note": np.full(X.shape, "text")})
    assert report.table["mcse"].item() > 1.2 * mt.mcse(X)
    assert ALONE.check({"x": X, "s": S}).table["mcse"].item() == mt.mcse(X)
    dims = ("chain", "draw")
    groups = {
        "posterior": xr.Dataset({"x": (dims, X)}),
        "sample_stats": xr.Dataset({"lp": (dims, S)}),
    }
    by_coords = mt.FixedWidth(rel_half_width=0.1, coords={"x_dim_0": 0})
    for other in (
        RULE.check({"x": X, "s": -np.exp(9 * S)}),
        RULE.check(xr.DataTree.from_dict(groups)),
        replay(RULE, {"x": X, "s": S}, step=500),
        by_coords.check({"x": np.dstack([X, S])}),
        mt.FixedWidth(half_width={"x": 1}).check({"x": X, "s": S}),
    ):
        assert other.table["mcse"].item() == pytest.approx(report.table["mcse"].item())


def test_quantiles_and_joint_regions_are_corrected_too():
    data = {"x": X, "s": S}
    median = mt.FixedWidth(rel_half_width=1, mean=False, quantiles=[0.5], var_names="x")
    assert median.check(data).table["ess"].item() < 0.8 * mt.ess(X, method="median")
    assert mt.FixedVolume(var_names="x").check(data).table["ess"].tolist() == pytest.approx(
        [RULE.check(data).table["ess"].item()] * 2, rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("targets", [1, 30])
def test_an_unrelated_slow_variable_is_seldom_believed(targets):
    changed = []
    for seed in range(200):
        x = unit_ar1(seed, (4, 500, targets), 0.3)
        ess = RULE.check({"x": x, "s": unit_ar1(seed + 999, (4, 500), 0.999)}).table["ess"]
        changed.append(not np.allclose(ess, mt.ess(x, method="mean")))
    assert sum(changed) <= stats.binom.isf(1e-4, 200, 0.02)


def test_a_variable_that_is_quick_corrects_nothing():
    quick = unit_ar1(9, (4, 500, 20), -0.2)
    x = unit_ar1(10, (4, 500, 20), -0.7) + 0.3 * quick
    table = RULE.check({"x": x, "s": np.dstack([quick, S])}).table
    assert table["ess"].to_numpy() == pytest.approx(mt.ess(x, method="mean"))


def test_a_related_variable_that_has_hardly_moved_blocks():
    slow = unit_ar1(11, (4, 500), 0.99) / 3 + np.array([[-1], [1], [-1], [1]])
    x = unit_ar1(12, (4, 500), 0) + 0.15 * slow
    report = mt.FixedWidth(half_width=9, var_names="x").check({"x": x, "s": slow})
    assert "slow movement that x shares with s" in report.reason


def test_discoveries_are_scipys():
    chances = np.random.default_rng(1).random(200) ** 6
    assert (
        discoveries(chances, chances.size) == (stats.false_discovery_control(chances) <= 0.02)
    ).all()


def test_a_corrected_interval_allows_for_the_noise_of_the_slow_variable():
    row = RULE.check({"x": X, "s": S}).table.iloc[0]
    assert row["mcse"] > 1.1 * mt.mcse(X)
    scores = stats.norm.ppf((stats.rankdata(S).reshape(S.shape) - 0.375) / (S.size + 0.25))
    noise = 4 * geyer_reach(np.pad(scores - scores.mean(), [(0, 0), (0, 2)]), 502) / S.size
    share = 1 - 0.98 / (S.size * row["mcse"] ** 2)  # The rest is noise, of known variance.
    low, high = stats.t.ppf(0.975, 2 / (2 * noise * (share + np.array([-0.05, 0.05])) ** 2))
    assert low < row["half_width"] / row["mcse"] < high


def test_many_long_chains_are_corrected_too_and_a_late_chains_event_is_seen():
    x, slow = faint(7, (12, 10_000))
    event = np.zeros_like(x)
    event[-1, 5] = 1
    report = mt.FixedWidth(rel_half_width=0.1).check({"x": x, "s": slow, "event": event})
    assert not report.constants
    mcse = RULE.check({"x": x, "s": slow}).table["mcse"].item()
    assert mcse**2 * x.size == pytest.approx(4.96, rel=0.3)


@pytest.mark.parametrize(("shift", "met"), [(0, True), (0.25, False)])
def test_a_product_mixes_although_one_chain_has_both_its_factors_negated(shift, met):
    passed = []
    for seed in range(10):
        a, b = 2 + 0.2 * unit_ar1(seed, (8, 2000), 0.5).reshape(2, 4, -1)
        a[3], b[3] = -a[3], -b[3]
        product = a * b
        product[3] += shift * product.std()  # So the modes do not merely swap signs.
        rule = mt.FixedWidth(rel_half_width=0.2, var_names="ab")
        passed.append(rule.check({"a": a, "b": b, "ab": product}).met)
    assert passed.count(met) >= 9  # One correction in 50 may be false.


def test_the_papers_rule_takes_nothing_from_another_variable():
    paper = mt.FixedWidth.paper(1.0, var_names="x").check({"x": X, "s": S})
    assert paper.table["mcse"].item() ** 2 * X.size == pytest.approx(
        mt.long_run_variance(X, "paper")
    )
