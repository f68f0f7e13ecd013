"""Stretches of a chain, which is how a run is both held and stored."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Required, TypedDict

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


class Fingerprint(TypedDict, total=False):
    """What a model made of some of its draws."""

    places: Required[NDArray[np.int64]]  # a (chain, row) for each of those draws
    terms: Required[Arrays]  # for each term of the model, one number for each place
    contrasts: Arrays  # for each term that is an array, a few numbers for the first place
    others: Arrays  # the values that were given to variables which the draws lack


class State(TypedDict, total=False):
    """What a chain needs in order to go on. Without ``step``, its sampler must tune again."""

    point: Required[Any]  # PyMC's arrays by name, or the leaves of NumPyro's position
    draw: Arrays  # the recorded variables at that point
    step: dict[str, Any]  # all that PyMC's step methods remember
    noise: list[Any]  # the generators of any random numbers inside the model
    history: dict[str, int]  # how many of its past points each method remembers
    fingerprint: Fingerprint | None  # of the whole run, in the first chain's state only
    later_tunings: int  # how often the chain has been tuned anew in order to go on


class Chunk(NamedTuple):
    """A stretch of one chain. Each array is (draw, ...), and ends at the stretch's last step."""

    chain: int
    steps: int  # taken by the end of the stretch, tuning included
    values: Arrays
    stats: Arrays  # named "0/diverging", after the step method and the statistic
    history: Arrays  # a row for every step, from methods that propose from their own past
    state: State | None  # None if it cannot go on from the end

    @property
    def rows(self) -> int:
        """The number of draws."""
        return count_rows(self.values)

    def between(self, after: int, until: int) -> "Chunk":
        """Keep what was made after one step number, and up to another."""
        until = min(until, self.steps)

        def cut(arrays: Arrays) -> Arrays:
            kept = {}
            for name, array in arrays.items():
                before = self.steps - len(array)  # the steps that precede its first row
                kept[name] = array[max(after - before, 0) : max(until - before, 0)]
            return kept

        state = self.state if until == self.steps else None
        return Chunk(self.chain, until, cut(self.values), cut(self.stats), cut(self.history), state)


def count_rows(arrays: Arrays) -> int:
    """Count the draws of (draw, ...) arrays, of which there may be none."""
    return len(next(iter(arrays.values()), ()))


def of_chain(arrays: Arrays, chain: int) -> Arrays:
    """Take one chain out of (chain, draw, ...) arrays."""
    return {name: array[chain] for name, array in arrays.items()}


def copied(arrays: Arrays) -> Arrays:
    """Give arrays that the user may keep and change."""
    return {name: array.copy() for name, array in arrays.items()}


def one_made_up_draw(arrays: Arrays) -> Arrays:
    """Give (chain, draw, ...) arrays of ones, with the shapes and the types of a chunk's."""
    return {name: np.ones((1, 1, *a.shape[1:]), a.dtype) for name, a in arrays.items()}


def is_text(array: NDArray[Any]) -> bool:
    """Whether it holds words, as nutpie's messages about divergences do."""
    if array.dtype.hasobject:
        return array.size > 0 and isinstance(array.flat[0], str)
    return array.dtype.kind == "U"


def _shared(parts: Sequence[Arrays]) -> Sequence[Arrays]:
    """Give the parts that have rows, with the names that all of them have."""
    # A part with no rows may not know its shapes, or its names.
    filled = [part for part in parts if count_rows(part)] or parts[:1]
    if all(part.keys() == filled[0].keys() for part in filled):
        return filled
    # Earlier releases stored no text, and an empty message stands for a missing one.
    texts = {name for part in filled for name, array in part.items() if is_text(array)}
    filled = [dict.fromkeys(texts, np.full(count_rows(part), "")) | part for part in filled]
    names = [name for name in filled[0] if all(name in part for part in filled)]
    return [{name: part[name] for name in names} for part in filled]


def join(chunks: Sequence[Chunk]) -> Chunk:
    """Make one stretch of several that follow one another."""
    return chunks[-1]._replace(
        values=_concatenate([chunk.values for chunk in chunks]),
        stats=_concatenate([chunk.stats for chunk in chunks]),
        history=_concatenate([chunk.history for chunk in chunks]),
    )


def _concatenate(parts: Sequence[Arrays]) -> Arrays:
    parts = _shared(parts)
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def storable(chunk: Chunk) -> Chunk:
    """Leave out statistics that are objects other than text, which only pickle could store."""
    stats = {k: a.astype(str) if is_text(a) else a for k, a in chunk.stats.items()}
    return chunk._replace(stats={k: a for k, a in stats.items() if not a.dtype.hasobject})


def common_rows(chains: Sequence[Sequence[Arrays]], start: int, stop: int) -> Arrays:
    """Copy the same rows out of each chain's stretches, as (chain, draw, ...)."""
    chains = [_shared(parts) for parts in chains]
    every = [part for parts in chains for part in parts]
    stacked = {}
    for name in (name for name in every[0] if all(name in part for part in every)):
        kind = np.result_type(*{part[name].dtype for part in every})
        stacked[name] = np.empty((len(chains), stop - start, *every[0][name].shape[1:]), kind)
        for target, parts in zip(stacked[name], chains, strict=True):
            place = -start
            for array in (part[name] for part in parts):
                piece = array[max(-place, 0) : max(len(target) - place, 0)]
                if len(piece):
                    target[max(place, 0) :][: len(piece)] = piece
                place += len(array)
    return stacked


def stats_by_name(stats: Arrays) -> Arrays:
    """Stack the step methods' statistics of one name along a last axis, as PyMC does."""
    namesakes: dict[str, list[NDArray[Any]]] = {}
    for key, array in stats.items():
        name = key.partition("/")[2]
        namesakes.setdefault("lp" if name == "model_logp" else name, []).append(array)
    return {name: np.stack(a, -1) if len(a) > 1 else a[0] for name, a in namesakes.items()}
