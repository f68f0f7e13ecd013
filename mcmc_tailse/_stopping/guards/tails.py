"""The guard on tails: a mean needs a finite variance, and an sd a finite kurtosis.

A generalised Pareto distribution is fitted to the most extreme draws in each tail. Its shape k says
which moments exist: there is no variance if k ≥ 0.5, and no mean if k ≥ 1. Without a variance the
MCSE of a mean is meaningless, so the rule is not met while k exceeds ``max_tail_shape``. The fit is
noisy, and a law just beyond the limit sometimes passes.

The elements of one variable often share a law, as a horseshoe prior's local scales do. If that law
lies near the limit, noise decides which elements exceed it, and the others have no better an error
bar. So a variable of ten or more elements is also judged as a whole. If one of its elements exceeds
the limit, and most have a shape above three quarters of it, then no element's mean is trusted,
unless its kurtosis is 6 or less.
"""

import numpy as np

from mcmc_tailse._diagnostics.tails import NO_KURTOSIS, NO_VARIANCE, heavier_tail
from mcmc_tailse._messages import spell
from mcmc_tailse._stopping.guards.guard import Guard, Shortfall, worst_rows
from mcmc_tailse._stopping.guards.limits import Limits
from mcmc_tailse._stopping.guards.mixing import growth_for_correlation_times
from mcmc_tailse._stopping.measure.measures import BEYOND_DOUBT, Measures
from mcmc_tailse._types import Flags

_MOST_REFITTED = 8  # parameters


def _heavy_tails(limits: Limits, measures: Measures) -> Shortfall | None:
    if not measures.tails.heavy.any():
        return None
    # Walkers that are still spreading out look the same, and such a run is blocked already.
    too_short = growth_for_correlation_times(limits, measures) > 1
    if not (failing := measures.tails.heavy & ~too_short).any():
        return None
    means = failing & ~measures.targets.is_sd
    what = f"the mean of {measures.names(means)}" if means.any() else measures.names(failing)
    return Shortfall(
        f"tails too heavy for {what}",
        failing,
        remedy=lambda: _explain_means(limits, measures) if means.any() else _explain_sds(measures),
        hopeless=_stays_heavy(measures, failing),
        hint="so target quantiles instead",
    )


def _stays_heavy(measures: Measures, failing: Flags) -> bool:
    """One rare excursion looks like a heavy tail, until the later half of the run is asked."""
    rows = np.flatnonzero(failing & measures.tails.surely_heavy)[:_MOST_REFITTED]
    if not rows.size:
        return False
    late = heavier_tail(measures.screened(rows, measures.draws.length // 2))
    limit = np.where(measures.targets.is_sd[rows], NO_KURTOSIS, NO_VARIANCE)
    return bool(late.surely_heavy(BEYOND_DOUBT, limit).any())


def _explain_means(limits: Limits, measures: Measures) -> str:
    means, shape = measures.tails.heavy & ~measures.targets.is_sd, measures.tails.shape
    rows = worst_rows(np.where(means & (shape > (limits.max_tail_shape or np.inf)), shape, 0))
    evidence = "those of the variable's other elements lie about the limit of a finite variance"
    if rows.size:
        evidence = (
            f"their Pareto shape reaches {shape[rows[0]]:.2f}, and a finite variance needs less "
            f"than {NO_VARIANCE}"
        )
    advice = f"Target quantiles instead, with {spell(mean=False)} and {spell(quantiles=[0.5])}."
    if not limits._takes_quantiles:
        advice = (
            f"Name no variables, or only those to leave out, as in {spell(var_names='~name')}. The "
            "rule then judges the median in place of such a mean."
        )
    return (
        f"The tails of {measures.names(means)} are too heavy for a mean to have an error bar: "
        f"{evidence}. {advice}"
    )


def _explain_sds(measures: Measures) -> str:
    return (
        f"The tails are too heavy for {measures.names(measures.tails.heavy)} to have an error bar, "
        f"which needs a Pareto shape below {NO_KURTOSIS}. Describe the spread by quantiles "
        f"instead, with {spell(sd=False)}."
    )


HEAVY_TAILS = Guard("heavy tails", _heavy_tails, switch="max_tail_shape")
