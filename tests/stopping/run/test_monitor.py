import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from tests.helpers import SIGMAS, arma, assert_covers

X = arma(1, (2, 3000, 2), [0.5])
NEVER = mt.FixedWidth(half_width=1e-6)


def run(rule, x, step):
    monitor = mt.Monitor(rule)
    for start in range(0, x.shape[1], step):
        if monitor.update(x[:, start : start + step]):
            break
    return monitor.report


@given(st.lists(st.integers(0, 3000), max_size=12))
def test_blocks_of_any_size_are_copied_and_the_report_describes_them_all(cuts):
    monitor = mt.Monitor(NEVER)
    for block in np.split(X.copy(), sorted(cuts), axis=1):
        assert monitor.update({"x": block}) is False
        block[:] = np.nan
    assert_array_equal(monitor.to_dataset().x, X)
    pd.testing.assert_frame_equal(monitor.report.table, NEVER.check(X).table)
    assert monitor.report.history["draws"].iloc[-1] == monitor.report.draws == 3000


@pytest.mark.parametrize(
    ("selection", "targets"),
    [({"var_names": "x"}, ["x[0]", "x[1]"]), ({"coords": {"x_dim_0": [1]}}, ["x[1]"])],
)
def test_a_rule_selects_from_bare_arrays_by_the_names_in_its_report(selection, targets):
    rule = mt.FixedWidth(rel_half_width=0.1, **selection)
    for report in (run(rule, X, 100), rule.check(X)):
        assert report.met
        assert list(report.table.index) == targets


def labelled(x, labels=("a", "b")):
    return xr.Dataset({"x": (("chain", "draw", "k"), x)}, {"k": list(labels)})


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({"y": X}, "variables"),
        ({"x": X[:1]}, "number of chains"),
        ({"x": X[..., :1]}, "shape of a draw"),
        (labelled(X, "ba"), "labels of 'k'"),
        (labelled(X).rename(k="j"), "dimensions"),
    ],
)
def test_a_changed_block_is_refused_and_nothing_is_lost(block, message):
    monitor = mt.Monitor(NEVER)
    monitor.update(labelled(X[:, :10]))
    with pytest.raises(ValueError, match=message):
        monitor.update(block)
    monitor.update(labelled(X[:, 10:]))
    assert_array_equal(monitor.to_dataset().x, X)
    assert list(monitor.report.table.index) == ["x[a]", "x[b]"]


def test_whole_numbers_first_do_not_truncate_later_draws():
    monitor = mt.Monitor(NEVER)
    for block in ([1, 2, 3], [4], [0.5]):
        monitor.update(block)
    assert monitor.to_dataset().x.values.tolist() == [[1, 2, 3, 4, 0.5]]


@pytest.mark.parametrize("last", [{"a": [0.5], "lp__": [-1]}, {"a": [7]}])
def test_a_block_that_fits_the_spare_room_can_still_widen_a_type_or_drop_a_statistic(last):
    monitor = mt.Monitor(NEVER)
    for value in (3, 1, 4):  # The room doubles, so one place is left.
        monitor.update({"a": [value], "lp__": [-value]})
    monitor.update(last)
    held = monitor.to_dataset()
    assert_array_equal(held["a"], [[3, 1, 4, *last["a"]]])
    assert ("lp__" in held.coords) == ("lp__" in last)


def test_a_misspelt_name_raises_on_the_first_block():
    monitor = mt.Monitor(mt.FixedWidth(half_width={"y": 1}))
    assert monitor.report.reason.endswith("no draws")
    with pytest.raises(KeyError, match="'y'"):
        monitor.update({"x": X[:, :1]})


def test_one_chain_of_vectors():
    monitor = mt.Monitor(NEVER, chain_axis=None, draw_axis=0)
    monitor.update(X[0])
    assert (monitor.report.chains, monitor.report.draws) == (1, 3000)
    with pytest.warns(mt.DrawsWarning, match="axis order"):
        mt.Monitor(NEVER).update(arma(2, (500, 6)))


def test_checking_costs_linear_time_and_reading_the_report_does_not_move_it():
    x, rule = arma(3, (1, 60_000)), mt.FixedWidth(rel_half_width=0.009)
    history = run(rule, x, 20).history
    assert history["met"].iloc[-1]
    assert history["draws"].sum() < 14 * history["draws"].iloc[-1]
    monitor = mt.Monitor(rule)
    for start in range(0, 2500, 20):
        monitor.update(x[:, start : start + 20])
        assert monitor.report.draws == start + 20
    assert monitor.report.history["draws"].tolist()[:-1] == [1000, 2000]


def test_the_papers_rule_checks_every_500_draws():
    assert run(mt.FixedWidth.paper(1e-6), X[:1, :2000], 50).history["draws"].tolist() == [
        500,
        1000,
        1500,
        2000,
    ]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ar1", "two scales", "rare event", "quantile"])
def test_stopped_intervals_cover_without_wasting_draws(kind):
    shape, rule = (4, 5000, 900), mt.FixedWidth(rel_half_width=0.1)
    x, truth, time = arma(4, shape, [0.8]) * 0.6, 0.0, 9
    if kind == "two scales":
        x, time = x + arma(5, shape), 5
    elif kind == "rare event":
        x, truth, time = arma(5, shape) > 2.053749, 0.02, 1
    elif kind == "quantile":
        rule = mt.FixedWidth(rel_half_width=0.2, mean=False, quantiles=[0.05])
        x, truth, time = arma(5, shape), -1.644854, 1
    reports = [run(rule, x[..., i], 25) for i in range(900)]
    table = pd.concat([report.table for report in reports])
    assert table["met"].all()
    assert_covers((table["estimate"] - truth).abs() <= table["half_width"])
    ratios = np.array([4 * report.draws for report in reports]) / max(1000, 384 * time)
    assert 1 <= ratios.mean() < 1.25 + SIGMAS * ratios.std() / np.sqrt(900)
