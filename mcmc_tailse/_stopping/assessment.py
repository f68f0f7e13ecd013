"""The outcome of one check: the conditions that failed, and what follows from them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcmc_tailse._stopping.guards.guard import GOAL, Condition, Rank, Shortfall
from mcmc_tailse._stopping.guards.limits import ENDLESS
from mcmc_tailse._stopping.measure.measures import Measures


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

    @cached_property
    def columns(self) -> dict[str, Any]:
        """The table, with a column that says which rows meet every condition."""
        failing = np.zeros(len(self.labels), dtype=bool)
        for shortfall in self.shortfalls:
            failing |= shortfall.failing
        return self.table | {"met": ~failing}

    @cached_property
    def roots(self) -> list[Shortfall]:
        """The shortfalls from which the others follow, the hopeless ones first."""
        deepest = min((each.condition.rank for each in self.shortfalls), default=None)
        roots = [s for s in self.shortfalls if s.condition.rank is deepest or s.hopeless]
        return sorted(roots, key=lambda each: (not each.hopeless, each.condition.rank))

    @property
    def causes(self) -> str:
        """Why the rule is not met."""
        return "; ".join(shortfall.reason for shortfall in self.shortfalls)

    @property
    def main_causes(self) -> str:
        """Why the rule is not met, naming only the root causes."""
        return "; ".join(shortfall.reason for shortfall in self.roots)

    @cached_property
    def blocked_by(self) -> Condition:
        """The guard that will block for longest; ``GOAL`` if none blocks."""
        guards = [shortfall for shortfall in self.shortfalls if shortfall.condition != GOAL]
        guards = [each for each in guards if each.condition.rank is Rank.SAMPLER][:1] or guards
        guards.sort(key=lambda each: (each.hopeless, np.nan_to_num(each.most_growth, nan=np.inf)))
        return guards[-1].condition if guards else GOAL

    @cached_property
    def projected_draws(self) -> int | None:
        """The chain length that should meet the rule, if that can be told."""
        growth = np.max([1.0, *(shortfall.most_growth for shortfall in self.shortfalls)])
        return math.ceil(self.measures.draws.length * growth) if np.isfinite(growth) else None

    @property
    def useful_projection(self) -> int | None:
        """The projection, unless it is a guard's guess at millions of draws."""
        endless = (self.projected_draws or 0) >= ENDLESS
        return None if endless and self.blocked_by.rank is not Rank.LENGTH else self.projected_draws

    @property
    def slowest(self) -> str:
        """The target that sets that length; empty if the length is asked of the run as a whole."""
        if self.met or self.projected_draws is None:
            return ""
        longest = max(self.shortfalls, key=lambda each: each.most_growth)
        if not longest.grows_by_target:
            return ""
        return self.labels[int(np.where(longest.failing, longest.growth, -np.inf).argmax())]

    def advice(self, shortfalls: Sequence[Shortfall] | None = None) -> list[str]:
        """Give the remedies of some shortfalls; by default, of the root causes."""
        shortfalls = self.roots if shortfalls is None else shortfalls
        with np.errstate(all="ignore"):
            remedies = [each.remedy() for each in shortfalls if each.remedy and self.diagnose]
        return list(dict.fromkeys(filter(None, remedies)))
