"""A text table of unknown origin: what its columns are, to judge by what their values do.

- A column that only rises is a counter or a clock, and no parameter. If it rises as sorted draws
  would, that is a doubt.
- A few whole numbers that take turns, or that fill equal blocks, number the chains. More than eight
  that take turns are walkers. Blocks of unlike length are a doubt.
- Weights that sum to 1, in all or in each chain, are a doubt, and so is a column that is named and
  shaped like repeat counts. A parameter that is merely called ``weight`` stays one.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from mcmc_tailse._input import keys
from mcmc_tailse._input.chains import lie_elsewhere
from mcmc_tailse._input.containers.tables import from_columns
from mcmc_tailse._input.draws import Doubt, Draws
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.weights import FEWEST_ROWS, doubt_weights
from mcmc_tailse._messages import list_names, spell, warn

Columns = dict[Hashable, Any]

_MOST_CHAINS = 8  # More that take turns are taken for walkers, which is the cautious reading.
_MANY_REWRITTEN = 0.2  # of the rows
_CLOCKS = ("time", "clock", "elapsed", "sec", "cpu")


def read_columns(name: str, columns: Columns, layout: Layout, warm_up: int = 0) -> list[Draws]:
    """Find the keys, set aside what is no parameter, and doubt what may be weights.

    ``warm_up`` counts the rows that the file had before these.
    """
    columns, of_rewriting = _without_rewritten_steps(name, columns)
    known = {*keys.matching(columns, keys.CHAIN), *keys.matching(columns, keys.DRAW)}
    known |= {layout.weights} if isinstance(layout.weights, str) else set()
    numbers = {
        key: values
        for key, values in columns.items()
        if values.dtype != object and len(values) >= FEWEST_ROWS and key not in known
    }
    marker: Hashable = None
    doubts: list[Doubt] = []
    if layout.chains is None and len(numbers) > 1 and not keys.matching(columns, keys.CHAIN):
        marker, doubts = _run_marker(numbers)
    try:
        parts = from_columns(columns, layout, chain_key=marker)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if seeks_weights := layout.weights is None and len(columns) > 1:
        first_chain = {v.name: v.values[:1].ravel() for v in parts[0].variables}
        found = (doubt_weights(k, rows, first_chain.get(k, rows)) for k, rows in numbers.items())
        doubts += filter(None, found)
    text = [v.name for v in parts[0].variables if v.name in columns and v.values.dtype == object]
    if text:
        warn(
            f"{name}: {list_names(list(map(str, text)))} left out, for holding text such as "
            f"{columns[text[0]][:1].tolist()} rather than numbers."
        )
    rising = {
        v.name: v.values
        for v in parts[0].variables
        if v.values.dtype != object and _rises(v.values)
    }
    clocks = [key for key, values in rising.items() if _is_clock(key, values[0])]
    if not doubts:
        doubts = [_sorted_by(key) for key in rising if key not in clocks][:1]
    walkers = marker is not None and _take_turns(columns[marker]) > _MOST_CHAINS
    return [
        replace(
            part,
            variables=tuple(v for v in part.variables if v.name not in text),
            ensemble=part.ensemble or walkers,
            reading=part.reading._replace(
                columns=tuple(text),
                warm_up=warm_up,
                sought_weights=seeks_weights,
                weights=layout.weights if isinstance(layout.weights, str) else None,
            ),
        )
        .set_apart(clocks)
        .with_doubts(*doubts, *of_rewriting)
        for part in parts
    ]


def _without_rewritten_steps(name: str, columns: Columns) -> tuple[Columns, list[Doubt]]:
    """A sampler that goes on from its checkpoint writes the steps since then again."""
    counters = keys.matching(columns, keys.DRAW)
    if not counters or keys.matching(columns, keys.CHAIN) or columns[counters[0]].dtype == object:
        return columns, []
    steps = columns[counters[0]]
    backs = np.flatnonzero(np.diff(steps) <= 0) + 1
    # A count that starts afresh marks another chain.
    if (
        not 0 < backs.size <= steps.size / 20
        or steps[backs].min() <= steps[0]
        or not keys.is_whole(steps)
    ):
        return columns, []
    kept = np.append(steps[:-1] < np.minimum.accumulate(steps[::-1])[-2::-1], True)
    warn(
        f"{name}: {counters[0]} goes back to {steps[backs[0]]:.0f}, as when a run is resumed. "
        f"The later rows stand, and {(~kept).sum():,} earlier ones are left out."
    )
    later = {key: values[kept] for key, values in columns.items()}
    return later, _doubt_rewriting(name, columns, kept, counters[0])


def _doubt_rewriting(name: str, columns: Columns, kept: Any, counter: Hashable) -> list[Doubt]:
    """Many rows that lie far from those which replace them are another run's."""
    names = [k for k, values in columns.items() if k != counter and values.dtype != object]
    if not names or (~kept).mean() < _MANY_REWRITTEN:
        return []
    values = np.array([columns[key] for key in names], dtype=float)
    if not (moved := lie_elsewhere(values[:, ~kept], values[:, kept])).any():
        return []
    remedy = (
        f"In {name}, the rows that were left out lie elsewhere in {names[moved.argmax()]} than "
        "those that replace them. If the file holds several runs, give each a file of its own."
    )
    return [Doubt("the rows that were written again disagree with the earlier ones", remedy)]


