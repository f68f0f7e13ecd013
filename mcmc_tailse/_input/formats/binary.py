"""Open binary files with the libraries that write them. Nothing is ever unpickled."""

import contextlib
import importlib.util
import json
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcmc_tailse._arguments import import_extra
from mcmc_tailse._checkpoint import folder
from mcmc_tailse._checkpoint.chunks import Chunk, stats_by_name
from mcmc_tailse._checkpoint.stored_run import warm_up_rows
from mcmc_tailse._input.boundary import stored_boundary
from mcmc_tailse._input.containers import sample_stats
from mcmc_tailse._input.containers.ensembles import RECORD_ATTR, Naming, name_emcee
from mcmc_tailse._input.draws import Doubt, Draws, labelled
from mcmc_tailse._input.formats.definition import File, Format
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.mends import Mends, attempts_set_aside, mends_of, ordinal
from mcmc_tailse._input.provenance import Provenance
from mcmc_tailse._memory import check_fits
from mcmc_tailse._messages import spell

_PICKLED = "it holds pickled objects, which could run code. Save plain arrays instead."
_NETCDF: dict[str, Any] = {"engine": "h5netcdf", "phony_dims": "sort"}
_MOST_BYTES_AT_ONCE = 2**28  # More are read piece by piece, which keeps the file open meanwhile.


def _tree(path: Path, **options: Any) -> Any:
    """Open every group lazily. Without Dask, a variable is loaded whole when it is asked for."""
    has_dask = importlib.util.find_spec("dask") is not None
    groups = xr.open_groups(path, chunks="auto" if has_dask else None, **options)
    if not has_dask:
        check_fits(
            f"{path}, without the 'dask' extra,", max(g.nbytes for g in groups.values()) // 8
        )
    return xr.DataTree.from_dict(groups)


def _hdf5(file: File, layout: Layout) -> Any:
    import h5py

    # Through a Python file, HDF5 takes no lock, and shares nothing with a handle that ArviZ holds.
    with file.path.open("rb") as raw:
        with h5py.File(raw, "r") as store:
            runs = {name: group for name, group in store.items() if "nwalkers" in group.attrs}
            if runs:
                return [_emcee_run(file, runs, layout)]
        if layout.names is not None:
            raise ValueError("names is for a text file or emcee's, and this one is neither.")
        groups = xr.open_groups(raw, **_NETCDF)
        try:
            names = ("", layout.group, sample_stats.group_for(layout.group))
            used = {name: group for name, group in groups.items() if name[1:] in names}
            if sum(group.nbytes for group in used.values()) <= _MOST_BYTES_AT_ONCE:
                loaded = {name: group.load() for name, group in used.items()}
                return xr.DataTree.from_dict(dict.fromkeys(groups) | loaded)
        finally:
            for group in groups.values():
                group.close()
    return _tree(file.path, **_NETCDF)


def stored_group(path: Path, group: str) -> xr.Dataset:
    """Load a small group of a file that has been read as an ArviZ object. It may be empty."""
    with contextlib.ExitStack() as stack:
        if path.is_dir():
            groups = xr.open_groups(path, engine="zarr", consolidated=False)
        else:
            groups = xr.open_groups(stack.enter_context(path.open("rb")), **_NETCDF)
        for each in groups.values():
            stack.callback(each.close)
        return groups.get(f"/{group}", xr.Dataset()).load()


def _emcee_run(file: File, runs: dict[str, Any], layout: Layout) -> Draws:
    name = layout.group
    if name not in runs and (len(runs) > 1 or name != Layout.group):
        choice = spell(group=next(iter(runs)))
        raise ValueError(f"it holds the emcee runs {list(runs)}. Choose one, as with {choice}.")
    run = runs.get(name) or next(iter(runs.values()))
    steps, chain = run.attrs["iteration"], run["chain"]
    check_fits(str(file.path), int(steps) * chain.shape[1] * chain.shape[2])
    record = json.loads(run.attrs.get(RECORD_ATTR, "{}"))
    blob_names = record.get("blob_names") if "blobs" in run else None
    naming = Naming(layout.names or record.get("parameter_names"), blob_names)
    blobs = run["blobs"][:steps] if record and "blobs" in run else None
    draws = naming.draws(chain[:steps], run["log_prob"][:steps], blobs)
    made = Provenance.from_attrs(record.get("attrs", {}))
    if record.get("steps") != steps:  # It has grown since that verdict.
        made = replace(made, unmet="")
    acceptance = float(np.mean(run["accepted"])) / max(steps, 1) if "accepted" in run else 0.0
    sampler = made.sampler or name_emcee(run.attrs.get("version", ""))
    return replace(draws, provenance=replace(made, sampler=sampler, acceptance=acceptance))


