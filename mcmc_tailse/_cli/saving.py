"""Write the draws that were judged as an ArviZ file, on which a rule gives the same verdict."""

import fnmatch
import io
import json
import os
import re
import shutil
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.arviz_data import Groups, outcome_attrs, warm_up_apart
from mcmc_tailse._input.draws import ENSEMBLE_ATTR, FREE_ATTR, PACE_ATTR, Draws, Variable
from mcmc_tailse._input.formats import matches
from mcmc_tailse._input.keys import without_counters
from mcmc_tailse._input.provenance import BURN_IN_ATTR
from mcmc_tailse._input.repeats import SEEN_IN_VALUES
from mcmc_tailse._input.values import load_all
from mcmc_tailse._memory import check_fits
from mcmc_tailse._messages import list_names, notify
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.rule import Rule

_SAVED_ATTR = "tailse_saved"
_GROUPS = {"posterior", "sample_stats", "warmup_posterior", "warmup_sample_stats"}
_ARVIZ_NAMES: dict[Hashable, str] = {
    **{"lp__": "lp", "accept_stat__": "acceptance_rate", "stepsize__": "step_size"},
    **{"treedepth__": "tree_depth", "n_leapfrog__": "n_steps", "energy__": "energy"},
    **{"divergent__": "diverging", "numerical_error": "diverging"},
}
# A slash, or dots alone, would be read as a path, and NetCDF keeps that prefix for itself.
_UNSTORABLE = re.compile(r"[/\0\ud800-\udfff]|\A\.{0,2}\Z|(?<=_nc4_non_coord)_")
_LONGEST_NAME = 250  # bytes; NetCDF's own library allows few more


def check_destination(path: Path, patterns: Sequence[str]) -> None:
    """Refuse a path that cannot be written, that is or may become an input, or that is in use."""
    inputs = [each.resolve() for pattern in patterns for each in matches(pattern)]
    whole = path.resolve()
    named = (os.path.realpath(os.path.expanduser(pattern)) for pattern in patterns)
    if any(each in (whole, *whole.parents) for each in inputs) or any(
        fnmatch.fnmatchcase(str(whole), pattern) for pattern in named
    ):
        raise ValueError(f"--save {path} is among the files to be read. Choose another name.")
    if path.is_dir() or not whole.parent.is_dir() or not os.access(whole.parent, os.W_OK):
        raise ValueError(f"--save {path} cannot be written. Name a file in a writable folder.")
    _refuse_to_replace_others(path)


def _refuse_to_replace_others(path: Path) -> None:
    if path.exists() and not (path.is_file() and (not path.stat().st_size or _is_ours(path))):
        raise ValueError(
            f"--save {path} would replace a file that --save did not write. Choose another name, "
            "or delete that file first."
        )


def _is_ours(path: Path) -> bool:
    import h5py

    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            if "posterior" not in file or not set(file) <= _GROUPS:
                return False  # Someone may have added to it.
            if _SAVED_ATTR in file.attrs:
                return True
            # Earlier releases left no mark. A driver's result has a state, or at least a pace.
            by_driver = "tailse_state" in file.attrs or PACE_ATTR in file["posterior"].attrs
            return "tailse_rule" in file.attrs and not by_driver
    except (OSError, KeyError, RuntimeError):
        return False


def save(path: Path, recorded: Draws, report: Report, rule: Rule) -> None:
    """Write every variable. The file appears whole, or not at all."""
    draws = without_counters(load_all(recorded))
    groups = warm_up_apart(_groups(draws, report), report.burn_in)
    outcome = outcome_attrs(report, rule)
    groups["posterior"].attrs |= outcome | {BURN_IN_ATTR: draws.provenance.burn_in + report.burn_in}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=outcome | {_SAVED_ATTR: 1}), **groups})

    _refuse_to_replace_others(path)  # One may have appeared during a long run.
    whole = path.resolve()
    unfinished = whole.with_name(f".tailse-{os.getpid()}")
    try:
        _write(tree, unfinished, lazy=draws.lazy)
        unfinished.replace(whole)
    except OSError as error:
        kept = " The file that was there is unchanged." if whole.exists() else ""
        raise OSError(f"--save {path} failed: {error.strerror or error}.{kept}") from error
    finally:
        unfinished.unlink(missing_ok=True)


