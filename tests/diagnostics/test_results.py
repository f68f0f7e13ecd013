import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import mcmc_tailse as mt
from tests.helpers import arma

X = arma(1, (4, 300, 6, 5), [0.5])
DATA = xr.Dataset(
    {"x": (("chain", "draw", "i", "j"), X), "s": (("chain", "draw"), X[..., 0, 0] > 0)},
    {"i": list("abcdef")},
)
CHUNKS = [{"i": 2, "j": 3}, {"chain": 1, "draw": 70}, {"draw": 100, "j": 1}]


def refuse_to_compute(*args, **kwargs):
    raise AssertionError("computed too early")


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as local, Client(local):
        yield


@pytest.mark.slow
@pytest.mark.usefixtures("cluster")
@pytest.mark.parametrize("chunks", CHUNKS)
def test_dask_stays_lazy_and_gives_the_same_numbers(chunks):
    lazy = DATA.chunk(chunks)
    for function in (mt.mcse, mt.ess, mt.rhat, mt.long_run_variance):
        with dask.config.set(scheduler=refuse_to_compute):
            result = function(lazy)
        assert isinstance(result["x"].data, da.Array)
        xr.testing.assert_allclose(result.compute(), function(DATA), rtol=1e-10)
    pd.testing.assert_frame_equal(mt.summary(lazy), mt.summary(DATA), rtol=1e-10)
    rule = mt.FixedWidth(rel_half_width=0.1)
    pd.testing.assert_frame_equal(rule.check(lazy).table, rule.check(DATA).table, rtol=1e-10)


def test_chunks_over_parameters_are_kept_and_bad_draws_warn_when_computed():
    x = X.copy()
    x[..., 0, 0] = 1
    result = mt.mcse(da.from_array(x, chunks=(-1, -1, 2, 5)))
    assert result.chunks == ((2, 2, 2), (5,))
    with pytest.warns(mt.DrawsWarning, match="constant"):
        assert np.isnan(result.compute(scheduler="synchronous")).sum() == 1


def test_lazy_details():
    found = mt.long_run_variance(DATA[["x"]].chunk(i=2), details=True)
    expected = mt.long_run_variance(X, details=True).model[3, 2]
    assert found.model["x"].compute(scheduler="synchronous").values[3, 2].name == expected.name


def test_masked_integers_and_unknown_chunk_sizes():
    counts = np.round(9 * X[..., 0, :]).astype(int)
    masked = np.ma.masked_array(counts, np.arange(counts.size).reshape(counts.shape) == 0)
    with dask.config.set(scheduler="synchronous"):
        with pytest.warns(mt.DrawsWarning, match="masked"):
            found = mt.mcse(da.from_array(masked, chunks=100, asarray=False)).compute()
        assert np.isnan(found[0])
        assert found[1:] == pytest.approx(mt.mcse(counts[..., 1:]))
        kept = da.from_array(counts, chunks=100)[:, da.arange(300, chunks=100) >= 50]
        assert mt.mcse(kept).compute() == pytest.approx(mt.mcse(counts[:, 50:]))
