"""Keep a dead worker from hanging a ``multiprocessing.Pool``."""

import signal
from collections.abc import Callable, Iterable
from functools import partial
from multiprocessing.pool import Pool, ThreadPool
from typing import Any

_POLL_SECONDS = 0.2


class _WatchedPool:
    """A pool replaces a dead worker, but then waits for ever for the task that it held."""

    def __init__(self, pool: Any) -> None:
        self._pool, self._workers = pool, set(pool._pool)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Any:
        self._check()
        result = self._pool.map_async(partial(_call_unbroken, function), items)
        result.wait(_POLL_SECONDS)
        while not result.ready():
            self._check()
            result.wait(_POLL_SECONDS)
        return result.get()

    def _check(self) -> None:
        self._workers |= set(self._pool._pool)
        for worker in [worker for worker in self._workers if worker.exitcode is not None]:
            self._workers.remove(worker)
            retired = worker.exitcode == 0 and self._pool._maxtasksperchild
            if not retired:
                raise RuntimeError(f"A pool worker died, with exit code {worker.exitcode}.")


def _call_unbroken(function: Callable[[Any], Any], item: Any) -> Any:
    """Leave Ctrl-C to the parent: a worker that it cut short could die holding the pool's lock."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    return function(item)


def watched(pool: Any) -> Any:
    """Wrap a process pool of the standard library. Other pools report deaths themselves."""
    is_plain = isinstance(pool, Pool) and not isinstance(pool, ThreadPool)
    return _WatchedPool(pool) if is_plain else pool
