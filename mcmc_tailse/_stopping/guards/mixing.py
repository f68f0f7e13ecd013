"""Guards on mixing: the chains must have moved through the posterior often, and must agree."""

import math
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics import mixing
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._stopping.guards.guard import Guard, Rank, Shortfall, worst_rows
from mcmc_tailse._stopping.guards.limits import ENDLESS, PATIENCE, Limits
from mcmc_tailse._stopping.guards.movement import has_frozen_chain
from mcmc_tailse._stopping.guards.sampler_terms import is_hamiltonian
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._types import Flags, Floats
from mcmc_tailse._variance.auto import Auto
from mcmc_tailse._variance.estimate import long_run

_USUAL_R_HAT, PUBLISHED_R_HAT = 1.05, 1.01
_HEALTHY_ESS = 100
_SHORT_CHAIN = 100  # draws
# The share of min_correlation_times that is asked of a slow variable on which a target depends.
_SHARE_FOR_SLOW_VARIABLES = 0.4


def _walker_ess(screened: ScreenedDraws) -> Any:
    """Give the ESS as if an ensemble's walkers were independent."""
    if screened.ensemble and not screened.estimator._pools_walkers:
        return long_run(screened.series, Auto()).ess
    return np.inf


def _in_separate_modes(screened: ScreenedDraws) -> Flags:
    return mixing.in_separate_modes(screened.series.centred, screened.ensemble)


def growth_for_correlation_times(limits: Limits, measures: Measures) -> Floats:
    """Give the factor by which the run must grow to last enough autocorrelation times."""
    # An ensemble is one chain, however many walkers it has.
    chains = measures.draws.chains if measures.draws.ensemble else 1
    ess = np.minimum(measures.columns.ess, measures.evidence[_walker_ess])
    return np.asarray((limits.min_correlation_times or 0) * chains / ess)


def _growth_for_r_hat(limits: Limits, measures: Measures) -> Floats:
    # R-hat^2 - 1 falls as 1 / n.
    return np.asarray((measures.columns.r_hat**2 - 1) / ((limits.max_r_hat or np.inf) ** 2 - 1))


def _explain_slow_mixing(limits: Limits, measures: Measures, growth: Floats) -> str:
    """Explain a high R-hat or a low ESS: by odd chains, or by slowness alone."""
    limit, evidence = limits.max_r_hat or _USUAL_R_HAT, measures.evidence
    stuck = (evidence[_in_separate_modes] > 0) | (evidence[has_frozen_chain] > 0)
    if not (failing := (growth > 1) & ~stuck & (measures.drift_end == 0)).any():
        return ""  # Another note has the cause.
    row = worst_rows(np.where(failing, growth, 0))[0]
    draws, worst = measures.draws, measures.targets.labels[row]
    r_hat, ess = measures.columns.r_hat[row], measures.columns.ess[row]
    endless = draws.length * growth[row] >= ENDLESS
    comparable = r_hat > limit and draws.chains > 2 and not draws.ensemble
    odd = mixing.odd_chains(measures.screened([row])) if comparable else []
    many_short = draws.chains >= mixing.MANY_CHAINS and draws.length < _SHORT_CHAIN
    if comparable and many_short and not odd:
        return (
            f"No chain stands out, but with {draws.length} draws each they are too short for "
            "R-hat, which would be high even in equilibrium. Sample for longer, with fewer chains "
            "if need be."
        )
    if limit < r_hat <= _USUAL_R_HAT and ess > _HEALTHY_ESS:
        return (
            f"R-hat is {r_hat:.3f} for {measures.targets.elements[row]}, which is near "
            "enough to 1 that more draws should bring it down."
        )
    if odd and 2 * len(odd) <= draws.chains:
        first = "Look" if endless else "Sample for longer; if the same chains stay apart, look"
        return (
            f"The chains disagree about {worst}, {draws.name_chains(odd)} most of all. "
            f"{first} at their starts and traces, or reparameterise the model."
        )
    first = "At this pace it would need millions of draws, so" if endless else "Sample for longer,"
    return (
        f"The sampler moves slowly through {worst}, whose ESS is {ess:,.0f}. "
        f"{first} {_advise_faster_moves(measures.recorded)}."
    )


def _advise_faster_moves(draws: Draws) -> str:
    if draws.ensemble:
        return "try other moves, such as differential evolution, or reparameterise the model"
    if is_hamiltonian(draws):
        return "tune for longer, or reparameterise the model"
    return "improve the sampler's proposals, or reparameterise the model"


