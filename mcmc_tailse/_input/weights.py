"""Apply the weights that are repeat counts, and doubt those that look like importance weights."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcmc_tailse._input.draws import Doubt, Draws
from mcmc_tailse._input.keys import is_whole, plain
from mcmc_tailse._input.values import load_all, numeric
from mcmc_tailse._memory import check_fits
from mcmc_tailse._messages import spell
from mcmc_tailse._types import Floats

IMPORTANCE = (
    "Importance weights, as nested sampling and reweighting give, do not make a Markov chain, so "
    "these error bars do not apply to them."
)
WEIGHTS = ("weight", "weights", "wt", "mult", "multiplicity", "repeats")
_ONLY_OF_WEIGHTS = ("logweight", "logweights", "logwt", "lnweight")  # They need not sum to 1.
_LOG_WEIGHTS = (*_ONLY_OF_WEIGHTS, "logw")
COUNTS_NOT_APPLIED = "the rows' repeat counts may not have been applied"
FEWEST_ROWS = 30  # to tell a pattern in a column from chance
# The repeated rows are joined into a second copy, and one parameter's are copied often in a check.
_COPIES, _WORKING_COPIES = 2, 32


def repeat_rows(parts: Sequence[Draws], given: Any) -> list[Draws]:
    """Repeat each draw as often as it was drawn. That leaves a part for each weighted chain."""
    counted = [_with_counts(part, given) for part in parts]
    rows = sum(float(part.weights.sum()) for part in counted if part.weights is not None)
    if rows:
        width = max(sum(v.size for v in (*part.variables, *part.stats)) for part in counted)
        remedy = "If these are no repeat counts, they cannot be used. If they are, thin the chains."
        what = f"Repeating the rows by their weights, {rows:,.0f} times in all,"
        check_fits(what, rows * (_COPIES * width + _WORKING_COPIES), remedy)
    return [chain for part in counted for chain in _repeated(part)]


def _with_counts(part: Draws, given: Any) -> Draws:
    """Check the weights, wherever they are, and leave them in ``weights``."""
    weights = given if part.weights is None else part.weights
    if weights is None:
        return part
    if not (part := load_all(part)).variables:
        return replace(part, weights=None)
    if isinstance(weights, str):
        by_name = {variable.name: variable for variable in part.variables}
        if weights not in by_name:
            raise KeyError(f"weights={weights!r} is not among the variables {list(by_name)}.")
        weights = by_name.pop(weights).values
        if not by_name:
            raise ValueError("The draws are empty: there is no variable besides the weights.")
        part = replace(part, variables=tuple(by_name.values()))
    counts = np.atleast_2d(np.asarray(numeric("weights", weights), dtype=float))
    if (bad := ~(np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts)))).any():
        raise ValueError(
            f"The weights must be repeat counts, but one is {counts[bad][0]:g}. {IMPORTANCE}"
        )
    if counts.shape != (part.chains, part.length):
        raise ValueError(
            f"The weights have shape {counts.shape}, but there are {part.chains} chains of "
            f"{part.length} draws."
        )
    return replace(part, weights=np.minimum(counts, 2.0**63))  # Their sum must stay finite.


def _repeated(part: Draws) -> list[Draws]:
    if (counts := part.weights) is None:
        return [part]
    stats = tuple(v for v in part.stats if v.values.shape[:2] == counts.shape)

    def chain(i: int) -> Draws:
        own = replace(part, stats=stats, chain_labels=part.chain_labels[i : i + 1], weights=None)
        own = own.changed(lambda x: np.repeat(np.asarray(x[i : i + 1]), counts[i].astype(int), 1))
        return replace(own, axes=Draws.axes)

    return [chain(i) for i in range(part.chains)]


def doubt_weights(
    name: Hashable, rows: Floats, first_chain: Floats, by_sum_only: bool = False
) -> Doubt | None:
    """Doubt a column that looks like repeat counts, or like importance weights."""
    if plain(name) not in (*WEIGHTS, "column1") or not is_whole(rows):
        return _doubt_importance(name, rows, first_chain, by_sum_only)
    # Repeat counts start at 1, and fall off from there, the more slowly the larger they are.
    ones = (rows == 1).mean()
    if len(rows) < FEWEST_ROWS or rows.min() != 1 or not min(0.05, 0.25 / rows.mean()) < ones < 1:
        return None
    return Doubt(
        COUNTS_NOT_APPLIED,
        f"Each row was counted once, but {name!r} looks like a repeat count, without which the "
        f"estimates are biased. If it is one, use {spell('read_draws', weights=name)}. If it is "
        f"a parameter, give the rule {spell(refuse_doubtful=False)}.",
    )


def _doubt_importance(
    name: Hashable, rows: Floats, first_chain: Floats, by_sum_only: bool
) -> Doubt | None:
    """Doubt a column that sums to 1, or is named as weights and scaled like them.

    Each chain's weights may sum to 1, so the ``first_chain``'s rows are tried alone as well.
    """
    in_first = len(first_chain) < len(rows) and _are_weights(name, first_chain, by_sum_only=True)
    if not (in_first or _are_weights(name, rows, by_sum_only)):
        return None
    return Doubt("the rows have importance weights", f"{name!r} looks like weights. {IMPORTANCE}")


def _are_weights(name: Hashable, values: Floats, by_sum_only: bool) -> bool:
    if len(values) < FEWEST_ROWS:
        return False
    if plain(name) in _ONLY_OF_WEIGHTS:
        return bool(np.ptp(values) > np.log(2))
    with np.errstate(all="ignore"):
        values = np.exp(values) if plain(name) in _LOG_WEIGHTS else values
        if not (values[0] >= 0 and values.min() >= 0) or is_whole(values):
            return False
        named = _is_named_weights(name)
        sums_to_one = abs(values.sum() - 1) < (1e-3 if named else 1e-6)
        scaled_to_one = named and not by_sum_only and values.max() == 1 > 10 * np.median(values)
        return bool(values.max() > 2 * values.min() and (sums_to_one or scaled_to_one))


def _is_named_weights(name: Hashable) -> bool:
    return plain(name) in (*WEIGHTS, *_LOG_WEIGHTS)


def with_doubt_of_weights(part: Draws) -> Draws:
    """Look for weights by their name, unless the reader has tried every column."""
    for variable in () if part.reading.sought_weights else part.variables:
        is_number = not variable.shape and variable.values.dtype.kind in "iuf"
        if is_number and _is_named_weights(variable.name):
            values = np.asarray(variable.values)
            rows, first_chain = values.ravel(), values[:1].ravel()
            if doubt := doubt_weights(variable.name, rows, first_chain, by_sum_only=True):
                return part.with_doubts(doubt)
    return part
