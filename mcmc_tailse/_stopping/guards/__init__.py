"""The conditions under which an interval cannot be trusted. A new one is an entry in ``GUARDS``."""

import numpy as np

from mcmc_tailse._diagnostics.estimands import mcse_of_mean, mcse_of_sd
from mcmc_tailse._diagnostics.problems import Problem, describe_problems
from mcmc_tailse._diagnostics.tails import NO_KURTOSIS, NO_VARIANCE, heavier_tail
from mcmc_tailse._input.burn_in import UNSETTLED
from mcmc_tailse._stopping.guards import remedies, sampler_guards
from mcmc_tailse._stopping.guards.limits import PATIENCE, Limits
from mcmc_tailse._stopping.guards.shortfall import Kind, Shortfall
from mcmc_tailse._stopping.measure.measures import BEYOND_DOUBT, Measures
from mcmc_tailse._stopping.report.details import TARGET_QUANTILES
from mcmc_tailse._types import Flags

# The share of min_correlation_times that is asked of a slow variable on which a target depends.
_SHARE_FOR_SLOW_VARIABLES = 0.4
_MOST_REFITTED = 8  # parameters
# A drift may shift a mean or an sd by this many of its MCSEs, which costs 0.7 points of coverage.
_HARMLESS_SHIFT = 0.25


def doubtful_draws(limits: Limits, measures: Measures) -> Shortfall | None:
    if not (doubts := [doubt for doubt in measures.draws.doubts if doubt != UNSETTLED]):
        return None
    # A false alarm about the layout may pass, so it must not end a run.
    lasting = [doubt for doubt in doubts if not doubt.of_layout]
    patient = measures.draws.length < PATIENCE
    return Shortfall(
        Kind.DOUBTFUL,
        "; ".join(doubt.cause for doubt in doubts),
        measures.every_target,
        remedy=lambda: " ".join(doubt.remedy for doubt in doubts),
        hopeless=any(not (doubt.curable and patient) for doubt in lasting),
    )


def rounded_draws(limits: Limits, measures: Measures) -> Shortfall | None:
    # Rounding moves a quantile by up to half a step, and a mean only if the draws span few steps.
    error = np.where(measures.rounded | ~np.isnan(measures.prob), measures.rounding_step / 2, 0)
    failing = np.where(np.isfinite(measures.target), error > measures.target, measures.rounded)
    if not failing.any():
        return None
    cause = f"too few digits were stored of {measures.names(failing, whole=True)}"
    return Shortfall(
        Kind.ROUNDING, cause, failing, remedy=lambda: remedies.on_rounding(measures, failing)
    )


def too_few_draws(limits: Limits, measures: Measures) -> Shortfall | None:
    total = measures.draws.chains * measures.draws.length
    if not limits.min_draws or total >= limits.min_draws:
        return None
    cause = f"too few draws ({total:,} of at least {limits.min_draws:,} in all)"
    return Shortfall(Kind.TOO_FEW_DRAWS, cause, measures.every_target, limits.min_draws / total)


def undefined_targets(limits: Limits, measures: Measures) -> Shortfall | None:
    failing = measures.problem != Problem.NONE
    if not failing.any():
        return None
    broken = np.isin(measures.problem, [Problem.NOT_FINITE, Problem.PADDED])
    # Only an estimate that failed concerns one target. The other problems are the parameter's.
    names = np.where(
        measures.problem == Problem.UNDEFINED, measures.labels, measures.elements
    ).tolist()
    return Shortfall(
        Kind.UNDEFINED,
        f"undefined target ({describe_problems(measures.problem, names)})",
        failing,
        remedy=lambda: remedies.on_undefined(measures, broken),
        hopeless=bool(broken.any()),
    )


def unsettled_run(limits: Limits, measures: Measures) -> Shortfall | None:
    if not measures.unsettled:
        return None
    return _unsettled(measures.every_target)


