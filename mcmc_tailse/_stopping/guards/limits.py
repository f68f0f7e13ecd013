"""The settings of the guards."""

from dataclasses import dataclass

from mcmc_tailse._diagnostics.tails import NO_VARIANCE
from mcmc_tailse._messages import spell

# Chains are given this many draws to leave their modes. Checks at most double the length, so the
# run ends within twice as many.
PATIENCE = 5000


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The arguments of a rule that set its guards. None or False turns one off."""

    min_draws: int | None = 1000
    min_correlation_times: float | None = 50
    max_r_hat: float | None = 1.05
    refuse_frozen: bool = True
    refuse_doubtful: bool = True
    refuse_drift: bool = True
    refuse_divergent: bool = True
    max_tail_shape: float | None = NO_VARIANCE

    def _to_target_quantiles(self) -> str:
        """Say how to ask this kind of rule for medians in place of means."""
        return f"Target quantiles instead, with {spell(mean=False)} and {spell(quantiles=[0.5])}."