def _netcdf_3(file: File, layout: Layout) -> Any:
    check_fits(str(file.path), file.path.stat().st_size // 8)
    return xr.load_dataset(file.path)


def _zarr(file: File, layout: Layout) -> Any:
    import_extra("zarr", "zarr")
    return _tree(file.path, engine="zarr", consolidated=False)


def _parquet(file: File, layout: Layout) -> Any:
    from pyarrow import parquet

    described = parquet.read_metadata(file.path)
    check_fits(str(file.path), 3 * described.num_rows * described.num_columns)
    return pd.read_parquet(file.path)


def _npy(file: File, layout: Layout) -> Any:
    return _without_pickle(lambda: np.load(file.path, mmap_mode="r", allow_pickle=False))


def _zip(file: File, layout: Layout) -> Any:
    with zipfile.ZipFile(file.path) as archive:
        members = archive.infolist()
    if not all(member.filename.endswith(".npy") for member in members):
        raise ValueError("it is a spreadsheet or a zip archive. Save or unpack it as CSV.")
    check_fits(str(file.path), sum(member.file_size for member in members) // 8)
    with np.load(file.path, allow_pickle=False) as arrays:
        return _without_pickle(lambda: dict(arrays))


def _without_pickle(load: Callable[[], Any]) -> Any:
    try:
        return load()
    except ValueError as error:
        if "object" not in str(error).lower():
            raise
        raise ValueError(_PICKLED) from None


def _checkpoint(file: File, layout: Layout) -> list[Draws]:
    """Give each chain's draws after tuning, of the latest attempt that has any."""
    attempts = folder.load_attempts(file.path)
    doubts = []
    if len(attempts) > 1 and not attempts[-1].length:
        doubts.append(_set_aside(mends_of(attempts.pop().description)))
    if not attempts or not min(chain.rows for chain in attempts[-1].chains):
        raise ValueError("its run has not yet saved a draw of every chain.")
    stored = attempts[-1]
    run = stored.description
    first = warm_up_rows(run["settings"])
    outcome = folder.load_outcome(file.path)
    provenance = Provenance.of_run(run, [chain.state for chain in stored.chains])
    ended = Provenance.from_attrs(outcome)
    known: dict[str, Any] = {
        "ensemble": run.get("ensemble", False),
        "free": run.get("free", {}),
        "boundary": stored_boundary(outcome),
        "mends": mends_of(run),
        "provenance": replace(provenance, unmet=ended.unmet, goals=ended.goals),
    }
    doubts += [Doubt(*fields) for fields in run.get("doubts", ())]

    def part(chain: Chunk) -> Draws:
        values = {name: chain.values[name][None, first:] for name in run["dims"]}
        stats = {name: array[None, first:] for name, array in chain.stats.items()}
        draws = labelled(values, run["coords"], run["dims"]).with_stats(stats_by_name(stats))
        # Bambi shifts its intercepts after sampling, so these are not the ones that it reports.
        variables = tuple(
            replace(v, name=f"{v.name} (centred)") if v.name in run.get("shifted", ()) else v
            for v in draws.variables
        )
        return replace(draws, variables=variables, **known).with_doubts(*doubts)

    return list(map(part, stored.chains))


def _set_aside(mends: Mends) -> Doubt:
    name = ordinal(attempts_set_aside(mends))
    return Doubt(
        f"these draws are from the {name} attempt, which was set aside",
        f"{mends[-1].sentence} The checkpoint has no later draws yet, so these are the ones that "
        "were set aside. Make the same call again, and the run will go on.",
        curable=True,
    )


def _refused(reason: str) -> Callable[[File, Layout], Any]:
    def refuse(file: File, layout: Layout) -> Any:
        raise ValueError(reason)

    return refuse


def _starts(*marks: bytes) -> Callable[[File], bool]:
    return lambda file: file.start.startswith(marks)


def _holds(*names: str) -> Callable[[File], bool]:
    return lambda file: any((file.path / name).exists() for name in names)


BINARY_FORMATS = (
    Format("NetCDF or HDF5", _starts(b"\x89HDF"), _hdf5, takes_names=True),
    Format("NetCDF 3", _starts(b"CDF\x01", b"CDF\x02"), _netcdf_3),
    Format("Parquet", _starts(b"PAR1"), _parquet),
    Format("NumPy array", _starts(b"\x93NUMPY"), _npy),
    Format("NumPy archive", _starts(b"PK\x03\x04"), _zip),
    Format("pickle", _starts(b"\x80"), _refused(_PICKLED)),
    Format("Zarr", _holds("zarr.json", ".zgroup"), _zarr),
    Format("checkpoint", _holds(folder.MARKER), _checkpoint),
    Format(
        "folder",
        lambda file: file.path.is_dir(),
        _refused("it is a folder, but no Zarr store or checkpoint. Name the files in it."),
    ),
)