def _short_run(limits: Limits, measures: Measures) -> Shortfall | None:
    growth = growth_for_correlation_times(limits, measures)
    if not (failing := growth > 1).any():
        return None
    names = measures.names(failing, growth, whole=True)
    return Shortfall(
        f"too few draws for the autocorrelation time of {names}",
        failing,
        growth,
        remedy=lambda: _explain_short_run(limits, measures, growth),
    )


def _explain_short_run(limits: Limits, measures: Measures, growth: Floats) -> str:
    """An ensemble may have a large ESS all the same, so it is shown the figures."""
    advice, draws = _explain_slow_mixing(limits, measures, growth), measures.draws
    if not (advice and draws.ensemble):
        return advice
    row, asked = worst_rows(growth)[0], limits.min_correlation_times or 0
    times, ess = asked / growth[row], measures.columns.ess[row]
    figures = (
        f"Each walker has run for {math.floor(10 * times) / 10:g} autocorrelation times of "
        f"{measures.targets.labels[row]}, of about {draws.length / times:,.0f} steps each, and the "
        f"rule asks for {asked:g}."
    )
    if ess < _HEALTHY_ESS or draws.length * growth[row] >= ENDLESS:
        return f"{figures} {advice}"
    return (
        f"{figures} Until then its ESS of {ess:,.0f} cannot be trusted, since the walkers depend "
        "on one another. Sample for longer."
    )


SHORT_RUN = Guard(
    "short run",
    _short_run,
    switch="min_correlation_times",
    rank=Rank.SLOWNESS,
    evidence=(_walker_ess,),
)


def _slow_variable(limits: Limits, measures: Measures) -> Shortfall | None:
    slow = measures.slow
    growth = (limits.min_correlation_times or 0) * _SHARE_FOR_SLOW_VARIABLES / slow.ess
    if not (failing := growth > 1).any():
        return None
    names, sources = measures.names(failing), slow.names(failing)
    return Shortfall(
        f"too few draws for the slow movement that {names} shares with {sources}",
        failing,
        growth,
        remedy=lambda: (
            f"The estimates of {names} depend on {sources}, whose ESS is only "
            f"{slow.ess[failing].min():.0f}. Sample for longer, or reparameterise the model so "
            "that it moves faster."
        ),
    )


SLOW_VARIABLE = Guard(
    "slow variable", _slow_variable, switch="min_correlation_times", rank=Rank.SLOWNESS
)


def _high_r_hat(limits: Limits, measures: Measures) -> Shortfall | None:
    growth = _growth_for_r_hat(limits, measures)
    if not (failing := growth > 1).any():
        return None
    return Shortfall(
        f"split R-hat above {limits.max_r_hat:g} for {measures.names(failing, growth, whole=True)}",
        failing,
        growth,
        remedy=lambda: _explain_slow_mixing(limits, measures, growth),
    )


HIGH_R_HAT = Guard("R-hat", _high_r_hat, switch="max_r_hat", rank=Rank.DISAGREEMENT)


def _separate_modes(limits: Limits, measures: Measures) -> Shortfall | None:
    if not (apart := measures.evidence[_in_separate_modes] > 0).any():
        return None
    too_short = growth_for_correlation_times(limits, measures) > 1
    if not (failing := apart & (too_short | (_growth_for_r_hat(limits, measures) > 1))).any():
        return None
    return Shortfall(
        f"the {measures.draws.chain_word}s stay in different modes of "
        f"{measures.names(failing, whole=True)}",
        failing,
        remedy=lambda: _explain_modes(measures, failing),
        hopeless=measures.draws.length >= PATIENCE,
    )


def _explain_modes(measures: Measures, failing: Flags) -> str:
    """Say which chains lie where, in the first parameter that separates them."""
    row = np.flatnonzero(failing)[0]
    screened = measures.screened([row])
    values = screened.values[0] * screened.scale[0]
    late = values[:, values.shape[1] // 2 :]
    modes = "; ".join(
        f"{measures.draws.name_chains(group)} near {late[group].mean():.4g}"
        for group in mixing.groups_of_chains(values)[:4]
    )
    return (
        f"The {measures.draws.chain_word}s have settled in different modes of "
        f"{measures.targets.elements[row]} ({modes}), so the draws cannot weigh one mode against "
        "another. If the modes only swap labels, order the components or target what the swap "
        "leaves alone. Otherwise use a sampler that moves between modes, such as parallel "
        "tempering."
    )


# It blocks nothing new, so it needs no switch. It tells when the guards above will never pass.
SEPARATE_MODES = Guard(
    "separate modes", _separate_modes, switch=None, evidence=(_in_separate_modes,)
)
