import numpy as np
import pytest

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


def test_a_long_table_shows_its_worst_rows():
    x = arma(2, (4, 500, 300)) * np.where(np.arange(300) == 217, 9, 1)
    report = mt.FixedWidth(half_width=0.1).check(x)
    lines = str(report).splitlines()
    assert (len(report.table), len(lines)) == (300, 24)
    assert lines[4].startswith("x[217]")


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
    assert "2459000.532170 " in str(mt.FixedWidth(half_width=1).check(x))
