"""Guards that only ask for more draws."""

import numpy as np

from mcmc_tailse._stopping.guards.guard import Guard, Rank, Shortfall
from mcmc_tailse._stopping.guards.limits import Limits
from mcmc_tailse._stopping.measure.measures import Measures


def _too_few_draws(limits: Limits, measures: Measures) -> Shortfall | None:
    least, total = limits.min_draws or 0, measures.draws.chains * measures.draws.length
    if total >= least:
        return None
    cause = f"too few draws ({total:,} of at least {least:,} in all)"
    return Shortfall(cause, measures.every_target, least / total)


TOO_FEW_DRAWS = Guard(
    "too few draws", _too_few_draws, switch="min_draws", rank=Rank.LENGTH, firm_projection=True
)


def _few_tail_events(limits: Limits, measures: Measures) -> Shortfall | None:
    least = getattr(limits, "min_tail_events", 0)  # Only a rule that takes quantiles has it.
    prob = measures.targets.prob
    growth = least / (measures.columns.ess * np.minimum(prob, 1 - prob))
    if not (failing := growth > 1).any():
        return None
    return Shortfall(f"too few tail events for {measures.names(failing, growth)}", failing, growth)


FEW_TAIL_EVENTS = Guard("tail events", _few_tail_events, switch="min_tail_events", rank=Rank.LENGTH)
