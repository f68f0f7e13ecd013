import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import mcmc_tailse as mt
from tests.helpers import unit_ar1
from tests.input.helpers import frame

RULE = mt.FixedWidth(rel_half_width=0.1, quantiles=[0.1])


def dataset(draws):
    return xr.Dataset({name: (("chain", "draw"), x) for name, x in draws.items()})


def by_chain(draws):
    return [pd.DataFrame({name: x[i] for name, x in draws.items()}) for i in range(len(draws["a"]))]


def saved(write):
    def save(draws, path):
        write(draws, path)
        return path

    return save


def packed(compress):
    return saved(lambda d, path: path.write_bytes(compress(frame(draws=d).to_csv().encode())))


def a_file_each(draws, path):
    for i, chain in enumerate(by_chain(draws)):
        chain.to_csv(f"{path}.{i}", sep="\t", index=False)
    return f"{path}.*"


def npz(draws, path):
    np.savez(path.with_suffix(".npz"), **draws)
    return path.with_suffix(".npz")


HOLDERS = {
    "Dataset": lambda d, _: dataset(d),
    "DataTree": lambda d, _: xr.DataTree.from_dict({"posterior": dataset(d)}),
    "Dask": lambda d, _: dataset(d).chunk(draw=100),
    "pandas": lambda d, _: frame(draws=d),
    "polars": lambda d, _: pl.DataFrame(frame(draws=d).to_dict("list")),
    "long": lambda d, _: frame(draws=d).melt(["chain", "draw"]),
    "chains": lambda d, _: [chain.to_dict("list") for chain in by_chain(d)],
    "read_draws": lambda d, _: mt.read_draws(d),
    "CSV": saved(lambda d, path: frame(draws=d).to_csv(path)),
    "gzip": packed(gzip.compress),
    "bzip2": packed(bz2.compress),
    "xz": packed(lzma.compress),
    "a file each": a_file_each,
    "Parquet": saved(lambda d, path: frame(draws=d).to_parquet(path)),
    "NetCDF": saved(lambda d, path: dataset(d).to_netcdf(path, engine="h5netcdf")),
    "Zarr": saved(lambda d, path: dataset(d).to_zarr(path, consolidated=False)),
    "npz": npz,
}


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@pytest.mark.parametrize("holder", HOLDERS)
@settings(max_examples=4)
@given(st.integers(2, 5), st.sampled_from([0, 0.95]), st.booleans(), st.integers(0, 2**31))
def test_the_same_draws_give_the_same_report(tmp_path_factory, holder, chains, phi, copied, seed):
    x = unit_ar1(seed, (chains, 600, 2), phi)
    x[1] = x[int(not copied)]
    draws = {"a": x[..., 0], "b": np.exp(x[..., 1]), "fixed": np.ones((chains, 600))}
    data = HOLDERS[holder](draws, tmp_path_factory.mktemp("run") / "draws")
    report, expected = RULE.check(data), RULE.check(draws)
    reason = report.reason.replace("one file repeats another", "the chains are not independent")
    assert sorted(reason) == sorted(expected.reason)  # Zarr keeps no order of variables.
    for name in ("met", "chains", "draws", "constants", "hopeless"):
        assert getattr(report, name) == getattr(expected, name)
    pd.testing.assert_frame_equal(report.table, expected.table, rtol=1e-9, check_like=True)


def test_files_whose_labels_differ_are_not_joined(tmp_path):
    for labels in ("uv", "vu"):
        x = unit_ar1(ord(labels[0]), (1, 50, 2), 0)
        held = xr.Dataset({"x": (("chain", "draw", "k"), x)}, {"k": list(labels)})
        held.to_netcdf(tmp_path / labels, engine="h5netcdf")
    with pytest.raises(ValueError, match="different labels along 'k'"):
        mt.summary([tmp_path / "uv", tmp_path / "vu"])
