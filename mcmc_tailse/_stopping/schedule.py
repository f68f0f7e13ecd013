"""When to check a run, and how much of it.

Time plays no part in this, so a seed fixes where a run stops.
"""

import math

import numpy as np

from mcmc_tailse._diagnostics.problems import MIN_DRAWS
from mcmc_tailse._stopping.guards import Shortfall
from mcmc_tailse._stopping.measures import Focus, Measures
from mcmc_tailse._stopping.rule import Rule

# The least and the most by which a run grows between checks.
_GROWTH = (1.05, 2.0)
# A check of fewer values takes so little time that it may as well measure every target.
_FEWEST_VALUES_TO_FOCUS = 2**19
_MOST_IN_FOCUS, _SHARE_IN_FOCUS = 16, 0.25
# Once a run has grown this much, all targets are measured again, lest trouble go unseen.
FOCUS_GROWTH = 4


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


def focus_on(found: Measures, shortfalls: list[Shortfall]) -> Focus | None:
    """Pick the targets that are furthest from their goal, if only that goal is unmet."""
    if not shortfalls or any(shortfall.guard for shortfall in shortfalls):
        return None
    if found.focus:
        return found.focus
    count = np.unique(found.parameter).size
    few = min(int(_SHARE_IN_FOCUS * count), _MOST_IN_FOCUS)
    values = count * found.draws.chains * found.draws.length
    if not few or values < _FEWEST_VALUES_TO_FOCUS:
        return None
    growth = np.max([shortfall.growth for shortfall in shortfalls], axis=0)
    parameters = np.zeros_like(found.replaced)
    parameters[found.parameter[np.argsort(-growth, kind="stable")[:few]]] = True
    return Focus(parameters, found.replaced, found.draws.length)
