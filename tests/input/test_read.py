import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mcmc_tailse as mt
from tests.helpers import arma

X = arma(1, (3, 200, 2), [0.5])
EXPECTED = mt.mcse(X)
ARRAY = xr.DataArray(X, {"k": ["a", "b"]}, ("chain", "draw", "k"), name="x")
DATASET = xr.Dataset({"x": ARRAY, "xy": ARRAY.sum("k"), "z": -ARRAY.sum("k")})


def test_arrays_give_arrays():
    assert EXPECTED.shape == (2,)
    assert isinstance(mt.mcse(X[..., 0]), float)
    assert mt.mcse(X[0, :, 0].tolist()) == mt.mcse(X[:1, :, 0]) == mt.mcse(pd.Series(X[0, :, 0]))
    assert_allclose(mt.mcse(X.transpose(1, 2, 0), chain_axis=-1, draw_axis=0), EXPECTED)
    assert_allclose(mt.mcse(X[0], chain_axis=None, draw_axis=0), mt.mcse(X[:1]))


@pytest.mark.parametrize(
    "data",
    [
        DATASET,
        DATASET.transpose("k", "draw", "chain"),
        xr.DataTree.from_dict({"posterior": DATASET}),
        xr.DataTree.from_dict({"posterior": DATASET})["posterior"],
    ],
)
def test_labelled_data_gives_a_labelled_dataset(data):
    result = mt.mcse(data)
    assert isinstance(result, xr.Dataset)
    xr.testing.assert_allclose(result.x, xr.DataArray(EXPECTED, {"k": ["a", "b"]}, "k"))


def test_a_data_array_gives_a_data_array():
    result = mt.mcse(ARRAY, coords={"k": ["b"]})
    assert (result.name, result.k.item()) == ("x", "b")
    assert_allclose(result, EXPECTED[1:])


def test_groups():
    idata = az.load_arviz_data("centered_eight")
    assert set(mt.ess(idata)) == {"mu", "theta", "tau"}
    assert_allclose(mt.ess(idata, group="prior").mu, mt.ess(idata.prior["mu"].values))
    with pytest.raises(ValueError, match=r"group='post'.*'posterior'"):
        mt.ess(idata, group="post")


def test_dicts():
    assert_allclose(mt.mcse({"x": X}).x, EXPECTED)
    assert_allclose(mt.mcse({"x": X}, coords={"x_dim_0": 1}).x, EXPECTED[1])
    assert_allclose(mt.mcse({"x": X[0], "s": X[0, :, 0]}).x, mt.mcse(X[:1]))


def test_data_frames():
    frame = ARRAY.to_dataset("k").to_dataframe()
    shuffled = frame.reset_index().sample(frac=1, random_state=1)
    for data in (frame, shuffled, frame.reset_index().drop(columns="draw").convert_dtypes()):
        assert_allclose(mt.mcse(data).to_dataarray(), EXPECTED)
    assert_allclose(mt.mcse(pd.DataFrame(X[0], columns=["a", "b"])).to_dataarray(), mt.mcse(X[:1]))
    assert list(mt.mcse(shuffled.assign(note="text"), var_names="~note")) == ["a", "b"]
    with pytest.raises(ValueError, match="ragged"):
        mt.mcse(shuffled[1:])
    with pytest.raises(ValueError, match="same chain and draw"):
        mt.mcse(pd.concat([shuffled, shuffled]))


def test_sample_dims_apply_to_a_list_of_chains_as_a_whole():
    errors = mt.mcse([{"x": chain} for chain in X], sample_dims="draw")
    assert_allclose(errors["x"], [mt.mcse(chain[None]) for chain in X])


def test_sample_dims():
    assert_allclose(mt.mcse(ARRAY, sample_dims="draw").sel(chain=1), mt.mcse(X[1:2]))
    renamed = ARRAY.rename(chain="walker", draw="step")
    assert_allclose(mt.mcse(renamed, sample_dims=["walker", "step"]), EXPECTED)
    assert_allclose(mt.mcse(ARRAY, coords={"chain": 1}), mt.mcse(X[1:2]))
    with pytest.raises(ValueError, match="sample dimensions"):
        mt.mcse(ARRAY.rename(chain="a", draw="b"))


@pytest.mark.parametrize(
    ("var_names", "filter_vars", "chosen"),
    [
        ("z", None, ["z"]),
        (["z", "x"], None, ["z", "x"]),
        (["~x"], None, ["xy", "z"]),
        ("x", "like", ["x", "xy"]),
        ("~x", "like", ["z"]),
        ("y$|z", "regex", ["xy", "z"]),
    ],
)
def test_var_names(var_names, filter_vars, chosen):
    assert list(mt.ess(DATASET, var_names=var_names, filter_vars=filter_vars)) == chosen


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (X + 1j, {}, TypeError, "complex"),
        (np.array(["a", "b", "c", "d"]), {}, TypeError, "text"),
        (["a", "b", "c", "d"], {}, FileNotFoundError, "no file a"),
        (pd.DataFrame({"a": list("1234")}), {}, TypeError, "'a' holds text"),
        ([[1, 2, 3], [1, 2]], {}, ValueError, "ragged"),
        ({"a": X, "b": X[:, 1:]}, {}, ValueError, "ragged"),
        ([], {}, ValueError, "empty"),
        ({}, {}, ValueError, "empty"),
        (X[..., :0], {}, ValueError, "empty"),
        (1.5, {}, ValueError, "single number"),
        (X, {"draw_axis": 0}, ValueError, "different axes"),
        (X, {"var_names": "x"}, ValueError, "labelled data"),
        (DATASET, {"var_names": "w"}, KeyError, "'w'.*'xy'"),
        (DATASET, {"var_names": "w", "filter_vars": "like"}, ValueError, "selects nothing"),
        (DATASET, {"filter_vars": "glob"}, ValueError, "'regex'"),
        (DATASET, {"coords": {"j": 0}}, KeyError, "dimensions"),
        (DATASET, {"coords": {"k": ["c"]}}, KeyError, "label"),
    ],
)
def test_bad_input_names_its_cause(data, options, error, message):
    with pytest.raises(error, match=message):
        mt.mcse(data, **options)


def test_a_transposed_array_gets_a_warning_at_the_callers_line():
    with pytest.warns(mt.DrawsWarning, match="axis order") as caught:
        mt.mcse(arma(2, (1000, 6)))
    assert caught[0].filename == __file__


def test_the_callers_data_is_never_changed():
    x = X[:1, :, :1] * 1e200
    before = x.copy()
    x.flags.writeable = False
    mt.summary(x)
    assert_array_equal(x, before)


def test_selecting_from_a_dict_does_not_change_its_axes():
    one_chain = {"x": X[0], "s": X[0, :, 0]}
    assert_allclose(mt.mcse(one_chain, var_names="x").x, mt.mcse(X[:1]))
    with pytest.warns(mt.DrawsWarning, match="axis order"):
        mt.mcse({"x": arma(3, (1000, 6))})


def test_a_samplers_result_that_was_not_unpacked():
    report = mt.FixedWidth(min_ess=1).check(DATASET)
    with pytest.raises(TypeError, match="Unpack"):
        mt.summary((xr.DataTree.from_dict({"posterior": DATASET}), report))
