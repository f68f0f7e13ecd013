"""When to check a run. Time plays no part in this, so a seed fixes where a run stops."""

import math

from mcmc_tailse._diagnostics.problems import MIN_DRAWS
from mcmc_tailse._stopping.rule import Rule

# The least and the most by which a run grows between checks.
_GROWTH = (1.05, 2.0)


def first_check(rule: Rule, chains: int) -> int:
    """Give the least chain length at which the rule could be met."""
    least = max(math.ceil((rule.min_draws or 0) / chains), MIN_DRAWS)
    return rule.check_every * math.ceil(least / rule.check_every) if rule.check_every else least


def next_check(rule: Rule, length: int, projected: float | None) -> int:
    """Go halfway, on a log scale, to the projected end."""
    if rule.check_every:
        return rule.check_every * (length // rule.check_every + 1)
    growth = math.sqrt((projected or 2 * length) / length)
    return math.ceil(length * min(max(growth, _GROWTH[0]), _GROWTH[1]))
