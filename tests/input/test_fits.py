import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcmc_tailse as mt
from tests.helpers import result

X = np.random.default_rng(1).normal(size=(4, 500, 8))
SMALL = result({"mu": X[..., 0], "b": X[..., 1:3]})
LARGE = result({"tau": X[:, :400, 3], "mu": X[:, :400, 4], "b": X[:, :400, 5:]})
FITS = {"small": SMALL, "large": LARGE}


def test_summary_stacks_each_fits_own():
    table = mt.summary(FITS)
    assert table.index.names == ["fit", "parameter"]
    for name, fit in FITS.items():
        pd.testing.assert_frame_equal(table.loc[name], mt.summary(fit), check_names=False)
    pd.testing.assert_frame_equal(mt.summary([SMALL, LARGE]).loc[1], table.loc["large"])
    pd.testing.assert_frame_equal(mt.summary(FITS, fmt="long"), table.T)
    dataset = mt.summary(FITS, fmt="xarray").sel(summary="mean")
    assert dataset["mu"].sel(fit="large") == table.loc[("large", "mu"), "mean"]
    assert dataset["b"].isnull().values.tolist() == [[False, False, True], [False] * 3]


def test_a_dict_may_hold_paths(tmp_path):
    SMALL.to_netcdf(tmp_path / "small.nc", engine="h5netcdf")
    table = mt.summary({(100, 1): tmp_path / "small.nc", (100, 2): LARGE})
    assert table["mean"].to_dict()[(100, 1), "mu"] == pytest.approx(X[..., 0].mean())


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({"var_names": "tau"}, ["large tau"]),
        ({"var_names": ["b[2]", "mu"]}, ["small mu", "large b[2]", "large mu"]),
        ({"var_names": ["~tau", "~b"]}, ["small mu", "large mu"]),
        ({"var_names": ["~mu", "~b"]}, ["large tau"]),
        ({"var_names": "ta", "filter_vars": "like", "circular": "tau"}, ["large tau"]),
        ({"var_names": "b", "coords": {"b_0": [1]}}, ["small b[1]", "large b[1]"]),
    ],
)
def test_each_fit_gives_what_it_has_of_a_selection(options, rows):
    assert list(map(" ".join, mt.summary(FITS, **options).index)) == rows


@pytest.mark.parametrize(
    "options", [{"var_names": ["mu", "nu"]}, {"coords": {"nu": 1}}, {"circular": "nu"}]
)
@pytest.mark.parametrize("function", [mt.summary, mt.results_table])
def test_a_name_that_no_fit_has_is_a_mistake(function, options):
    with pytest.raises(KeyError, match="'nu', which none of the fits has"):
        function(FITS, **options)


def test_warnings_and_errors_name_their_fit():
    with pytest.warns(mt.DrawsWarning, match="^flat: The result is NaN for mu"):
        mt.summary(FITS | {"flat": result({"mu": 0 * X[..., 0]})})
    with pytest.warns(mt.DrawsWarning, match="^The result is NaN for x"):
        mt.summary(0 * X[..., 0])
    outcome = SMALL, mt.FixedWidth(min_ess=1).check(SMALL)
    with pytest.raises(TypeError, match=r"(?s)Unpack a sampler's result.*about 'first'"):
        mt.summary({"first": outcome})
    with pytest.raises(TypeError, match="Unpack a sampler's result"):
        mt.summary(outcome)
    with pytest.raises(TypeError, match="several fits"):
        mt.mcse([SMALL, LARGE])


def test_nested_variables_are_still_one_run():
    layer = xr.Dataset({"w": (("chain", "draw"), X[..., 0])})
    assert list(mt.summary({"a": layer, "b": {"w": X[..., 1]}}).index) == ["a.w", "b.w"]
    assert list(mt.summary({"mu": X[..., 0], "sampler": "nuts"}, "mu").index) == ["mu"]


def test_nested_fits_are_told_how_to_be_passed():
    fits = {"long": {"mu": X[..., 0]}, "short": {"mu": X[:, :300, 1]}}
    with pytest.raises(ValueError, match=r"as xr\.DataTree\(mt\.read_draws\(fit\)\)"):
        mt.summary(fits)
    wrapped = {name: xr.DataTree(mt.read_draws(fit)) for name, fit in fits.items()}
    assert list(mt.summary(wrapped).index) == [("long", "mu"), ("short", "mu")]
