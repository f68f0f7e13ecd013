"""The guards that listen to the sampler: its divergences, its log density, its free variables.

Each fault makes the whole run wrong, so they look at all that was recorded, and fail every target.
"""

from mcmc_tailse._input import log_density
from mcmc_tailse._messages import list_names
from mcmc_tailse._stopping.guards import movement, sampler_advice
from mcmc_tailse._stopping.guards.divergences import Place, acceptance_at_the_end
from mcmc_tailse._stopping.guards.limits import PATIENCE, Limits
from mcmc_tailse._stopping.guards.shortfall import Kind, Shortfall
from mcmc_tailse._stopping.measure.measures import Measures

# A continuous variable that has not moved in this many draws will not. A discrete one may.
_SURELY_IMMOBILE = 200
# A run that stays on the border of a funnel for this long must still end.
_LONGEST_IN_DOUBT = 2 * PATIENCE
# A sampler that is tuned to accept 99% has met its limit where it accepts less than this.
_AT_EASE, _ENOUGH_IN_THE_NECK = 0.9, 1000


def divergent_transitions(limits: Limits, measures: Measures) -> Shortfall | None:
    pattern = measures.divergence_pattern
    if pattern is None or not pattern.harmful:
        return None
    if measures.recorded.repairs.neck and not pattern.clear:
        return None  # The guard for such a neck is stricter.
    if pattern.gathered:
        cause = f"divergences gather {pattern.gathered}"
    elif pattern.stalls:
        cause = f"the sampler diverges, and stalls {pattern.stalls.place}"
    else:
        cause = f"divergences in {pattern.share:.0%} of the transitions"
    return Shortfall(
        Kind.DIVERGENCES,
        cause,
        measures.every_target,
        remedy=lambda: sampler_advice.on_divergences(measures.recorded, pattern),
        hopeless=pattern.clear or measures.draws.length >= _LONGEST_IN_DOUBT,
    )


def stalls_in_a_funnel(limits: Limits, measures: Measures) -> Shortfall | None:
    """A funnel of many groups can turn the sampler back without a single divergence."""
    pattern = measures.divergence_pattern
    if pattern is None or pattern.divergences or (stalls := pattern.stalls) is None:
        return None
    return Shortfall(
        Kind.STALLS,
        f"the sampler stalls {stalls.place}",
        measures.every_target,
        remedy=lambda: sampler_advice.on_stalls(measures.recorded, stalls),
        hopeless=stalls.clear or measures.draws.length >= _LONGEST_IN_DOUBT,
    )


def neck_after_retuning(limits: Limits, measures: Measures) -> Shortfall | None:
    """Smaller steps make a funnel quieter more often than they cure it, so silence must be long."""
    draws, pattern = measures.recorded, measures.divergence_pattern
    if draws.repairs.neck is None or pattern is None or (pattern.harmful and pattern.clear):
        return None
    place = Place(*draws.repairs.neck)
    accepted = acceptance_at_the_end(draws, place)
    if pattern.divergences or (accepted < _AT_EASE and draws.length >= _ENOUGH_IN_THE_NECK):
        return Shortfall(
            Kind.DIVERGENCES,
            f"the sampler diverged {place}, and still fails there after a second tuning",
            measures.every_target,
            remedy=lambda: sampler_advice.on_lasting_neck(draws, place, pattern, accepted),
            hopeless=True,
        )
    if draws.length >= _LONGEST_IN_DOUBT:
        return None
    return Shortfall(
        Kind.NECK,
        f"the run is too short to show that the second tuning copes {place}",
        measures.every_target,
        growth=_LONGEST_IN_DOUBT / draws.length,
        remedy=lambda: sampler_advice.on_quiet_neck(place, _LONGEST_IN_DOUBT),
    )


def stray_chains(limits: Limits, measures: Measures) -> Shortfall | None:
    draws = measures.recorded
    if (strays := log_density.find_strays(draws)) is None:
        return None
    what = f"stray {draws.chain_word}s" if len(strays.chains) > 1 else f"a stray {draws.chain_word}"
    return Shortfall(
        Kind.STRAYS,
        f"{what}, far below the others in log density ({draws.name_chains(strays.chains)})",
        measures.every_target,
        remedy=lambda: log_density.about_strays(draws, strays),
        # A walker can come back after thousands of steps.
        hopeless=draws.burn_in + draws.length >= PATIENCE,
    )


def late_peak(limits: Limits, measures: Measures) -> Shortfall | None:
    draws = measures.recorded
    if measures.unsettled or (peak := log_density.find_late_peak(draws)) is None:
        return None
    return Shortfall(
        Kind.NO_EQUILIBRIUM,
        f"the run has not reached equilibrium, since {draws.name_chains([peak.chain])} ends at a "
        "much higher log density",
        measures.every_target,
        remedy=lambda: sampler_advice.on_late_peak(draws, peak),
    )


def immobile_variables(limits: Limits, measures: Measures) -> Shortfall | None:
    if not (stuck := movement.immobile(measures.recorded, measures.draws)):
        return None
    names, discrete = list(stuck), all(stuck.values())
    return Shortfall(
        Kind.IMMOBILE,
        f"the sampler never moves {list_names(names)}",
        measures.every_target,
        remedy=lambda: sampler_advice.on_immobile(measures.recorded, names, discrete),
        hopeless=measures.draws.length >= (PATIENCE if discrete else _SURELY_IMMOBILE),
    )


def walkers_in_a_subspace(limits: Limits, measures: Measures) -> Shortfall | None:
    if not (tied := movement.tied_coordinates(measures.recorded)):
        return None
    return Shortfall(
        Kind.IMMOBILE,
        f"the walkers span only a subspace of {list_names(tied)}",
        measures.every_target,
        remedy=lambda: sampler_advice.on_subspace(tied),
        hopeless=measures.draws.length >= _SURELY_IMMOBILE,
    )
