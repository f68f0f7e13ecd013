"""Storage for a run of unknown length."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._input.stats import DIVERGENCES_LOST, loses_divergences


class Buffer:
    """Copies of blocks of draws. It doubles as it fills, so appending costs linear time in all."""

    def __init__(self) -> None:
        self.length = 0
        self._store: Draws | None = None

    @property
    def draws(self) -> Draws | None:
        """A view of everything held, or None before the first block."""
        return self._store.head(self.length) if self._store else None

    def append(self, block: Draws) -> None:
        """Add a block. If it is refused or interrupted, what is held stays as it was."""
        store = self._store or replace(block.head(0), axes=Draws.axes)
        _check_alike(store, block)
        end = self.length + block.length
        capacity = store.length if end <= store.length else max(end, 2 * store.length)
        # A statistic that some block lacks is of no use.
        shared = [v for v in store.stats if any(v.name == new.name for new in block.stats)]
        drops_some = len(shared) < max(len(store.stats), len(block.stats))
        if drops_some and loses_divergences(shared, [store.head(self.length), block]):
            store = store.with_doubts(DIVERGENCES_LOST)
        variables = self._extended(store.variables, block.variables, capacity)
        stats = self._extended(shared, block.stats, capacity)
        growing = self.length > 0
        # Most blocks only fill the arrays that are there, and copying ``Draws`` is slow.
        if growing != store.growing or not _same(variables + stats, store.variables + store.stats):
            store = replace(store, growing=growing, variables=variables, stats=stats)
        self._store = store.with_doubts(*block.doubts)
        self.length = end

    def _extended(
        self, held: Sequence[Variable], arriving: Sequence[Variable], capacity: int
    ) -> tuple[Variable, ...]:
        arrivals, extended = {variable.name: variable.values for variable in arriving}, []
        for variable in held:
            values, new, roomy = variable.values, arrivals[variable.name], variable
            if capacity > values.shape[1] or not np.can_cast(new.dtype, values.dtype):
                roomy = replace(variable, values=_regrown(values[:, : self.length], new, capacity))
            if new.shape[1]:
                roomy.values[:, self.length : self.length + new.shape[1]] = new
            extended.append(roomy)
        return tuple(extended)


def _same(ours: Sequence[Variable], theirs: Sequence[Variable]) -> bool:
    return list(map(id, ours)) == list(map(id, theirs))


def _regrown(held: Any, arriving: Any, capacity: int) -> Any:
    shape = (held.shape[0], capacity, *held.shape[2:])
    grown = np.empty(shape, np.result_type(held.dtype, arriving.dtype))
    grown[:, : held.shape[1]] = held
    return grown


def _check_alike(store: Draws, block: Draws) -> None:
    held, given = ({v.name: v for v in draws.variables} for draws in (store, block))
    if held.keys() != given.keys():
        raise _refusal("variables", list(held), list(given))
    if store.chains != block.chains:
        raise _refusal("number of chains (the first axis of its shape)", store.chains, block.chains)
    if store.chain_labels and block.chain_labels and store.chain_labels != block.chain_labels:
        raise _refusal("labels of the chains", list(store.chain_labels), list(block.chain_labels))
    for name, variable in held.items():
        if variable.shape != given[name].shape:
            raise _refusal(f"shape of a draw of {name!r}", variable.shape, given[name].shape)
        if store.coords and block.coords and variable.dims != given[name].dims:
            raise _refusal(f"dimensions of {name!r}", variable.dims, given[name].dims)
    for dim in store.coords.keys() & block.coords.keys():
        old, new = store.coords[dim], block.coords[dim]
        if old.ndim and not old.variable.equals(new.variable):
            raise _refusal(f"labels of {dim!r}", old.values.tolist(), new.values.tolist())


def _refusal(what: str, old: Any, new: Any) -> ValueError:
    return ValueError(
        f"This block changes the {what} from {old} to {new}. It was not added; the earlier "
        "draws are intact."
    )
