import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from tests.input.helpers import NAMED, SLOW, assert_read_as, frame, shuffled

COUNTS = np.random.default_rng(1).integers(0, 5, 200)
COBAYA = pd.DataFrame({"weight": COUNTS, "minuslogpost": NAMED["b"][0] ** 2, "a": NAMED["a"][0]})


def test_it_returns_what_would_be_judged():
    table = frame("Chain", "Iteration").assign(divergent__=np.arange(800) == 7)
    dataset = mt.read_draws(shuffled(table))
    assert list(dataset.data_vars) == ["a", "b"]
    assert_array_equal(dataset["a"], NAMED["a"])
    assert_read_as(dataset)
    assert mt.FixedWidth(min_ess=1).check(dataset).divergences == 1
    assert_read_as(mt.read_draws(NAMED, ensemble=True), ensemble=True)


@pytest.mark.parametrize(("burn_in", "start"), [(0, 0), (1, 1), (30.0, 30), (0.29, 58)])
def test_burn_in(burn_in, start):
    assert_array_equal(mt.read_draws(NAMED, burn_in=burn_in)["b"], NAMED["b"][:, start:])


@pytest.mark.parametrize("burn_in", [-1, 1.5, "10", 200, np.nan])
def test_bad_burn_in(burn_in):
    with pytest.raises(ValueError, match="burn_in="):
        mt.read_draws(NAMED, burn_in=burn_in)


def test_repeat_counts():
    with pytest.warns(mt.DrawsWarning, match="weights='weight'"):
        mt.summary(COBAYA)
    expected = np.repeat(NAMED["a"][:1], COUNTS, axis=1)
    for data in (COBAYA, COBAYA.to_dict("list")):
        dataset = mt.read_draws(data, weights="weight")
        assert list(dataset.data_vars) == ["a"]
        assert_array_equal(dataset["a"], expected)
    assert_array_equal(mt.read_draws(NAMED["a"][0], weights=COUNTS)["x"], expected)


def test_weighted_chains_are_cut_to_the_shortest():
    table = frame().assign(n=[2] * 200 + [1] * 600)
    with pytest.warns(mt.DrawsWarning, match="cut to its first 199"):
        dataset = mt.read_draws(table[:-1], weights="n")
    assert_array_equal(dataset["a"][0], np.repeat(NAMED["a"][0], 2)[:199])


def test_importance_weights_are_refused():
    with pytest.raises(ValueError, match="Importance weights"):
        mt.read_draws(COBAYA.assign(weight=COUNTS / 3), weights="weight")
    with pytest.raises(ValueError, match="Importance weights"):
        mt.summary(frame().assign(**{".log_weight": -1.5}))


def test_selecting_by_label_keeps_the_divergences():
    dims, flagged = ("chain", "draw"), np.zeros((4, 200), dtype=bool)
    flagged[[0, 1, 1], [5, 7, 150]] = True
    groups = {
        "posterior": xr.Dataset({"x": ((*dims, "k"), SLOW)}, {"k": ["u", "v"]}),
        "sample_stats": xr.Dataset({"diverging": (dims, flagged)}),
    }
    for coords, count in (({"k": "u"}, 3), ({"chain": 1}, 2), ({"draw": slice(6, 99)}, 1)):
        dataset = mt.read_draws(xr.DataTree.from_dict(groups), coords=coords)
        assert mt.FixedWidth(min_ess=1).check(dataset).divergences == count
