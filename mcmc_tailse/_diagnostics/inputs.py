"""Read every kind of input that users may pass."""

import contextlib
import sys
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcmc_tailse._diagnostics.draws import Draws, Variable
from mcmc_tailse._diagnostics.problems import warn
from mcmc_tailse._diagnostics.selection import (
    Circular,
    VarNames,
    circular_names,
    select_coords,
    select_names,
)

SampleDims = str | Sequence[Hashable] | None
Coords = Mapping[Any, Any] | None


def read(
    data: Any,
    sample_dims: SampleDims = None,
    group: str = "posterior",
    var_names: VarNames = None,
    filter_vars: str | None = None,
    coords: Coords = None,
    chain_axis: int | None = 0,
    draw_axis: int = 1,
    ensemble: bool = False,
    circular: Circular = False,
) -> Draws:
    """Select and check draws. The result may share memory with ``data``; never write to it."""
    draws = read_block(
        data, sample_dims, group, var_names, filter_vars, coords, chain_axis, draw_axis
    )
    if not draws.chains * draws.length * sum(variable.size for variable in draws.variables):
        shapes = [variable.values.shape for variable in draws.variables]
        raise ValueError(f"The draws are empty: their (chain, draw, ...) shapes are {shapes}.")
    warn_if_transposed(draws)
    known = _names(data, group) or [variable.name for variable in draws.variables]
    return mark_angles(replace(draws, ensemble=ensemble), circular_names(known, circular))


def read_all(
    data: Any, sample_dims: SampleDims, group: str, chain_axis: int | None, draw_axis: int
) -> Draws:
    """Read every variable that holds draws, and the sampler's statistics. Skip the others."""

    def readable(group: str) -> list[Draws]:
        found = []
        for name in _names(data, group) or [None]:
            with contextlib.suppress(TypeError, ValueError, KeyError):
                names = None if name is None else [name]
                found.append(
                    read_block(data, sample_dims, group, names, None, None, chain_axis, draw_axis)
                )
        return found

    parts = readable(group)
    coords = {name: coord for part in parts for name, coord in part.coords.items()}
    draws = Draws(tuple(part.variables[0] for part in parts), coords)
    if group == "posterior" and _has_groups(data) and hasattr(data, "sample_stats"):
        return replace(draws, stats=tuple(part.variables[0] for part in readable("sample_stats")))
    return draws


def _names(data: Any, group: str) -> list[Hashable]:
    data = _group(data, group) if _has_groups(data) else data
    return list(data) if isinstance(data, Mapping | pd.DataFrame) else []


def mark_angles(draws: Draws, names: Sequence[Hashable]) -> Draws:
    """Mark the named variables as circular."""
    if not names:
        return draws
    marked = (replace(v, circular=v.name in names) for v in draws.variables)
    return replace(draws, variables=tuple(marked))


def read_block(
    data: Any,
    sample_dims: SampleDims = None,
    group: str = "posterior",
    var_names: VarNames = None,
    filter_vars: str | None = None,
    coords: Coords = None,
    chain_axis: int | None = 0,
    draw_axis: int = 1,
) -> Draws:
    """As ``read``, for a piece of a run: it may be short, or hold no draws."""
    if isinstance(data, tuple) and data and _has_groups(data[0]):
        raise TypeError("The data is a tuple. Unpack a sampler's result first: idata, report = ...")
    if _has_groups(data):
        data = _group(data, group)
    elif isinstance(data, pd.DataFrame):
        data = _unlabelled(_frame_columns(data, var_names, filter_vars), 0, 1).to_dataset()
        var_names = None

    if isinstance(data, xr.DataArray):
        dataset = data.to_dataset(name="__values__")
        draws = _labelled(dataset, sample_dims, ["__values__"], coords, data.name or "x")
        return Draws((replace(draws.variables[0], name=data.name),), draws.coords, "dataarray")
    if isinstance(data, xr.Dataset):
        return _labelled(data, sample_dims, select_names(data, var_names, filter_vars), coords)

    if isinstance(data, Mapping):
        if (chain_axis, draw_axis) == (0, 1) and _is_one_chain(data):
            chain_axis, draw_axis = None, 0
        names = select_names(data, var_names, filter_vars)
        draws = _unlabelled({name: data[name] for name in names}, chain_axis, draw_axis)
        if coords or sample_dims is not None:
            return _labelled(draws.to_dataset(), sample_dims, names, coords)
        return draws
    for name, value in (("var_names", var_names), ("coords", coords), ("sample_dims", sample_dims)):
        if value is not None:
            raise ValueError(f"{name}={value!r} needs labelled data, not a bare array.")
    return replace(_unlabelled({"x": data}, chain_axis, draw_axis), container="array")


