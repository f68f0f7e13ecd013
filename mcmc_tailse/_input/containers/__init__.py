"""Choose the reader for a container. No library is imported in order to recognise its objects."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcmc_tailse._input import keys
from mcmc_tailse._input.chains import join_chains
from mcmc_tailse._input.containers import labelled
from mcmc_tailse._input.containers.arrays import from_arrays
from mcmc_tailse._input.containers.samplers import fields_of, flatten, from_sampler
from mcmc_tailse._input.containers.tables import from_narwhals, from_pandas
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.stats import NEVER_PARAMETERS
from mcmc_tailse._input.values import comes_from, load_all
from mcmc_tailse._messages import list_names

_NUMBERED_CHAIN = re.compile(r"chain\W?_?\d+", re.IGNORECASE)


def open_container(data: Any, layout: Layout) -> list[Draws]:
    """List what the data holds, in one part or in a part for each of its chains."""
    if labelled.has_groups(data):
        return [labelled.from_groups(data, layout)]
    if isinstance(data, xr.Dataset):
        return [labelled.from_dataset(data, layout)]
    if isinstance(data, xr.DataArray):
        return [labelled.from_data_array(data, layout)]
    try:
        parts = _open_unlabelled(data, layout)
    except RecursionError:
        raise ValueError("The data holds itself, so it has no end. Pass only the draws.") from None
    if layout.sample_dims is None:
        return parts
    if parts[0].container == "array":
        raise ValueError(
            f"sample_dims={layout.sample_dims!r} needs labelled data, not a bare array."
        )
    return [labelled.from_dataset(load_all(join_chains(parts, cut=False)).to_dataset(), layout)]


def _open_unlabelled(data: Any, layout: Layout) -> list[Draws]:
    if isinstance(data, pd.DataFrame):
        return from_pandas(data, layout)
    if isinstance(data, pd.Series):
        return _from_series(data, layout)
    if (fields := fields_of(data)) is not None:
        numbered = all(_NUMBERED_CHAIN.fullmatch(str(name)) for name in fields)
        if fields and numbered and all(map(_has_names, fields.values())):
            return _from_chains(list(fields.values()), layout)
        return from_arrays(flatten(fields), layout)
    if isinstance(data, list | tuple) and data:
        return _from_sequence(data, layout)
    if not isinstance(data, np.ndarray):
        if comes_from(data, "mcmc_tailse", "Report"):
            raise TypeError("Pass the draws, such as a driver's idata, and not the report on them.")
        if (draws := from_sampler(data)) is not None:
            return [draws]
        if (frame := _as_frame(data)) is not None:
            return from_narwhals(frame, layout)
    return from_arrays({"x": data}, layout, "array")


def _from_series(series: pd.Series, layout: Layout) -> list[Draws]:
    """Results go back as a bare array, unless the index has named several parameters."""
    parts = from_pandas(series.to_frame("x"), layout)
    bare = all(variable.name == "x" for variable in parts[0].variables)
    return [replace(part, container="array") for part in parts] if bare else parts


def _as_frame(data: Any) -> Any:
    import narwhals

    frame = narwhals.from_native(data, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        return frame.collect()
    return frame if isinstance(frame, narwhals.DataFrame) else None


def _has_names(data: Any) -> bool:
    if isinstance(data, int | float | list | np.generic):
        return False
    return fields_of(data) is not None or _as_frame(data) is not None


def _from_sequence(items: Sequence[Any], layout: Layout) -> list[Draws]:
    """Read a list of labelled chains, of single draws, or of the rows of an array."""
    first = items[0]
    if labelled.has_groups(first):
        if all(map(labelled.has_groups, items)):
            raise TypeError(
                "The data holds several fits. Only summary and results_table take that."
            )
        raise TypeError("The data is a tuple. Unpack a sampler's result first: idata, report = ...")
    if fields_of(first) is not None:
        if all(np.ndim(values) for values in flatten(first).values()):
            return _from_chains(items, layout)
        rows = [flatten(item) for item in items]
        one_chain = replace(layout, chain_axis=None, draw_axis=0)
        return from_arrays({name: [row[name] for row in rows] for name in rows[0]}, one_chain)
    if _has_names(first):
        # Frames of nothing but parameters are read as an array.
        opened = open_container(first, layout)[0]
        recorded = any(variable.name in NEVER_PARAMETERS for variable in opened.variables)
        if opened.stats or recorded or layout.weights is not None:
            return _from_chains(items, layout)
    if _has_names(first) or isinstance(first, pd.Series | xr.DataArray):
        items = [_in_order_of(first, item, place) for place, item in enumerate(items)]
    return from_arrays({"x": items}, layout, "array")


def _in_order_of(first: Any, item: Any, place: int) -> Any:
    """Match an item's labels to the first one's, before they are stacked by position."""

    def matched(ours: Any, theirs: Any) -> Any:
        if list(ours) == list(theirs):
            return slice(None)
        if len(ours) != len(theirs) or set(ours) != set(theirs) or len(set(ours)) < len(ours):
            raise ValueError(
                f"item 0 and item {place} are not draws of one model: their labels are "
                f"{list_names(list(map(str, ours)))} and {list_names(list(map(str, theirs)))}."
            )
        return pd.Index(theirs).get_indexer(ours)

    if isinstance(first, xr.DataArray) and isinstance(item, xr.DataArray):
        item = item.transpose(*first.dims) if set(item.dims) == set(first.dims) else item
        dims = [dim for dim in first.indexes if dim in item.indexes and dim in item.dims]
        dims = [dim for dim in dims if keys.plain(dim) not in (*keys.DRAW, *keys.CHAIN)]
        return item.isel({dim: matched(first.indexes[dim], item.indexes[dim]) for dim in dims})
    if isinstance(first, pd.Series) and isinstance(item, pd.Series):
        named = first.index.inferred_type == "string"  # Other labels number the draws.
        return item.iloc[matched(first.index, item.index)] if named else item
    if (ours := _as_frame(first)) is not None and (theirs := _as_frame(item)) is not None:
        return theirs.to_numpy()[:, matched(ours.columns, theirs.columns)]
    return item


def _from_chains(items: Sequence[Any], layout: Layout) -> list[Draws]:
    """Open containers that each hold one chain."""
    one_chain = replace(layout, chain_axis=None, draw_axis=0, sample_dims=None)
    return [
        replace(part, source=f"item {place}", container="dataset", maybe_merged=False)
        for place, item in enumerate(items)
        for part in open_container(item, one_chain)
    ]
