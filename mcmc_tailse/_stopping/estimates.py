"""A rule's measures, arranged as people report them: a row for each parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcmc_tailse._stopping.intervals import Estimand
from mcmc_tailse._stopping.measures import Measures
from mcmc_tailse._types import Flags, Floats, Ints

MEAN, MEDIAN = None, 0.5  # as estimands


@dataclass(frozen=True)
class Estimates:
    """One estimand's value and MCSE for each parameter. Both are NaN where it was not judged."""

    values: Floats
    errors: Floats

    def of(self, parameters: Ints) -> "Estimates":
        """Pick some parameters."""
        return Estimates(self.values[parameters], self.errors[parameters])

    def without(self, flagged: Flags) -> "Estimates":
        """Withhold some parameters' numbers."""
        return Estimates(*np.where(flagged, np.nan, [self.values, self.errors]))

    def filled_from(self, other: "Estimates") -> "Estimates":
        """Take the other's numbers where these have none."""
        missing = np.isnan(self.values)
        return replace(
            self,
            values=np.where(missing, other.values, self.values),
            errors=np.where(missing, other.errors, self.errors),
        )


def rows_of(measures: Measures, estimand: Estimand) -> Flags:
    """Flag the targets that are of one estimand."""
    if estimand == "sd":
        return measures.is_sd
    if estimand is MEAN:
        return np.asarray(np.isnan(measures.prob) & ~measures.is_sd)
    return np.asarray(measures.prob == estimand)


def estimates_of(measures: Measures, estimand: Estimand) -> Estimates:
    """Collect one estimand. A mean or an sd whose tails allow no error bar is left out."""
    rows = rows_of(measures, estimand) & ~measures.heavy
    values, errors = np.full((2, measures.draws.size), np.nan)
    values[measures.parameter[rows]] = measures.estimate[rows]
    errors[measures.parameter[rows]] = measures.mcse[rows]
    return Estimates(values, errors)


def central_ends(prob: float) -> list[float]:
    """Give the probabilities below the two ends of a central interval."""
    return [round((1 + side * prob) / 2, 12) for side in (-1, 1)]


def heading(estimand: Estimand) -> str:
    """Name an estimand's column."""
    if isinstance(estimand, float) and estimand != MEDIAN:
        return f"{100 * estimand:g}%"
    return {MEAN: "mean", MEDIAN: "median", "sd": "sd"}[estimand]


def has_interval(probs: Sequence[float]) -> bool:
    """Whether some quantiles lie on both sides of the median."""
    return min(probs, default=MEDIAN) < MEDIAN < max(probs, default=MEDIAN)
