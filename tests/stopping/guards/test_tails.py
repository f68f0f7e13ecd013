import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import mcmc_tailse as mt
from tests.helpers import replay, unit_ar1

NAMED = mt.FixedWidth(rel_half_width=0.1, var_names="x")
DEFAULT = mt.FixedWidth(rel_half_width=0.1)
CAUCHY = stats.cauchy.rvs(size=(4, 1000), random_state=1)
X = unit_ar1(2, (4, 1000), 0)


@pytest.mark.parametrize("law", [stats.cauchy, stats.halfcauchy, stats.levy])
def test_a_named_mean_that_does_not_exist_is_given_up(law):
    runs = law.rvs(size=(60, 4, 10_000), random_state=3)
    reports = [replay(NAMED, {"x": x}, give_up=True) for x in runs]
    assert sum(report.met for report in reports) <= 3
    assert all(
        report.hopeless and "target quantiles" in report.reason for report in reports if not report
    )


@pytest.mark.slow
def test_a_random_walk_that_has_not_been_far_out_is_not_believed():
    rng = np.random.default_rng(4)
    x = np.zeros((160, 8000))
    for t in range(1, 8000):
        there = x[:, t - 1] + 4 * rng.normal(size=160)
        accepted = rng.random(160) < (1 + x[:, t - 1] ** 2) / (1 + there**2)
        x[:, t] = np.where(accepted, there, x[:, t - 1])
    unguarded = mt.FixedWidth(rel_half_width=0.1, var_names="x", max_tail_shape=None)
    met = [sum(replay(r, {"x": run}).met for run in np.split(x, 40)) for r in (NAMED, unguarded)]
    assert met[0] <= 2 < 8 < met[1]


@pytest.mark.parametrize(
    "law", [stats.t(5), stats.lognorm(1), stats.gamma(0.4), stats.bernoulli(0.05)]
)
def test_skewed_laws_with_a_variance_stop_as_soon_as_they_can(law):
    reports = [replay(NAMED, {"x": x}, 25) for x in law.rvs((100, 4, 5000), random_state=5)]
    assert all(reports)
    assert np.mean([report.draws for report in reports]) < 1.1 * 250


def test_the_median_stands_in_for_a_mean_that_nobody_named():
    data = {"x": CAUCHY, "y": X}
    report = DEFAULT.check(data)
    assert (report.met, list(report.table.index)) == (True, ["x 50%", "y"])
    assert report.table["estimate"].iloc[0] == pytest.approx(np.median(CAUCHY))
    assert "tails of x" in report.notes[0]
    assert "median was judged" in report.notes[0]
    both = mt.FixedWidth(rel_half_width=0.1, quantiles=[0.5]).check(data)
    assert list(both.table.index) == ["x 50%", "y", "y 50%"]
    assert list(mt.FixedVolume(epsilon=0.1).check(data).table.index)[:2] == ["x 50%", "y"]
    for rule in (NAMED, mt.FixedWidth(half_width={"x": 1e9})):
        assert "tails too heavy" in rule.check(data).reason
    assert "tails too heavy" in mt.FixedVolume(epsilon=9, var_names="x").check(data).reason


def test_the_papers_rule_has_none_of_this():
    rule = mt.FixedWidth.paper(1e9, var_names="x")
    assert rule.check({"x": CAUCHY}).met
    assert not rule.check({"x": X + np.nan}).hopeless


def test_a_variable_at_the_limit_is_judged_by_its_medians_throughout():
    # An inverse gamma(2) has no variance, but only about half of its fitted shapes say so.
    x = np.dstack([stats.invgamma(2).rvs((4, 1000, 60), random_state=6), X])
    x[..., 0] = np.minimum(x[..., 0], 8)  # The sampler has yet to go far out in this one.
    report = DEFAULT.check({"scale": x, "y": X})
    assert list(report.table.index) == [*(f"scale[{i}] 50%" for i in range(60)), "scale[60]", "y"]
    assert report.table["estimate"].iloc[:60].to_numpy() == pytest.approx(
        np.median(x[..., :60], axis=(0, 1))
    )
    assert "tails of scale (60 of 61 elements) are" in report.notes[0]
    named = mt.FixedWidth(half_width={"scale[0]": 9}).check({"scale": x})
    assert (named.met, named.hopeless) == (False, False)
    assert "the variable's other elements" in named.notes[0]
    assert mt.FixedWidth(half_width={"scale[60]": 9}).check({"scale": x}).met
    apart = DEFAULT.check({f"scale{i}": x[..., i] for i in range(60)})
    assert 10 < apart.table.index.str.endswith("50%").sum() < 50


@pytest.mark.parametrize("law", [stats.t(5), stats.lognorm(1), stats.gamma(0.4)])
def test_one_heavy_element_does_not_cost_the_others_their_means(law):
    x = np.dstack([CAUCHY, law.rvs((4, 1000, 40), random_state=7)])
    medians = DEFAULT.check({"x": x}).table.index.str.endswith("50%")
    assert medians[0]
    assert medians[1:].sum() <= 2


def test_a_median_that_stands_in_is_the_one_that_could_be_asked_for():
    x = np.stack([X, CAUCHY, -X, CAUCHY**2], axis=-1).reshape(4, 1000, 2, 2)
    asked = mt.FixedWidth(rel_half_width=0.1, mean=False, quantiles=[0.5]).check({"x": x}).table
    rows = ["x[0, 1] 50%", "x[1, 1] 50%"]
    lazy = xr.Dataset({"x": (("chain", "draw", "i", "j"), x)}).chunk(j=1)
    for data in ({"x": x}, lazy):
        pd.testing.assert_frame_equal(DEFAULT.check(data).table.loc[rows], asked.loc[rows])


def test_a_median_that_stands_in_but_has_no_estimate_blocks_the_rule():
    # The two sides of the median alternate, which leaves the paper's coloring model no answer.
    x = np.abs(CAUCHY) * (-1) ** np.arange(CAUCHY.shape[1])
    options = {
        "rel_half_width": 100,
        "estimator": mt.TailPostcolored(kernel="truncated", bandwidth=1.5, model=None),
    }
    assert np.isfinite(mt.mcse(x, estimator=options["estimator"]))
    report = mt.FixedWidth(**options).check(x)
    assert list(report.table.index) == ["x 50%"]
    assert "undefined target" in report.reason
