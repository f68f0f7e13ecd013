"""The conditions under which an interval cannot be trusted, with a file for each family."""

from importlib import import_module

import numpy as np

from mcmc_tailse._stopping.guards.guard import Guard, Shortfall
from mcmc_tailse._stopping.guards.limits import Limits
from mcmc_tailse._stopping.measure.measures import Measures


def _load(family: str, name: str) -> Guard:
    guard: Guard = getattr(import_module(f"{__name__}.{family}"), name)
    return guard


# A report's reason gives the causes in this order.
GUARDS = (
    _load("draws", "UNDEFINED_TARGET"),
    _load("drift", "NO_BURN_IN_FOUND"),
    _load("draws", "DOUBTFUL_DRAWS"),
    _load("strays", "OUTSIDE_THE_SUPPORT"),
    _load("improper", "IMPROPER"),
    _load("boundary", "NOT_FINITE"),
    _load("funnel", "DIVERGENCES"),
    _load("funnel", "LASTING_NECK"),
    _load("funnel", "QUIET_NECK"),
    _load("funnel", "STALLS"),
    _load("movement", "IMMOBILE_VARIABLES"),
    _load("movement", "WALKERS_IN_A_SUBSPACE"),
    _load("strays", "STRAYS"),
    _load("drift", "LATE_PEAK"),
    _load("draws", "ROUNDING"),
    _load("drift", "LONG_DRIFT"),
    _load("drift", "INITIAL_DRIFT"),
    _load("length", "TOO_FEW_DRAWS"),
    _load("movement", "FROZEN_CHAIN"),
    _load("movement", "FROZEN_WALKER"),
    _load("mixing", "SHORT_RUN"),
    _load("mixing", "SLOW_VARIABLE"),
    _load("mixing", "HIGH_R_HAT"),
    _load("tails", "HEAVY_TAILS"),
    _load("mixing", "SEPARATE_MODES"),
    _load("length", "FEW_TAIL_EVENTS"),
)
EVIDENCE = tuple(dict.fromkeys(each for guard in GUARDS for each in guard.evidence))
SWITCHES = tuple(dict.fromkeys(guard.switch for guard in GUARDS if guard.switch))


def failed_guards(limits: Limits, measures: Measures) -> list[Shortfall]:
    """Apply the guards that are on, and leave out those that another one hides."""
    with np.errstate(all="ignore"):
        failed = [(guard, found) for guard in GUARDS if (found := guard.apply(limits, measures))]
    hidden = [other for guard, _ in failed for other in guard.hides]
    return [shortfall for guard, shortfall in failed if guard not in hidden]
