"""Make the report of a check, and add how its run ended."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from mcmc_tailse._input import stats
from mcmc_tailse._input.burn_in import UNSETTLED, with_thinning
from mcmc_tailse._input.draws import DOUBTS_ATTR, PACE_ATTR, Draws
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.guards.funnel import pattern_of
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._stopping.report.answer import answer_of
from mcmc_tailse._stopping.report.details import NOT_REACHED, REACHED, Note, ReportDetails, Role
from mcmc_tailse._stopping.report.ending import Ending
from mcmc_tailse._stopping.report.methods import name_estimator
from mcmc_tailse._stopping.report.notes import mend_notes, notes_of
from mcmc_tailse._stopping.report.printing import worst_first
from mcmc_tailse._stopping.report.report import Check, Report, with_notes
from mcmc_tailse._stopping.report.target_notes import unjudged_names


def make_report(
    assessment: Assessment, seconds_per_draw: float | None = None, ending: Ending | None = None
) -> Report:
    """Describe the draws in full. Without a pace, any that they state themselves is used."""
    measures, draws = assessment.measures, assessment.measures.draws
    seconds_per_draw = seconds_per_draw or measures.recorded.seconds_per_draw
    met = assessment.met and not (ending and (ending.cut_short or ending.unmended))
    report = Report(
        met=met,
        reason=REACHED if met else _why_not_met(assessment, ending),
        draws=draws.length,
        chains=draws.chains,
        projected_draws=assessment.useful_projection,
        constants=measures.allowances.constants,
        divergences=stats.count_flagged(measures.recorded, stats.DIVERGING),
        hopeless=assessment.hopeless,
        burn_in=draws.burn_in,
        burn_in_state=draws.first_state,
        projected_seconds=_seconds_left(assessment, seconds_per_draw),
        _columns=assessment.columns,
        _labels=assessment.labels,
        _checks=[as_check(assessment)._replace(met=met)],
        _details=_details(assessment, seconds_per_draw, None if met else ending),
    )
    return with_notes(report, notes_of(assessment))


def report_of_no_draws(burn_in: Draws | None, ending: Ending | None) -> Report:
    """Describe a run that has made nothing but its ``burn_in``, if that."""
    doubts = burn_in.lasting_doubts if burn_in else []
    clauses = [ending.clause if ending else "", *(d.cause for d in doubts), "there are no draws"]
    reason = NOT_REACHED + "; ".join(filter(None, clauses))
    if burn_in is None:
        return Report(False, reason, 0, 0)
    divergences = stats.count_flagged(burn_in, stats.DIVERGING)
    report = Report(
        False, reason, 0, burn_in.chains, divergences=divergences, burn_in=burn_in.length
    )
    report = replace(report, _details=ReportDetails(about_draws=burn_in.without_values()))
    return with_notes(
        report, [*(Note(d.remedy, Role.REMEDY) for d in doubts), *mend_notes(burn_in)]
    )


def as_check(assessment: Assessment) -> Check:
    """Give the row of the run's history."""
    row = worst_first(assessment.columns)[0]
    return Check(
        draws=assessment.measures.draws.length,
        worst=assessment.labels[row],
        half_width=float(assessment.table["half_width"][row]),
        target=float(assessment.table["target"][row]),
        projected_draws=float(assessment.projected_draws or np.nan),
        met=assessment.met,
        guard=assessment.blocked_by.name,
    )


def _why_not_met(assessment: Assessment, ending: Ending | None) -> str:
    if ending and assessment.met and not ending.unmended:
        return f"{ending.clause} before the next check, which these draws would have passed"
    clauses = [ending.clause if ending else "", assessment.causes]
    return NOT_REACHED + "; ".join(filter(None, clauses))


def _seconds_left(assessment: Assessment, seconds_per_draw: float | None) -> float | None:
    if assessment.met:
        return 0.0
    if seconds_per_draw is None or assessment.useful_projection is None:
        return None
    return (assessment.useful_projection - assessment.measures.draws.length) * seconds_per_draw


def _details(
    assessment: Assessment, seconds_per_draw: float | None, ending: Ending | None
) -> ReportDetails:
    measures, draws = assessment.measures, assessment.measures.draws
    elements, unjudged = measures.targets.elements, unjudged_names(measures)
    return ReportDetails(
        main_causes=assessment.main_causes,
        causes_for_paper="; ".join(shortfall.cause for shortfall in assessment.roots),
        ending=ending,
        elements=[*elements, *assessment.labels[len(elements) :]],
        goal=assessment.goal(),
        method=name_estimator(measures.estimator),
        about_draws=replace(draws.without_values(), provenance=with_thinning(measures.recorded)),
        attrs=_attrs(measures) | ({PACE_ATTR: seconds_per_draw} if seconds_per_draw else {}),
        unjudged=bool(unjudged),
        unjudged_names=unjudged,
        slowest=assessment.slowest,
        answer=answer_of(measures) if assessment.met else None,
    )


def _attrs(measures: Measures) -> dict[str, Any]:
    of_burn_in = [each for each in measures.draws.doubts if each.curable and each != UNSETTLED]
    kept = list(dict.fromkeys([*measures.recorded.doubts, *of_burn_in]))
    doubts = {DOUBTS_ATTR: json.dumps(kept)} if kept else {}
    pattern = pattern_of(measures)
    recorded = replace(measures.recorded, boundary=pattern.boundary if pattern else None)
    return recorded.sampler_attrs() | doubts