def _write(tree: xr.DataTree, path: Path, lazy: bool) -> None:
    """HDF5 can crash the process when a write fails, so it is kept from the disk if possible."""
    size = sum(node.to_dataset().nbytes for node in tree.subtree)
    if lazy:  # These draws may not fit in memory.
        if 1.1 * size > (free := shutil.disk_usage(path.parent).free):
            raise OSError(
                f"it needs {size / 1e6:,.0f} MB, and the disk has {free / 1e6:,.0f} MB left"
            )
        tree.to_netcdf(path, engine="h5netcdf")
        return
    check_fits("Saving the draws", 3 * size / 8)
    content = _in_memory(tree)
    with path.open("wb") as file:
        file.write(content.getbuffer())
        file.flush()
        os.fsync(file.fileno())


def _in_memory(tree: xr.DataTree) -> io.BytesIO:
    """An older xarray's own ``to_netcdf`` can write groups only to a path."""
    import h5netcdf

    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        for node in tree.subtree:
            store = xr.backends.H5NetCDFStore(file, group=node.path, mode="w")
            node.to_dataset(inherit=False).dump_to_store(store)
    return content


def _groups(draws: Draws, report: Report) -> Groups:
    """Label the draws, with all that a later check needs in order to agree."""
    shape = report.chains, report.burn_in + report.draws
    variables = [v for v in draws.variables if v.values.shape[:2] == shape]
    stats = [
        v for v in draws.stats if v.values.shape[:2] == shape and v.name not in ("chain", "draw")
    ]
    misfits = [v.label for v in draws.variables if v.values.shape[:2] != shape]
    if left_out := [*misfits, *map(str, draws.read_errors)]:
        notify(f"not saved, since they hold no numbers for these draws: {list_names(left_out)}")

    dims = [dim for each in (*variables, *stats, *draws.coords.values()) for dim in each.dims]
    axes = _storable_names([*dims, *draws.coords])
    names = _storable_names((v.key for v in variables), axes.values())
    if changed := [f"{old!r} as {new!r}" for old, new in names.items() if str(old) != new]:
        notify(f"NetCDF does not allow some names, so it has {list_names(changed)}")
    judged = report._details.about_draws
    posterior = replace(
        draws,
        variables=tuple(_storable(v, names[v.key], axes) for v in variables),
        coords={
            axes[name]: xr.Variable([axes[dim] for dim in coord.dims], coord.values)
            for name, coord in draws.coords.items()
        },
        stats=(),
        doubts=tuple(each for each in judged.doubts if each.cause not in SEEN_IN_VALUES),
        notes=judged.notes,
        free={names[name]: every for name, every in draws.free.items() if name in names},
    ).to_dataset()
    # Without these two, a reader would guess.
    posterior.attrs.setdefault(FREE_ATTR, json.dumps({}))
    posterior.attrs.setdefault(ENSEMBLE_ATTR, 0)
    if "divergent__" in (v.name for v in stats):  # So that advice stays in Stan's words.
        posterior.attrs["inference_library"] = "stan"
    if not stats:
        return {"posterior": posterior}

    names = _storable_names((v.key for v in stats), axes.values(), _ARVIZ_NAMES)
    stats = [
        replace(v, values=v.values > 0) if _ARVIZ_NAMES.get(v.name) == "diverging" else v
        for v in stats
    ]
    records = Draws(tuple(_storable(v, names[v.key], axes) for v in stats), ensemble=draws.ensemble)
    return {"posterior": posterior, "sample_stats": records.to_dataset()}


def _storable_names(
    names: Iterable[Hashable],
    taken: Iterable[str] = (),
    usual: Mapping[Hashable, str] | None = None,
) -> dict[Hashable, str]:
    """Give each a name of its own that NetCDF allows. Those that have one keep it."""
    wanted = {old: (usual or {}).get(old) or _allowed(str(old)) for old in names}
    used, chosen = {"chain", "draw", *taken}, {}
    for old in sorted(wanted, key=lambda old: wanted[old] != old):
        name, count = wanted[old], 1
        while name in used:
            count += 1
            name = f"{wanted[old]} ({count})"
        chosen[old] = name
        used.add(name)
    return chosen


def _allowed(name: str) -> str:
    return _UNSTORABLE.sub("_", name).encode()[:_LONGEST_NAME].decode(errors="ignore")


def _storable(variable: Variable, name: str, axes: Mapping[Hashable, str]) -> Variable:
    values = variable.values
    if values.dtype.kind == "f" and values.dtype.itemsize not in (4, 8):
        values = values.astype(np.float32 if values.dtype.itemsize < 4 else np.float64)
    dims = tuple(axes[dim] for dim in variable.dims)
    return replace(variable, name=name, values=values, dims=dims)
