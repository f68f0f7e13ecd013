import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcmc_tailse as mt
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._input.read import read
from mcmc_tailse._stopping.run import checker, focus
from tests.helpers import replay, unit_ar1

# Ten slow parameters among ninety quick ones.
WIDE = np.dstack([unit_ar1(1, (4, 12_000, 90), 0.3), unit_ar1(2, (4, 12_000, 10), 0.8)])


@pytest.fixture
def verdicts(monkeypatch):
    """Every verdict that a checker reaches."""
    found, assess = [], checker.assess

    def recording(*arguments, **changes):
        found.append(assess(*arguments, **changes))
        return found[-1]

    for module in (checker, focus):
        monkeypatch.setattr(module, "assess", recording)
    return found


@pytest.mark.parametrize(
    "goal",
    [
        {"rel_half_width": 0.04},
        {"rel_half_width": 0.07, "simultaneous": True},
        {"min_ess": 2500, "quantiles": [0.1]},
    ],
)
def test_checking_the_worst_targets_alone_changes_nothing_but_the_work(goal, verdicts, monkeypatch):
    rule = mt.FixedWidth(**goal)
    focused = replay(rule, {"x": WIDE})
    work = sum(len(verdict.labels) * verdict.measures.draws.length for verdict in verdicts)
    verdicts.clear()
    monkeypatch.setattr(focus, "_FEWEST_VALUES", np.inf)
    whole = replay(rule, {"x": WIDE})
    assert focused.met
    pd.testing.assert_frame_equal(focused.history, whole.history)
    pd.testing.assert_frame_equal(focused.table, rule.check(WIDE[:, : focused.draws]).table)
    assert work < 0.75 * sum(len(v.labels) * v.measures.draws.length for v in verdicts)


def test_a_target_that_was_not_among_the_worst_still_keeps_the_run_going():
    x = WIDE.copy()
    x[0, 3000:, 0] += 2
    with pytest.warns(mt.StoppingWarning):
        report = replay(mt.FixedWidth(rel_half_width=0.04), {"x": x})
    assert list(report.table.index[~report.table["met"]]) == ["x[0]"]


def test_a_nan_among_the_other_targets_ends_the_run_at_the_next_check():
    x = WIDE.copy()
    x[2, 2500, 0] = np.nan
    report = replay(mt.FixedWidth(rel_half_width=0.02), {"x": x}, give_up=True)
    assert (report.hopeless, report.draws) == (True, 4000)


def test_all_targets_are_measured_again_once_the_run_has_grown_fourfold(verdicts):
    replay(mt.FixedWidth(rel_half_width=0.001), {"x": WIDE[:, :8000]})
    measured = {verdict.measures.draws.length: len(verdict.labels) for verdict in verdicts}
    assert [measured[length] for length in (2000, 4000, 8000)] == [100, 16, 100]


def test_a_report_holds_every_target_whatever_the_last_check_measured():
    rule = mt.FixedWidth(rel_half_width=0.001)
    report = replay(rule, {"x": WIDE[:, :4000]})
    pd.testing.assert_frame_equal(report.table, rule.check(WIDE[:, :4000]).table)


def test_the_worst_targets_stay_medians_when_measured_without_their_variable(verdicts):
    x = 1 / np.random.default_rng(3).gamma(2, size=(4, 4000, 100))
    replay(mt.FixedWidth(rel_half_width=0.001), {"x": x})
    [part] = [verdict for verdict in verdicts if verdict.measures.partial]
    assert all(label.endswith("50%") for label in part.labels)


def test_the_early_warning_passes_on_the_divergences():
    x, dims = unit_ar1(4, (4, 6000), 0.9995), ("chain", "draw")
    groups = {"posterior": {"x": (dims, x)}, "sample_stats": {"diverging": (dims, x == x.max())}}
    tree = xr.DataTree.from_dict({name: xr.Dataset(group) for name, group in groups.items()})
    with pytest.warns(mt.StoppingWarning, match="still blocked.*1 divergence.*Sampling goes on"):
        mt.Monitor(mt.FixedWidth(rel_half_width=0.1)).update(tree)


@pytest.mark.filterwarnings("error")
def test_a_blocked_run_that_is_nearly_long_enough_gets_no_warning():
    x = unit_ar1(5, (4, 6000), 0)
    monitor = mt.Monitor(mt.FixedWidth(rel_half_width=0.1, min_correlation_times=30_000))
    assert not monitor.update(x)
    assert list(monitor.report.history["guard"]) == ["short run"]


def test_a_wild_projection_early_in_a_run_is_not_passed_on():
    x = unit_ar1(6, (4, 250), 0)
    x[1] = 5 + x[1, np.arange(250) // 150] / 100  # It stalls, and moves once.
    draws, judged = Draws((Variable("x", x),)), checker.Checker(mt.FixedWidth(rel_half_width=0.01))
    judged.check(draws)
    assert judged.checks[-1].projected_draws > 10**7
    with warnings.catch_warnings(action="error"):
        judged.give_warnings(100_000)
    with pytest.warns(mt.StoppingWarning, match="far from met after 250 draws.*about 2,000"):
        judged.give_warnings(2000)


def test_catching_up_ends_on_the_later_draws_although_earlier_ones_passed():
    x = unit_ar1(7, (4, 2000), 0)
    x[0, 1000:] += 3
    judged = checker.Checker(mt.FixedWidth(rel_half_width=0.1))
    judged.catch_up(Draws((Variable("x", x),)))
    assert [(check.draws, check.met) for check in judged.checks] == [(250, True), (2000, False)]


@pytest.mark.parametrize("burn_in", [0.5, 500])
def test_the_next_check_is_halfway_to_an_end_that_includes_the_burn_in(burn_in):
    x = np.random.default_rng(1).normal(size=(4, 1000))
    judge = checker.Checker(mt.FixedWidth(min_ess=4000), burn_in=burn_in)
    judge.check(read(x))
    projected = judge.checks[-1].projected_draws
    assert 900 < projected < 1200
    # A count is skipped once and for all. A share is part of the run that grows.
    expected = np.sqrt(1000 * (500 + projected)) if burn_in < 1 else 500 + np.sqrt(500 * projected)
    assert judge.due(4) == np.ceil(expected)


def test_a_projection_is_held_against_what_the_burn_in_leaves_of_the_budget():
    x = np.random.default_rng(1).normal(size=(4, 1000))
    judge = checker.Checker(mt.FixedWidth(min_ess=4000), burn_in=500)
    with pytest.warns(mt.StoppingWarning, match="the budget allows about 600"):
        judge.poll(4, 1000, lambda: read(x), max_length=1100)
