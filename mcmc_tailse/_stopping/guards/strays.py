"""The guard on strays: no chain may stay where the posterior has no real mass."""

from mcmc_tailse._input.log_density import explain_strays, find_strays
from mcmc_tailse._stopping.guards.guard import Guard, Rank, Shortfall
from mcmc_tailse._stopping.guards.limits import PATIENCE, Limits
from mcmc_tailse._stopping.guards.mixing import SEPARATE_MODES
from mcmc_tailse._stopping.guards.tails import HEAVY_TAILS
from mcmc_tailse._stopping.measure.measures import Measures


def _stray_chains(limits: Limits, measures: Measures) -> Shortfall | None:
    draws = measures.recorded
    if (strays := find_strays(draws)) is None:
        return None
    what = f"stray {draws.chain_word}s" if len(strays.chains) > 1 else f"a stray {draws.chain_word}"
    return Shortfall(
        f"{what}, far below the others in log density ({draws.name_chains(strays.chains)})",
        measures.every_target,
        remedy=lambda: explain_strays(draws, strays),
        # A walker can come back after thousands of steps.
        hopeless=draws.burn_in + draws.length >= PATIENCE,
    )


STRAYS = Guard(
    "strays",
    _stray_chains,
    switch="refuse_drift",
    rank=Rank.SAMPLER,
    hides=(SEPARATE_MODES, HEAVY_TAILS),
    distorts_targets=True,
    warns_after=500,  # Most walkers that lag behind at the start have caught up by then.
)
