"""Tables with a row for each draw: data frames, Series, and dicts of columns."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mcmc_tailse._input import keys
from mcmc_tailse._input.draws import Draws, Variable, unlabelled
from mcmc_tailse._input.rows import Arrangement, Columns, arrange
from mcmc_tailse._input.source import Layout, Loader, Source
from mcmc_tailse._input.stats import is_cobaya, is_cobaya_stat
from mcmc_tailse._input.values import numeric
from mcmc_tailse._input.weights import common_length, repeat_counts, repeated_rows
from mcmc_tailse._messages import warn
from mcmc_tailse._types import Ints


def from_pandas(frame: Any, layout: Layout) -> Source:
    """Read a DataFrame, whose index may hold keys."""
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].tolist()
        raise ValueError(f"The DataFrame has repeated columns: {repeated}.")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = {name: frame.index.get_level_values(name).to_numpy() for name in levels}
    columns |= {name: _column(series) for name, series in frame.items()}
    source = from_columns(columns, layout, levels)
    if source.template.maybe_merged and not layout.piece and _index_hides_chains(frame.index):
        warn(
            "The rows were read as one chain, but the index starts again, as after pd.concat. If "
            'it holds several chains, use pd.concat(frames, keys=..., names=["chain", "draw"]); '
            'if several parameters, name that level "parameter"; or else reset the index.'
        )
    return source


def _column(series: Any) -> Any:
    values = series.to_numpy()
    if values.dtype.kind == "O" and len(values) and np.ndim(values[0]):
        shapes = {np.shape(item) for item in values}
        return np.array(values.tolist()) if len(shapes) == 1 else values
    return values


def _index_hides_chains(index: Any) -> bool:
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    return any(keys.FEWEST_COUNTED <= level.nunique() <= len(level) / 2 for level in levels)


def from_narwhals(frame: Any, layout: Layout) -> Source:
    """Read the frame of any other library."""
    return from_columns({name: _column(frame.get_column(name)) for name in frame.columns}, layout)


def from_columns(columns: Columns, layout: Layout, index_names: Sequence[Hashable] = ()) -> Source:
    """Read arrays whose first axis is the row."""
    size = len(next(iter(columns.values()), ()))
    found = arrange(columns, index_names, size)
    used = {found.chain_key, *found.labels[0], *index_names}
    # A monitor decides on the whole run whether a doubtful column counts the steps.
    used |= {name for name in found.draw_keys if keys.is_reserved(name) or not layout.piece}
    counts = _counts(columns, layout.weights, size)
    if isinstance(layout.weights, str):
        used.add(layout.weights)
    names = [name for name in columns if name not in used]

    variables: dict[Hashable, Loader] = {}
    for labels, rows in zip(found.labels, _stacked_rows(found, counts, layout.cut), strict=True):
        for column in names:
            name = _name(column, labels, alone=len(names) == 1)
            variables[name] = partial(_load, name, columns[column], rows)
    stats: dict[Hashable, Loader] = {}
    if counts is not None and is_cobaya(columns):
        stats = {name: variables.pop(name) for name in list(variables) if is_cobaya_stat(name)}
    if not found.labels[0]:  # Keys are no targets, but may still be asked for by name.
        asked = [name for name in (found.chain_key, *found.draw_keys) if name in used - {None}]
        stats |= {name: partial(_load, name, columns[name], rows) for name in asked}
    template = Draws(
        (),
        ensemble=found.ensemble,
        chain_labels=tuple(found.chain_labels),
        maybe_merged=found.chain_key is None and not found.draw_keys and not found.labels[0],
    )
    return Source(variables, template, stats, weighted=True)


def _counts(columns: Columns, weights: Any, size: int) -> Ints | None:
    if weights is None:
        return None
    if isinstance(weights, str) and weights not in columns:
        raise KeyError(f"weights={weights!r} is not among the columns {list(columns)}.")
    counts = repeat_counts(columns[weights] if isinstance(weights, str) else weights)
    if counts.shape != (size,):
        raise ValueError(f"The weights have shape {counts.shape}, but there are {size} rows.")
    return counts


def _stacked_rows(found: Arrangement, counts: Ints | None, cut: bool) -> list[Ints]:
    """Give the rows of each set of labels as (chain, draw)."""
    if counts is not None:
        return [repeated_rows(chains, [counts[rows] for rows in chains]) for chains in found.rows]
    if cut:
        length = common_length([min(map(len, chain)) for chain in zip(*found.rows, strict=True)])
        return [np.array([rows[:length] for rows in chains]) for chains in found.rows]
    for chains in found.rows:
        if len({len(rows) for rows in chains}) > 1:
            lengths = dict(zip(found.chain_labels, map(len, chains), strict=True))
            raise ValueError(
                f"The chains are ragged: their lengths are {lengths}. Cut them to one length."
            )
    return [np.array(chains) for chains in found.rows]


def _name(column: Hashable, labels: dict[Hashable, Any], alone: bool) -> Hashable:
    """Name one parameter of a long table, such as ``theta[Choate]``."""
    if not labels:
        return column
    rest, base = dict(labels), str(column)
    if (named := keys.matching(labels, keys.NAME)) and (alone or keys.plain(column) in keys.VALUE):
        base = str(rest.pop(named[0]))
    parts = [f"{v:g}" if isinstance(v, float) else str(v) for v in rest.values() if not pd.isna(v)]
    return f"{base}[{', '.join(parts)}]" if parts else base


def _load(name: Hashable, column: Any, rows: Ints) -> Variable:
    return unlabelled(name, numeric(name, column[rows]))
