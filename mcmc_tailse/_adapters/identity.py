"""Describe a model, and compare what it makes of stored draws with what it made of them before.

A changed PyMC or NumPyro model is recognised by its variables, by its named data, and by its log
density on up to 144 of the stored draws, the extreme ones included. The named data of a NumPyro
model are its observed values and its arguments. Where the draws crowd at an edge of some parameter,
every driver also looks just beyond it, and refuses a run whose limit has been moved outwards.

A run that version 0.1 stored has the log density of its draws only if NUTS sampled the whole model.
Otherwise its draws must merely be possible under the new model, and the log density is compared at
two points near the start.
"""

import hashlib
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcmc_tailse._checkpoint.chunks import Arrays, Chunk, Fingerprint
from mcmc_tailse._checkpoint.stored_run import ModelDescription
from mcmc_tailse._messages import list_names
from mcmc_tailse._types import Floats

# From one draw, or one point, to the model's terms: log densities, and derived values.
Evaluate = Callable[[Arrays], Arrays]

_SPREAD_DRAWS, _FEWEST_DRAWS, _MOST_VARIABLES = 128, 16, 8
_MOST_SECONDS = 1.0
_MOST_LOG_UNITS = 0.1
_CONTRASTS = 8


def describe(variables: Arrays, data: Mapping[str, ArrayLike]) -> ModelDescription:
    """Give the variables' types and shapes, and a digest of each array of data."""
    shapes = {name: f"{x.dtype}{list(x.shape)}" for name, x in variables.items()}
    return {"variables": shapes, "data": digests(data)}


def digests(data: Mapping[str, ArrayLike]) -> dict[str, str]:
    """Digest those arrays that hold numbers."""
    arrays = {name: np.asarray(values) for name, values in data.items()}
    return {
        name: hashlib.sha256(np.nan_to_num(array.astype("<f8")).tobytes()).hexdigest()
        for name, array in arrays.items()
        if array.dtype.kind in "biuf"
    }


def spread(chains: Sequence[Chunk]) -> list[tuple[int, int]]:
    """Pick (chain, row) places: some variables' extremes, which show limits, and then any."""
    filled = [chain for chain in chains if chain.rows]
    if not filled:
        return []
    starts = np.cumsum([0, *(chain.rows for chain in filled)])
    chosen = []  # counted through all the chains
    for name, first in list(filled[0].values.items())[:_MOST_VARIABLES]:
        if first.size:
            elements = tuple(range(1, first.ndim))
            arrays = [chain.values[name] for chain in filled]
            chosen.append(np.concatenate([a.max(axis=elements) for a in arrays]).argmax())
            chosen.append(np.concatenate([a.min(axis=elements) for a in arrays]).argmin())
    rows = starts[-1]
    chosen += list(np.random.default_rng(0).choice(rows, min(rows, _SPREAD_DRAWS), replace=False))
    places = []
    for index in dict.fromkeys(chosen):
        which = np.searchsorted(starts, index, side="right") - 1
        places.append((filled[which].chain, int(index - starts[which])))
    return places


def draw_at(chain: Chunk, row: int) -> Arrays:
    """Give one draw of every variable."""
    return {name: array[row] for name, array in chain.values.items()}


def uneven_weights(like: ArrayLike) -> Any:
    """Give fixed, unequal weights, in the shape of an array."""
    return 1.5 + np.cos(1 + np.arange(np.size(like))).reshape(np.shape(like))


def total(terms: Arrays) -> float:
    """Add up the terms of a log density."""
    return float(sum(np.sum(term) for term in terms.values()))


def summed(terms: Arrays) -> dict[str, float]:
    """Reduce each term to a number that a change of order alters too."""
    with np.errstate(all="ignore"):
        return {name: float(np.sum(term * uneven_weights(term))) for name, term in terms.items()}


def _contrasts(term: ArrayLike) -> Floats:
    """Sum an array under weights of either sign, and give its norm last.

    A few changed elements are lost in the rounding of a large sum, but not in these.
    """
    elements = np.nan_to_num(np.ravel(term).astype(float), posinf=0, neginf=0)
    angles = np.arange(elements.size)
    with np.errstate(all="ignore"):
        sums = [elements @ np.cos(k * angles) for k in range(2, 2 + _CONTRASTS)]
        return np.array([*sums, np.linalg.norm(elements)])


def repeatable(evaluate: Evaluate, draw: Arrays) -> list[str]:
    """Name the terms that are not random, as a Simulator's likelihood is."""
    first, second = summed(evaluate(draw)), summed(evaluate(draw))
    return [k for k in first if np.array_equal(first[k], second[k], equal_nan=True)]


def take_fingerprint(evaluate: Evaluate, chains: Sequence[Chunk]) -> Fingerprint:
    """Evaluate the model's terms on a spread of the draws. A slow model gets fewer."""
    places = spread(chains)
    draws = [draw_at(chains[chain], row) for chain, row in places]
    names, sums = repeatable(evaluate, draws[0]), []
    deadline = time.monotonic() + _MOST_SECONDS
    for draw in draws:
        sums.append(summed(evaluate(draw)))
        if len(sums) >= _FEWEST_DRAWS and time.monotonic() > deadline:
            break
    terms = {name: np.array([each[name] for each in sums]) for name in names}
    first = evaluate(draws[0])
    contrasts = {name: _contrasts(first[name]) for name in names if np.size(first[name]) > 1}
    return {"places": np.array(places[: len(sums)]), "terms": terms, "contrasts": contrasts}


def changed_terms(
    fingerprint: Fingerprint, evaluate: Evaluate, chains: Sequence[Chunk], tolerance: float
) -> list[str]:
    """Name the terms that differ at the first of those draws where any does."""
    draws = [draw_at(chains[chain], row) for chain, row in fingerprint["places"]]
    stored = fingerprint["terms"]
    if added := [name for name in repeatable(evaluate, draws[0]) if name not in stored]:
        return added
    for i, draw in enumerate(draws):
        now = summed(evaluate(draw))
        changed = [
            name
            for name, sums in stored.items()
            if name not in now or not _same_sum(sums[i], now[name], tolerance)
        ]
        if changed:
            return changed
    first = evaluate(draws[0])
    return [
        name
        for name, then in fingerprint.get("contrasts", {}).items()
        if not np.allclose(then, _contrasts(first[name]), 0, tolerance * (1 + then[-1]), True)
    ]


def _same_sum(then: float, now: float, tolerance: float) -> bool:
    """Allow for rounding, but not for a share of a sum so large that it could hide changed data."""
    if not (np.isfinite(then) and np.isfinite(now)):
        return bool(np.array_equal(then, now, equal_nan=True))
    rounding = tolerance * abs(then)
    return abs(then - now) <= min(tolerance + rounding, _MOST_LOG_UNITS + rounding / 100)


def differing(then: Arrays, now: Arrays, tolerance: float) -> list[str]:
    """Name the earlier values that are now missing or different."""
    return [
        name
        for name, values in then.items()
        if name not in now
        or np.shape(values) != np.shape(now[name])
        or not np.allclose(values, now[name], tolerance, tolerance, equal_nan=True)
    ]


def as_difference(changed: Sequence[str]) -> Iterator[str]:
    """Say that these terms have changed, if there are any."""
    if changed:
        yield f"another model or other data: {list_names(changed)} changed"