def _unsettled(failing: Flags) -> Shortfall:
    return Shortfall(Kind.NO_EQUILIBRIUM, UNSETTLED.cause, failing, remedy=lambda: UNSETTLED.remedy)


def initial_drift(limits: Limits, measures: Measures) -> Shortfall | None:
    if not (failing := measures.drift_end > 0).any() or measures.unsettled:
        return None
    length, rows = measures.draws.length, remedies.worst_rows(measures.drift_end)
    end = int(measures.drift_end.max())
    whole, rest = measures.screened(rows), measures.screened(rows, min(end, length // 2))
    shifts = [
        (whole.mean - rest.mean) / mcse_of_mean(rest),
        (whole.sd - rest.sd) / mcse_of_sd(rest),
    ]
    # The shift falls as 1 / n, and the MCSE only as its root.
    growth = np.fmax.reduce(np.square(shifts), axis=None) / _HARMLESS_SHIFT**2
    if growth <= 1:
        return None
    if 2 * end > length:
        return _unsettled(failing)
    # It is never hopeless, since a chain that stalls at its start looks the same for a while.
    return Shortfall(
        Kind.DRIFT,
        f"a drift at the start of {measures.names(failing, measures.drift_end, whole=True)}",
        failing,
        remedy=lambda: remedies.on_drift(measures),
    )


def frozen_chains(limits: Limits, measures: Measures) -> Shortfall | None:
    # When every walker is frozen their mean is constant, which leaves no estimate either.
    failing = measures.frozen & np.isin(measures.problem, [Problem.NONE, Problem.UNDEFINED])
    if not failing.any():
        return None
    what, which = measures.draws.chain_word, remedies.name_frozen(measures, failing)
    cause = f"a frozen {what} in {measures.names(failing, whole=True)} ({which})"
    kind = Kind.FROZEN_WALKER if measures.draws.ensemble else Kind.FROZEN_CHAIN
    return Shortfall(
        kind, cause, failing, remedy=lambda: remedies.on_frozen(measures, failing, which)
    )


def short_run(limits: Limits, measures: Measures) -> Shortfall | None:
    # An ensemble is one chain, however many walkers it has.
    chains = measures.draws.chains if measures.draws.ensemble else 1
    growth = (
        (limits.min_correlation_times or 0) * chains / np.minimum(measures.ess, measures.walker_ess)
    )
    if not (failing := growth > 1).any():
        return None
    names = measures.names(failing, growth, whole=True)
    cause = f"too few draws for the autocorrelation time of {names}"
    return Shortfall(
        Kind.SHORT_RUN,
        cause,
        failing,
        growth,
        lambda: remedies.on_short_run(measures, limits, growth),
    )


def unmeasured_slow_variable(limits: Limits, measures: Measures) -> Shortfall | None:
    growth = (limits.min_correlation_times or 0) * _SHARE_FOR_SLOW_VARIABLES / measures.slow_ess
    if not (failing := growth > 1).any():
        return None
    sources = measures.slow_names(failing)
    return Shortfall(
        Kind.SLOW_VARIABLE,
        f"too few draws for the slow movement that {measures.names(failing)} shares with {sources}",
        failing,
        growth,
        lambda: remedies.on_slow_variable(measures, failing),
    )


def high_r_hat(limits: Limits, measures: Measures) -> Shortfall | None:
    if not limits.max_r_hat:
        return None
    # R-hat^2 - 1 falls as 1 / n.
    growth = (measures.r_hat**2 - 1) / (limits.max_r_hat**2 - 1)
    if not (failing := growth > 1).any():
        return None
    cause = (
        f"split R-hat above {limits.max_r_hat:g} for {measures.names(failing, growth, whole=True)}"
    )
    return Shortfall(
        Kind.R_HAT,
        cause,
        failing,
        growth,
        lambda: remedies.on_mixing(measures, limits.max_r_hat, growth),
    )


def separate_modes(limits: Limits, measures: Measures) -> Shortfall | None:
    """This blocks nothing new. It tells when the two guards on mixing will never pass."""
    if not measures.apart.any():
        return None
    blocked = [
        each.failing for guard in (short_run, high_r_hat) if (each := guard(limits, measures))
    ]
    if not (failing := measures.apart & np.any(blocked, axis=0)).any():
        return None
    return Shortfall(
        Kind.SEPARATE_MODES,
        f"the {measures.draws.chain_word}s stay in different modes of "
        f"{measures.names(failing, whole=True)}",
        failing,
        remedy=lambda: remedies.on_modes(measures, failing),
        hopeless=measures.draws.length >= PATIENCE,
    )


def heavy_tails(limits: Limits, measures: Measures) -> Shortfall | None:
    if not (failing := measures.heavy).any():
        return None
    # Walkers that are still spreading out look the same, and such a run is blocked already.
    short = short_run(limits, measures)
    if short and not (failing := failing & ~short.failing).any():
        return None
    rows = np.flatnonzero(failing & measures.no_variance)[:_MOST_REFITTED]
    hopeless = False
    if rows.size:  # One rare excursion looks the same until the later half is asked.
        late = heavier_tail(measures.screened(rows, measures.draws.length // 2))
        limit = np.where(measures.is_sd[rows], NO_KURTOSIS, NO_VARIANCE)
        hopeless = bool(late.surely_heavy(BEYOND_DOUBT, limit).any())
    if not (failing & ~measures.is_sd).any():
        cause = f"tails too heavy for {measures.names(failing)}{TARGET_QUANTILES}"
        return Shortfall(
            Kind.HEAVY_TAILS,
            cause,
            failing,
            remedy=lambda: remedies.on_heavy_sds(measures),
            hopeless=hopeless,
        )
    names = measures.names(failing & ~measures.is_sd)
    return Shortfall(
        Kind.HEAVY_TAILS,
        f"tails too heavy for the mean of {names}{TARGET_QUANTILES}",
        failing,
        remedy=lambda: remedies.on_heavy_tails(measures, limits),
        hopeless=hopeless,
    )


# Each guard, with the field of ``Limits`` that turns it off. The paper's rule turns off them all.
GUARDS = {
    doubtful_draws: "refuse_doubtful",
    sampler_guards.divergent_transitions: "refuse_divergent",
    sampler_guards.neck_after_retuning: "refuse_divergent",
    sampler_guards.stalls_in_a_funnel: "refuse_frozen",
    sampler_guards.immobile_variables: "refuse_frozen",
    sampler_guards.walkers_in_a_subspace: "refuse_frozen",
    sampler_guards.stray_chains: "refuse_drift",
    sampler_guards.late_peak: "refuse_drift",
    rounded_draws: "refuse_doubtful",
    initial_drift: "refuse_drift",
    too_few_draws: "min_draws",
    frozen_chains: "refuse_frozen",
    short_run: "min_correlation_times",
    unmeasured_slow_variable: "min_correlation_times",
    high_r_hat: "max_r_hat",
    heavy_tails: "max_tail_shape",
}


def failed_guards(limits: Limits, measures: Measures) -> list[Shortfall]:
    """Apply the guards that are on. No rule can do without an estimate."""
    guards = [guard for guard, switch in GUARDS.items() if getattr(limits, switch)]
    with np.errstate(all="ignore"):
        found_short = [
            guard(limits, measures)
            for guard in (undefined_targets, unsettled_run, *guards, separate_modes)
        ]
    shortfalls = [shortfall for shortfall in found_short if shortfall]
    if any(each.kind is Kind.STRAYS for each in shortfalls):
        # Without the log density, a stray would be taken for one of these.
        mistaken = (Kind.SEPARATE_MODES, Kind.HEAVY_TAILS)
        return [each for each in shortfalls if each.kind not in mistaken]
    return shortfalls
