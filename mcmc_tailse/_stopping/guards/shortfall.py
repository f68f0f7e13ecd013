"""The ways in which draws can fall short of a rule, and which of them explain the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from mcmc_tailse._types import Flags


class Kind(Enum):
    """The condition that failed. The value names it in the progress bar and in the history."""

    GOAL = ""  # the rule's own width or ESS, which is no guard
    DOUBTFUL = "doubtful draws"
    DIVERGENCES = "divergences"
    STALLS = "stalls"
    NECK = "possible funnel"
    STRAYS = "strays"
    IMMOBILE = "no movement"
    ROUNDING = "rounding"
    TOO_FEW_DRAWS = "too few draws"
    UNDEFINED = "undefined target"
    NO_EQUILIBRIUM = "no equilibrium"
    DRIFT = "drift"
    FROZEN_CHAIN = "frozen chain"
    FROZEN_WALKER = "frozen walker"
    SHORT_RUN = "short run"
    SLOW_VARIABLE = "slow variable"
    R_HAT = "R-hat"
    SEPARATE_MODES = "separate modes"
    HEAVY_TAILS = "heavy tails"
    TAIL_EVENTS = "tail events"
    NO_JOINT_REGION = "no joint region"


@dataclass(frozen=True)
class Shortfall:
    """One condition of a rule, and the targets that fail it."""

    kind: Kind
    cause: str
    failing: Flags
    growth: Any = np.nan  # for each target, draws needed / draws made; over 1 fails; NaN if unknown
    remedy: Callable[[], str] | None = None  # deferred, since it may study the draws again
    hopeless: bool = False  # whether more draws cannot help

    @property
    def most_growth(self) -> float:
        """The factor on the run's length that should satisfy every target."""
        return float(np.broadcast_to(self.growth, self.failing.shape)[self.failing].max())


# Sampling for longer would only hide these, so a report gives no other advice beside theirs.
OF_THE_SAMPLER = (Kind.DIVERGENCES, Kind.STALLS, Kind.STRAYS, Kind.IMMOBILE)
# Each line explains those below it. None stands for every kind that is not listed.
_DEPTHS = (
    (Kind.DOUBTFUL,),
    OF_THE_SAMPLER,
    (Kind.NO_EQUILIBRIUM,),
    None,
    (Kind.SHORT_RUN, Kind.SLOW_VARIABLE),
    (Kind.R_HAT,),
    (Kind.GOAL, Kind.TOO_FEW_DRAWS, Kind.TAIL_EVENTS),
)


def _depth(shortfall: Shortfall) -> int:
    for depth, kinds in enumerate(_DEPTHS):
        if kinds and shortfall.kind in kinds:
            return depth
    return _DEPTHS.index(None)


def root_causes(shortfalls: Sequence[Shortfall]) -> list[Shortfall]:
    """Pick the conditions from which the others follow, the hopeless ones first."""
    deepest = min(map(_depth, shortfalls), default=0)
    roots = [each for each in shortfalls if _depth(each) == deepest or each.hopeless]
    return sorted(roots, key=lambda each: (not each.hopeless, _depth(each)))
