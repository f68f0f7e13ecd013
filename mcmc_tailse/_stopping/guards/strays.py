"""The guards on strays: no chain may stay where the posterior has no real mass."""

import numpy as np

from mcmc_tailse._input import stats
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.log_density import explain_strays, find_strays
from mcmc_tailse._messages import list_names
from mcmc_tailse._stopping.guards import movement
from mcmc_tailse._stopping.guards.draws import UNDEFINED_TARGET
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


def _outside_the_support(limits: Limits, measures: Measures) -> Shortfall | None:
    draws = measures.recorded
    if (lp := stats.log_density(draws)) is None or not np.isneginf(lp[:, -1]).all():
        return None
    return Shortfall(
        f"every {draws.chain_word} is at a log density of minus infinity",
        measures.every_target,
        remedy=lambda: _explain_outside(draws),
        hopeless=True,
    )


def _explain_outside(draws: Draws) -> str:
    last = draws.at(np.array([0]), np.array([draws.length - 1])).ravel()
    place = list_names([f"{k} = {x:.4g}" for k, x in zip(draws.labels(), last, strict=True)])
    return (
        f"No {draws.chain_word} has found a place that the model allows: "
        f"{draws.name_chains([0])} is at {place}. Check those values against the prior's bounds, "
        "and their order against your function's. Then start where the log density is finite."
    )


OUTSIDE_THE_SUPPORT = Guard(
    "outside the support",
    _outside_the_support,
    switch="refuse_drift",
    rank=Rank.SAMPLER,
    distorts_targets=True,
    hides=(
        *(UNDEFINED_TARGET, SEPARATE_MODES, movement.FROZEN_CHAIN, movement.FROZEN_WALKER),
        *(movement.IMMOBILE_VARIABLES, movement.WALKERS_IN_A_SUBSPACE),
    ),
)
