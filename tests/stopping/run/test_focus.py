import numpy as np
import pandas as pd
import pytest

import mcmc_tailse as mt
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._stopping.measure import measuring
from mcmc_tailse._stopping.rule import assess
from mcmc_tailse._stopping.run import focus
from tests.helpers import replay, unit_ar1

# Ten slow parameters among ninety quick ones.
WIDE = np.dstack([unit_ar1(1, (4, 12_000, 90), 0.3), unit_ar1(2, (4, 12_000, 10), 0.8)])
NEVER = mt.FixedWidth(rel_half_width=0.001)


@pytest.fixture
def measured(monkeypatch):
    """The chain length and the number of parameters of every batch that is measured."""
    batches, records = [], measuring.records

    def recording(job, draws):
        batches.append((draws.length, draws.size))
        return records(job, draws)

    monkeypatch.setattr(measuring, "records", recording)
    return batches


def as_draws(x, **stats):
    return Draws((Variable("x", x, ("k",)),)).with_stats(stats)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule",
    [
        mt.FixedWidth(rel_half_width=0.04),
        mt.FixedWidth(rel_half_width=0.07, simultaneous=True),
        mt.FixedWidth(min_ess=2500, quantiles=[0.1]),
        mt.FixedWidth.publication(min_arviz_ess=2000),
    ],
)
def test_checking_in_parts_saves_work_and_ends_on_the_whole_verdict(rule, measured, monkeypatch):
    focused = replay(rule, {"x": WIDE})
    work = np.prod(measured, axis=1).sum()
    measured.clear()
    monkeypatch.setattr(focus, "_FEWEST_VALUES", np.inf)
    whole = replay(rule, {"x": WIDE})
    assert work < 0.75 * np.prod(measured, axis=1).sum()
    assert focused.met
    assert focused.draws == pytest.approx(whole.draws, rel=0.06)  # Checks are 5% apart at least.
    pd.testing.assert_frame_equal(focused.table, rule.check(WIDE[:, : focused.draws]).table)
    for draws in focused.history["draws"][:-1]:
        assert not rule.check(WIDE[:, :draws]).met


def test_a_check_that_passes_measures_each_parameter_once(measured):
    assert focus.Focus(mt.FixedWidth(rel_half_width=0.5), 0).assess(as_draws(WIDE[:, :2000])).met
    assert len(measured) > 2
    assert sum(size for _, size in measured) == 100


def test_even_the_first_check_goes_straight_to_the_slow_parameters(measured):
    part = focus.Focus(mt.FixedWidth(min_ess=2000), 0).assess(as_draws(WIDE[:, :2000]))
    assert measured == [(2000, pytest.approx(16, abs=1))]
    assert set(part.measures.targets.parameter[~part.columns["met"]]) == set(range(90, 100))


@pytest.mark.parametrize("place", [0, 41, 89])
def test_one_quick_parameter_that_misses_its_goal_is_found_in_any_batch(place):
    rule = mt.FixedWidth(half_width={"x": 1.0, f"x[{place}]": 0.001})
    part = focus.Focus(rule, 0).assess(as_draws(WIDE[:, :2000]))
    assert part.main_causes == f"half-width above its target for x[{place}]"


def test_a_target_that_was_not_among_the_worst_still_keeps_the_run_going():
    x = WIDE.copy()
    x[0, 3000:, 0] += 2
    with pytest.warns(mt.StoppingWarning):
        report = replay(mt.FixedWidth(rel_half_width=0.04), {"x": x})
    assert list(report.table.index[~report.table["met"]]) == ["x[0]"]


def test_a_nan_among_the_other_targets_ends_the_run_at_the_next_check():
    x, watching = WIDE.copy(), focus.Focus(NEVER, 0)
    x[2, 2500, 0] = np.nan
    assert not watching.assess(as_draws(x[:, :2000])).hopeless
    verdict = watching.assess(as_draws(x[:, :3000]))
    assert (verdict.hopeless, verdict.measures.partial) == (True, False)


def test_only_the_report_of_a_long_run_measures_every_target(measured):
    replay(NEVER, {"x": WIDE[:, :8000]})
    assert [size for length, size in measured if length > 1000 and size > 32] == [100]


def test_a_check_near_the_end_measures_only_what_still_blocks(measured):
    watching = focus.Focus(mt.FixedWidth(half_width={"x": 1.0, "x[5]": 0.001}), 0)
    watching.assess(as_draws(WIDE[:, :2000]))
    measured.clear()
    assert watching.assess(as_draws(WIDE[:, :3000])).labels == ["x[5]"]
    assert measured == [(3000, 1)]


def test_trouble_among_the_other_targets_shows_once_the_run_has_grown_fourfold():
    x, watching = WIDE.copy(), focus.Focus(NEVER, 0)
    watching.assess(as_draws(x[:, :2000]))
    x[0, 2000:, 40] += 50
    assert "x[40]" not in watching.assess(as_draws(x[:, :7000])).causes
    assert "x[40]" in watching.assess(as_draws(x[:, :8000])).main_causes


def test_divergences_are_judged_by_the_whole_only_where_they_would_end_the_run():
    for share, hopeless in ((0.025, False), (0.1, True)):
        diverging = np.random.default_rng(1).random((4, 2000)) < share
        draws = as_draws(WIDE[:, :2000], diverging=diverging)
        verdict, whole = focus.Focus(NEVER, 0).assess(draws), assess(NEVER, draws)
        assert (verdict.hopeless, verdict.measures.partial) == (hopeless, not hopeless)
        assert verdict.main_causes == whole.main_causes


def test_a_report_holds_every_target_whatever_the_last_check_measured():
    report = replay(NEVER, {"x": WIDE[:, :2000]})
    pd.testing.assert_frame_equal(report.table, NEVER.check(WIDE[:, :2000]).table)


def test_the_worst_targets_stay_medians_when_measured_without_their_variable():
    x, watching = 1 / np.random.default_rng(3).gamma(2, size=(4, 2000, 100)), focus.Focus(NEVER, 0)
    watching.assess(as_draws(x[:, :1000]))
    part = watching.assess(as_draws(x))
    assert part.measures.partial
    assert all(label.endswith("50%") for label in part.labels)
