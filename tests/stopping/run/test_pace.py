"""Forecasts, under a clock that only the test moves."""

import functools
import types

import numpy as np
import pytest
import xarray as xr

import mcmc_tailse as mt
from mcmc_tailse._adapters.progress import ProgressBar
from mcmc_tailse._input.draws import labelled
from mcmc_tailse._stopping.report.forecast import roughly
from mcmc_tailse._stopping.run import pace
from mcmc_tailse._stopping.run.checker import Checker

RULE = mt.FixedWidth(half_width=0.01)
RNG = np.random.default_rng(1)
DRAWS = {"narrow": RNG.normal(size=(4, 1000)), "wide": 3 * RNG.normal(size=(4, 1000))}


@pytest.fixture
def clock(monkeypatch):
    clock = types.SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(pace, "time", clock)
    return clock


def test_a_monitor_forecasts_from_the_time_between_blocks(clock):
    monitor = mt.Monitor(RULE)
    for start in range(0, 1000, 100):
        clock.now += 5
        monitor.update({name: x[:, start : start + 100] for name, x in DRAWS.items()})
    report = monitor.report
    assert report.projected_seconds == pytest.approx(0.05 * (report.projected_draws - 1000))
    # A half-width of 0.01 for an sd of 3 takes 86,000 draws in each chain, or 70 minutes.
    assert "The rest should take about 1 hour, and wide needs the most." in str(report)


def test_the_checks_to_come_are_forecast_from_whole_ones_but_the_first(clock):
    timer = pace.Pace()

    def check(seconds, partial):
        clock.now += seconds
        return types.SimpleNamespace(measures=types.SimpleNamespace(partial=partial))

    for draws, seconds, partial in (
        (0, 0, None),
        (100, 50, False),
        (200, 0.1, True),
        (400, 8, False),
    ):
        clock.now += draws and 10
        timer.pause(draws)
        if draws:
            timer.timed(functools.partial(check, seconds, partial), draws)
        timer.go()
    assert timer.seconds_per_draw == pytest.approx(20 / 300 + 2 * 8 / 400)


def test_neither_tuning_nor_pauses_nor_stored_draws_count(clock):
    timer = pace.Pace(tune=1000)
    for seconds, draws in ((0, 5000), (30, 5000), (31, 5010), (2, 5030), (3, 5060)):
        clock.now += seconds
        timer.pause(draws)
        if draws == 5010:  # All that is known yet is the pace with tuning.
            assert timer.seconds_per_draw == pytest.approx(61 / 1010)
        clock.now += 100
        timer.go()
    assert timer.seconds_per_draw == pytest.approx(0.1)


def test_the_bar_shows_the_time_left(clock, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    checker, draws = Checker(RULE), labelled(DRAWS, {}, {})
    for length in (0, 100, 1000):
        clock.now = length / 20
        checker.poll(4, length, lambda length=length: draws.head(length))
    with ProgressBar(True) as bar:
        bar.follow(checker, 1000)
    assert ", about 1 hour left | wide" in capsys.readouterr().err


def test_a_finished_run_is_forecast_only_if_it_says_how_long_it_took():
    posterior = xr.Dataset(
        {k: (("chain", "draw"), x) for k, x in DRAWS.items()}, {"draw": range(1000)}
    )
    assert RULE.check(posterior).projected_seconds is None
    assert mt.FixedWidth(half_width=1).check(posterior).projected_seconds == 0
    posterior.attrs = {"sampling_time": 30.0, "tuning_steps": 500}
    for thinning in (1, 3):
        report = RULE.check(posterior.isel(draw=slice(None, None, thinning)))
        left = report.projected_draws - report.draws
        assert report.projected_seconds == pytest.approx(0.02 * thinning * left)


@pytest.mark.parametrize(
    ("starts", "turns"), [((50, 50, 50, 50), 1), ((90, 50, 50, 90), 2), ((50, 55, 90, 130), 3.5)]
)
def test_pymcs_own_times_leave_out_the_tuning_of_chains_that_took_turns(starts, turns):
    dims, attrs = ("chain", "draw"), {"sampling_time": 300.0, "tuning_steps": 500}
    posterior = xr.Dataset({k: (dims, x) for k, x in DRAWS.items()}, {"draw": range(1000)}, attrs)
    times = {"perf_counter_start": (dims, np.add.outer(starts, np.linspace(0, 10, 1000)))}
    tree = xr.DataTree.from_dict({"posterior": posterior, "sample_stats": xr.Dataset(times)})
    report = RULE.check(tree)
    left = report.projected_draws - report.draws
    assert report.projected_seconds == pytest.approx(turns * 10 / 999 * left)


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (0.3, "under a second"),
        (14, "about 10 seconds"),
        (58, "about 1 minute"),
        (1700, "about 30 minutes"),
        (9500, "about 3 hours"),
        (3e6, "about 30 days"),
    ],
)
def test_a_forecast_has_one_digit(seconds, text):
    assert roughly(seconds) == text
