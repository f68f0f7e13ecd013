import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import mcmc_tailse as mt
from tests.helpers import unit_ar1
from tests.input.helpers import NAMED, SLOW, assert_read_as, frame, shuffled

KEYS = [
    ("chain", "draw"),
    ("chain__", "iter__"),
    (".chain", ".iteration"),
    ("Chain", "Iteration"),
    ("CHAIN", "state"),
    ("chain_id", "Sample"),
    ("chain", "Gen"),
]
ONE_CHAIN = {name: x[:1] for name, x in NAMED.items()}


@pytest.mark.parametrize(("chain", "draw"), KEYS)
def test_each_convention_in_any_order(chain, draw):
    assert_read_as(frame(chain, draw))
    assert_read_as(shuffled(frame(chain, draw)))


def test_cmdstanpys_frame_and_its_sampler_columns():
    table = frame("chain__", "iter__").astype(float)
    table = table.assign(draw__=np.arange(800.0), lp__=-(table["a"] ** 2), stepsize__=0.3)
    table = table.assign(divergent__=1.0 * (table["a"] > 6))
    assert_read_as(shuffled(table))
    assert list(mt.summary(table, ["lp__", "a"]).index) == ["lp__", "a"]
    assert list(mt.summary(table, "~lp__").index) == ["a", "b"]
    assert mt.FixedWidth(min_ess=1).check(table).divergences == (table["a"] > 6).sum()


@pytest.mark.parametrize("name", ["state", "Sample", "Gen"])
def test_a_step_counter_is_the_draws_number(name):
    table = frame(draw=name, draws=ONE_CHAIN).drop(columns="chain")
    table[name] = 1000 * (table[name] - 1)
    assert_read_as(shuffled(table), ONE_CHAIN)
    assert_read_as(table.to_dict("list"), ONE_CHAIN)
    assert_read_as(NAMED | {name: np.tile(np.arange(200), (4, 1))})
    monitor = mt.Monitor(mt.FixedWidth(min_ess=1))
    for start in range(200):
        monitor.update(table[start : start + 1])
    assert list(monitor.report.table.index) == ["a", "b"]


@pytest.mark.parametrize("name", ["state", "Sample", "step", "Chain", "walker", "name", "weight"])
def test_a_parameter_that_only_has_a_keys_name_stays_one(name):
    sticky = np.round(unit_ar1(2, (4, 200), 0.9)).astype(int)
    large = np.random.default_rng(3).integers(10**9, size=(4, 200))
    for values in (sticky, large, NAMED["b"]):
        draws = {"a": NAMED["a"], name: values}
        assert_read_as(frame(draws=draws), draws)
        first = {key: x[:1] for key, x in draws.items()}
        assert_read_as(pd.DataFrame({key: x[0] for key, x in first.items()}), first)


def test_a_count_that_starts_again_or_repeats_each_step_implies_chains():
    table = frame(draw="iteration").drop(columns="chain")
    assert_read_as(table)
    assert_read_as(table.sort_values("iteration", kind="stable"), ensemble=True)
    assert_read_as(shuffled(frame("walker", "step")), ensemble=True)


def test_a_resumed_log_that_repeats_steps_is_refused():
    table = frame(draw="state", draws=ONE_CHAIN).drop(columns="chain")
    with pytest.raises(ValueError, match="same state, first at state 99"):
        mt.summary(pd.concat([table[:100], table[98:]]))


@pytest.mark.parametrize("name", ["Parameter", ".variable", "which"])
def test_long_format(name):
    long = frame().melt(["chain", "draw"], var_name=name)
    draws = NAMED if name != "which" else {f"value[{k}]": x for k, x in NAMED.items()}
    assert_read_as(shuffled(long), draws)
    assert_read_as(long.set_index(["chain", "draw", name]), draws)
    assert_read_as(pl.DataFrame(long.to_dict("list")), draws)


def test_long_format_without_keys_in_a_series_and_from_xarray():
    long = frame(draws=ONE_CHAIN).melt(["chain", "draw"])
    assert_read_as(long.drop(columns=["chain", "draw"]), ONE_CHAIN)
    assert_read_as(frame().set_index(["chain", "draw"]).rename_axis(columns="name").stack())
    array = xr.DataArray(SLOW, {"k": ["u", "v"]}, ("chain", "draw", "k"), name="theta")
    assert_read_as(array.to_dataframe(), array)
    assert list(mt.summary(array.to_dataframe(), "theta").index) == ["theta[u]", "theta[v]"]


def test_an_index_that_starts_again_gets_a_warning():
    chains = [pd.DataFrame({"a": x}) for x in unit_ar1(4, (4, 200), 0)]
    with pytest.warns(mt.DrawsWarning, match="index starts again"):
        mt.summary(pd.concat(chains))
    assert mt.read_draws(pd.concat(chains, keys=range(4), names=["chain", "draw"]))["a"].shape == (
        4,
        200,
    )


def as_dataset(table, chain, draw):
    return table.set_index([chain, draw]).to_xarray()


CONTAINERS = {
    "pandas": lambda t, c, d: t,
    "index": lambda t, c, d: t.set_index([d, c]),
    "polars": lambda t, c, d: pl.DataFrame(t.to_dict("list")),
    "lazy": lambda t, c, d: pl.DataFrame(t.to_dict("list")).lazy(),
    "arrow": lambda t, c, d: pa.table(t.to_dict("list")),
    "dict": lambda t, c, d: t.to_dict("list"),
    "records": lambda t, c, d: t.to_dict("records"),
    "structured": lambda t, c, d: t.to_records(index=False),
    "long": lambda t, c, d: t.melt([c, d], var_name="Parameter"),
    "dataset": lambda t, c, d: as_dataset(t, c, d).isel({d: slice(None, None, -1)}).transpose(),
    "stacked": lambda t, c, d: as_dataset(t, c, d).stack(pooled=(d, c)),
}
TYPES = {"int": int, "float": float, "text": str, "category": "category"}


@settings(max_examples=150)
@given(
    st.sampled_from(KEYS),
    st.sampled_from(list(CONTAINERS)),
    st.tuples(*[st.sampled_from(list(TYPES))] * 2),
    st.integers(1, 500),
    st.integers(0, 2**31),
)
def test_the_same_draws_in_any_layout_give_the_same_summary(names, container, types, thin, seed):
    table = frame(*names)
    table[names[1]] *= thin
    table = table.astype({name: TYPES[kind] for name, kind in zip(names, types, strict=True)})
    data = CONTAINERS[container](shuffled(table, seed), *names)
    pd.testing.assert_frame_equal(mt.summary(data), mt.summary(NAMED), check_like=True)
