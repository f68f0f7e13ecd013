"""Hand over what a run has made, however it ended."""

import warnings
from dataclasses import replace
from typing import Any

from mcmc_tailse._adapters.arviz_data import from_groups, record_outcome, with_warm_up_apart
from mcmc_tailse._adapters.interrupts import hold_interrupt
from mcmc_tailse._adapters.run import Run
from mcmc_tailse._input.draws import Draws, unlabelled
from mcmc_tailse._input.stats import KEPT
from mcmc_tailse._messages import warn
from mcmc_tailse._stopping.report.details import Note
from mcmc_tailse._stopping.report.ending import End, Ending
from mcmc_tailse._stopping.report.report import Report, with_notes
from mcmc_tailse._stopping.run.checker import Checker, warn_if_unmet

_RECORD_LESS = Note(
    "More draws would not have fitted in memory. Record less: leave out large derived variables, "
    "as with var_names in sample_pymc, or emcee's large blobs, or thin the chains."
)


def hand_over(run: Run, checker: Checker, ending: Ending) -> tuple[Any, Report]:
    """Give the result and its report, with a warning if the rule is not met."""
    idata, report = _outcome(run, checker, ending)
    try:
        warn_if_unmet(report)
        if report.met and run.losses():  # The other warning has the notes.
            warn(run.losses(), UserWarning)
    except Warning as error:  # The user has turned warnings into errors.
        _attach(error, idata, report)
        raise
    return idata, report


def attach_outcome(error: Exception, run: Run, checker: Checker, ending: Ending) -> None:
    """Let the exception that ended a run carry its draws."""
    try:
        _attach(error, *_outcome(run, checker, ending))
    except Exception as second:  # Often the same fault again; the first is the one to show.
        _attach(error, getattr(second, "idata", None), None)


@hold_interrupt()
def _outcome(run: Run, checker: Checker, ending: Ending) -> tuple[Any, Report]:
    run.derivation.raises = False
    idata = _result(run)
    try:
        report = checker.report(run.draws(), ending)
    except Exception as error:
        _attach(error, idata, None)
        raise
    notes = [*report._details.notes, *map(Note, [*run.notes(), run.losses()])]
    if ending.kind is End.OUT_OF_MEMORY and not report.met:
        notes.insert(0, _RECORD_LESS)
    report = with_notes(report, notes)
    idata = with_warm_up_apart(idata, report.burn_in)
    outcome = record_outcome(idata, report, checker.rule)
    run.keep_outcome(outcome)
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


def _attach(error: Exception, idata: Any, report: Report | None) -> None:
    vars(error).update(idata=idata, report=report)
    if idata is not None and (report is None or report.draws or report.burn_in):
        error.add_note("The draws so far are in this exception's `idata` attribute.")
