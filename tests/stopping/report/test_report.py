import dataclasses
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcmc_tailse as mt
from tests.helpers import arma

X = arma(1, (4, 500))


def test_names_stay_text():
    name = "<script>[bold]{0}{}"
    report = mt.FixedWidth(half_width=1e-3).check({name: X, "<i>": 0 * X})
    assert name in report.reason
    assert name in str(report)
    html = report._repr_html_()
    assert "<script>" not in html
    assert "<i>" not in html
    assert html.count("&lt;script&gt;") == 2


def test_it_speaks_of_precision():
    met, unmet = (str(mt.FixedWidth(half_width=width).check(X)) for width in (1, 0.01))
    assert met.startswith("Precision reached.\n4 chains of 500 draws.")
    assert unmet.startswith("Precision not reached: half-width above its target for x.")
    assert "should meet the rule" in unmet


def test_a_long_table_has_a_line_for_each_variable():
    x = arma(2, (4, 500, 300)) * np.where(np.arange(300) == 217, 9, 1)
    report = mt.FixedWidth(half_width=0.1).check({"mu": X, "x": x})
    *_, first, second, note = str(report).splitlines()
    assert len(report.table) == 301
    assert (first.split()[::7], second.split()[::7]) == (["x[217]", "299/300"], ["mu", "1/1"])
    assert "var_names='~x'" in note


def test_a_failure_leads_with_its_cause_and_remedy():
    modes = arma(4, (4, 6000, 3)) + np.array([-9, -9, 9, 9])[:, None, None]
    report = mt.FixedWidth.publication().check({"mu": modes})
    cause, remedy, *_ = str(report).splitlines()
    assert (
        cause == "Precision not reached: the chains stay in different modes of mu[0], mu[1], mu[2]."
    )
    assert "order the components" in remedy
    assert "too few draws" in report.reason
    assert "too few draws" not in str(report)


def test_dates_are_printed_short_and_can_be_typed_so():
    days = pd.date_range("2020-07-16", periods=2)
    run = xr.Dataset({"f": (("chain", "draw", "day"), arma(1, (4, 500, 2)))}, {"day": days})
    assert "\nf[2020-07-17] " in str(mt.FixedWidth(min_ess=1, var_names="f[2020-07-17]").check(run))


def test_the_methods_paragraph_is_true():
    met, unmet = (mt.FixedWidth(half_width=w).check({"mu": X}, burn_in=100) for w in (1, 0.01))
    row = met.table.iloc[0]
    for words in (
        "4 chains of 400 draws each, after a burn-in of 100",
        "mean of mu to within ±1 at 95%",
        "This goal was met.",
        f"size was {int(row['ess']):,}.",
        "Liu and Chan 2026",
        mt.__version__,
    ):
        assert words in met.methods()
    stated = float(re.search(r"2021\) was (\d\.\d+)", met.methods())[1])
    assert 0 <= stated - row["r_hat"] < 0.001
    assert "This goal was not met: half-width above" in unmet.methods()
    assert "converge" not in met.methods()
    assert "joint confidence region" in mt.FixedVolume().check(arma(1, (4, 500, 2))).methods()


def test_a_report_is_true_only_if_the_rule_is_met():
    assert mt.FixedWidth(half_width=1).check(X)
    assert not mt.FixedWidth(half_width=0.01).check(X)


@pytest.mark.parametrize("size", [10, 300])
def test_failing_rows_are_printed_first_and_the_table_keeps_its_order(size):
    x = arma(3, (4, 500, size))
    x[0, :, 7] += 2  # Its interval is the narrowest beside its goal, but a guard fails.
    report = mt.FixedWidth(half_width={"x": 1, "x[7]": 99}).check({"x": x})
    rows = [line for line in str(report).splitlines() if line.startswith("x[")]
    assert rows[0].startswith("x[7]")
    assert list(report.table.index) == [f"x[{i}]" for i in range(size)]


def test_an_estimate_keeps_the_digits_that_its_error_justifies():
    x = 2459000.53217 + (X - X.mean()) / 1000
    assert "2459000.532170 " in str(mt.FixedWidth(half_width=1e-9).check(x))  # beside its error
    assert "2459000.53217 " in str(mt.FixedWidth(half_width=1).check(x))


def test_notes_that_a_user_gives_a_report_are_printed():
    report = mt.FixedWidth(half_width=1).check(X + np.arange(4)[:, None])
    changed = dataclasses.replace(report, notes=("Mine.",))
    assert str(changed).endswith("- Mine.")
    assert report.notes[0] in str(report)
    assert report.notes[0] not in str(changed)
    assert {type(note) for note in report.notes} == {str}