def select(draws: Draws, var_names: VarNames, filter_vars: str | None, coords: Coords) -> Draws:
    """Narrow draws that have been read already."""
    by_name = {variable.name: variable for variable in draws.variables}
    names = select_names(by_name, var_names, filter_vars)
    if coords:
        narrowed = _labelled(draws.to_dataset(), None, names, coords)
        return replace(draws, variables=narrowed.variables, coords=narrowed.coords)
    return replace(draws, variables=tuple(by_name[name] for name in names))


def warn_if_transposed(draws: Draws) -> None:
    """Warn when unlabelled arrays look as if their first axis were the draws."""
    if draws.by_position and draws.chains > 4 * draws.length:
        warn(
            f"The data was read as {draws.chains} chains of {draws.length} draws. The axis order "
            "is (chain, draw, ...); for one chain, pass chain_axis=None and draw_axis=0, and for "
            "emcee's get_chain(), chain_axis=1 and draw_axis=0."
        )


def _is(data: Any, module: str, name: str) -> bool:
    """Test a type without importing its library: data cannot come from one not yet loaded."""
    return isinstance(data, getattr(sys.modules.get(module), name, ()))


def _has_groups(data: Any) -> bool:
    return isinstance(data, xr.DataTree) or _is(data, "arviz.data.inference_data", "InferenceData")


def _group(data: Any, group: str) -> Any:
    if isinstance(data, xr.DataTree):
        if group in data.children:
            return data[group].to_dataset()
        if data.has_data and (data.name == group or (group == "posterior" and data.is_leaf)):
            return data.to_dataset()
        groups = list(data.children)
    else:
        groups = data.groups()
        if group in groups:
            return data[group]
    raise ValueError(f"group={group!r} is not in the data; choose from {groups}.")


def _labelled(
    dataset: Any,
    sample_dims: SampleDims,
    names: list[Hashable],
    coords: Coords,
    shown_name: Hashable = None,
) -> Draws:
    if sample_dims is None:
        sample_dims = ("chain", "draw") if "chain" in dataset.dims else "draw"
    dims = [sample_dims] if isinstance(sample_dims, str) else list(sample_dims)
    if dims == ["draw", "chain"]:
        dims.reverse()
    if len(dims) not in (1, 2):
        raise ValueError(f"sample_dims={sample_dims!r} is not valid; give draw or (chain, draw).")
    if coords:
        dataset = select_coords(dataset, coords, dims)

    variables = []
    for name in names:
        variable, shown = dataset.variables[name], shown_name or name
        if not set(dims) <= set(variable.dims):
            raise ValueError(
                f"{shown!r} has dimensions {variable.dims}, without the sample dimensions "
                f"{tuple(dims)}. Set sample_dims, or leave it out with var_names."
            )
        variable = variable.transpose(*dims, ...)
        values = _numeric(shown, variable.data)
        trailing = variable.dims[len(dims) :]
        variables.append(Variable(name, values if len(dims) == 2 else values[None], trailing))
    kept = {dim for variable in variables for dim in variable.dims}
    labels = {name: coord for name, coord in dataset.coords.items() if set(coord.dims) <= kept}
    return Draws(_consistent(variables), labels)


def _is_one_chain(arrays: Mapping[Any, Any]) -> bool:
    """Beside a 1-D variable, which is one chain, arrays of equal length are that chain too."""
    try:
        shapes = [shape for values in arrays.values() if (shape := np.shape(values))]
    except ValueError:  # Ragged, which is reported later if it matters.
        return False
    return len({shape[0] for shape in shapes}) == 1 and min(map(len, shapes)) == 1


