"""Stretches of a chain, which is how a run is both held and stored."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

Arrays = dict[str, Any]


class Chunk(NamedTuple):
    """A stretch of one chain. Each array is (draw, ...)."""

    chain: int
    steps: int  # taken by the end of the stretch, tuning included
    values: Arrays
    stats: Arrays  # named "0/diverging", after the step method and the statistic
    history: Arrays  # a row for every step, from methods that propose from their own past
    state: Any  # what is needed to go on from the end; None if that is not known

    @property
    def rows(self) -> int:
        """The number of draws."""
        return len(next(iter(self.values.values()), ()))


def join(chunks: Sequence[Chunk]) -> Chunk:
    """Make one stretch of several that follow one another."""
    values, stats, history = (
        join_arrays([getattr(chunk, field) for chunk in chunks])
        for field in ("values", "stats", "history")
    )
    return chunks[-1]._replace(values=values, stats=stats, history=history)


def _filled(parts: Sequence[Arrays]) -> Sequence[Arrays]:
    """A part with no rows may not know its shapes, or its names."""
    return [part for part in parts if len(next(iter(part.values()), ()))] or parts[:1]


def join_arrays(parts: Sequence[Arrays]) -> Arrays:
    """Concatenate by name."""
    filled = _filled(parts)
    if len(filled) == 1:
        return filled[0]
    names = [name for name in filled[0] if all(name in part for part in filled)]
    return {name: np.concatenate([part[name] for part in filled]) for name in names}


def storable(chunk: Chunk) -> Chunk:
    """Leave out statistics that are objects, which only pickle could store."""
    return chunk._replace(stats={k: a for k, a in chunk.stats.items() if not a.dtype.hasobject})


def common_rows(chains: Sequence[Sequence[Arrays]], start: int, stop: int) -> Arrays:
    """Copy the same rows out of each chain's stretches, as (chain, draw, ...)."""
    chains = [_filled(parts) for parts in chains]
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
    found: dict[str, list[Any]] = {}
    for key, array in stats.items():
        name = key.partition("/")[2]
        found.setdefault("lp" if name == "model_logp" else name, []).append(array)
    return {name: np.stack(a, -1) if len(a) > 1 else a[0] for name, a in found.items()}
