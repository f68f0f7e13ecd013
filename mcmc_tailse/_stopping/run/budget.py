"""Whether a run ends. Every driver, callback and monitor asks `why_end`."""

import math
from dataclasses import dataclass

from mcmc_tailse._arguments import check_between, check_count
from mcmc_tailse._messages import spell
from mcmc_tailse._stopping.report.ending import End, Ending


@dataclass(frozen=True)
class Budget:
    """The most that a run may take: draws in each chain, and seconds with tuning included."""

    max_draws: int
    max_seconds: float | None
    # What earlier attempts have used.
    spent_draws: int = 0
    spent_seconds: float = 0.0

    def __post_init__(self) -> None:
        check_count("max_draws", self.max_draws)
        if self.max_seconds is not None:
            check_between("max_seconds", self.max_seconds)

    @property
    def draws_left(self) -> int:
        """The draws in each chain that this attempt may have."""
        return self.max_draws - self.spent_draws

    @property
    def seconds_left(self) -> float:
        """The time that this attempt may take."""
        return (self.max_seconds or math.inf) - self.spent_seconds


def why_end(
    met: bool,
    gave_up: bool,
    budget: Budget | None = None,
    draws: int = 0,
    seconds: float = 0.0,
    out_of_memory: bool = False,
) -> Ending | None:
    """Decide whether a run ends, given its latest check and what it has used. None means go on."""
    if met:
        return Ending(End.MET)
    if gave_up:
        return Ending(End.GAVE_UP, "gave up, since more draws cannot help")
    if budget and draws >= budget.draws_left:
        return Ending(End.OUT_OF_DRAWS, _spent("max_draws", str(budget.max_draws)))
    if out_of_memory:
        return Ending(End.OUT_OF_MEMORY, "memory is about to run out")
    if budget and seconds >= budget.seconds_left:
        return Ending(End.OUT_OF_TIME, _spent("max_seconds", f"{budget.max_seconds:g}"))
    return None


def _spent(name: str, amount: str) -> str:
    number = int(amount) if amount.isdecimal() else float(amount)
    return f"the budget of {spell(**{name: number})} is spent"
