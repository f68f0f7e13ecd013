"""A sampler that this process has started, and may therefore end."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence

import psutil

_GRACE_SECONDS = 10.0


class Program:
    """A command, run without a shell, and every process that descends from it."""

    def __init__(self, words: Sequence[str]) -> None:
        self.name = words[0]
        try:
            # Its own session keeps the terminal's Ctrl-C from it, and marks what it leaves behind.
            self._leader = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=sys.__stderr__, start_new_session=True
            )
        except OSError as error:
            raise OSError(f"{self.name} cannot be started: {error.strerror}.") from None
        self._family = {psutil.Process(self._leader.pid)}

    def _living(self) -> list[psutil.Process]:
        """List our processes. psutil makes sure that a number has not passed to a stranger."""
        for process in list(self._family):
            with contextlib.suppress(psutil.Error):
                self._family.update(process.children(recursive=True))
        if hasattr(os, "getsid") and (self._family or self._leader.returncode is None):
            for pid in psutil.pids():  # An orphan has no parent of ours, but keeps our session.
                with contextlib.suppress(OSError, psutil.Error):
                    if os.getsid(pid) == self._leader.pid:
                        self._family.add(psutil.Process(pid))
        self._family = set(filter(_is_alive, self._family))
        return list(self._family)

    def status(self) -> int | None:
        """Return the exit status; None while it, or after a clean exit its children, still run."""
        living, status = self._living(), self._leader.poll()
        return None if living and not status else status

    def end(self) -> None:
        """Ask every process to end, and after a while insist."""
        for number in (signal.SIGTERM, getattr(signal, "SIGKILL", signal.SIGTERM)):
            asked: set[psutil.Process] = set()
            deadline = time.monotonic() + _GRACE_SECONDS
            with contextlib.suppress(KeyboardInterrupt):  # Another Ctrl-C means: do not wait.
                while (living := self._living()) and time.monotonic() < deadline:
                    for process in set(living) - asked:
                        with contextlib.suppress(psutil.Error):
                            process.send_signal(number)
                    asked.update(living)
                    time.sleep(0.02)
        self._leader.poll()


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
