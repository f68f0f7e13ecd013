import re

import numpy as np
import pytest

import mcmc_tailse as mt
from tests.helpers import unit_ar1

RULE = mt.FixedWidth(rel_half_width=0.1, var_names="x")
X = unit_ar1(1, (4, 2000), 0.5)


def notes(x, **options):
    return " ".join(RULE.check({"x": x}, **options).notes)


def test_healthy_draws_have_no_notes():
    assert RULE.check({"x": X}).notes == ()


@pytest.mark.parametrize(("height", "time"), [(5, 150), (1000, 10), (30, 60)])
def test_the_advised_burn_in_cures_the_drift(height, time):
    x = X + height * np.exp(-np.arange(2000) / time)
    report = RULE.check({"x": x})
    assert (report.met, report.hopeless) == (False, False)
    count = int(re.search(r"Discard the first ([\d,]+) ", report.notes[0])[1].replace(",", ""))
    assert RULE.check({"x": x[:, count:]}).met
    assert count < 3 * time * np.log(height)


def test_no_burn_in_is_advised_where_none_would_help():
    slow = unit_ar1(2, (4, 2000, 40), 0.998)
    assert not any("Discard" in notes(slow[..., i]) for i in range(40))
    assert "Discard" not in notes(X + np.linspace(0, 20, 2000))
    assert "Discard" not in notes(np.random.default_rng(3).standard_cauchy(X.shape))


@pytest.mark.parametrize("change", [lambda x: x + 1, lambda x: 4 * x])
def test_the_odd_chain_is_named(change):
    x = X.copy()
    x[2] = change(x[2])
    assert "chain 2 most of all" in notes(x)


def test_frozen_walkers_are_named():
    x = unit_ar1(4, (32, 500), 0.5)
    x[17] = x[17, 0]
    report = RULE.check({"x": x}, ensemble=True)
    assert "a frozen walker in x (walker 17)" in report.reason
    assert "walker 17" in report.notes[0]
    all_frozen = RULE.check({"x": np.repeat(x[:, :1], 500, axis=1)}, ensemble=True)
    assert "a frozen walker in x (every walker)" in all_frozen.reason


def test_the_first_draw_that_is_not_finite_is_located():
    x = X.copy()
    x[[3, 1], [70, 900]] = np.nan
    assert "draw 70 of chain 3" in notes(x)


def test_a_short_ensemble_is_shown_its_ess_and_its_autocorrelation_times():
    x = unit_ar1(7, (32, 600), 0.9)
    report = RULE.check({"x": x}, ensemble=True)
    figures = re.search(
        r"run for ([\d.]+) autocorrelation times of x, of about (\d+) ", str(report)
    )
    assert float(figures[1]) * int(figures[2]) == pytest.approx(600, rel=0.05)
    assert int(figures[2]) == round(x.size / report.table["ess"].item())
    assert f"asks for 50. Until then its ESS of {report.table['ess'].item():,.0f}" in str(report)


def test_a_joint_rule_gets_advice_on_heavy_tails_that_it_can_follow():
    data = {"x": np.random.default_rng(8).standard_cauchy(X.shape), "y": X, "z": X[::-1]}
    note = mt.FixedVolume(epsilon=0.1, var_names=["x", "y"]).check(data).notes[0]
    assert ("mean=False" in note, "var_names='~name'" in note) == (False, True)
    assert mt.FixedVolume(epsilon=0.1, var_names="~z").check(data).met


def test_millions_of_draws_are_no_advice():
    x = unit_ar1(9, (4, 100_000), 0.5)
    x[1] = 5 + x[1, np.arange(100_000) // 3000] / 100  # It stalls.
    blocked = RULE.check({"x": x})
    assert blocked.projected_draws is None
    assert "should meet" not in str(blocked)
    assert "for longer" not in str(blocked)
    greedy = mt.FixedWidth(rel_half_width=1e-4).check({"x": X})
    assert greedy.projected_draws == pytest.approx((1.96 / 1e-4) ** 2 * 3 / 4, rel=0.3)
    assert "over a million in each, so ask for less" in str(greedy)


def test_the_reason_names_the_worst_target_first():
    x = np.dstack([unit_ar1(5, (4, 2000, 12), 0), unit_ar1(6, (4, 2000), 0.8)])
    assert "target for x[12], " in mt.FixedWidth(rel_half_width=0.01).check(x).reason
