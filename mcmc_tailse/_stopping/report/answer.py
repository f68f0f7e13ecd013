"""What a report shows once its rule is met: each parameter's mean, sd and interval."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcmc_tailse._diagnostics.digits import justified, lined_up
from mcmc_tailse._diagnostics.ranks import central_ends
from mcmc_tailse._diagnostics.tails import NO_VARIANCE
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._messages import readable, variable_of
from mcmc_tailse._stopping.measure.estimates import (
    MEAN,
    MEDIAN,
    Estimates,
    find_events,
    has_interval,
    heading,
    rows_of,
    to_print,
)
from mcmc_tailse._stopping.measure.intervals import Estimand
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._stopping.measure.measuring import measure
from mcmc_tailse._stopping.measure.request import Request
from mcmc_tailse._types import Flags, Ints
from mcmc_tailse._variance.estimate import Estimator

MOST_ROWS = 20  # that a report prints
_MOST_VALUES_KEPT = 2**20


@dataclass(frozen=True)
class Answer:
    """The parameters that a report prints.

    A rule may have judged no sd or no interval. Most reports are never printed, so those are
    measured only then, on a copy of the draws.
    """

    names: Sequence[str]
    left_out: int  # parameters for which there is no room
    judged: Mapping[Estimand, Estimates]
    unjudged: Sequence[Estimand]
    draws: Draws | None  # for those
    estimator: Estimator
    events: Flags | None = None  # whose mean is a probability, and says all

    def cells(self) -> pd.DataFrame:
        """Write each number with the digits that its own error justifies."""
        columns = dict(self.judged)
        if self.draws is not None:
            request = Request(self.unjudged, self.estimator, 0.95, max_tail_shape=NO_VARIANCE)
            measures = measure(request, self.draws, self.draws)
            every = np.arange(len(self.names))
            columns |= {each: to_print(measures, each, every) for each in self.unjudged}
        if self.events is not None and MEAN in columns:
            columns = {
                k: each if k is MEAN else each.without(self.events) for k, each in columns.items()
            }
        text = {
            heading(each): lined_up(_written(columns[each])) for each in sorted(columns, key=_order)
        }
        return pd.DataFrame(text, list(map(readable, self.names)))


def _order(estimand: Estimand) -> float:
    """Put the mean, the median and the sd before the other quantiles."""
    first: dict[Estimand, float] = {MEAN: -3, MEDIAN: -2, "sd": -1}
    return first.get(estimand, estimand if isinstance(estimand, float) else 0)


def _written(estimates: Estimates) -> list[str]:
    return [
        "-" if math.isnan(value) else justified(value, error, error_shown=False)
        for value, error in zip(
            estimates.values.tolist(), estimates.rounding_errors.tolist(), strict=True
        )
    ]


def answer_of(measures: Measures) -> Answer:
    """Pick the parameters to show, and keep what is needed to show them."""
    names = measures.targets.parameter_names
    rows = _first_of_each_variable(names)
    shown = np.unique(measures.targets.parameter)[rows]

    probs = np.unique(measures.targets.prob[~np.isnan(measures.targets.prob)]).tolist()
    candidates: list[Estimand] = [MEAN, "sd", *probs]
    judged = {
        each: to_print(measures, each, shown)
        for each in candidates
        if rows_of(measures, each).any()
    }
    wanted: list[Estimand] = [] if {MEAN, MEDIAN} & judged.keys() else [MEDIAN]
    wanted += [] if measures.allowances.without_sd.any() else ["sd"]
    wanted += [] if has_interval(probs) else central_ends(0.95)
    unjudged = [each for each in wanted if each not in judged]
    draws = _copy(measures.draws, shown) if unjudged else None
    return Answer(
        [names[row] for row in rows],
        len(names) - len(rows),
        judged,
        unjudged,
        draws,
        measures.estimator,
        find_events(measures.draws.only(np.isin(np.arange(measures.draws.size), shown))),
    )


def _first_of_each_variable(names: Sequence[str]) -> Ints:
    """Share the rows out, so that a large variable does not crowd out the others."""
    seen: Counter[str] = Counter()
    turns = []
    for variable in map(variable_of, names):
        seen[variable] += 1
        turns.append(seen[variable])
    return np.sort(np.argsort(turns, kind="stable")[:MOST_ROWS])


def _copy(draws: Draws, parameters: Ints) -> Draws:
    """A very long run is thinned, which only costs the unjudged numbers a digit."""
    step = math.ceil(len(parameters) * draws.chains * draws.length / _MOST_VALUES_KEPT)
    step = min(step, max(draws.length // 100, 1))
    columns = zip(draws.columns(parameters), draws.circular[parameters], strict=True)
    variables = [
        Variable(place, np.array(column[:, ::step]), circular=bool(circular))
        for place, (column, circular) in enumerate(columns)
    ]
    return Draws(tuple(variables), ensemble=draws.ensemble)
