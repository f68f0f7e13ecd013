"""Judge one fit for the table: its numbers, and whatever speaks against them."""

from dataclasses import dataclass, replace

import numpy as np

from mcmc_tailse._diagnostics.infinite import explain_infinite, with_finite_extremes
from mcmc_tailse._diagnostics.problems import Problem
from mcmc_tailse._diagnostics.ranks import central_ends
from mcmc_tailse._input.burn_in import BurnIn
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.selection import Selection
from mcmc_tailse._input.values import load_all
from mcmc_tailse._messages import readable, warn
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.measure.estimates import MEDIAN
from mcmc_tailse._stopping.report.details import NOT_REACHED
from mcmc_tailse._stopping.rule import assess
from mcmc_tailse._stopping.width import FixedWidth
from mcmc_tailse._table.numbers import Contents, Numbers, collect
from mcmc_tailse._types import Flags
from mcmc_tailse._variance.estimate import Estimator

CAUTION = "Caution. "
# Effective draws beyond an interval's end. A rule asks for more, but these suffice to pick a digit.
_FEWEST_TAIL_EVENTS = 5


@dataclass(frozen=True)
class Fit:
    """All that the table keeps of a fit."""

    numbers: Numbers | None  # None if it has none of the rows
    cautions: tuple[str, ...]
    discarded: int  # the draws of each chain that were cut off as burn-in
    first_state: int | None  # what a log's own count of steps had reached after them


@dataclass(frozen=True)
class Judge:
    """The settings that all the fits of a table share."""

    contents: Contents
    burn_in: BurnIn
    estimator: str | Estimator

    def __call__(self, recorded: Draws, selection: Selection | None) -> Fit:
        """Measure a selection, and warn of whatever speaks against it."""
        recorded = load_all(recorded)
        assessment = self._assess(recorded, selection or Selection(), self.burn_in)
        draws, cautions = assessment.measures.draws, []
        infinite = np.zeros(draws.size, bool)
        if selection and self.contents.center == "median":
            assessment, infinite = self._with_infinite_ranked(assessment, selection)
        numbers = collect(assessment.measures, self.contents) if selection else None
        if numbers and infinite.any():
            sd, without_sd = numbers.sd.without(infinite), numbers.without_sd | infinite
            numbers = replace(numbers, sd=sd, without_sd=without_sd)
            cautions.append(explain_infinite([numbers.names[i] for i in np.flatnonzero(infinite)]))
        if numbers and numbers.is_event.all() and np.isfinite(numbers.constants).all():
            # Only the other variables can show that an event was looked for, and never seen.
            assessment = self._assess(recorded, Selection(), self.burn_in)
        texts = [readable(each) for each in _cautions(assessment, cautions)]
        if doubts := [*texts, *_remedies(assessment), *draws.notes]:
            warn(" ".join(doubts))
        return Fit(numbers, tuple(texts), draws.burn_in - recorded.burn_in, draws.first_state)

    def _assess(self, recorded: Draws, selection: Selection, burn_in: BurnIn) -> Assessment:
        """Apply every guard of a rule, but no goal: a wide error bar only costs digits."""
        contents = self.contents
        quantiles = central_ends(contents.ci_prob)
        if contents.center == "median":
            quantiles.append(MEDIAN)
        rule = FixedWidth(
            min_ess=1,
            mean=contents.center == "mean",
            sd=not contents.distances,
            quantiles=quantiles,
            min_tail_events=_FEWEST_TAIL_EVENTS,
            estimator=self.estimator,
            **vars(selection),
        )
        # Naming a parameter for a table does not vouch for its mean, as it does for a rule.
        return assess(rule, recorded, burn_in, named=False)

    def _with_infinite_ranked(
        self, assessment: Assessment, selection: Selection
    ) -> tuple[Assessment, Flags]:
        """Judge again if some draws are infinite. Flag the parameters that this has mended."""
        if not (broken := _not_finite(assessment)).any():
            return assessment, broken
        measures = assessment.measures
        variables = tuple(
            v
            if v.circular or v.lazy
            else replace(v, values=with_finite_extremes(v.values, self.contents.ci_prob))
            for v in measures.recorded.variables
        )
        ranked = replace(measures.recorded, variables=variables).with_doubts(*measures.draws.doubts)
        again = self._assess(ranked, selection, 0)
        return again, broken & ~_not_finite(again)


def _not_finite(assessment: Assessment) -> Flags:
    targets, flags = assessment.measures.targets, np.zeros(assessment.measures.draws.size, bool)
    flags[targets.parameter[targets.problem == Problem.NOT_FINITE]] = True
    return flags


def _cautions(assessment: Assessment, others: list[str]) -> list[str]:
    provenance = assessment.measures.draws.provenance
    unmet = provenance.unmet.removeprefix(NOT_REACHED)
    if assessment.met:
        cautions = [f"{CAUTION}The run did not meet its stopping rule: {unmet}."] if unmet else []
    else:
        cautions = [f"{CAUTION}These numbers cannot be trusted: {assessment.main_causes}."]
        cautions += ["The run did not meet its stopping rule."] if unmet else []
    return cautions + [CAUTION + each for each in (*provenance.cautions, *others)]


def _remedies(assessment: Assessment) -> list[str]:
    if advice := assessment.advice():
        return advice
    if assessment.met or not (draws := assessment.useful_projection):
        return []
    word = assessment.measures.draws.chain_word
    return [f"Sample for longer: about {draws:,} draws in each {word} should do."]
