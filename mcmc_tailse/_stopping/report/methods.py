"""The paragraph that a report offers for a paper."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcmc_tailse import __version__
from mcmc_tailse._input.mends import ordinal
from mcmc_tailse._input.provenance import Goal
from mcmc_tailse._messages import list_names, short_dates, variable_of
from mcmc_tailse._stopping.report.details import Role
from mcmc_tailse._stopping.report.ending import FOR_A_PAPER
from mcmc_tailse._variance.auto import Auto
from mcmc_tailse._variance.baselines import BatchMeans, Parametric, Prewhitened, SpectrumZero
from mcmc_tailse._variance.estimate import Estimator
from mcmc_tailse._variance.geyer import Geyer
from mcmc_tailse._variance.postcolor import TailPostcolored

_POSTCOLORING = "tail postcoloring (Liu and Chan 2026)"
_ESTIMATORS: dict[type, str] = {
    Auto: _POSTCOLORING,
    Geyer: "Geyer's initial monotone sequence on split chains (Vehtari et al. 2021)",
    Prewhitened: "a prewhitened kernel estimator (Andrews and Monahan 1992)",
    Parametric: "the long-run variance of a fitted first-order autoregression",
    SpectrumZero: "the mean periodogram of batch means",
}


def paragraph(report: Any) -> str:
    """State what was done and what was found, and nothing more."""
    details = report._details
    if not report.draws:
        return "The run made no draws, so its goal for the Monte Carlo error was not met."
    *earlier, present = goals_so_far(report)
    sentences = [
        *_how_sampled(report),
        *(note.for_paper for note in details.notes if note.role is Role.MEND),
        f"Monte Carlo errors were estimated with mcmc-tailse {__version__}, by {details.method}.",
        *(_earlier_goal(goal, number, report) for number, goal in enumerate(earlier, 1)),
        f"Our {'final ' if earlier else ''}goal was {present.words}.",
        present.remarks,
        _never_judged(details.unjudged_names, earlier),
        _outcome(report),
        present.worst,
        _of_ensemble(report),
    ]
    if (count := report.divergences) is not None:
        transitions = "transition" if count == 1 else "transitions"
        sentences.append(
            f"The sampler had {f'{count:,}' if count else 'no'} divergent {transitions}."
        )
    return short_dates(" ".join(filter(None, sentences)))


def goals_so_far(report: Any) -> list[Goal]:
    """Give each goal that the run has had, with the report's own last if it has draws."""
    if not report.draws:
        return []
    details = report._details
    remarks = " ".join(
        note.for_paper for note in details.notes if note.for_paper and note.role is not Role.MEND
    )
    partly = set(map(_name_of, details.unjudged_names))
    variables = dict.fromkeys(map(variable_of, [*details.elements, *report.constants]))
    judged = [name for name in variables if name not in partly]
    present = Goal(details.goal, report.draws, report.met, judged, remarks, _worst(report))
    return [*_earlier_goals(report), present]


def _earlier_goals(report: Any) -> list[Goal]:
    """A goal that was taken up again is told only once, with its last outcome."""
    goals = report._details.about_draws.provenance.goals
    return [goal for goal in goals if goal.words != report._details.goal]


def _earlier_goal(goal: Goal, number: int, report: Any) -> str:
    outcome = (
        f"{'met' if goal.met else 'not met'} after {goal.draws:,} draws in each "
        f"{report._details.about_draws.chain_word}"
    )
    if not goal.words:
        return f"Our {ordinal(number)} goal, which was not recorded in words, was {outcome}."
    sentences = [f"Our {ordinal(number)} goal was {goal.words}.", goal.remarks]
    return " ".join(filter(None, [*sentences, f"This goal was {outcome}.", goal.worst]))


def _never_judged(unjudged: Sequence[str], earlier: Sequence[Goal]) -> str:
    judged = {name for goal in earlier for name in goal.judged}
    if not (names := [each for each in unjudged if _name_of(each) not in judged]):
        return ""
    # An earlier goal may have had some of their elements.
    return f"{'That goal left out' if earlier else 'We did not judge'} {list_names(names)}."


