"""The loop that runs any sampler under a rule and a budget."""

import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from mcmc_tailse._adapters.arviz_data import from_groups, record_outcome, with_warm_up_apart
from mcmc_tailse._adapters.interrupts import hold_interrupt, postpone_termination, watch_interrupts
from mcmc_tailse._adapters.progress import ProgressBar
from mcmc_tailse._input.draws import Draws, unlabelled
from mcmc_tailse._input.stats import KEPT
from mcmc_tailse._memory import draws_that_fit
from mcmc_tailse._messages import notify, warn
from mcmc_tailse._stopping.report.ending import INTERRUPTED, Budget, End, Ending, why_end
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.run.checker import Checker, warn_if_unmet
from mcmc_tailse._stopping.run.pace import Pace

# How long a sampler may run before the driver looks at the clock and redraws the bar.
SLICE_SECONDS = 0.25
_RECORD_LESS = (
    "More draws would not have fitted in memory. Record less: leave out large derived variables, "
    "as with var_names in sample_pymc, or emcee's large blobs, or thin the chains."
)


class Run(ABC):
    """A sampler, and the draws that it has made."""

    chains: int
    tune = 0  # the steps that it takes before its first draw
    # Modules that Ctrl-C must not cut into.
    fragile: tuple[str, ...] = ()
    # Whether it starts with draws whose checks should fall where an unbroken run's would.
    resumed = False
    on_disk = False  # whether it writes its draws to a file, which SIGTERM must wait for

    @property
    @abstractmethod
    def length(self) -> int:
        """The number of usable draws that every chain has."""

    @property
    @abstractmethod
    def draw_bytes(self) -> int:
        """The memory that one draw of all chains takes, with all that is recorded beside it."""

    @property
    def made(self) -> int:
        """The draws that every chain has, with any that `length` does not yet show."""
        return self.length

    @property
    def forced_burn_in(self) -> int:
        """The steps made before stray walkers were last moved, which become burn-in. emcee only."""
        return 0

    @abstractmethod
    def advance(self, goal: int) -> None:
        """Sample towards a chain length of ``goal``, for about ``SLICE_SECONDS`` at most."""

    @abstractmethod
    def draws(self) -> Draws | None:
        """Return the usable draws of everything that a rule may judge, with the statistics."""

    @abstractmethod
    def to_arviz(self) -> Any:
        """Return the usable draws as an ArviZ object, with any burn-in still in them."""

    def status(self) -> str:
        """Say what the sampler is doing, if it is not yet making usable draws."""
        return ""

    def notes(self) -> Sequence[str]:
        """Give what the report should say of how the draws were made."""
        return ()

    def close(self, ended_by_check: bool) -> None:  # noqa: B027
        """Stop sampling and release resources. If a check ended the run, ``length`` must stay."""


def drive(run: Run, checker: Checker, budget: Budget, progressbar: bool) -> tuple[Any, Report]:
    """Run until the rule is met or hopeless, the budget is spent, or the user interrupts.

    An exception is raised again with the draws so far in its ``idata`` attribute.
    """
    try:
        ending = _sample_and_close(run, checker, budget, progressbar)
    except KeyboardInterrupt:
        checker.wants_retuning = False
        idata, report = _finish(run, checker, INTERRUPTED)
    except Exception as error:
        _attach_draws(error, run, checker)
        raise
    else:
        idata, report = _finish(run, checker, ending)
    try:
        if not checker.wants_retuning:
            warn_if_unmet(report)
    except Warning as error:  # The user has turned warnings into errors.
        attach(error, idata, report)
        raise
    return idata, report


