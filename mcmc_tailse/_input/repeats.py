"""Draws that would be counted twice: chains from one seed, and stretches that come again."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcmc_tailse._input.draws import Doubt, Draws
from mcmc_tailse._messages import spell

_MOST_PARAMETERS, _MOST_CHAINS, _MOST_STEPS = 8, 512, 256
_STEPS_IN_BATCH, _FEWEST_BATCHES = 8, 6
_LEAST_CORRELATION, _CHANCE = 0.3, 1e-6
_MOST_VALUES, _MOST_SORTED = 2**15, 2**12
# Moves that make a fingerprint, as a power of two: few if the values are many, and else many.
_MANY_VALUES, _DOUBLINGS = 64, (1, 6)
_FEWEST_REPEATS, _LEAST_REPEATED, _LEAST_FORETOLD = 8, 0.02, 0.6
_MIXER = np.uint64(0x9E3779B97F4A7C15)
FEWEST_MOVES = 24

COUNTED_TWICE = Doubt(
    "some draws are counted twice",
    "Whole stretches of the draws occur more than once, which makes a run look more precise "
    "than it is. Give a monitor only the new draws each time, join each file once, and use a "
    "different seed for each chain and each restart.",
)
_IN_STEP, FILE_REPEATED = "the chains are not independent", "one file repeats another"
# These doubts are raised again by any copy of the draws, and end once the draws are mended.
SEEN_IN_VALUES = (_IN_STEP, COUNTED_TWICE.cause)
_OPENING_DRAWS, _FEWEST_OPENING_VALUES, _MOST_FILES = 200, 8, 64


def file_repeats_another(parts: Sequence[Draws]) -> Doubt | None:
    """Find a file whose first draws stand, row for row, in another file."""
    if len({part.source for part in parts}) == 1 or any(part.lazy for part in parts):
        return None
    draws_in: Counter[str] = Counter()
    for part in parts:
        draws_in[part.source] += part.chains * part.length if part.variables else 0
    # The smaller files go first, so that the larger is named as the one that repeats.
    parts = sorted(
        (part for part in parts if part.variables), key=lambda part: draws_in[part.source]
    )[:_MOST_FILES]
    for part in parts:
        opening = {v.name: v.values[0, :_OPENING_DRAWS] for v in part.variables if v.values.size}
        if (marker := _liveliest(opening)) is None:
            continue
        for other in parts:
            if other.source != part.source and _holds(other, opening, marker):
                return Doubt(
                    FILE_REPEATED,
                    f"{other.source} repeats draws of {part.source}, so they would count twice. A "
                    "restart may copy its old chain, and a combined log holds those of all its "
                    f"runs. Read {other.source} without the files that it repeats. If they are "
                    "separate runs, they had the same seed.",
                )
    return None


def _liveliest(opening: Mapping[Hashable, Any]) -> Hashable:
    """Name a variable with too many values for a match to be chance; None if there is none."""
    numeric = [name for name, values in opening.items() if values.dtype.kind == "f"]
    variety = {
        name: np.unique(_first_element(opening[name], 1)).size
        for name in numeric[:_MOST_PARAMETERS]
    }
    best = max(variety, key=variety.__getitem__, default=None)
    return best if variety.get(best, 0) >= _FEWEST_OPENING_VALUES else None


def _first_element(values: Any, leading_axes: int) -> Any:
    return values[(..., *[0] * (values.ndim - leading_axes))]


def _holds(draws: Draws, opening: Mapping[Hashable, Any], marker: Hashable) -> bool:
    """Whether some chain has all these rows, one after another."""
    arrays = {v.name: v.values for v in draws.variables if v.values.size}
    if marker not in arrays or arrays[marker].dtype.kind != "f":
        return False
    wanted, series = _first_element(opening[marker], 1), _first_element(arrays[marker], 2)
    length = len(wanted)
    if series.shape[1] < length:
        return False
    ends_match = (series[:, : series.shape[1] - length + 1] == wanted[0]) & (
        series[:, length - 1 :] == wanted[-1]
    )
    return any(
        all(
            np.array_equal(arrays[name][chain, start : start + length], rows, equal_nan=True)
            for name, rows in opening.items()
            if name in arrays and rows.dtype.kind == arrays[name].dtype.kind == "f"
        )
        for chain, start in np.argwhere(ends_match)[:_MOST_STEPS]
    )


def chains_in_step(draws: Draws) -> Doubt | None:
    """Find two chains that move up and down together, as those with the same random numbers do."""
    if draws.ensemble or draws.chains == 1 or draws.length < _STEPS_IN_BATCH * _FEWEST_BATCHES + 3:
        return None
    late = np.s_[:_MOST_CHAINS, -_MOST_STEPS - 3 :]
    # One step method in several may be at fault, so each of a few variables has its say.
    few = draws.variables[:: -(-len(draws.variables) // _MOST_PARAMETERS)]
    each = max(_MOST_PARAMETERS // len(few), 1)
    values = np.concatenate(
        [Draws((replace(v, values=v.values[late]),)).examples(each) for v in few if v.size]
    )
    signs = np.subtract(
        values[..., 1:] > values[..., :-1], values[..., 1:] < values[..., :-1], dtype=np.float32
    )
    # A drift or an alternation, which independent chains may share, cancels in this difference.
    turns = signs[..., 2:] - signs[..., :-2]
    products = turns @ turns.transpose(0, 2, 1)
    sizes = np.sqrt(np.maximum(products.diagonal(axis1=1, axis2=2), 1))
    correlations = np.triu(products / (sizes[:, :, None] * sizes[:, None]), 1)
    if correlations.max(initial=0) < _LEAST_CORRELATION:
        return None
    for rows, matrix in zip(turns, correlations, strict=True):
        one, other = np.unravel_index(matrix.argmax(), matrix.shape)
        strong = matrix[one, other] >= _LEAST_CORRELATION
        if strong and _chance(rows[one] * rows[other]) * correlations.size < _CHANCE:
            labels = draws.chain_labels or range(draws.chains)
            return Doubt(
                _IN_STEP,
                f"Chains {labels[one]} and {labels[other]} move in step, as chains do that share "
                "their random numbers, so the ESS counts the same draws more than once. Sample "
                "again with a different seed for each chain, or keep only one of them. If they "
                f"are coupled by design, as walkers are, pass {spell(ensemble=True)}.",
            )
    return None


def _chance(products: Any) -> float:
    """Test by batch means whether a series has a positive mean."""
    from scipy.special import stdtr

    count = products.size // _STEPS_IN_BATCH
    sums = products[-count * _STEPS_IN_BATCH :].reshape(count, -1).sum(axis=1)
    return float(stdtr(count - 1, -sums.mean() * np.sqrt(count / (sums.var(ddof=1) + 1e-9))))


def repeats_itself(draws: Draws) -> Doubt | None:
    """Find stretches that come again. A Markov chain that returns to a state goes on anew."""
    chains = 1 if draws.ensemble else max(_MOST_VALUES // draws.length, 1)
    values = draws.changed(lambda values: values[:chains]).examples(3)
    if not len(values):
        return None
    series = values.reshape(len(values), -1)
    variety = [np.unique(row[:: max(row.size // 1024, 1) | 1]).size for row in series]
    row = series[np.argmax(variety)]
    moves = np.flatnonzero(row[1:] != row[:-1]) + 1
    # A move's fingerprint has its value and how long that is held.
    longer = (row[moves[:-1]].view(np.uint64) >> np.uint64(7)) ^ row[moves[:-1]].view(np.uint64)
    longer = longer * _MIXER + np.diff(moves).astype(np.uint64)
    for doubling in range(_DOUBLINGS[max(variety) < _MANY_VALUES] + 1):
        shorter = longer[: -(2**doubling)]
        longer = (shorter ^ (shorter >> np.uint64(29))) * _MIXER + longer[2**doubling :]
    # Choosing by the fingerprint itself keeps all the repeats of those that are chosen.
    chosen = np.flatnonzero(shorter % np.uint64(shorter.size // _MOST_SORTED | 1) == 0)
    order = chosen[np.argsort(shorter[chosen], kind="stable")]
    again = shorter[order[1:]] == shorter[order[:-1]]
    foretold = (again & (longer[order[1:]] == longer[order[:-1]])).sum()
    least = max(_FEWEST_REPEATS, _LEAST_REPEATED * order.size, _LEAST_FORETOLD * again.sum())
    return COUNTED_TWICE if foretold >= least else None


def is_resent(block: Draws, last: Draws) -> bool:
    """Whether a block equals the last one, and moves too often for that to be chance."""
    if len(block.variables) != len(last.variables):
        return False
    pairs = zip(block.variables, last.variables, strict=True)
    return all(np.array_equal(new.values, old.values) for new, old in pairs) and any(
        (v.values[:, 1:] != v.values[:, :-1]).sum(axis=1).max() >= FEWEST_MOVES
        for v in block.variables
    )
