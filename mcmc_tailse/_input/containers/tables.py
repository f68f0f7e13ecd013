"""Tables with a row for each draw: data frames, Series, and dicts of columns."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcmc_tailse._input import keys
from mcmc_tailse._input.containers.rows import Columns, arrange
from mcmc_tailse._input.draws import Doubt, Draws, Reading, unlabelled
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._messages import spell


def from_pandas(frame: Any, layout: Layout) -> list[Draws]:
    """Read a DataFrame, whose index may hold keys."""
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].tolist()
        raise ValueError(f"The DataFrame has repeated columns: {repeated}.")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = {name: frame.index.get_level_values(name).to_numpy() for name in levels}
    columns |= {name: _column(series) for name, series in frame.items()}
    parts = from_columns(columns, layout, levels)
    if not (parts[0].maybe_merged and _index_hides_chains(frame.index)):
        return parts
    doubt = Doubt(
        "the rows may hold several chains",
        "The rows were read as one chain, but the index starts again, as after pd.concat. If it "
        'holds several chains, use pd.concat(frames, keys=..., names=["chain", "draw"]); if '
        'several parameters, name that level "parameter". If it is one chain, say so with '
        f"{spell('read_draws', chains=1)}.",
        of_layout=True,
    )
    return [part.with_doubts(doubt) for part in parts]


def _column(series: Any) -> Any:
    values = series.to_numpy()
    if values.dtype.kind == "O" and len(values) and np.ndim(values[0]):
        shapes = {np.shape(item) for item in values}
        return np.array(values.tolist()) if len(shapes) == 1 else values
    return values


def _index_hides_chains(index: Any) -> bool:
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    return any(keys.FEWEST_COUNTED <= level.nunique() <= len(level) / 2 for level in levels)


def from_narwhals(frame: Any, layout: Layout) -> list[Draws]:
    """Read the frame of any other library."""
    return from_columns({name: _column(frame.get_column(name)) for name in frame.columns}, layout)


def from_columns(
    columns: Columns,
    layout: Layout,
    index_names: Sequence[Hashable] = (),
    chain_key: Hashable = None,
) -> list[Draws]:
    """Read arrays whose first axis is the row. Chains of unequal length come as separate parts."""
    size = len(next(iter(columns.values()), ()))
    arranged = arrange(columns, index_names, size, chain_key)
    used = {arranged.chain_key, *arranged.labels[0], *index_names}
    # A monitor decides on the whole run whether a doubtful column counts the steps.
    used |= {name for name in arranged.draw_keys if keys.is_reserved(name) or not layout.piece}
    # Keys are no targets, but may still be asked for by name.
    asked = [name for name in (arranged.chain_key, *arranged.draw_keys) if name in used - {None}]
    weights = _row_weights(columns, layout.weights, size)
    used |= {layout.weights} if isinstance(layout.weights, str) else set()
    names = [name for name in columns if name not in used]
    keyed = bool(arranged.chain_key is not None or arranged.draw_keys or arranged.labels[0])

    def part(chains: slice) -> Draws:
        sets = [np.array(rows[chains]) for rows in arranged.rows]
        variables = {
            _name(column, labels, alone=len(names) == 1): columns[column][rows]
            for labels, rows in zip(arranged.labels, sets, strict=True)
            for column in names
        }
        return Draws(
            tuple(unlabelled(*item) for item in variables.items()),
            ensemble=arranged.ensemble,
            chain_labels=tuple(arranged.chain_labels[chains]),
            maybe_merged=not keyed and not layout.states_axes,
            reading=Reading(keys=(*asked, *arranged.labels[0])),
            weights=None if weights is None else weights[sets[0]],
        ).with_stats({} if arranged.labels[0] else {name: columns[name][sets[0]] for name in asked})

    if all(len(set(map(len, chains))) == 1 for chains in arranged.rows):
        return [part(slice(None))]
    return [part(slice(chain, chain + 1)) for chain in range(len(arranged.rows[0]))]


def _row_weights(columns: Columns, weights: Any, size: int) -> Any:
    if isinstance(weights, str) and weights not in columns:
        raise KeyError(f"weights={weights!r} is not among the columns {list(columns)}.")
    if weights is None or isinstance(weights, str):
        return columns.get(weights)
    if np.shape(weights) != (size,):
        raise ValueError(f"The weights have shape {np.shape(weights)}, but there are {size} rows.")
    return np.asarray(weights)


def _name(column: Hashable, labels: dict[Hashable, Any], alone: bool) -> Hashable:
    """Name one parameter of a long table, such as ``theta[Choate]``."""
    if not labels:
        return column
    rest, base = dict(labels), str(column)
    if (named := keys.matching(labels, keys.NAME)) and (alone or keys.plain(column) in keys.VALUE):
        base = str(rest.pop(named[0]))
    parts = [f"{v:g}" if isinstance(v, float) else str(v) for v in rest.values() if not pd.isna(v)]
    return f"{base}[{', '.join(parts)}]" if parts else base
