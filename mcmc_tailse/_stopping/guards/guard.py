"""What a guard is, and what it finds."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from enum import IntEnum, auto
from typing import Any

import numpy as np

from mcmc_tailse._stopping.guards.limits import Limits
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._stopping.measure.request import Evidence
from mcmc_tailse._types import Flags, Floats, Ints

_MOST_STUDIED = 16  # parameters


class Rank(IntEnum):
    """Each rank explains those after it, so a report leads with the first that fails."""

    DOUBT = auto()  # The draws may not be what they were taken for.
    SAMPLER = auto()  # More draws would only hide it, so no other remedy is given beside its own.
    EQUILIBRIUM = auto()
    FAULT = auto()  # Anything else that is wrong.
    # The rest pass with time.
    SLOWNESS = auto()
    DISAGREEMENT = auto()
    LENGTH = auto()  # Nothing is wrong, so the projected length is no guess.

    @property
    def passes_with_time(self) -> bool:
        """Whether a healthy run fails it while it is short."""
        return self >= Rank.SLOWNESS


@dataclass(frozen=True)
class Condition:
    """Something that a rule asks, and how a run that is blocked by it is treated."""

    name: str  # in the progress bar and in the history
    _: KW_ONLY
    rank: Rank = Rank.FAULT
    # Whether its projection holds even early in a run, so that a warning may quote it.
    firm_projection: bool = False
    # The factor on the run's length that may settle it, which sets the next check.
    settled_by_growth: float | None = None
    warns_after: int | None = None  # draws in each chain, burn-in included
    # Whether it mimics heavy tails and the like, so that the notes on those would mislead.
    distorts_targets: bool = False
    hides: tuple["Condition", ...] = ()  # those that would mistake its fault for their own


GOAL = Condition("", rank=Rank.LENGTH, firm_projection=True)  # the rule's own width or ESS


@dataclass(frozen=True)
class Shortfall:
    """A condition that is not met, and the targets that fail it."""

    cause: str
    failing: Flags
    # Draws needed / draws made, for the whole run or for each target. NaN if it is not known.
    growth: Any = np.nan
    remedy: Callable[[], str] | None = None  # deferred, since it may study the draws again
    hopeless: bool = False  # whether more draws cannot help
    hint: str = ""  # a clause of advice that follows the cause in a report, but not in a paper
    condition: Condition = GOAL

    @property
    def reason(self) -> str:
        """The cause, with its hint."""
        return f"{self.cause}, {self.hint}" if self.hint else self.cause

    @property
    def grows_by_target(self) -> bool:
        """Whether each target has its own growth."""
        return np.ndim(self.growth) > 0

    @property
    def most_growth(self) -> float:
        """The factor on the run's length that should satisfy every target."""
        return float(np.broadcast_to(self.growth, self.failing.shape)[self.failing].max())


@dataclass(frozen=True)
class Guard(Condition):
    """A condition without which an interval cannot be trusted."""

    test: Callable[[Limits, Measures], Shortfall | None]
    _: KW_ONLY
    switch: str | None  # the argument of a rule that turns it off, if any does
    evidence: tuple[Evidence, ...] = ()  # what its test finds in ``Measures.evidence``

    def apply(self, limits: Limits, measures: Measures) -> Shortfall | None:
        """Test the run, unless the rule has turned this guard off or does not have it."""
        if self.switch and not getattr(limits, self.switch, None):
            return None
        shortfall = self.test(limits, measures)
        return shortfall and replace(shortfall, condition=self)


def worst_rows(score: Floats | Flags) -> Ints:
    """Pick the few targets with the highest positive scores, for a closer look at their draws."""
    score = np.nan_to_num(np.asarray(score, dtype=float))
    return np.argsort(-score, kind="stable")[: min((score > 0).sum(), _MOST_STUDIED)]