def _name_of(unjudged: str) -> str:
    """Drop the count from a name such as ``b (1 of 2 elements)``."""
    return re.sub(r" \([\d,]+ of [\d,]+ elements\)$", "", unjudged)


def name_estimator(estimator: Estimator) -> str:
    """Name an estimator of the long-run variance, in words that follow "by"."""
    if isinstance(estimator, TailPostcolored):
        if any(model is not None for model in estimator._models):
            return _POSTCOLORING
        if not isinstance(estimator.kernel, str):
            return "a kernel estimator"
        return f"a kernel estimator, with the {estimator.kernel.replace('_', ' ').title()} kernel"
    if isinstance(estimator, BatchMeans):
        name = "overlapping batch means" if estimator.overlapping else "batch means"
        return f"lugsail {name} (Vats and Flegal 2022)" if estimator.lugsail else name
    return _ESTIMATORS[type(estimator)]


def _how_sampled(report: Any) -> list[str]:
    provenance, several = report._details.about_draws.provenance, report.chains > 1
    chains = f"{report.chains:,} chains" if several else "1 chain"
    if report._details.about_draws.ensemble:
        chains = f"an ensemble of {report.chains:,} walkers"
    size = f"We used {chains} of {report.draws:,} draws{' each' if several else ''}"
    before = []
    if provenance.tuning:
        before.append(f"{provenance.tuning:,} tuning steps")
    if burn_in := provenance.burn_in + report.burn_in:
        before.append(f"a burn-in of {burn_in:,} draws")
    sentences = [f"We sampled with {provenance.sampler}."] if provenance.sampler else []
    sentences += [f"{size}, after {listed(before)}." if before else f"{size}."]
    if provenance.thinning > 1:
        sentences.append(f"The run had been thinned by a factor of {provenance.thinning:,}.")
    if count := provenance.later_tunings:
        times = {1: "once", 2: "twice"}.get(count, f"{count} times")
        sentences.append(
            f"The run was continued {times} from its last draws, after as many tuning steps again, "
            "which were discarded."
        )
    return [*sentences, provenance.calibration, *provenance.cautions]


def _outcome(report: Any) -> str:
    if report.met:
        return "This goal was met."
    details = report._details
    clauses = [details.causes_for_paper, details.ending and FOR_A_PAPER.get(details.ending.kind)]
    return f"This goal was not met: {'; '.join(filter(None, clauses))}."


def _worst(report: Any) -> str:
    r_hat, ess = (report.table[name].to_numpy() for name in ("r_hat", "ess"))
    if not (np.isfinite(r_hat).any() and np.isfinite(ess).any()):
        return ""
    details, kind = report._details, "rank-normalised split R-hat (Vehtari et al. 2021)"
    if details.about_draws.ensemble:
        kind = "R-hat between the two halves of the run"
    start = "Among the parameters of that goal, the" if details.unjudged else "The"
    if details.unjudged and not _earlier_goals(report):
        start = "Among the parameters that were judged, the"
    # Both are rounded to the unflattering side.
    return (
        f"{start} largest {kind} was {math.ceil(np.nanmax(r_hat) * 1000) / 1000:.3f}, and the "
        f"smallest effective sample size was {math.floor(np.nanmin(ess)):,}."
    )


def _of_ensemble(report: Any) -> str:
    """Give the two figures by which emcee's users judge a run."""
    details, figures = report._details, []
    if not details.about_draws.ensemble:
        return ""
    if acceptance := details.about_draws.provenance.acceptance:
        figures.append(f"the mean acceptance fraction was {acceptance:.2f}")
    of_means = report.table.index == np.array(details.elements, dtype=object)
    ess = report.table["ess"].to_numpy()[of_means]
    if np.isfinite(ess).any():
        draws = report.chains * report.draws / np.nanmin(ess)
        figures.append(f"the longest autocorrelation time was {math.ceil(draws):,} draws")
    return f"{listed(figures).capitalize()}." if figures else ""


def listed(items: list[str]) -> str:
    """Join items as in a sentence."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
