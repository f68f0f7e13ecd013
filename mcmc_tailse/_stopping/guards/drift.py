"""Guards on the start of a run: it must have reached equilibrium, and its burn-in must be gone.

When the user gives the burn-in, a drift that is left blocks the rule if it shifts a mean or an sd
by more than a quarter of its MCSE. The tails of a parameter that drifts are fitted on the later
half.

The run has not reached equilibrium if some chain's last draw lies above every draw of the first
half by more than 5 plus one sd of the log density.
"""

from dataclasses import replace

import numpy as np

from mcmc_tailse._diagnostics.estimands import mcse_of_mean, mcse_of_sd
from mcmc_tailse._input.burn_in import UNSETTLED, choose_burn_in
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.log_density import LatePeak, find_late_peak
from mcmc_tailse._input.lost_modes import after_burn_in
from mcmc_tailse._stopping.guards.guard import Guard, Rank, Shortfall, worst_rows
from mcmc_tailse._stopping.guards.limits import Limits
from mcmc_tailse._stopping.guards.sampler_terms import is_hamiltonian
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._types import Flags

# A drift may shift a mean or an sd by this many of its MCSEs, which costs 0.7 points of coverage.
_HARMLESS_SHIFT = 0.25
_ESS_TO_TELL_DRIFT = 15


def _is_unsettled(measures: Measures) -> bool:
    """Whether a burn-in was to be chosen, and none could be."""
    return UNSETTLED in measures.draws.doubts


def _no_equilibrium(failing: Flags) -> Shortfall:
    return Shortfall(UNSETTLED.cause, failing, remedy=lambda: UNSETTLED.remedy)


def _no_burn_in_found(limits: Limits, measures: Measures) -> Shortfall | None:
    return _no_equilibrium(measures.every_target) if _is_unsettled(measures) else None


NO_BURN_IN_FOUND = Guard("no equilibrium", _no_burn_in_found, switch=None, rank=Rank.EQUILIBRIUM)


def _end_of_harmful_drift(measures: Measures) -> int:
    """Give the draw at which a drift ends that shifts a mean or an sd; 0 if there is none."""
    if not (measures.drift_end > 0).any() or _is_unsettled(measures):
        return 0
    length, rows = measures.draws.length, worst_rows(measures.drift_end)
    end = int(np.nanmax(measures.drift_end))
    whole, rest = measures.screened(rows), measures.screened(rows, min(end, length // 2))
    shifts = [
        (whole.mean - rest.mean) / mcse_of_mean(rest),
        (whole.sd - rest.sd) / mcse_of_sd(rest),
    ]
    return 0 if np.fmax.reduce(np.abs(shifts), axis=None) <= _HARMLESS_SHIFT else end


def _long_drift(limits: Limits, measures: Measures) -> Shortfall | None:
    if 2 * measures.once(_end_of_harmful_drift) <= measures.draws.length:
        return None
    return _no_equilibrium(measures.drift_end > 0)


def _initial_drift(limits: Limits, measures: Measures) -> Shortfall | None:
    if not measures.once(_end_of_harmful_drift):
        return None
    failing = measures.drift_end > 0
    # It is never hopeless, since a chain that stalls at its start looks the same for a while.
    return Shortfall(
        f"a drift at the start of {measures.names(failing, measures.drift_end, whole=True)}",
        failing,
        remedy=lambda: _explain_drift(measures),
    )


def _explain_drift(measures: Measures) -> str:
    """Say how much to discard."""
    draws = measures.draws
    count, settled = choose_burn_in(draws, draws)
    if not settled:
        return UNSETTLED.remedy
    worst = worst_rows(measures.drift_end)[:1]
    name, walkers = measures.targets.elements[worst[0]], draws.chains if draws.ensemble else 1
    if measures.screened(worst, count).of_mean.ess[0] < _ESS_TO_TELL_DRIFT * walkers:
        return (
            f"The run starts far from where it ends in {name}, but is too short to tell burn-in "
            "from slow movement. Sample for longer."
        )
    count = max(count, int(np.nanmax(measures.drift_end)))
    if doubts := after_burn_in(replace(draws, doubts=()), measures.recorded, count).doubts:
        return f"The start of the run is no burn-in. {doubts[0].remedy}"
    count += draws.burn_in
    instead = f", and not only {draws.burn_in:,}" if draws.burn_in else ""
    remedy = (
        f"The run begins with a drift in {name}. Discard the first {count:,} draws of each "
        f'{draws.chain_word}{instead}, or set the burn-in to "auto".'
    )
    return f"{remedy} Or tune the sampler for longer." if is_hamiltonian(draws) else remedy


INITIAL_DRIFT = Guard("drift", _initial_drift, switch="refuse_drift")
LONG_DRIFT = Guard(
    "no equilibrium",
    _long_drift,
    switch="refuse_drift",
    rank=Rank.EQUILIBRIUM,
    hides=(INITIAL_DRIFT,),
)


def _late_peak(limits: Limits, measures: Measures) -> Shortfall | None:
    draws = measures.recorded
    if _is_unsettled(measures) or (peak := find_late_peak(draws)) is None:
        return None
    return Shortfall(
        f"the run has not reached equilibrium, since {draws.name_chains([peak.chain])} ends at a "
        "much higher log density",
        measures.every_target,
        remedy=lambda: _explain_late_peak(draws, peak),
    )


def _explain_late_peak(draws: Draws, peak: LatePeak) -> str:
    return (
        f"The last draw of {draws.name_chains([peak.chain])} has a log density of "
        f"{peak.log_density:,.1f}, and no draw in the first half of the run was above "
        f"{peak.record:,.1f}. The earlier draws may have missed the bulk of the posterior. Sample "
        f"for longer, or start again with the {draws.chain_word}s near that last draw."
    )


LATE_PEAK = Guard("no equilibrium", _late_peak, switch="refuse_drift", rank=Rank.EQUILIBRIUM)
