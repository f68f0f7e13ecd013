"""Work out which chain, draw and parameter each row of a table belongs to.

A column is a key only if it is named like one and behaves like one. Any other stays a parameter.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcmc_tailse._input import keys
from mcmc_tailse._types import Ints

Columns = Mapping[Hashable, Any]


@dataclass(frozen=True)
class Arrangement:
    """Where the rows go."""

    rows: list[list[Ints]]  # for each set of labels and each chain, its rows in order
    labels: list[dict[Hashable, Any]]  # for each set, the value of each label column
    chain_labels: list[Any]
    chain_key: Hashable | None
    draw_keys: list[Hashable]
    ensemble: bool


def arrange(
    columns: Columns, index_names: Sequence[Hashable], size: int, chain_key: Hashable = None
) -> Arrangement:
    """Sort out ``size`` rows. ``index_names`` came from an index; ``chain_key`` may be known."""
    flat = {name: values for name, values in columns.items() if np.ndim(values) == 1}
    counters = keys.matching(flat, keys.DRAW)
    candidates = keys.matching(flat, keys.CHAIN)
    _refuse_missing(flat, [name for name in (*candidates, *counters) if keys.is_reserved(name)])
    chain_key = chain_key or next(
        (name for name in candidates if _is_chain(name, flat, counters)), None
    )
    chain, chain_labels = np.zeros(size, dtype=np.int64), [0]
    if chain_key is not None:
        chain, chain_labels = keys.ranks_of(flat[chain_key])

    others = [name for name in flat if name != chain_key and name not in counters]
    label_keys = _label_keys(flat, others, index_names, chain, counters)
    label = _combined([flat[name] for name in label_keys], size)
    ensemble = keys.plain(chain_key) in keys.WALKER
    if chain_key is None and counters and (implied := _implied_chains(flat[counters[0]], label)):
        chain, ensemble = implied
        chain_labels = list(range(chain.max() + 1))

    series = label * len(chain_labels) + chain
    draw_keys = [name for name in counters if _is_draw(name, flat[name], series, chain_key)]
    draw = keys.ranks_of(flat[draw_keys[0]])[0] if draw_keys else np.arange(size)
    order, sets = np.lexsort((draw, series)), label.max(initial=0) + 1
    chains = max(len(chain_labels), 1)
    pieces = np.split(order, np.cumsum(np.bincount(series, minlength=sets * chains))[:-1])
    firsts = np.unique(label, return_index=True)[1]
    return Arrangement(
        rows=[pieces[start : start + chains] for start in range(0, len(pieces), chains)],
        labels=[{name: flat[name][row] for name in label_keys} for row in firsts] or [{}],
        chain_labels=chain_labels if chain_key is not None else [],
        chain_key=chain_key,
        draw_keys=draw_keys,
        ensemble=ensemble,
    )


def _refuse_missing(columns: Columns, names: list[Hashable]) -> None:
    if missing := [name for name in names if pd.isna(columns[name]).any()]:
        raise ValueError(f"The table has missing values in {missing}.")


def _combined(columns: Sequence[Any], size: int) -> Ints:
    """Number the combinations of several columns' values, in order of first appearance."""
    codes = np.zeros(size, dtype=np.int64)
    for values in columns:
        own, labels = pd.factorize(np.asarray(values), use_na_sentinel=False)
        codes = pd.factorize(codes * len(labels) + own)[0]
    return codes


def _identifies_rows(*columns: Any) -> bool:
    return bool(_combined(columns, len(columns[0])).max(initial=-1) + 1 == len(columns[0]))


def _is_regular(codes: Ints) -> bool:
    """Whether labels come in blocks or in turn, as no sampled parameter does."""
    count = codes.max(initial=0) + 1
    lengths = np.diff(np.flatnonzero(np.r_[True, codes[1:] != codes[:-1], True]))
    run = lengths[0] if lengths.size else 1
    in_turn = (codes == np.arange(codes.size) // run % count).all() and (
        lengths.size == count or codes.size >= keys.FEWEST_COUNTED
    )
    # A sticky parameter that changed once or twice comes in blocks too, but of no like length.
    return bool(in_turn or (lengths.size == count and lengths.min() > lengths.max() / 2))


