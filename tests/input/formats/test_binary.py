import pickle

import emcee
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import mcmc_tailse as mt

X = np.random.default_rng(1).normal(size=(3, 80))
POSTERIOR = xr.Dataset({"x": (("chain", "draw"), X)})
TREE = xr.DataTree.from_dict({"posterior": POSTERIOR, "prior": POSTERIOR + 1})


def with_file(save):
    def write(path):
        with path.open("wb") as file:
            save(file)

    return write


WRITERS = {
    "NetCDF groups": lambda path: TREE.to_netcdf(path, engine="h5netcdf"),
    "NetCDF": lambda path: POSTERIOR.to_netcdf(path, engine="h5netcdf"),
    "NetCDF 3": lambda path: POSTERIOR.to_netcdf(path, engine="scipy"),
    "Zarr": lambda path: TREE.to_zarr(path, consolidated=False),
    "Parquet": lambda path: POSTERIOR.to_dataframe().reset_index().to_parquet(path),
    "npy": with_file(lambda file: np.save(file, X)),
    "npz": with_file(lambda file: np.savez_compressed(file, x=X)),
}


@pytest.mark.parametrize("form", WRITERS)
def test_formats_are_told_by_their_content(tmp_path, form):
    WRITERS[form](tmp_path / "draws.csv")
    posterior = mt.read_draws(tmp_path / "draws.csv", burn_in=10)
    assert (posterior["x"].chunks is not None) == (form == "Zarr")
    assert_array_equal(posterior["x"], X[:, 10:])


def test_the_file_of_emcee_is_an_ensemble_without_its_unused_rows(tmp_path):
    backend = emcee.backends.HDFBackend(tmp_path / "run.h5")
    sampler = emcee.EnsembleSampler(8, 2, lambda x: -x @ x, backend=backend)
    for _ in sampler.sample(X[:2, :8].T, iterations=100):
        if sampler.iteration == 30:
            break
    posterior = mt.read_draws(tmp_path / "run.h5")
    assert posterior.attrs["tailse_ensemble"]
    assert_array_equal(posterior["var_1"], sampler.get_chain()[..., 1].T)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("save", [np.save, np.savez, lambda file, x: pickle.dump(x, file)])
def test_nothing_is_unpickled(tmp_path, save):
    with (tmp_path / "draws").open("wb") as file:
        save(file, np.array([Trap(tmp_path / "sprung")]))
    with pytest.raises(ValueError, match="pickled"):
        mt.read_draws(tmp_path / "draws")
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("form", ["NetCDF", "Parquet", "npy", "npz"])
def test_a_damaged_file_is_named(tmp_path, form):
    WRITERS[form](path := tmp_path / "half")
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ValueError, match="half cannot be read"):
        mt.read_draws(path)


def test_several_files_are_several_chains_in_natural_order(tmp_path):
    for number, chain in zip((2, 9, 10), X, strict=True):
        pd.DataFrame({"x": chain}).to_parquet(tmp_path / f"chain{number}")
    assert_array_equal(mt.read_draws(str(tmp_path / "chain*"))["x"], X)
    with pytest.raises(ValueError, match="named twice"):
        mt.read_draws([tmp_path / "chain2", tmp_path / "chain2"])
    pd.DataFrame({"y": X[0]}).to_parquet(tmp_path / "chain11")
    with pytest.raises(ValueError, match="not chains of one model"):
        mt.read_draws(str(tmp_path / "chain*"))


def stored_posterior(path, shift=0):
    x = np.random.default_rng(1).normal(size=(2, 50)) + shift
    tree = xr.DataTree.from_dict({"posterior": xr.Dataset({"x": (("chain", "draw"), x)})})
    tree.to_netcdf(path, engine="h5netcdf")
    return x


def test_a_netcdf_file_can_be_read_again_and_written_again(tmp_path):
    import arviz as az

    path = tmp_path / "run.nc"
    x, held = stored_posterior(path), [mt.read_draws(path), mt.read_draws(path)]
    y = stored_posterior(path, 1)
    held += [az.from_netcdf(path).posterior, mt.read_draws(path)]
    np.testing.assert_array_equal([each["x"] for each in held], [x, x, y, y])


def test_a_large_netcdf_file_is_read_piece_by_piece(tmp_path, monkeypatch):
    monkeypatch.setattr("mcmc_tailse._input.formats.binary._MOST_BYTES_AT_ONCE", 0)
    x = stored_posterior(tmp_path / "run.nc")
    for posterior in [mt.read_draws(tmp_path / "run.nc") for _ in range(2)]:
        assert posterior["x"].chunks
        np.testing.assert_array_equal(posterior["x"], x)


def test_the_group_chooses_one_of_several_emcee_runs(tmp_path):
    import emcee

    for name, steps in (("pilot", 10), ("main", 20)):
        backend = emcee.backends.HDFBackend(tmp_path / "runs.h5", name=name)
        sampler = emcee.EnsembleSampler(6, 1, lambda x: -x @ x, backend=backend)
        sampler.run_mcmc(np.random.default_rng(1).normal(size=(6, 1)), steps)
    assert mt.read_draws(tmp_path / "runs.h5", group="main").sizes["draw"] == 20
    with pytest.raises(ValueError, match="Choose one, as with group="):
        mt.read_draws(tmp_path / "runs.h5")
