"""Turn what a reader has opened into arrays of real numbers."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcmc_tailse._input.draws import Draws, Variable

_MOST_AXES = 64


def _is_loaded(variable: Variable) -> bool:
    return type(variable.values) is np.ndarray and variable.values.dtype.kind in "biuf"


def loaded(variable: Variable) -> Variable:
    """Make real numbers of a variable's values."""
    if _is_loaded(variable):
        return variable
    return replace(variable, values=numeric(variable.key, variable.values))


def load_all(draws: Draws) -> Draws:
    """Load every variable and statistic that holds numbers. The others raise only if selected."""
    if all(map(_is_loaded, draws.variables + draws.stats)):
        return draws  # A monitor comes here for every block, and copying ``Draws`` is slow.
    read_errors = dict(draws.read_errors)
    variables: list[Variable] = []
    stats: list[Variable] = []
    for group, kept, failed in (
        (draws.variables, variables, read_errors),
        (draws.stats, stats, {}),
    ):
        for variable in group:
            try:
                kept.append(loaded(variable))
            except (TypeError, ValueError) as error:
                failed[variable.key] = error
    return replace(draws, variables=tuple(variables), stats=tuple(stats), read_errors=read_errors)


def comes_from(data: Any, library: str, *names: str) -> bool:
    """Test an object's class, or a base of it, without importing its library."""
    return any(
        kind.__module__.partition(".")[0] == library and (not names or kind.__name__ in names)
        for kind in type(data).__mro__
    )


def as_array(name: Hashable, values: Any) -> Any:
    """Return a NumPy or Dask array of any type."""
    if isinstance(values, np.ndarray):
        return values if np.ma.is_masked(values) else np.asarray(values)
    if isinstance(values, xr.Variable):
        return as_array(name, values.data)
    if comes_from(values, "dask", "Array"):
        return values.copy().compute_chunk_sizes() if np.isnan(values.shape).any() else values
    if comes_from(values, "torch"):
        values = values.detach().cpu()
        return (values.float() if "bfloat" in str(values.dtype) else values).numpy()
    if isinstance(values, list | tuple) and values and comes_from(values[0], "torch"):
        values = [as_array(name, item) for item in values]
    if _is_endless(values):
        raise ValueError(f"{name!r} holds itself, so it has no end. Pass only the draws.")
    try:
        if isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values[:64])):
            return np.ma.array(values)
        return np.asarray(values)
    except ValueError:
        raise ValueError(f"{name!r} is ragged: its chains or draws differ in size.") from None


def _is_endless(values: Any) -> bool:
    """NumPy would follow every branch of such a list, to the depth that an array can have."""
    for _ in range(_MOST_AXES):
        if not (isinstance(values, list | tuple) and values):
            return False
        values = values[0]
    return True


def numeric(name: Hashable, values: Any) -> Any:
    """Return a NumPy or Dask array of real numbers, with NaN for masked values."""
    values = as_array(name, values)
    masked = None
    if isinstance(values, np.ma.MaskedArray):
        masked, values = np.ma.getmask(values), np.asarray(values)
    if values.dtype.kind == "O":
        values = _from_objects(name, np.asarray(values))
    if values.dtype.kind == "V" and "float" in values.dtype.name:  # JAX's bfloat16 and the like
        values = values.astype(np.float32)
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
