import numpy as np
import pytest

import mcmc_tailse as mt
from tests.helpers import arma

RULE = mt.FixedWidth(rel_half_width=0.1)


def feed(blocks, rule=RULE):
    monitor = mt.Monitor(rule)
    assert any(map(monitor.update, blocks))
    return monitor.report


def test_sending_the_whole_trace_each_time():
    x = arma(1, (2, 5000), [0.9])
    with pytest.warns(mt.DrawsWarning, match="only the new draws"):
        feed(x[:, :n] for n in range(100, 5000, 100))


@pytest.mark.parametrize(("means", "sds"), [([0, 1, 2], 1), (0, [0.01, 1, 1])])
def test_sending_one_draw_of_a_vector_and_the_remedy(means, sds):
    rows = arma(2, (1, 3000, 3))[0] * sds + means
    with pytest.warns(mt.DrawsWarning, match="one draw of 3 parameters"):
        feed({"beta": row} for row in rows)
    assert len(feed({"beta": row[None, None]} for row in rows).table) == 3


# In the tests a DrawsWarning is an error.
@pytest.mark.parametrize("phi", [-0.9, 0, 0.9])
@pytest.mark.parametrize("length", [2, 10, 100])
def test_proper_blocks_raise_no_alarm(phi, length):
    for rule in (RULE, mt.FixedWidth.paper(half_width=1.0)):
        feed(arma(3, 20_000, [phi]).reshape(-1, length), rule)


def test_discrete_draws_may_repeat_by_chance():
    rare = arma(4, (2, 5000)) > 2
    feed(np.split(rare, np.arange(1, 100).cumsum(), axis=1))
