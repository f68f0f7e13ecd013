"""The recorded values of all chains, held once and in the layout that a check reads."""

import math
from typing import Any

import numpy as np

from mcmc_tailse._checkpoint.chunks import Arrays, count_rows
from mcmc_tailse._memory import draws_that_fit

# Room that is not yet written to takes no memory, but does count against a limit on addresses.
_FIRST_ROWS, _GROWTH, _LEAST_GROWTH = 2000, 2, 1.25


class Rows:
    """A (chain, draw, ...) array for each variable, which each chain fills at its own pace."""

    def __init__(self, chains: int) -> None:
        self.counts = [0] * chains
        self._arrays: Arrays = {}
        self._capacity = 0

    def append(self, chain: int, values: Arrays) -> None:
        """Add (draw, ...) arrays to a chain. A variable that some rows lack is dropped."""
        start, count = self.counts[chain], count_rows(values)
        # A part with no rows may not know its shapes, or its names.
        if not any(self.counts) and (count or not self._arrays):
            self._arrays = {
                name: np.empty((len(self.counts), 0, *array.shape[1:]), array.dtype)
                for name, array in values.items()
            }
        if not count:
            return
        for name in self._arrays.keys() - values.keys():
            del self._arrays[name]
        if start + count > self._capacity:
            self._capacity = self._next_capacity(start + count)
        for name in self._arrays:
            self._make_room(name, values[name].dtype)
            self._arrays[name][chain, start : start + count] = values[name]
        self.counts[chain] += count

    def _next_capacity(self, rows: int) -> int:
        row_bytes = sum(len(a) * math.prod(a.shape[2:]) * a.itemsize for a in self._arrays.values())
        wanted = max(_GROWTH * rows, _FIRST_ROWS)
        return max(draws_that_fit(wanted, row_bytes, 0), int(_LEAST_GROWTH * rows))

    def _make_room(self, name: str, kind: np.dtype[Any]) -> None:
        held = self._arrays[name]
        kind = np.result_type(held.dtype, kind)
        if (held.shape[1], held.dtype) == (self._capacity, kind):
            return
        grown = np.empty((len(held), self._capacity, *held.shape[2:]), kind)
        for chain, count in enumerate(self.counts):
            grown[chain, :count] = held[chain, :count]
        self._arrays[name] = grown

    def of_chain(self, chain: int) -> Arrays:
        """Give read-only views of one chain's rows."""
        count = self.counts[chain]
        return {name: read_only(array[chain, :count]) for name, array in self._arrays.items()}

    def common(self, start: int, stop: int) -> Arrays:
        """Give read-only views of some rows that every chain has."""
        return {name: read_only(array[:, start:stop]) for name, array in self._arrays.items()}


def read_only(values: Any) -> Any:
    """Give a view through which a sampler's own store cannot be changed."""
    view = values.view()
    view.flags.writeable = False
    return view
