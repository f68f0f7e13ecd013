import warnings

import numpy as np
import pytest
import xarray as xr

import mcmc_tailse as mt
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._input.read import read
from mcmc_tailse._stopping.run import checker
from tests.helpers import unit_ar1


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
