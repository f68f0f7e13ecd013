import mcmc_tailse as mt
from tests.helpers import unit_ar1

NAMED = mt.FixedWidth(rel_half_width=0.1, var_names="x")
X = unit_ar1(2, (4, 1000), 0)


def test_an_event_that_has_not_happened_is_not_hopeless():
    report = NAMED.check({"x": 0 * X})
    assert (report.met, report.hopeless) == (False, False)


def test_collinear_targets_are_hopeless_unless_chance_may_explain_it():
    rule = mt.FixedVolume()
    assert rule.check({"a": X, "b": 1 - X}).hopeless
    rare = rule.check({"a": X > 3, "b": X > 3})
    assert "collinear" in rare.reason
    assert not rare.hopeless
