import numpy as np
import pytest

import mcmc_tailse as mt
from tests.helpers import arma, replay

X = arma(1, (4, 1000))
NO_GUARDS = {
    "min_draws": None,
    "min_correlation_times": None,
    "max_r_hat": None,
    "refuse_frozen": False,
    "refuse_drift": False,
    "min_tail_events": None,
}


def frozen_from(start):
    x = arma(2, (20, 1000))
    x[3, start:] = x[3, start]
    return x


@pytest.mark.parametrize(
    ("guard", "x", "options", "cause"),
    [
        ("min_draws", X[:, :249], {}, "too few draws (996 of at least 1,000"),
        ("min_correlation_times", arma(3, 2000, [0.995]), {}, "autocorrelation time of x"),
        ("max_r_hat", X + np.array([[0], [0], [0], [1]]), {}, "R-hat above 1.05 for x"),
        ("max_r_hat", X[0] + np.linspace(0, 2, 1000), {}, "R-hat"),
        ("max_r_hat", X * np.array([[1], [1], [1], [5]]), {}, "R-hat"),
        ("refuse_frozen", frozen_from(0), {}, "frozen chain in x"),
        ("refuse_frozen", frozen_from(480), {}, "frozen chain in x"),
        ("refuse_drift", X + 20 * 0.8 ** np.arange(1000), {}, "drift at the start of x"),
        ("min_tail_events", X, {"quantiles": [0.999]}, "tail events for x 99.9%"),
    ],
)
def test_each_guard_blocks_alone_and_can_be_turned_off(guard, x, options, cause):
    others_off = {name: off for name, off in NO_GUARDS.items() if name != guard}
    report = mt.FixedWidth(half_width=1e6, **options, **others_off).check(x)
    assert not report.met
    assert not report.table["met"].all()
    assert cause in report.reason
    assert mt.FixedWidth(half_width=1e6, **options, **NO_GUARDS).check(x).met


def test_walkers_do_not_add_up_to_a_long_run():
    x, rule = arma(4, (200, 300), [0.85]), mt.FixedWidth(half_width=1, max_r_hat=None)
    assert rule.check(x).met
    assert "autocorrelation time" in rule.check(x, ensemble=True).reason
    assert "frozen walker" in rule.check(frozen_from(0), ensemble=True).reason


def test_a_chain_without_a_rare_event_is_not_frozen():
    x = arma(5, (40, 200)) > 2.3
    assert not x[:, 100:].any(axis=1).all()
    assert mt.FixedWidth(half_width=0.1).check(x).met


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_an_undefined_target_blocks_even_without_guards(bad):
    rule = mt.FixedWidth(half_width=1e6, var_names=["a", "b"], **NO_GUARDS)
    report = rule.check({"a": X, "b": X + bad})
    assert "undefined target (b: NaN" in report.reason
    assert report.table["met"].tolist() == [True, False]
    assert report.projected_draws is None


def test_structural_constants_are_left_out_unless_named():
    wobbling_one = np.sin(X) ** 2 + np.cos(X) ** 2
    assert np.ptp(wobbling_one) > 0
    data = {"corr": np.stack([wobbling_one, X, 0 * X], axis=-1)}
    report = mt.FixedWidth(rel_half_width=0.1).check(data)
    assert report.met
    assert (report.constants, list(report.table.index)) == (("corr[0]", "corr[2]"), ["corr[1]"])
    assert "constant" in mt.FixedWidth(rel_half_width=0.1, var_names="corr").check(data).reason
    assert "constant" in mt.FixedWidth(half_width={"corr": 1}).check(data).reason


def padded(value):
    return {"cuts": np.stack([X, np.full_like(X, value), X[::-1] ** 3], axis=-1)}


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("rule", [mt.FixedWidth(rel_half_width=0.1), mt.FixedVolume(epsilon=0.2)])
@pytest.mark.parametrize("burn_in", [0, "auto"])
def test_padding_is_left_out_and_listed(value, rule, burn_in):
    report = rule.check(padded(value), burn_in=burn_in)
    assert (report.met, report.constants) == (True, ("cuts[1]",))
    assert "No draw of cuts[1] is finite" in str(report)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_padding_that_is_named_or_holds_one_number_ends_the_run(value):
    data = padded(value)
    assert mt.FixedWidth(rel_half_width=0.1, var_names="cuts").check(data).hopeless
    data["cuts"][2, 500, 1] = 0
    assert mt.FixedWidth(rel_half_width=0.1).check(data).hopeless


def test_a_variable_of_padding_is_left_out_only_beside_one_that_varies():
    rule, blank = mt.FixedWidth(rel_half_width=0.1), np.full_like(X, np.nan)
    report = rule.check({"a": X, "b": blank})
    assert (report.met, report.constants) == (True, ("b",))
    assert rule.check({"a": 0 * X, "b": blank}).hopeless


def test_a_growing_run_with_padding_ends_when_it_would_without():
    rule, data = mt.FixedWidth(rel_half_width=0.08), padded(np.nan)
    report = replay(rule, data)
    assert report.met
    assert report.draws == replay(rule, {"cuts": data["cuts"][..., ::2]}).draws


@pytest.mark.parametrize("rule", [mt.FixedWidth(half_width=1), mt.FixedWidth.paper(1)])
def test_a_run_in_which_nothing_moves_never_stops(rule):
    report = rule.check(np.ones((4, 1000, 2)))
    assert not report.met
    assert "constant draws" in report.reason


def test_a_parameter_stuck_at_a_different_value_in_each_chain_is_no_constant():
    stuck = np.repeat(np.arange(4.0)[:, None], 1000, axis=1)
    assert "frozen chain in b" in mt.FixedWidth(half_width=1e6).check({"a": X, "b": stuck}).reason


@pytest.mark.parametrize("estimator", ["auto", "paper", "geyer"])
def test_walkers_that_stay_in_different_modes_never_stop(estimator):
    x = arma(6, (32, 3000), [0.5])
    rule = mt.FixedWidth(rel_half_width=0.1, estimator=estimator)
    assert rule.check(x, ensemble=True).met
    x[:3] += 20
    assert "autocorrelation time" in rule.check(x, ensemble=True).reason
    assert mt.ess(x, method="mean", ensemble=True) < 100


def test_leaving_a_variable_out_names_no_other():
    data = {"x": X, "one": 1 + 0 * X, "note": np.full(X.shape, "text")}
    assert mt.FixedWidth(rel_half_width=0.1, var_names="~note").check(data).constants == ("one",)


def test_a_narrow_float32_parameter_is_no_constant():
    stuck = (1e6 + np.arange(4)[:, None] / 8 + (X > 0) / 16).astype(np.float32)
    assert "R-hat above 1.05 for b" in mt.FixedWidth(min_ess=1).check({"a": X, "b": stuck}).reason


def test_false_turns_any_guard_off():
    assert mt.FixedWidth(half_width=9, **dict.fromkeys(NO_GUARDS, False)).check(X[0, :20]).met


def test_a_named_constant_blocks_even_beside_an_exclusion():
    rule = mt.FixedWidth(rel_half_width=0.1, var_names=["a", "stuck", "~c"])
    assert "stuck: constant" in rule.check({"a": X, "stuck": 0 * X, "c": X}).reason
