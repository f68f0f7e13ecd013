"""Judge growing files until their draws meet a rule."""

import math
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from mcmc_tailse._adapters.progress import ProgressBar
from mcmc_tailse._adapters.run import SLICE_SECONDS
from mcmc_tailse._cli import exits
from mcmc_tailse._cli.following import Files
from mcmc_tailse._cli.program import Program
from mcmc_tailse._input.burn_in import BurnIn, fixed_count
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._messages import StoppingWarning, list_names, warn
from mcmc_tailse._stopping.guards.limits import PATIENCE
from mcmc_tailse._stopping.report.ending import INTERRUPTED, End, Ending
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.rule import Rule
from mcmc_tailse._stopping.run.budget import Budget, why_end
from mcmc_tailse._stopping.run.checker import Checker

# Chains' files do not appear at the same instant, and the first must not be judged alone.
_SETTLING_SECONDS = 1.0
# Rows are turned into draws when they have grown by this factor, or have stopped growing.
_GROWTH, _IDLE_SECONDS = 1.05, 2.0
_STALLED_ROWS, _STALLED_SECONDS = 500, 10.0
_EXIT_CODES = {End.INTERRUPTED: exits.INTERRUPTED, End.FAILED: exits.PROGRAM_FAILED}
_FATAL_SIGNALS = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU")


class Watch:
    """One run of ``tailse watch``."""

    def __init__(
        self,
        files: Files,
        rule: Rule,
        burn_in: BurnIn,
        max_draws: int | None = None,
        max_seconds: float | None = None,
        give_up: bool = True,
        progressbar: bool = True,
    ) -> None:
        self._budget = Budget(sys.maxsize if max_draws is None else max_draws, max_seconds)
        self._files, self._rule, self._chains = files, rule, files.chains
        self._burn_in, self._longest = burn_in, (max_draws or math.inf) + fixed_count(burn_in)
        self._give_up, self._progressbar = give_up, progressbar
        self._begin()

    def _begin(self) -> None:
        self._checker = Checker(self._rule, self._give_up, self._burn_in)
        self.draws: Draws | None = None
        self._began = self._grew = time.monotonic()
        self._rows = self._rows_used = 0
        self._lead = 0  # the rows of the longest file, when the shortest last grew

    def run(self, words: Sequence[str]) -> tuple[Report, int]:
        """Watch until the end, and return the last report with the exit code."""
        program = None
        with _signals_as_interrupts():
            try:
                if words:
                    self._files.disown_present()
                    program = Program(words)
                ending = self._follow(program)
            except KeyboardInterrupt:
                ending = INTERRUPTED
            finally:
                if program:
                    program.end()
        report = self._checker.report(self.draws, ending)
        return report, exits.MET if report.met else _EXIT_CODES.get(ending.kind, exits.NOT_MET)

    def _follow(self, program: Program | None) -> Ending:
        began = time.monotonic()
        with ProgressBar(self._progressbar) as bar:
            while True:
                # Asked before the files are read, so that a program's last rows are not missed.
                status = program.status() if program else None
                if self._files.read_new():
                    self._begin()
                if program and status is not None:
                    return self._program_ended(program.name, status)
                self._look()
                length = self.draws.length if self.draws else 0
                bar.follow(self._checker, length, self._waiting())
                if program and program.status():
                    continue  # It failed during the check, and that is what must be told.
                if ending := self._ending(length, time.monotonic() - began):
                    return ending
                time.sleep(SLICE_SECONDS)

    def _ending(self, length: int, seconds: float) -> Ending | None:
        checker = self._checker
        draws = length - checker.fixed_burn_in
        ending = why_end(checker.met, checker.gave_up, self._budget, draws, seconds)
        if ending and ending.kind is End.OUT_OF_TIME:
            self._refresh()
            return ending.adding(self._waiting())
        return ending

    def _program_ended(self, name: str, status: int) -> Ending:
        self._files.finish()
        self._refresh()
        if status:
            how = f"exit status {status}" if status > 0 else f"signal {-status}"
            return Ending(End.FAILED, f"{name} failed with {how}")
        return Ending(End.FINISHED, f"{name} has finished").adding(self._waiting())

    def _stalled(self) -> str:
        """Name a file that holds the rest back, since only the draws that all chains have count."""
        rows = self._files.rows
        ahead = max(rows.values(), default=0) - self._lead
        if (
            not self._rows
            or ahead < _STALLED_ROWS
            or time.monotonic() - self._grew < _STALLED_SECONDS
        ):
            return ""
        return f"{min(rows, key=rows.__getitem__)} has stopped growing, at {self._rows:,} rows"

    def _waiting(self) -> str:
        if awaited := self._files.awaited:
            return f"waiting for draws in {list_names(awaited)}"
        return (
            self._stalled()
            if self.draws or self._chains == 1
            else f"waiting for {self._chains} chains"
        )

    def _refresh(self) -> None:
        draws = self._files.draws()
        if draws and self.draws and draws.length < self.draws.length:
            self._checker = Checker(self._rule, self._give_up, self._burn_in)  # Its draws are gone.
        self.draws = draws if draws and draws.chains >= self._chains else None
        self._rows_used = self._rows

    def _look(self) -> None:
        now, rows = time.monotonic(), self._files.rows.values()
        if self._files.awaited and max(rows, default=0) > 2 * PATIENCE:
            warn(
                "Some chains are far ahead while others have no draws. Chains must run at the same "
                "time to be judged together.",
                StoppingWarning,
            )
        if min(rows, default=0) != self._rows:
            self._rows, self._grew, self._lead = min(rows, default=0), now, max(rows, default=0)
        if stalled := self._stalled():
            warn(f"{stalled}, while the other chains go on. Has its process died?", StoppingWarning)
        idle = now - self._grew > _IDLE_SECONDS
        grown = self._rows > self._rows_used * (1 if idle else _GROWTH)
        if now - self._began < _SETTLING_SECONDS:
            return
        if grown:
            self._refresh()
        if (draws := self.draws) is None:
            return
        # A file that has stopped growing may never reach the next check.
        unjudged = idle and 0 < self._checker.checked < draws.length
        self._checker.poll(draws.chains, draws.length, lambda: draws, self._longest, unjudged)


@contextmanager
def _signals_as_interrupts() -> Iterator[None]:
    """Treat any signal that would end us as Ctrl-C, so that the program is ended too."""
    numbers = [getattr(signal, name) for name in _FATAL_SIGNALS if hasattr(signal, name)]
    numbers = [
        number for number in numbers if signal.getsignal(number) == signal.SIG_DFL
    ]  # not nohup
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
