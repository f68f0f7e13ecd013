"""The outcome of one check, from which a report is made."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcmc_tailse._input import stats
from mcmc_tailse._input.burn_in import UNSETTLED, with_thinning
from mcmc_tailse._input.draws import DOUBTS_ATTR, PACE_ATTR
from mcmc_tailse._stopping.guards import remedies, sampler_advice
from mcmc_tailse._stopping.guards.shortfall import OF_THE_SAMPLER, Kind, Shortfall, root_causes
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._stopping.report.answer import answer_of
from mcmc_tailse._stopping.report.details import NOT_REACHED, REACHED, ReportDetails
from mcmc_tailse._stopping.report.methods import name_estimator
from mcmc_tailse._stopping.report.printing import worst_first
from mcmc_tailse._stopping.report.report import Check, Report


def table_of(measures: Measures) -> dict[str, Any]:
    """Pick the measures that a report shows."""
    shown = ("estimate", "sd", "mcse", "ess", "r_hat", "half_width", "target")
    return {name: getattr(measures, name) for name in shown}


@dataclass(frozen=True)
class Assessment:
    """The conditions that failed, and the table whose rows they flag."""

    measures: Measures
    labels: list[str]
    table: dict[str, Any]
    shortfalls: list[Shortfall]
    diagnose: bool
    goal: Callable[[], str]  # in words

    @property
    def met(self) -> bool:
        """Whether every condition holds."""
        return not self.shortfalls

    @property
    def hopeless(self) -> bool:
        """Whether more draws cannot help."""
        return self.diagnose and any(shortfall.hopeless for shortfall in self.shortfalls)

    @property
    def causes(self) -> str:
        """Why the rule is not met."""
        return "; ".join(shortfall.cause for shortfall in self.shortfalls)

    @property
    def main_causes(self) -> str:
        """Why the rule is not met, naming only the root causes."""
        return "; ".join(shortfall.cause for shortfall in root_causes(self.shortfalls))

    @cached_property
    def projected_draws(self) -> int | None:
        """The chain length that should meet the rule, if that can be told."""
        growth = np.max([1.0, *(shortfall.most_growth for shortfall in self.shortfalls)])
        return math.ceil(self.measures.draws.length * growth) if np.isfinite(growth) else None

    @property
    def slowest(self) -> str:
        """The target that sets that length; empty if it is the least length of any run."""
        if self.met or self.projected_draws is None:
            return ""
        longest = max(self.shortfalls, key=lambda each: each.most_growth)
        if longest.kind is Kind.TOO_FEW_DRAWS:
            return ""
        return self.labels[int(np.where(longest.failing, longest.growth, -np.inf).argmax())]

    @cached_property
    def _columns(self) -> dict[str, Any]:
        failing = np.zeros(len(self.labels), dtype=bool)
        for shortfall in self.shortfalls:
            failing |= shortfall.failing
        return self.table | {"met": ~failing}

    @property
    def sampler_shortfalls(self) -> list[Shortfall]:
        """The failed conditions that sampling for longer would only hide."""
        return [each for each in self.shortfalls if each.kind in OF_THE_SAMPLER]

    @property
    def useful_projection(self) -> int | None:
        """The projection, unless it is a guard's guess at millions of draws."""
        endless = (self.projected_draws or 0) >= remedies.ENDLESS
        guessed = self.blocked_by not in (Kind.GOAL, Kind.TOO_FEW_DRAWS, Kind.TAIL_EVENTS)
        return None if endless and guessed else self.projected_draws

    @cached_property
    def blocked_by(self) -> Kind:
        """The guard that will block for longest; ``GOAL`` if none blocks."""
        guards = [shortfall for shortfall in self.shortfalls if shortfall.kind is not Kind.GOAL]
        guards = self.sampler_shortfalls[:1] or guards
        guards.sort(key=lambda each: (each.hopeless, np.nan_to_num(each.most_growth, nan=np.inf)))
        return guards[-1].kind if guards else Kind.GOAL

    def as_check(self) -> Check:
        """Give the row of the run's history."""
        row = worst_first(self._columns)[0]
        return Check(
            draws=self.measures.draws.length,
            worst=self.labels[row],
            half_width=float(self.table["half_width"][row]),
            target=float(self.table["target"][row]),
            projected_draws=float(self.projected_draws or np.nan),
            met=self.met,
            guard=self.blocked_by.value,
        )

    def advice(self, shortfalls: Sequence[Shortfall] | None = None) -> list[str]:
        """Explain some failed conditions; by default, the root causes."""
        shortfalls = root_causes(self.shortfalls) if shortfalls is None else shortfalls
        with np.errstate(all="ignore"):
            notes = [each.remedy() for each in shortfalls if each.remedy and self.diagnose]
        return list(dict.fromkeys(filter(None, notes)))

    def _consequences(self, roots: Sequence[Shortfall], explained: bool) -> list[str]:
        """Give the notes on what merely follows from the root causes."""
        # Where something is wrong, wide error bars are just one more sign of it.
        widening = list(remedies.on_widening(self.measures)) if explained else []
        if self.sampler_shortfalls:  # The other remedies would say to sample on.
            return widening
        others = [each for each in self.shortfalls if all(each is not root for root in roots)]
        return [*self.advice(others), *widening]

    def _details(self) -> ReportDetails:
        measures, roots, remedy = self.measures, root_causes(self.shortfalls), self.advice()
        others = self._consequences(roots, explained=bool(remedy))
        unjudged = remedies.on_unjudged(measures)
        return ReportDetails(
            main_causes=self.main_causes,
            remedies=remedy,
            consequences=[note for note in others if note not in remedy],
            elements=[*measures.elements, *self.labels[len(measures.labels) :]],
            goal=self.goal(),
            method=name_estimator(measures.estimator),
            exceptions=[*remedies.exceptions(measures), *unjudged],
            unjudged=bool(unjudged),
            provenance=with_thinning(measures.recorded),
            answer=answer_of(measures) if self.met else None,
            ensemble=measures.draws.ensemble,
            doubts=measures.draws.doubts,
            notes_on_draws=measures.draws.notes,
            attrs=self._attrs(),
            repairs=measures.recorded.repairs.told,
            slowest=self.slowest,
        )

    def _attrs(self) -> dict[str, Any]:
        of_burn_in = [d for d in self.measures.draws.doubts if d.curable and d != UNSETTLED]
        doubts = {DOUBTS_ATTR: json.dumps(of_burn_in)} if of_burn_in else {}
        return self.measures.recorded.sampler_attrs() | doubts

    def on_sampler(self) -> list[str]:
        """Give the notes on what the sampler recorded, beyond the remedies."""
        explained = self.diagnose and any(s.kind is Kind.DIVERGENCES for s in self.shortfalls)
        return list(
            sampler_advice.on_sampler(
                self.measures.recorded, self.measures.divergence_pattern, explained
            )
        )

    def seconds_left(self, seconds_per_draw: float | None) -> float | None:
        """Project the time that the rule still needs."""
        if self.met:
            return 0.0
        if seconds_per_draw is None or self.useful_projection is None:
            return None
        return (self.useful_projection - self.measures.draws.length) * seconds_per_draw

    def report(self, seconds_per_draw: float | None = None) -> Report:
        """Describe the draws in full. Without a pace, any that they state themselves is used."""
        measures, draws, details = self.measures, self.measures.draws, self._details()
        seconds_per_draw = seconds_per_draw or measures.recorded.seconds_per_draw
        if seconds_per_draw:
            details = replace(details, attrs={**details.attrs, PACE_ATTR: seconds_per_draw})
        notes = [*details.remedies, *details.consequences]
        if self.blocked_by is not Kind.STRAYS:  # Stray chains look like heavy tails.
            notes += remedies.on_targets(measures)
        notes += remedies.on_widening(measures)
        if self.diagnose and not details.remedies:
            notes += remedies.on_bulky_variable(
                measures, ~self._columns["met"][: len(measures.labels)]
            )
        notes += [*details.repairs, *self.on_sampler()]
        notes += remedies.on_high_r_hat(measures) if self.met and self.diagnose else []
        return Report(
            met=self.met,
            reason=REACHED if self.met else NOT_REACHED + self.causes,
            draws=draws.length,
            chains=draws.chains,
            projected_draws=self.useful_projection,
            constants=self.measures.constants,
            divergences=stats.count_flagged(measures.recorded, stats.DIVERGING),
            notes=tuple(dict.fromkeys(notes)),
            hopeless=self.hopeless,
            burn_in=draws.burn_in,
            burn_in_state=draws.first_state,
            projected_seconds=self.seconds_left(seconds_per_draw),
            _columns=self._columns,
            _labels=self.labels,
            _checks=[self.as_check()],
            _details=details,
        )
