"""Open binary files with the libraries that write them. Nothing is ever unpickled."""

import importlib.util
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcmc_tailse._arguments import import_extra
from mcmc_tailse._input.files import checkpoints
from mcmc_tailse._input.memory import check_fits
from mcmc_tailse._input.samplers import ensemble_draws


def _tree(path: Path, **options: Any) -> Any:
    """Open every group lazily. Without Dask, a variable is loaded whole when it is asked for."""
    has_dask = importlib.util.find_spec("dask") is not None
    groups = xr.open_groups(path, chunks="auto" if has_dask else None, **options)
    if not has_dask:
        check_fits(
            f"{path}, without the 'dask' extra,", max(g.nbytes for g in groups.values()) // 8
        )
    return xr.DataTree.from_dict(groups)


def _hdf5(path: Path) -> Any:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        runs = [g for g in file.values() if isinstance(g, h5py.Group) and "nwalkers" in g.attrs]
        if len(runs) > 1:
            raise ValueError(
                f"it holds the emcee runs {[run.name for run in runs]}. Pass one of them, as "
                "emcee.backends.HDFBackend(path, name=..., read_only=True)."
            )
        if runs:
            steps, chain = runs[0].attrs["iteration"], runs[0]["chain"]
            check_fits(str(path), int(steps) * chain.shape[1] * chain.shape[2])
            return ensemble_draws(chain[:steps], runs[0]["log_prob"][:steps])
    return _tree(path, engine="h5netcdf", phony_dims="sort")


def _zarr(path: Path) -> Any:
    import_extra("zarr", "zarr")
    return _tree(path, engine="zarr", consolidated=False)


def _parquet(path: Path) -> Any:
    from pyarrow import parquet

    described = parquet.read_metadata(path)
    check_fits(str(path), 3 * described.num_rows * described.num_columns)
    return pd.read_parquet(path)


def _npy(path: Path) -> Any:
    return _without_pickle(lambda: np.load(path, mmap_mode="r", allow_pickle=False))


def _zip(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if not all(member.filename.endswith(".npy") for member in members):
        raise ValueError("it is a spreadsheet or a zip archive. Save or unpack it as CSV.")
    check_fits(str(path), sum(member.file_size for member in members) // 8)
    with np.load(path, allow_pickle=False) as arrays:
        return _without_pickle(lambda: dict(arrays))


def _without_pickle(load: Callable[[], Any]) -> Any:
    try:
        return load()
    except ValueError as error:
        if "object" not in str(error).lower():
            raise
        return _pickle(Path())


def _pickle(path: Path) -> Any:
    raise ValueError("it holds pickled objects, which could run code. Save plain arrays instead.")


# Each format's first bytes, and a function that gives a container of draws.
FORMATS: dict[bytes, Callable[[Path], Any]] = {
    b"\x89HDF": _hdf5,
    b"CDF\x01": xr.open_dataset,
    b"CDF\x02": xr.open_dataset,
    b"PAR1": _parquet,
    b"\x93NUMPY": _npy,
    b"PK\x03\x04": _zip,
    b"\x80": _pickle,
}
# The same for folders, by a file that they hold.
FOLDERS: dict[str, Callable[[Path], Any]] = {
    "zarr.json": _zarr,
    ".zgroup": _zarr,
    checkpoints.MARKER: checkpoints.read_checkpoint,
}


def reader_for(path: Path) -> Callable[[Path], Any] | None:
    """Choose by content; None means text."""
    if path.is_dir():
        for name, reader in FOLDERS.items():
            if (path / name).exists():
                return reader
        raise ValueError(
            f"{path} is a folder, but no Zarr store or checkpoint. Name the files in it."
        )
    if not path.is_file():  # A pipe can be read only once.
        return None
    with path.open("rb") as file:
        start = file.read(8)
    return next((reader for mark, reader in FORMATS.items() if start.startswith(mark)), None)
