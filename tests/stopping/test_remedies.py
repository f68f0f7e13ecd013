import re

import numpy as np
import pytest
import xarray as xr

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


def test_the_samplers_own_troubles():
    dims = ("chain", "draw")
    stats = xr.Dataset({"diverging": (dims, X > 3), "reached_max_treedepth": (dims, X < 9)})
    tree = xr.DataTree.from_dict({"posterior": xr.Dataset({"x": (dims, X)}), "sample_stats": stats})
    report = RULE.check(tree)
    assert (report.met, report.divergences) == (True, (X > 3).sum())
    assert f"{report.divergences} divergences" in report.notes[0]
    assert report.notes[1].startswith("100% of the draws reached the maximum tree depth")


def test_the_reason_names_the_worst_target_first():
    x = np.dstack([unit_ar1(5, (4, 2000, 12), 0), unit_ar1(6, (4, 2000), 0.8)])
    assert "target for x[12], " in mt.FixedWidth(rel_half_width=0.01).check(x).reason
