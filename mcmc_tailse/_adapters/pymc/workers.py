"""Worker processes that each run a team of chains."""

import contextlib
import multiprocessing
import pickle
import signal
import traceback
from collections.abc import Callable
from multiprocessing.connection import wait
from typing import Any

import cloudpickle

from mcmc_tailse._adapters.driver import SLICE_SECONDS
from mcmc_tailse._adapters.pymc.chains import Chunk, Team
from mcmc_tailse._arguments import check_choice


class Workers:
    """A process per team. Each is sent a goal, and streams chunks back until it gets there."""

    def __init__(self, teams: list[Team], context: Any) -> None:
        self._teams, self._context = teams, context
        self._processes: dict[Any, Any] = {}
        self._goal = 0

    def _start(self) -> None:
        forks = self._context.get_start_method() == "fork"
        for team in self._teams:
            ours, theirs = self._context.Pipe()
            # A forked child must drop our ends of the pipes, or it would outlive our death.
            inherited = [ours, *self._processes] if forks else []
            payload = team if forks else cloudpickle.dumps(team)
            process = self._context.Process(
                target=_work, args=(theirs, payload, inherited), daemon=True
            )
            self._processes[ours] = process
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


def start_method(mp_ctx: Any) -> Any:
    """Resolve ``mp_ctx`` to a multiprocessing context."""
    if mp_ctx is None or isinstance(mp_ctx, str):
        check_choice("mp_ctx", mp_ctx, [None, *multiprocessing.get_all_start_methods()])
        return multiprocessing.get_context(mp_ctx)
    return mp_ctx


def _work(connection: Any, payload: Any, inherited: list[Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    for other in inherited:
        other.close()
    try:
        team = cloudpickle.loads(payload) if isinstance(payload, bytes) else payload
        while True:
            goal = connection.recv()
            while team.advance(goal, connection.send):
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
