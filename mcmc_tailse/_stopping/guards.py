"""The conditions under which an interval cannot be trusted. A new one is an entry in ``GUARDS``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mcmc_tailse._diagnostics.problems import Problem, describe_problems
from mcmc_tailse._diagnostics.tails import heavier_tail
from mcmc_tailse._stopping import advice
from mcmc_tailse._stopping.measures import BEYOND_DOUBT, Measures
from mcmc_tailse._types import Flags

if TYPE_CHECKING:
    from mcmc_tailse._stopping.rule import Rule

# Chains are given this many draws to leave their modes. Checks at most double the length, so the
# run ends within twice as many.
PATIENCE = 5000
# The share of min_correlation_times that is asked of a slow variable on which a target depends.
_SHARE_FOR_SLOW_VARIABLES = 0.4
_MOST_TAILS_REFITTED = 8


@dataclass(frozen=True)
class Shortfall:
    """One condition of a rule, and the targets that fail it."""

    guard: str  # a short name for the progress bar; empty for the rule's own goal
    cause: str
    failing: Flags
    growth: Any = np.nan  # for each target, a factor on the run's length; NaN if unknown
    remedy: Callable[[], str] | None = None  # deferred, since it may study the draws again
    hopeless: bool = False  # whether more draws cannot help

    @property
    def most_growth(self) -> float:
        """The factor on the run's length that should satisfy every target."""
        return float(np.broadcast_to(self.growth, self.failing.shape)[self.failing].max())


def too_few_draws(rule: "Rule", found: Measures) -> Shortfall | None:
    total = found.draws.chains * found.draws.length
    if not rule.min_draws or total >= rule.min_draws:
        return None
    cause = f"too few draws ({total:,} of at least {rule.min_draws:,} in all)"
    everything = np.ones(len(found.labels), dtype=bool)
    return Shortfall("too few draws", cause, everything, rule.min_draws / total)


def undefined_targets(rule: "Rule", found: Measures) -> Shortfall | None:
    failing = found.problem != Problem.NONE
    if not failing.any():
        return None
    broken = np.isin(found.problem, [Problem.NOT_FINITE, Problem.PADDED])
    return Shortfall(
        "undefined target",
        f"undefined target ({describe_problems(found.problem, found.labels)})",
        failing,
        remedy=lambda: advice.on_undefined(found, broken),
        hopeless=bool(broken.any()),
    )


def frozen_chains(rule: "Rule", found: Measures) -> Shortfall | None:
    # When every walker is frozen their mean is constant, which leaves no estimate either.
    failing = found.frozen & np.isin(found.problem, [Problem.NONE, Problem.UNDEFINED])
    if not rule.refuse_frozen or not failing.any():
        return None
    what, which = advice.chain_word(found), advice.name_frozen(found, failing)
    cause = f"a frozen {what} in {found.names(failing)} ({which})"
    return Shortfall(
        f"frozen {what}", cause, failing, remedy=lambda: advice.on_frozen(found, failing, which)
    )


def short_run(rule: "Rule", found: Measures) -> Shortfall | None:
    # An ensemble is one chain, however many walkers it has.
    chains = found.draws.chains if found.draws.ensemble else 1
    growth = (rule.min_correlation_times or 0) * chains / np.minimum(found.ess, found.walker_ess)
    if not (failing := growth > 1).any():
        return None
    cause = f"too few draws for the autocorrelation time of {found.names(failing, growth)}"
    return Shortfall(
        "short run", cause, failing, growth, lambda: advice.on_mixing(found, rule.max_r_hat, growth)
    )


def unmeasured_slow_variable(rule: "Rule", found: Measures) -> Shortfall | None:
    growth = (rule.min_correlation_times or 0) * _SHARE_FOR_SLOW_VARIABLES / found.slow_ess
    if not (failing := growth > 1).any():
        return None
    sources = found.slow_names(failing)
    return Shortfall(
        "slow variable",
        f"too few draws for the slow movement that {found.names(failing)} shares with {sources}",
        failing,
        growth,
        lambda: advice.on_slow_variable(found, failing),
    )


def high_r_hat(rule: "Rule", found: Measures) -> Shortfall | None:
    if not rule.max_r_hat:
        return None
    growth = (found.r_hat**2 - 1) / (rule.max_r_hat**2 - 1)
    if not (failing := growth > 1).any():
        return None
    cause = f"split R-hat above {rule.max_r_hat:g} for {found.names(failing, growth)}"
    return Shortfall(
        "R-hat", cause, failing, growth, lambda: advice.on_mixing(found, rule.max_r_hat, growth)
    )


def separate_modes(rule: "Rule", found: Measures) -> Shortfall | None:
    """This blocks nothing new. It tells when the two guards on mixing will never pass."""
    if not found.apart.any():
        return None
    blocked = [each.failing for guard in (short_run, high_r_hat) if (each := guard(rule, found))]
    if not (failing := found.apart & np.any(blocked, axis=0)).any():
        return None
    return Shortfall(
        "separate modes",
        f"the {advice.chain_word(found)}s stay in different modes of {found.names(failing)}",
        failing,
        remedy=lambda: advice.on_modes(found, failing),
        hopeless=found.draws.length >= PATIENCE,
    )


def heavy_tails(rule: "Rule", found: Measures) -> Shortfall | None:
    if not (failing := found.heavy).any():
        return None
    rows = np.flatnonzero(failing & found.no_variance)[:_MOST_TAILS_REFITTED]
    hopeless = False
    if rows.size:  # Burn-in, or one rare excursion, looks the same until the later half is asked.
        late = heavier_tail(found.screened(rows, found.draws.length // 2))
        hopeless = bool(late.surely_heavy(BEYOND_DOUBT).any())
    return Shortfall(
        "heavy tails",
        f"tails too heavy for the mean of {found.names(failing)}, so target quantiles instead",
        failing,
        remedy=lambda: advice.on_heavy_tails(found, rule.max_tail_shape or np.inf),
        hopeless=hopeless,
    )


GUARDS = (
    too_few_draws,
    undefined_targets,
    frozen_chains,
    short_run,
    unmeasured_slow_variable,
    high_r_hat,
    separate_modes,
    heavy_tails,
)


def failed_guards(rule: "Rule", found: Measures) -> list[Shortfall]:
    """Apply the guards that every rule has."""
    with np.errstate(all="ignore"):
        return [shortfall for guard in GUARDS if (shortfall := guard(rule, found))]