def _is_chain(name: Hashable, columns: Columns, counters: list[Hashable]) -> bool:
    values = columns[name]
    numbers = keys.as_numbers(values)
    if numbers is None:
        return not pd.isna(values).any()
    if not keys.is_whole(numbers):
        return False
    if keys.is_reserved(name) or not len(numbers):
        return True
    if np.ptp(numbers) >= 4 * len(set(numbers)):  # Chains are numbered, though some may be gone.
        return False
    if _is_regular(_combined([values], len(values))):
        return True
    for counter in (columns[each] for each in counters):
        ranks, distinct = keys.ranks_of(counter)
        if len(distinct) == len(ranks):  # The rows may be shuffled, under one count for all chains.
            if _is_regular(_combined([values[np.argsort(ranks)]], len(values))):
                return True
        elif _identifies_rows(values, counter) or _is_grid(values, counter):
            return True
    return False


def _is_grid(*columns: Any) -> bool:
    """Whether every combination occurs, and equally often."""
    counts = np.bincount(_combined(columns, len(columns[0])))
    return bool(np.ptp(counts) == 0 and counts.size == np.prod([len(set(c)) for c in columns]))


def _label_keys(
    columns: Columns,
    others: list[Hashable],
    index_names: Sequence[Hashable],
    chain: Ints,
    counters: list[Hashable],
) -> list[Hashable]:
    """Find the columns that say which parameter a row of a long table is about."""
    named = keys.matching(others, keys.NAME)[:1]
    text = [name for name in others if columns[name].dtype.kind in "OUST"]
    text = [name for name in text if keys.as_numbers(columns[name][:100]) is None]
    has_value = bool(keys.matching(others, keys.VALUE))
    labelling = [
        name
        for name in named
        if (name in text or name in index_names or has_value)
        and _is_grid(columns[name])
        and (has_value or len(set(columns[name])) > 1)
        and (has_value or not _identifies_rows(columns[name]))
        and (name in text or keys.is_whole(keys.as_numbers(columns[name])))
    ]
    if not counters or _identifies_rows(
        chain, *(columns[name] for name in (counters[0], *labelling))
    ):
        return labelling
    # Several rows share a draw. Other labels may tell them apart, as an element's index does.
    extra = [name for name in others if name in (*text, *index_names) and name not in named]
    if has_value:
        extra = [
            name for name in others if name not in (*named, *keys.matching(others, keys.VALUE))
        ]
        extra = [name for name in extra if len(set(columns[name])) < len(chain) / 4]
    labelling = [*(name for name in named if name in (*labelling, *text)), *extra]
    fits = _identifies_rows(chain, *(columns[name] for name in (counters[0], *labelling)))
    return labelling if fits else [name for name in labelling if name in named]


def _implied_chains(counter: Any, label: Ints) -> tuple[Ints, bool] | None:
    """Read chains off a count that starts again, or walkers off one that repeats each step."""
    numbers = keys.as_numbers(counter)
    if not keys.is_whole(numbers) or not len(numbers):
        return None
    own = numbers[label == 0]
    distinct = np.unique(own)
    chains = own.size // distinct.size
    if chains == 1 or distinct.size < keys.FEWEST_COUNTED:
        return None
    for walkers, expand in ((False, np.tile), (True, np.repeat)):
        if np.array_equal(own, expand(distinct, chains)):
            repeats = pd.DataFrame({"label": label, "draw": numbers}).groupby(["label", "draw"])
            return repeats.cumcount().to_numpy(), walkers
    return None


def _is_draw(name: Hashable, values: Any, series: Ints, chain_key: Hashable | None) -> bool:
    numbers = keys.as_numbers(values)
    if numbers is not None and np.isnan(numbers).any():
        return False
    unique = _identifies_rows(series, values)
    if numbers is None:
        return unique and not pd.isna(values).any()
    order = np.argsort(series, kind="stable")
    steps = np.diff(numbers[order])[np.diff(series[order]) == 0]
    if keys.is_reserved(name):
        is_key = keys.is_whole(numbers) or bool((steps > 0).all())
    elif not keys.is_whole(numbers) or steps.size < keys.FEWEST_COUNTED - 1:
        is_key = keys.is_whole(numbers) and bool((steps > 0).all())
    else:
        # Shuffled rows still fill most of an even grid. A resumed run repeats a few of its steps.
        gaps = np.diff(np.unique(numbers))
        filled = unique and gaps.size > 0 and (gaps == gaps.min()).mean() > 0.9
        is_key = bool(filled or (steps > 0).mean() > 0.95)
    if is_key and not unique:
        shared = " and ".join(str(key) for key in (chain_key, name) if key is not None)
        row = np.flatnonzero(pd.DataFrame({"series": series, "draw": numbers}).duplicated())[0]
        raise ValueError(
            f"The table has several rows with the same {shared}, first at {name} {values[row]}. "
            "Remove the repeats, or add a column that names the chain or the parameter."
        )
    return is_key
