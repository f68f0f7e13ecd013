import pickle

import numpy as np
import pytest

import mcmc_tailse as mt
from tests.helpers import arma

RNG = np.random.default_rng(1)
RUN = {"mu": 3 + RNG.normal(size=(4, 2000)), "rate": RNG.gamma(3, size=(4, 2000))}


def rows(printed):
    return {line.split()[0]: line.split()[1:] for line in str(printed).splitlines()}


@pytest.mark.parametrize(
    "rule",
    [mt.FixedWidth.publication(), mt.FixedWidth(rel_half_width=0.1), mt.FixedVolume(epsilon=0.1)],
)
def test_a_met_report_shows_what_the_table_does(rule):
    report, expected = rule.check(RUN), rows(mt.results_table(RUN))
    assert rows(report)["mean"] == ["sd", "2.5%", "97.5%"]
    assert [rows(report)[name] for name in RUN] == [expected[name] for name in RUN]
    unjudged = "The rule set no goal for the columns sd, 2.5% and 97.5%." in str(report)
    assert unjudged == (len(report.table) < 8)
    assert f">{expected['rate'][-1]}</td>" in report._repr_html_()


def test_it_shows_the_rules_own_interval():
    assert rows(mt.FixedWidth.publication(0.9).check(RUN))["mean"] == ["sd", "5%", "95%"]


def test_it_shows_no_mean_or_sd_of_heavy_tails():
    wild = 7 + RNG.standard_cauchy((4, 2000))
    report = mt.FixedWidth(rel_half_width=0.1).check(RUN | {"wild": wild})
    assert rows(report)["wild"][:3] == ["-", f"{np.median(wild):.2f}", "-"]


def test_it_does_not_change_with_the_users_array():
    x = RUN["mu"].copy()
    report = mt.FixedWidth(rel_half_width=0.1).check({"mu": x})
    x += 100
    assert rows(pickle.loads(pickle.dumps(report)))["mu"] == rows(mt.results_table(RUN))["mu"]


def test_a_large_variable_leaves_room_for_the_others():
    report = mt.FixedWidth(rel_half_width=0.2).check({"z": arma(1, (4, 2000, 50))} | RUN)
    assert {"z[0]", "z[17]", "mu", "rate"} <= rows(report).keys()
    assert "z[18]" not in rows(report)
    assert "... and 32 more, which mt.results_table shows." in str(report)
    assert len(report.table) == 52


def test_it_says_what_set_the_runs_length():
    monitor = mt.Monitor(mt.FixedWidth(half_width={"mu": 1, "rate": 0.06}))
    for start in range(0, 2000, 50):
        if monitor.update({name: x[:, start : start + 50] for name, x in RUN.items()}):
            break
    before = monitor.report.history["draws"].iloc[-2]
    assert str(monitor.report).endswith(
        f"What set the run's length, at the check before ({before:,} draws): half-width above its "
        "target for rate."
    )
    checked = mt.FixedWidth(half_width={"mu": 1, "rate": 0.06}).check(RUN)
    half_width = checked.table.loc["rate", "half_width"]
    assert f"Nearest to its goal is rate, with a half-width of {half_width:.3f} " in str(checked)
