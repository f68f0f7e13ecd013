"""What was measured on a run. Unless it says otherwise, an array has a row for each target."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._messages import list_names
from mcmc_tailse._stopping.measure.request import Evidence
from mcmc_tailse._types import Flags, Floats, Ints
from mcmc_tailse._variance.estimate import Estimator

BEYOND_DOUBT = 3.0  # standard errors

Finding = TypeVar("Finding")


@dataclass(frozen=True)
class Targets:
    """The numbers that are judged."""

    labels: list[str]
    elements: list[str]  # the label of its parameter
    parameter: Ints  # that parameter's place in the draws
    prob: Floats  # NaN for a mean or an sd
    is_sd: Flags
    problem: Ints

    @cached_property
    def parameter_names(self) -> list[str]:
        """The label of each parameter that has a target, in the order of their places."""
        return [self.elements[row] for row in np.unique(self.parameter, return_index=True)[1]]


@dataclass(frozen=True)
class Columns:
    """The numbers in a report's table, under the names that they have there."""

    estimate: Floats
    sd: Floats
    mcse: Floats
    ess: Floats
    r_hat: Floats
    half_width: Floats
    target: Floats  # the largest half-width allowed


@dataclass(frozen=True)
class Allowances:
    """Where something other than what the rule asked for is judged."""

    constants: tuple[str, ...]  # elements that were left out
    blanks: list[str]  # those of them that are NaN or infinite
    replaced: Flags  # for each parameter, whether its median is judged in place of its mean
    without_sd: Flags  # for each parameter, whether its sd is too noisy to be a target
    capped: list[str]  # elements whose ESS was capped far below its estimate
    between_values: Flags  # whether the goal was widened to a step of a discrete parameter
    in_probability: Flags  # whether it is a quantile that is precise in probability alone


@dataclass(frozen=True)
class Tails:
    """The fit to each parameter's heavier tail, which also chose the targets."""

    heavy: Flags  # whether it is a mean or an sd that has no error bar
    shape: Floats
    surely_heavy: Flags  # whether that shape is beyond doubt


@dataclass(frozen=True)
class SlowParts:
    """How slow variables have widened the intervals."""

    labels: list[str]  # of those variables
    source: Ints  # the place in ``labels`` of the one that corrected it, or -1
    slope: Floats  # of the standardised series on that variable's normal scores
    factor: Floats  # the inflation of the long-run variance; 1 if there is none
    ess: Floats  # that variable's; infinite if it adds little to this target's variance

    def names(self, rows: Flags) -> str:
        """List the slow variables on which the flagged targets depend."""
        return list_names(list(dict.fromkeys(self.labels[i] for i in np.unique(self.source[rows]))))


@dataclass(frozen=True)
class Rounding:
    """How coarsely the draws were stored."""

    step: Floats
    coarse: Flags  # whether that step exceeds the sd


@dataclass(frozen=True)
class Measures:
    """All that a goal and the guards are held against."""

    draws: Draws
    recorded: Draws  # every variable and statistic that goes with them
    estimator: Estimator
    partial: bool  # whether only some of the targets are here
    targets: Targets
    columns: Columns
    allowances: Allowances
    tails: Tails
    slow: SlowParts
    rounding: Rounding
    drift_end: Floats  # the draw at which a drift from the start ends; 0 if there is none
    evidence: Mapping[Evidence, Floats]  # whatever the guards asked for
    _findings: dict[Any, Any] = field(default_factory=dict)

    def once(self, study: Callable[["Measures"], Finding]) -> Finding:
        """Give the finding of a study that several guards or notes need. It is made only once."""
        if study not in self._findings:
            self._findings[study] = study(self)
        return cast(Finding, self._findings[study])

    @property
    def every_target(self) -> Flags:
        """Flag them all."""
        return np.ones(len(self.targets.labels), dtype=bool)

    def names(self, rows: Flags, growth: Floats | None = None, whole: bool = False) -> str:
        """List the flagged targets, or their ``whole`` parameters, by their need for ``growth``."""
        places = np.flatnonzero(rows)
        if growth is not None:
            places = places[np.argsort(-growth[places], kind="stable")]
        labels = self.targets.elements if whole else self.targets.labels
        return list_names(list(dict.fromkeys(labels[i] for i in places)))

    def screened(self, rows: Any, start: int = 0) -> ScreenedDraws:
        """Copy out the draws of a few rows' parameters, from the draw ``start`` on."""
        parameters = self.targets.parameter[rows]
        values = np.ascontiguousarray(self.draws.pick(parameters)[..., start:])
        return ScreenedDraws(
            values, self.estimator, self.draws.ensemble, self.draws.circular[parameters]
        )