def _take_turns(values: Any) -> int:
    """Count the labels that follow one another in a cycle; 0 if they do not."""
    count = int(np.argmax(values[1:] == values[0])) + 1
    distinct = 1 < count == len(set(values[:count])) <= len(values) / 4
    return count if distinct and (values[count:] == values[:-count]).all() else 0


def _run_marker(numbers: Columns) -> tuple[Hashable, list[Doubt]]:
    """Find a column of a few whole numbers that take turns, or that each fill one block."""
    for key, values in numbers.items():
        if values[0] % 1 or values[-1] % 1 or not keys.is_whole(values):
            continue
        if _take_turns(values):
            return key, []
        starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
        lengths = np.diff(starts, append=len(values))
        if lengths.min() < FEWEST_ROWS or not 1 < len(starts) == len(set(values[starts])):
            continue
        if np.ptp(lengths) <= 1:
            return key, []
        remedy = (
            f"{key!r} holds each of its {len(starts)} values for one long block of rows, as the "
            "number of a run would. If it is that, call the column 'chain'. If the rows are one "
            f"chain, say so with {spell('read_draws', chains=1)}."
        )
        if not _is_named_clock(key):
            return None, [Doubt("the rows may hold several runs", remedy, of_layout=True)]
    return None, []


def _rises(values: Any) -> bool:
    """Whether a (chain, draw) array never falls, and rises too often for that to be chance."""
    if values.shape[1] < FEWEST_ROWS or (values[0, 1:8] < values[0, :7]).any():
        return False
    steps = np.diff(values, axis=1)
    return bool((steps >= 0).all() and (steps > 0).sum() >= FEWEST_ROWS / 2)


def _is_named_clock(key: Hashable) -> bool:
    return any(word in keys.plain(key) for word in _CLOCKS)


def _is_clock(key: Hashable, values: Any) -> bool:
    """A clock's steps are alike, and those between sorted draws are not."""
    low, middle = np.quantile(np.diff(values), [0.25, 0.5])
    is_count = keys.is_whole(values) and middle > 0  # A parameter that climbs does so seldom.
    return _is_named_clock(key) or bool(low > 0.6 * middle or is_count)


def _sorted_by(key: Hashable) -> Doubt:
    return Doubt(
        f"the rows may be sorted by {key}",
        f"{key!r} never falls, as when rows are sorted, or come from nested sampling or an "
        "optimiser. Error bars need a Markov chain's draws, in the order in which they were made. "
        "If the column is a clock, call it 'time'.",
    )
