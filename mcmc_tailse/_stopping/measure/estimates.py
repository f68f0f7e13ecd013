"""A rule's measures, arranged as people report them: a row for each parameter."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics.smoothing import arrivals
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._stopping.measure.intervals import Estimand
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._types import Flags, Floats, Ints

MEAN, MEDIAN = None, 0.5  # as estimands
_FEWEST_VISITS, _MOST_NEIGHBOURS = 3, 4  # of an atom
_FIRST_LOOK = 16  # draws, which show most parameters to be no events


@dataclass(frozen=True)
class Estimates:
    """One estimand's value and MCSE for each parameter. Both are NaN where it was not judged."""

    values: Floats
    errors: Floats
    # Whether each is a value of a discrete parameter, which rounding would make an impossible one.
    is_atom: Flags

    @classmethod
    def continuous(cls, values: Floats, errors: Floats) -> "Estimates":
        """Make estimates none of which is known to be an atom."""
        return cls(values, errors, np.zeros(len(values), bool))

    @property
    def rounding_errors(self) -> Floats:
        """The errors that decide the digits."""
        return np.where(self.is_atom, 0.0, self.errors)

    def of(self, parameters: Ints) -> "Estimates":
        """Pick some parameters."""
        return Estimates(self.values[parameters], self.errors[parameters], self.is_atom[parameters])

    def without(self, flagged: Flags) -> "Estimates":
        """Withhold some parameters' numbers."""
        values, errors = np.where(flagged, np.nan, [self.values, self.errors])
        return Estimates(values, errors, self.is_atom & ~flagged)

    def filled_from(self, other: "Estimates") -> "Estimates":
        """Take the other's numbers where these have none."""
        missing = np.isnan(self.values)
        return Estimates(
            np.where(missing, other.values, self.values),
            np.where(missing, other.errors, self.errors),
            np.where(missing, other.is_atom, self.is_atom),
        )

    def with_atoms(self, columns: Iterable[Any]) -> "Estimates":
        """Find the atoms among some quantiles, given each one's (chain, draw) array."""
        flags, errors = np.zeros(len(self.values), bool), self.errors.copy()
        for row, (chains, value) in enumerate(zip(columns, self.values, strict=True)):
            if np.count_nonzero(chains == value) < _FEWEST_VISITS:
                continue
            if step := _single_precision_step(chains, value):
                errors[row] = np.maximum(errors[row], step / 2)
            else:
                flags[row] = _is_atom(chains, value, errors[row])
        return Estimates(self.values, errors, flags)


def _single_precision_step(chains: Any, value: float) -> float:
    """Give the step of float32, if that is all that makes the draws tie at a value; else 0."""
    with np.errstate(over="ignore"):
        single = np.float32(value)
    below, above = (float(np.nextafter(single, np.float32(end))) for end in (-np.inf, np.inf))
    is_next = float(single) == value and np.any((chains == below) | (chains == above))
    return above - value if is_next and above - value < 1 else 0.0


def _is_atom(chains: Any, value: float, error: float) -> bool:
    """Whether the chains keep coming back to a value, and few others lie within its error bar."""
    if not error > 0:
        return False
    visits = arrivals(np.asarray(chains, float))
    neighbours = np.unique(visits[np.abs(visits - value) <= 2 * error]).size - 1
    return bool((visits == value).sum() >= _FEWEST_VISITS and neighbours <= _MOST_NEIGHBOURS)


def find_events(draws: Draws) -> Flags:
    """Flag the Booleans, and the numbers that take just the values 0 and 1, as a file has them.

    Numbers that never vary count only if the model said that they are events.
    """
    flags, declared = np.zeros((2, draws.size), bool)
    for variable, span in draws.spans():
        flags[span], declared[span] = variable.values.dtype == bool, variable.event
    first = draws.at_places(np.arange(min(_FIRST_LOOK, draws.length)))
    candidates = np.flatnonzero(np.isin(first, (0, 1)).all(axis=1) & ~flags & ~draws.circular)
    for place, column in zip(candidates, draws.columns(candidates), strict=True):
        allowed = [(0, 1), (0,), (1,)] if declared[place] else [(0, 1)]
        seen = np.asanyarray(np.unique(column))  # Dask has no array_equal.
        flags[place] = any(np.array_equal(seen, values) for values in allowed)
    return flags


def rows_of(measures: Measures, estimand: Estimand) -> Flags:
    """Flag the targets that are of one estimand."""
    targets = measures.targets
    if estimand == "sd":
        return targets.is_sd
    if estimand is MEAN:
        return np.asarray(np.isnan(targets.prob) & ~targets.is_sd)
    return np.asarray(targets.prob == estimand)


def to_print(measures: Measures, estimand: Estimand, parameters: Ints) -> Estimates:
    """Collect one estimand of some parameters, with all that decides their digits.

    A mean or an sd whose tails allow no error bar is left out.
    """
    rows = rows_of(measures, estimand) & ~measures.tails.heavy
    values, errors = np.full((2, measures.draws.size), np.nan)
    values[measures.targets.parameter[rows]] = measures.columns.estimate[rows]
    errors[measures.targets.parameter[rows]] = measures.columns.mcse[rows]
    estimates = Estimates.continuous(values, errors).of(parameters)
    if not isinstance(estimand, float):
        return estimates
    return estimates.with_atoms(measures.draws.columns(parameters))


def heading(estimand: Estimand) -> str:
    """Name an estimand's column."""
    if isinstance(estimand, float) and estimand != MEDIAN:
        return f"{100 * estimand:g}%"
    return {MEAN: "mean", MEDIAN: "median", "sd": "sd"}[estimand]


def has_interval(probs: Sequence[float]) -> bool:
    """Whether some quantiles lie on both sides of the median."""
    return min(probs, default=MEDIAN) < MEDIAN < max(probs, default=MEDIAN)
