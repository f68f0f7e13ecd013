"""Take nutpie's draws as it makes them, so that it need not keep them.

nutpie can show a run in progress only by copying its whole trace, tuning included. On a wide model
those copies cost more than the sampling does. So a relay stands in for the function that computes a
draw's variables. It keeps them itself, and gives nutpie only a ticket to record. It also holds back
a chain that is ahead, which leaves the cores to the others.
"""

import ctypes
import itertools
import threading
from collections import Counter
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from mcmc_tailse._checkpoint.chunks import Arrays

TICKET = "ticket"  # the one variable in nutpie's trace

# The private fields of a model that nutpie has compiled with Numba, and its function's signature.
_FIELDS = {"compiled_expand_func", "n_expanded", "shape_info"}
_SIZE, _NUMBERS, _ADDRESS = ctypes.c_uint64, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p
_SIGNATURE = (ctypes.c_int64, _SIZE, _SIZE, _NUMBERS, _NUMBERS, _ADDRESS)
_Expand = ctypes.CFUNCTYPE(ctypes.c_int64, _SIZE, _SIZE, _ADDRESS, _ADDRESS, _ADDRESS)
_FAILED = -2
# A chain is never held for good, so that nothing can wait for it for ever.
_LONGEST_HOLD_SECONDS = 1.0


def can_relay(compiled: Any) -> bool:
    """Whether a compiled model has the parts that a relay replaces. One for JAX does not."""
    if not {field.name for field in fields(compiled)} >= _FIELDS:
        return False
    function = getattr(compiled.compiled_expand_func, "ctypes", None)
    return function is not None and (function.restype, *function.argtypes) == _SIGNATURE


class Relay:
    """It serves one call of ``nutpie.sample``, which must have a thread for each chain."""

    def __init__(self, compiled: Any, chains: int) -> None:
        self._compiled, self._chains = compiled, chains
        self._expand = _Expand(compiled.compiled_expand_func.address)
        self._callback = _Expand(self._on_draw)
        self.address = ctypes.cast(self._callback, _ADDRESS).value  # what nutpie calls
        self._rows: dict[int, Any] = {}  # by ticket
        self._tickets = itertools.count()
        self._steps: Counter[int] = Counter()  # by thread
        self._allowed: float = 0
        self._changed = threading.Condition()

    def model(self) -> Any:
        """Give the model for nutpie to sample."""
        layout = ([TICKET], [slice(0, 1)], [()])
        return replace(self._compiled, compiled_expand_func=self, n_expanded=1, shape_info=layout)

    def _on_draw(self, size: int, _: int, point: int, out: int, data: int) -> int:
        """Run in a chain's thread. An exception could not reach nutpie, so it becomes a code."""
        try:
            self._hold_if_ahead()
            row, ticket = np.empty(self._compiled.n_expanded), next(self._tickets)
            self._rows[ticket] = row
            ctypes.c_double.from_address(out).value = ticket
            return int(self._expand(size, row.size, point, row.ctypes.data, data))
        except Exception:
            return _FAILED

    def _hold_if_ahead(self) -> None:
        thread = threading.get_ident()
        self._steps[thread] = step = self._steps[thread] + 1
        if step > self._allowed:
            with self._changed:
                self._changed.notify_all()
                self._changed.wait_for(lambda: step <= self._allowed, _LONGEST_HOLD_SECONDS)

    def allow(self, steps: float) -> None:
        """Let each chain take this many steps in all."""
        with self._changed:
            self._allowed = steps
            self._changed.notify_all()

    def wait(self, seconds: float) -> bool:
        """Wait until nutpie has recorded the steps that are allowed. Say whether it has."""

        def all_held() -> bool:
            return sum(step > self._allowed for step in list(self._steps.values())) >= self._chains

        with self._changed:
            return self._changed.wait_for(all_held, seconds)

    def redeem(self, tickets: Iterable[float]) -> Arrays:
        """Give the variables of some draws, as (draw, ...), and forget them."""
        rows = np.array([self._rows.pop(int(ticket)) for ticket in tickets])
        return {
            name: rows[:, span].reshape(len(rows), *shape)
            for name, span, shape in zip(*self._compiled.shape_info, strict=True)
        }

    def discard(self, tickets: Iterable[float]) -> None:
        """Forget some draws, unless that has been done."""
        for ticket in tickets:
            self._rows.pop(int(ticket), None)
