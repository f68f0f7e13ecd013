"""The settings of the guards, and the lengths of run that several of them go by."""

from dataclasses import dataclass
from typing import ClassVar

from mcmc_tailse._diagnostics.tails import NO_VARIANCE

# Chains are given this many draws to leave their modes. Checks at most double the length, so the
# run ends within twice as many.
PATIENCE = 5000
# No one would sample on for this many draws in each chain, so such a projection is no advice.
ENDLESS = 10**6


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The arguments of a rule that set its guards. None or False turns one off."""

    _takes_quantiles: ClassVar[bool] = True  # whether a remedy may advise them

    min_draws: int | None = 1000
    min_correlation_times: float | None = 50
    max_r_hat: float | None = 1.05
    refuse_frozen: bool = True
    refuse_doubtful: bool = True
    refuse_drift: bool = True
    refuse_divergent: bool = True
    max_tail_shape: float | None = NO_VARIANCE
