"""The loop that runs any sampler under a rule and a budget."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from mcmc_tailse._adapters.interrupts import hold_interrupt, postpone_termination, watch_interrupts
from mcmc_tailse._adapters.outcome import attach_outcome, hand_over
from mcmc_tailse._adapters.progress import ProgressBar
from mcmc_tailse._adapters.run import Run
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.mends import ordinal
from mcmc_tailse._memory import draws_that_fit
from mcmc_tailse._messages import notify
from mcmc_tailse._stopping.report.ending import INTERRUPTED, End, Ending
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.run.budget import Budget, why_end
from mcmc_tailse._stopping.run.checker import Checker
from mcmc_tailse._stopping.run.pace import Pace

# A doomed run has this long to reach its first check, so that a quick one has draws to show.
_DOOMED_SECONDS = 3


@dataclass(frozen=True)
class Attempt:
    """A set of chains, with the checks on them and the budget that is left for them."""

    run: Run
    checker: Checker
    budget: Budget
    doomed: bool = False  # whether it is known already that no check could pass


def drive(run: Run, checker: Checker, budget: Budget, progressbar: bool) -> tuple[Any, Report]:
    """Run until the rule is met or hopeless, the budget is spent, or the user interrupts.

    An exception is raised again with the draws so far in its ``idata`` attribute.
    """
    return drive_attempts(iter([Attempt(run, checker, budget)]), progressbar)


def drive_attempts(attempts: Iterator[Attempt], progressbar: bool) -> tuple[Any, Report]:
    """As `drive`, but go on to the next attempt whenever a check sets one aside."""
    made = [next(attempts)]
    # Ctrl-C waits, except in the blocks that watch for it, so that no moment loses it or the draws.
    with hold_interrupt():
        try:
            while (ending := _sample_and_close(made[-1], progressbar)).kind is End.SET_ASIDE:
                with watch_interrupts(fragile=()) as raise_if_pressed:
                    raise_if_pressed()
                    made = [made[-1], next(attempts)]
        except KeyboardInterrupt:
            ending = INTERRUPTED
        except Exception as error:
            failure = Ending(End.FAILED, f"{type(error).__name__} was raised")
            attach_outcome(error, *_latest_with_draws(made, failure))
            raise
        return hand_over(*_latest_with_draws(made, ending))


def _latest_with_draws(made: list[Attempt], ending: Ending) -> tuple[Run, Checker, Ending]:
    """Choose the attempt to hand over. Unless its own check ended the run, say which it is."""
    attempt = made[-1] if made[-1].run.length else made[0]
    run, checker = attempt.run, attempt.checker
    name = ordinal(run.earlier_attempts + 1)
    if checker.set_aside:
        which = f"these draws are from the {name} attempt, since the next had made none"
        ending = replace(ending, unmended=True).adding(which)
    elif ending.cut_short and run.earlier_attempts:
        ending = replace(ending, clause=f"{ending.clause} in the {name} attempt")
    return run, checker, ending


def _sample_and_close(attempt: Attempt, progressbar: bool) -> Ending:
    run = attempt.run
    with postpone_termination(run.on_disk, run.fragile) as termination:
        try:
            with ProgressBar(progressbar) as bar, watch_interrupts(run.fragile) as raise_if_pressed:

                def raise_if_signalled() -> None:
                    termination.raise_if_asked()
                    raise_if_pressed()

                return _sample(attempt, bar, raise_if_signalled)
        finally:
            termination.saving = True
            with hold_interrupt():
                run.close(attempt.checker.done)
            if termination.asked:
                notify(f"saved the run on SIGTERM, with {run.length:,} draws in each chain.")


def _sample(attempt: Attempt, bar: ProgressBar, raise_if_signalled: Callable[[], None]) -> Ending:
    run, checker, budget = attempt.run, attempt.checker, attempt.budget
    began = time.monotonic()
    fixed_burn_in = checker.fixed_burn_in  # It is not in the budget.
    most = fixed_burn_in + budget.draws_left
    checker.start_after(run.forced_burn_in)
    if run.resumed and (held := run.draws()):
        _require_targets(checker, held)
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
        if checker.set_aside:
            return Ending(End.SET_ASIDE)
        draws, seconds = run.length - fixed_burn_in, time.monotonic() - began
        full = wanted > 0 and not fitting
        gave_up = checker.gave_up or (attempt.doomed and seconds > _DOOMED_SECONDS)
        if ending := why_end(checker.met, gave_up, budget, draws, seconds, full):
            return ending


def _require_targets(checker: Checker, held: Draws) -> None:
    """A variable that the user added to a result is not among the draws of its run."""
    try:
        checker.validate(held)
    except KeyError as error:
        error.add_note("To judge a new function of the draws, pass it in derived.")
        raise
