"""The notes on where a rule judged something other than what it was asked to."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from mcmc_tailse._input.draws import Draws
from mcmc_tailse._messages import list_names, variable_of
from mcmc_tailse._stopping.guards.draws import explain_rounding
from mcmc_tailse._stopping.measure.intervals import probability_goal
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._stopping.report.details import Note
from mcmc_tailse._types import Flags

_MOST_ELEMENTS_NAMED = 3


def target_notes(measures: Measures) -> Iterator[Note]:
    """Say which targets were changed, eased or left out."""
    draws, allowed = measures.draws, measures.allowances
    if allowed.replaced.any():
        names = _by_variable(draws, allowed.replaced)
        yield Note(
            f"The tails of {names} are too heavy for a mean to have an error bar, so the median "
            "was judged instead. Report that, and not the mean.",
            for_paper=f"The median replaced the mean for {names}, because of heavy tails.",
        )
    if allowed.without_sd.any():
        yield _without_sd(measures)
    if allowed.between_values.any():
        names = measures.names(allowed.between_values)
        yield Note(
            f"{names} may be either of two neighbouring values, which is as precise as a discrete "
            "quantile can be asked to be.",
            for_paper=f"The discrete quantiles {names} were found to within one value.",
        )
    if allowed.in_probability.any():
        quantiles = _in_probability(measures)
        yield Note(
            f"The rule accepted {quantiles}. The draws are sparse there, so such a quantile is "
            "less precise in its own units than the others, and may show fewer digits.",
            for_paper=f"We accepted {quantiles} (Raftery and Lewis 1992), in place of the goal in "
            "standard deviations.",
        )
    if allowed.constants:  # The report has a field for their names.
        yield Note("", for_paper=f"Constant elements ({len(allowed.constants):,}) were left out.")
    if allowed.blanks:
        yield Note(
            f"No draw of {list_names(allowed.blanks)} is finite. That was taken for padding or an "
            "open end, and left out. If it is not by design, correct the model."
        )
    if measures.rounding.coarse.any():
        yield Note(explain_rounding(measures, measures.rounding.coarse))
    if allowed.capped:
        yield Note(
            f"The draws of {list_names(allowed.capped)} alternate so strongly that their ESS was "
            "capped, so these error bars are wider than they need be."
        )


def _without_sd(measures: Measures) -> Note:
    draws, allowed = measures.draws, measures.allowances
    for_paper = (
        f"The standard deviation was not judged for {_by_variable(draws, allowed.without_sd)}, "
        "because it rests on a few extreme draws."
    )
    if not (only_sd := allowed.without_sd & ~allowed.replaced).any():
        return Note("", for_paper=for_paper)  # The note on their tails says enough.
    return Note(
        f"The sd of {_by_variable(draws, only_sd)} rests on a few extreme draws, so it has no "
        "error bar, and was not judged. Describe the spread by an interval.",
        for_paper=for_paper,
    )


def _in_probability(measures: Measures) -> str:
    """Say which quantiles are precise in probability alone, and to what."""
    targets, eased = measures.targets, measures.allowances.in_probability
    by_goal: dict[str, list[str]] = {}
    for prob in np.unique(targets.prob[eased]):
        flagged = np.zeros(measures.draws.size, bool)
        flagged[targets.parameter[eased & (targets.prob == prob)]] = True
        kind = "median" if prob == 0.5 else f"{100 * prob:g}% quantile"
        quantiles = by_goal.setdefault(f"±{probability_goal(prob):.2g}", [])
        quantiles.append(f"the {kind} of {_by_variable(measures.draws, flagged)}")
    return ", and ".join(
        f"{' and '.join(quantiles)} as known to within {goal} in probability"
        for goal, quantiles in by_goal.items()
    )


def unjudged_names(measures: Measures) -> list[str]:
    """Name what was recorded but not chosen for the rule."""
    chosen = [*measures.targets.parameter_names, *measures.allowances.constants]
    if len(chosen) >= measures.recorded.size:
        return []
    # Selecting one label of a dimension drops it from the names, so whole variables are counted.
    judged = Counter(map(variable_of, chosen))
    recorded: Counter[str] = Counter()
    for variable in measures.recorded.variables:
        recorded[variable_of(variable.label)] += variable.size
    return [
        f"{name} ({size - judged[name]:,} of {size:,} elements)" if judged[name] else name
        for name, size in recorded.items()
        if judged[name] < size
    ]


def _by_variable(draws: Draws, flagged: Flags) -> str:
    """List parameters so that one large variable cannot hide the others."""
    labels, names = np.array(draws.labels(), dtype=object), []
    for variable, span in draws.spans():
        elements = labels[span][flagged[span]].tolist()
        if len(elements) <= _MOST_ELEMENTS_NAMED:
            names += elements
        else:
            count = "all" if len(elements) == variable.size else f"{len(elements):,} of"
            names.append(f"{variable.label} ({count} {variable.size:,} elements)")
    return list_names(names)
