"""Choose the reader for a container. No library is imported in order to recognise its objects."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcmc_tailse._input import keys, labelled, stats
from mcmc_tailse._input.arrays import from_arrays
from mcmc_tailse._input.chains import join_chains
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.samplers import fields_of, flatten, from_sampler
from mcmc_tailse._input.source import Layout, Source, as_source
from mcmc_tailse._input.tables import from_narwhals, from_pandas
from mcmc_tailse._input.weights import IMPORTANCE
from mcmc_tailse._messages import warn

_NUMBERED_CHAIN = re.compile(r"chain\W?_?\d+", re.IGNORECASE)


def open_container(data: Any, layout: Layout) -> Source:
    """List what the data holds, with the sampler's own columns set apart."""
    source = _open(data, layout)
    if layout.weights is None:
        _look_for_weights(source)
    variables = {k: load for k, load in source.variables.items() if k not in stats.STAN_COLUMNS}
    if not variables:
        return source
    own = {name: load for name, load in source.variables.items() if name not in variables}
    return replace(source, variables=variables, stats={**source.stats, **own})


def is_labelled(data: Any) -> bool:
    """Whether the reader itself applies ``coords`` and ``sample_dims``."""
    return isinstance(data, xr.Dataset | xr.DataArray) or labelled.has_groups(data)


def _open(data: Any, layout: Layout) -> Source:
    if isinstance(data, Source):
        return data
    if isinstance(data, Draws):
        return as_source(data)
    if labelled.has_groups(data):
        return labelled.from_groups(data, layout)
    if isinstance(data, xr.Dataset):
        return labelled.from_dataset(data, layout)
    if isinstance(data, xr.DataArray):
        return labelled.from_data_array(data, layout)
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
        if (source := _from_sequence(data, layout)) is not None:
            return source
    elif not isinstance(data, np.ndarray):
        if (draws := from_sampler(data)) is not None:
            return as_source(draws)
        if (frame := _as_frame(data)) is not None:
            return from_narwhals(frame, layout)
    source = from_arrays({"x": data}, layout)
    return replace(source, template=replace(source.template, container="array"))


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


def _from_series(series: Any, layout: Layout) -> Source:
    source = from_pandas(series.to_frame("x"), layout)
    if list(source.variables) != ["x"]:
        return source
    merged = source.template.maybe_merged and not layout.states_axes
    return replace(
        source, template=replace(source.template, container="array", maybe_merged=merged)
    )


def _from_sequence(items: Sequence[Any], layout: Layout) -> Source | None:
    """Read a list of labelled chains, or of single draws; None if it is just an array."""
    first = items[0]
    if labelled.has_groups(first):
        raise TypeError("The data is a tuple. Unpack a sampler's result first: idata, report = ...")
    if not _has_names(first):
        return None
    if fields_of(first) is not None:
        if all(np.ndim(values) for values in flatten(first).values()):
            return _from_chains(items, layout)
        rows = [flatten(item) for item in items]
        one_chain = replace(layout, chain_axis=None, draw_axis=0)
        return from_arrays({name: [row[name] for row in rows] for name in rows[0]}, one_chain)
    # Frames of nothing but parameters have always been read as an array.
    opened = open_container(first, layout)
    return _from_chains(items, layout) if opened.stats or layout.weights is not None else None


def _from_chains(items: Sequence[Any], layout: Layout) -> Source:
    """Join containers that each hold one chain."""
    one_chain = replace(layout, chain_axis=None, draw_axis=0)
    parts = [open_container(item, one_chain) for item in items]
    joined = join_chains(
        parts, [f"item {i}" for i in range(len(parts))], layout.weights is not None
    )
    return replace(joined, template=Draws((), ensemble=joined.template.ensemble))


def _look_for_weights(source: Source) -> None:
    if ".log_weight" in source.variables:
        raise ValueError(f"The draws have a '.log_weight' column. {IMPORTANCE}")
    if stats.is_cobaya(source.variables):
        name = next(name for name in source.variables if keys.plain(name) == "weight")
        warn(
            f"Each row was counted once, but {name!r} looks like Cobaya's repeat count, and "
            f"without it the estimates are biased. Use mt.read_draws(data, weights={name!r})."
        )
