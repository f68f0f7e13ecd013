"""What all stopping rules share: their arguments, and how they pick their targets."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcmc_tailse._arguments import check_between, check_choice, check_count
from mcmc_tailse._diagnostics.rounding import warn_of_rounding
from mcmc_tailse._input.burn_in import UNSETTLED, BurnIn, check_burn_in, discard
from mcmc_tailse._input.doubts import examine, warn_of_doubts
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.keys import without_counters
from mcmc_tailse._input.layout import CHAIN_AXIS, DRAW_AXIS, Layout, SampleDims
from mcmc_tailse._input.read import open_run, require_draws
from mcmc_tailse._input.selection import (
    Circular,
    Coords,
    Selection,
    VarNames,
    select,
    with_angles,
)
from mcmc_tailse._input.values import load_all
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.guards import EVIDENCE, failed_guards
from mcmc_tailse._stopping.guards.guard import Shortfall
from mcmc_tailse._stopping.guards.limits import Limits
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._stopping.measure.measuring import Measuring
from mcmc_tailse._stopping.measure.request import Request
from mcmc_tailse._stopping.report.making import make_report
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._variance.estimate import Estimator
from mcmc_tailse._variance.names import as_estimator


@dataclass(frozen=True, kw_only=True)
class Rule(Limits, ABC):
    """A stopping rule. `FixedWidth` documents these fields."""

    confidence: float = 0.95
    var_names: VarNames = None
    filter_vars: str | None = None
    coords: Coords = None
    estimator: str | Estimator = "auto"
    check_every: int | None = None
    circular: Circular = False
    use_all_variables: bool = True
    diagnose: bool = True

    def __post_init__(self) -> None:
        check_between("confidence", self.confidence, 0, 1)
        check_choice("filter_vars", self.filter_vars, (None, "like", "regex"))
        as_estimator(self.estimator)
        if {"chain", "draw"} & set(self.coords or ()):
            raise ValueError(
                f"coords={self.coords!r} is not valid: a rule judges every chain and draw. "
                "Give check() a burn_in, or select from the data first."
            )
        if self.min_draws:
            check_count("min_draws", self.min_draws)
        if self.min_correlation_times:
            check_between("min_correlation_times", self.min_correlation_times)
        if self.max_r_hat:
            check_between("max_r_hat", self.max_r_hat, 1)
        if self.max_tail_shape:
            check_between("max_tail_shape", self.max_tail_shape)
        if self.check_every is not None:
            check_count("check_every", self.check_every)

    def check(
        self,
        data: Any,
        *,
        burn_in: BurnIn = 0,
        ensemble: bool | None = None,
        group: str = "posterior",
        sample_dims: SampleDims = None,
        chain_axis: int | None = CHAIN_AXIS,
        draw_axis: int = DRAW_AXIS,
    ) -> Report:
        """Judge draws that already exist.

        Parameters
        ----------
        data : draws
            A 1-D array is one chain, and any other is (chain, draw, ...). A path is read.
        burn_in : int, float or "auto"
            The draws to discard from each chain, as for `read_draws`.
        ensemble, group, sample_dims, chain_axis, draw_axis
            As for `mcse`.

        Returns
        -------
        Report
            Constant, non-finite or too few draws never meet a rule; ``reason`` names them.
        """
        layout = Layout(sample_dims, group, chain_axis, draw_axis, ensemble)
        return check_run(self, open_run(data, layout), burn_in)

    @property
    def _selection(self) -> Selection:
        return Selection(self.var_names, self.filter_vars, self.coords, self.circular)

    def _select(self, recorded: Draws) -> Draws:
        """Pick the targets' parameters, or say why the rule does not fit. No draw is needed."""
        return select(recorded, self._selection)

    def _request(self, selected: Draws) -> Request:
        """Say what to measure."""
        return Request(
            estimands=[None],
            estimator=as_estimator(self.estimator),
            confidence=self.confidence,
            evidence=EVIDENCE,
            max_tail_shape=self.max_tail_shape,
            use_all_variables=self.use_all_variables,
            seeks_drift=self.refuse_drift,
            named=self._selection.names_variables,
        )

    @abstractmethod
    def _hold_to_goal(self, measures: Measures, guards: list[Shortfall]) -> Assessment:
        """Add to the guards that failed whatever falls short of the rule's own goal."""


def check_run(rule: Rule, recorded: Draws, burn_in: BurnIn = 0) -> Report:
    """Judge a finished run, as `open_run` gives it."""
    check_burn_in(burn_in)
    assessment = assess(rule, load_all(recorded), burn_in)
    warn_of_draws(assessment.measures)
    return make_report(assessment)


def assess(rule: Rule, recorded: Draws, burn_in: BurnIn = 0, **changes: Any) -> Assessment:
    """Make one check of everything that a run has recorded. ``changes`` alter the `Request`."""
    return judge(rule, begin_check(rule, recorded, burn_in, **changes).of())


def begin_check(rule: Rule, recorded: Draws, burn_in: BurnIn, **changes: Any) -> Measuring:
    """Select the targets, discard the burn-in, and look the draws over."""
    selected = rule._select(recorded)
    require_draws(selected)
    # Keep only the variables and statistics that have the same chains and draws as the selection.
    shape = (selected.chains, selected.length)
    candidates = with_angles(recorded, rule.circular).variables
    variables = tuple(v for v in candidates if v.values.shape[:2] == shape)
    stats = tuple(v for v in recorded.stats if v.values.shape[:2] == shape)
    recorded = without_counters(replace(recorded, variables=variables, stats=stats))
    kept = examine(discard(selected, burn_in, recorded), thoroughly=True)
    if burn_in == "auto" and UNSETTLED not in kept.doubts:
        changes["seeks_drift"] = False  # The cut was chosen so that none is left.
    request = replace(rule._request(kept), **changes)
    recorded = replace(recorded.after(selected.length - kept.length), notes=kept.notes)
    return Measuring(request, kept, recorded)


def judge(rule: Rule, measures: Measures) -> Assessment:
    """Hold what was measured to the guards and to the goal."""
    return rule._hold_to_goal(measures, failed_guards(rule, measures))


def warn_of_draws(measures: Measures) -> None:
    """Give the warnings that the diagnostics would."""
    warn_of_doubts(measures.draws.lasting_doubts)
    rounded = [measures.targets.elements[row] for row in np.flatnonzero(measures.rounding.coarse)]
    warn_of_rounding(list(dict.fromkeys(rounded)))