def _unlabelled(arrays: dict[Hashable, Any], chain_axis: int | None, draw_axis: int) -> Draws:
    arrays = {name: _numeric(name, values) for name, values in arrays.items()}
    variables = []
    for name, values in arrays.items():
        if values.ndim == 0:
            raise ValueError(f"{name!r} is a single number, not an array of draws.")
        axes = [0] if values.ndim == 1 else [a for a in (chain_axis, draw_axis) if a is not None]
        try:
            values = np.moveaxis(values, axes, range(len(axes)))
        except (ValueError, TypeError):
            raise ValueError(
                f"chain_axis={chain_axis!r} and draw_axis={draw_axis!r} must be two different "
                f"axes of {name!r}, whose shape is {values.shape}."
            ) from None
        values = values if len(axes) == 2 else values[None]
        dims = tuple(f"{name}_dim_{axis}" for axis in range(values.ndim - 2))
        variables.append(Variable(name, values, dims))
    return Draws(_consistent(variables), by_position=True)


def _consistent(variables: list[Variable]) -> tuple[Variable, ...]:
    if not variables:
        raise ValueError("The draws are empty: there are no variables.")
    if len({variable.values.shape[:2] for variable in variables}) > 1:
        shapes = {variable.name: variable.values.shape[:2] for variable in variables}
        raise ValueError(f"The variables are ragged: their (chain, draw) shapes are {shapes}.")
    return tuple(variables)


def _numeric(name: Hashable, values: Any) -> Any:
    """Return a NumPy or Dask array of real numbers, with NaN for masked values."""
    if isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values[:64])):
        values = np.ma.array(values)
    masked = np.ma.getmask(values) if np.ma.is_masked(values) else None
    if not _is(values, "dask.array", "Array"):
        try:
            values = np.asarray(values)
        except ValueError:
            raise ValueError(f"{name!r} is ragged: its chains or draws differ in size.") from None
    if values.dtype.kind == "O":
        values = _from_objects(name, np.asarray(values))
    if values.dtype.kind not in "biuf":
        what = {"c": "complex numbers", "U": "text", "S": "text", "T": "text"}
        raise TypeError(
            f"{name!r} holds {what.get(values.dtype.kind, values.dtype)}; draws must be real."
        )
    return values if masked is None else np.where(masked, np.nan, values)


def _from_objects(name: Hashable, values: Any) -> Any:
    if any(np.ndim(item) for item in values.flat):
        raise ValueError(f"{name!r} is ragged: its elements are themselves arrays.")
    inferred = np.array(np.where(pd.isna(values), np.nan, values).tolist())
    if inferred.dtype.kind != "O":
        return inferred
    try:
        return inferred.astype(float)
    except (TypeError, ValueError):
        kind = type(values.flat[0]).__name__
        raise TypeError(f"{name!r} holds objects of type {kind}; draws must be real.") from None


def _frame_columns(frame: Any, var_names: VarNames, filter_vars: str | None) -> dict[Any, Any]:
    """Turn a row per draw into (chain, draw) arrays."""
    keys = ("chain", "draw")
    levels = [key for key in keys if key in frame.index.names and key not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].tolist()
        raise ValueError(f"The DataFrame has repeated columns: {repeated}.")
    present = [key for key in keys if key in frame.columns]
    if frame[present].isna().any(axis=None):
        raise ValueError(f"The DataFrame has missing values in {present}.")
    if "draw" in present and frame.duplicated(present).any():
        raise ValueError(f"The DataFrame has several rows with the same {' and '.join(present)}.")
    frame = frame.rename_axis([None] * frame.index.nlevels).sort_values(present, kind="stable")
    lengths = frame.groupby("chain", observed=True).size().to_dict() if "chain" in present else {}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The chains are ragged: their lengths are {lengths}.")
    names = select_names(frame.columns.drop(present), var_names, filter_vars)
    chains = len(lengths) or 1
    return {name: frame[name].to_numpy().reshape(chains, len(frame) // chains) for name in names}
