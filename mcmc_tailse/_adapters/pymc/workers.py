"""Worker processes that each run a group of chains."""

import contextlib
import multiprocessing
import pickle
import signal
import sys
import traceback
from collections.abc import Callable
from multiprocessing.connection import wait
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.chains import ChainGroup
from mcmc_tailse._adapters.pymc.settings import Settings
from mcmc_tailse._adapters.run import SLICE_SECONDS
from mcmc_tailse._arguments import check_choice
from mcmc_tailse._checkpoint.chunks import Chunk
from mcmc_tailse._diagnostics.engine import available_cores
from mcmc_tailse._messages import warn


class Workers:
    """A process per group. Each is sent a goal, and streams chunks back until it gets there."""

    def __init__(self, groups: list[ChainGroup], context: Any, threads: int | None) -> None:
        self._groups, self._context, self._threads = groups, context, threads
        self._processes: dict[Any, Any] = {}
        self._goal = 0

    def _start(self) -> None:
        forks = self._context.get_start_method() == "fork"
        for group in self._groups:
            ours, theirs = self._context.Pipe()
            # A forked child must drop our ends of the pipes, or it would outlive our death.
            inherited = [ours, *self._processes] if forks else []
            payload = group if forks else cloudpickle.dumps(group)
            arguments = theirs, payload, inherited, None if forks else self._threads
            process = self._context.Process(target=_work, args=arguments, daemon=True)
            self._processes[ours] = process
            # A forked child inherits the limit; some BLAS libraries crash if it sets its own.
            with limit_blas(self._threads if forks else None):
                process.start()
            theirs.close()

    def advance(self, goal: int, deliver: Callable[[Chunk], None]) -> None:
        """Pass on a new goal, and deliver whatever arrives within one slice of time."""
        if not self._processes:
            self._start()
        if goal != self._goal:
            self._goal = goal
            for connection in self._processes:
                with contextlib.suppress(OSError):  # A dead worker is reported below.
                    connection.send(goal)
        for connection in wait(list(self._processes), SLICE_SECONDS):
            message = self._receive(connection)
            if isinstance(message, BaseException):
                raise message
            deliver(message)

    def _receive(self, connection: Any) -> Any:
        try:
            return connection.recv()
        except (EOFError, OSError):
            process = self._processes[connection]
            process.join(5)
            return RuntimeError(f"A PyMC worker process died, with exit code {process.exitcode}.")

    def close(self) -> None:
        """End every process."""
        started = [process for process in self._processes.values() if process.pid]
        for process in started:
            process.kill()
        for process in started:
            process.join()
        for connection in self._processes:
            connection.close()


def plan_processes(settings: Settings) -> tuple[int, Any, int | None]:
    """Give the number of processes, their context, and the BLAS threads of each."""
    context, asked = settings.mp_ctx, settings.cores or available_cores()
    if context is None or isinstance(context, str):
        check_choice("mp_ctx", context, [None, *multiprocessing.get_all_start_methods()])
        context = multiprocessing.get_context(context)
    cores = min(asked, settings.chains)
    uses_jax = _jax_is_running() or internals.compiles_to_jax(settings)
    if cores > 1 and uses_jax and context.get_start_method() == "fork":
        # Spawning instead would run a script that has no main guard all over again.
        warn(
            "JAX is running, and a forked process could deadlock, so the chains take turns in "
            "this one. Pass mp_ctx='spawn' to use several cores.",
            UserWarning,
        )
        cores = 1
    total = (asked if cores > 1 else None) if settings.blas_cores == "auto" else settings.blas_cores
    return cores, context, None if total is None else max(int(total) // cores, 1)


def _jax_is_running() -> bool:
    bridge = sys.modules.get("jax._src.xla_bridge")
    return bridge is not None and getattr(bridge, "backends_are_initialized", lambda: True)()


def limit_blas(threads: int | None) -> contextlib.ExitStack:
    """Limit the threads of linear algebra, until the result is closed."""
    limits = contextlib.ExitStack()
    if threads is not None:
        limits.enter_context(threadpool_limits(threads))
    return limits


def _work(connection: Any, payload: Any, inherited: list[Any], threads: int | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    for other in inherited:
        other.close()
    try:
        group = cloudpickle.loads(payload) if isinstance(payload, bytes) else payload
        limit_blas(threads)
        while True:
            goal = connection.recv()
            while group.advance(goal, connection.send) and not connection.poll():
                pass
    except Exception as error:
        with contextlib.suppress(OSError):  # The parent may be what has gone.
            connection.send(_portable(error))


def _portable(error: Exception) -> Exception:
    """Return the error with its traceback as a note, or a stand-in if it cannot be pickled."""
    where = "In a worker process:\n" + "".join(traceback.format_exception(error))
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(where)
    return error
