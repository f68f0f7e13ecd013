import numpy as np
import pytest

import mcmc_tailse as mt
from tests.helpers import arma
from tests.input.helpers import frame

RULE = mt.FixedWidth(rel_half_width=0.1)


def feed(blocks, rule=RULE):
    monitor = mt.Monitor(rule)
    assert any(map(monitor.update, blocks))
    return monitor.report


def assert_doubted(blocks, words):
    monitor = mt.Monitor(RULE)
    with pytest.warns(mt.DrawsWarning, match=words):
        assert not any(map(monitor.update, blocks))
    assert words in monitor.report.notes[0]


X = arma(1, (2, 5000), [0.9])
RESENT = {
    "the whole trace": [X[:, :n] for n in range(100, 5000, 100)],
    "one block": [X[:, :200]] * 40,
    "two blocks in turn": [X[:, :100], X[:, 100:200]] * 40,
    "overlapping windows": [X[:, n : n + 100] for n in range(0, 4900, 50)],
    "a rare event": [arma(2, (2, 300)) > 1] * 9,
}


@pytest.mark.parametrize("case", RESENT)
def test_sending_draws_again(case):
    assert_doubted(RESENT[case], "only the new draws")


@pytest.mark.parametrize(("means", "sds"), [([0, 1, 2], 1), (0, [0.01, 1, 1])])
def test_sending_one_draw_of_a_vector_and_the_remedy(means, sds):
    rows = arma(2, (1, 3000, 3))[0] * sds + means
    assert_doubted(({"beta": row} for row in rows), "one draw of 3 parameters")
    assert len(feed({"beta": row[None, None]} for row in rows).table) == 3


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_block_after_the_rule_is_met(value):
    monitor = mt.Monitor(RULE)
    assert monitor.update(arma(3, (4, 5000)))
    assert monitor.update(np.full((4, 1), value)) is monitor.report.met is False


def test_going_on_after_the_rule_is_met_takes_few_checks():
    monitor, x = mt.Monitor(RULE), arma(3, (4, 6000))
    assert all(map(monitor.update, np.split(x, range(5000, 6000), axis=1)))
    assert len(monitor.report.history) < 25


@pytest.mark.parametrize("form", [lambda table: table, lambda table: table.to_xarray()])
def test_chains_sent_in_turn_are_refused(form):
    table, monitor = frame().set_index(["chain", "draw"]), mt.Monitor(RULE)
    monitor.update(form(table.loc[[1]].reset_index().set_index(["chain", "draw"])))
    with pytest.raises(ValueError, match=r"labels of the chains from \[1\] to \[2\]"):
        monitor.update(form(table.loc[[2]].reset_index().set_index(["chain", "draw"])))
    assert monitor.report.draws == 200


# In the tests a DrawsWarning is an error.
@pytest.mark.parametrize("phi", [-0.9, 0, 0.9])
@pytest.mark.parametrize("length", [2, 10, 100])
def test_proper_blocks_raise_no_alarm(phi, length):
    for rule in (RULE, mt.FixedWidth.paper(half_width=1.0)):
        feed(arma(3, 20_000, [phi]).reshape(-1, length), rule)


def test_discrete_draws_may_repeat_by_chance():
    rare = arma(4, (2, 5000)) > 2
    feed(np.split(rare, np.arange(1, 100).cumsum(), axis=1))