def _sample_and_close(run: Run, checker: Checker, budget: Budget, progressbar: bool) -> Ending:
    with postpone_termination(run.on_disk, run.fragile) as termination:
        try:
            with ProgressBar(progressbar) as bar, watch_interrupts(run.fragile) as raise_if_pressed:

                def raise_if_signalled() -> None:
                    termination.raise_if_asked()
                    raise_if_pressed()

                return _sample(run, checker, budget, bar, raise_if_signalled)
        finally:
            termination.saving = True
            with hold_interrupt():
                run.close(checker.done)
            if termination.asked:
                notify(f"saved the run on SIGTERM, with {run.length:,} draws in each chain.")


def _sample(
    run: Run,
    checker: Checker,
    budget: Budget,
    bar: ProgressBar,
    raise_if_signalled: Callable[[], None],
) -> Ending:
    began, fixed_burn_in = (
        time.monotonic(),
        checker.fixed_burn_in,
    )  # A fixed burn-in is not in the budget.
    most = fixed_burn_in + budget.draws_left
    checker.start_after(run.forced_burn_in)
    if run.resumed and (held := run.draws()):
        checker.catch_up(held)
    checker.pace = Pace(run.tune)
    checker.pace.pause(run.made)
    checker.pace.go()
    while True:
        raise_if_signalled()
        wanted = 0 if checker.done else min(checker.due(run.chains), most) - run.length
        fitting = draws_that_fit(wanted, run.draw_bytes, run.length) if wanted > 0 else 0
        if fitting:
            run.advance(run.length + fitting)
        checker.start_after(run.forced_burn_in)
        max_length = float(most)  # the length that the budget allows
        if seconds_per_draw := checker.pace.seconds_per_draw:
            seconds_left = budget.seconds_left - (time.monotonic() - began)
            max_length = min(most, run.length + seconds_left / seconds_per_draw)
        checker.poll(run.chains, run.length, run.draws, max_length, made=run.made)
        bar.follow(checker, run.length, run.status())
        if checker.wants_retuning:
            return Ending(End.FINISHED, "it was ended in order to be tuned again")
        draws, seconds = run.length - fixed_burn_in, time.monotonic() - began
        full = wanted > 0 and not fitting
        if ending := why_end(checker.met, checker.gave_up, budget, draws, seconds, full):
            return ending


@hold_interrupt()
def _finish(run: Run, checker: Checker, ending: Ending) -> tuple[Any, Report]:
    idata = _result(run)
    try:
        report = checker.report(run.draws(), ending)
    except Exception as error:
        attach(error, idata, None)
        raise
    report = replace(report, notes=(*report.notes, *run.notes()))
    if ending.kind is End.OUT_OF_MEMORY and not report.met:
        report = replace(report, notes=(_RECORD_LESS, *report.notes))
    idata = with_warm_up_apart(idata, report.burn_in)
    record_outcome(idata, report, checker.rule)
    return idata, report


def _result(run: Run) -> Any:
    """Build the ArviZ object. If that fails, the bare draws are still worth having."""
    try:
        return run.to_arviz()
    except Exception as error:
        if (draws := run.draws()) is None:
            raise
        # Labels may be what is at fault.
        bare = Draws(tuple(unlabelled(v.name, v.values) for v in draws.variables))
        bare = replace(bare, stats=draws.stats, ensemble=draws.ensemble)
        idata = from_groups({"posterior": bare.to_dataset(KEPT)})
        with warnings.catch_warnings(action="always"):  # A filter must not turn this into a loss.
            warn(f"Building the result gave {error!r}, so it holds only the draws, without labels.")
        return idata


def _attach_draws(error: Exception, run: Run, checker: Checker) -> None:
    ending = Ending(End.FAILED, f"{type(error).__name__} was raised")
    try:
        attach(error, *_finish(run, checker, ending))
    except Exception as second:  # Often the same fault again; the first is the one to show.
        attach(error, getattr(second, "idata", None), None)


def attach(error: Exception, idata: Any, report: Report | None) -> None:
    """Let an exception carry the draws so far."""
    vars(error).update(idata=idata, report=report)
    if idata is not None and (report is None or report.draws or report.burn_in):
        error.add_note("The draws so far are in this exception's `idata` attribute.")
