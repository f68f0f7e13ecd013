"""The guard on divergences at a number that is not finite, which smaller steps would not mend.

A sampler diverges when it meets a number that is not finite. At a true limit of the support that
does no harm. But a gradient of NaN is recorded in the same way, and keeps the sampler out of a
region that may hold most of the mass. So divergences are left out only on evidence of a limit, and
the rest are judged by ``divergences.py``. At least 90% of them must have met such a number, and the
sampler must move in at least a tenth of its transitions.

Without the model, the only evidence is nutpie's error code 4, which says that the density was not
finite while its gradient was. That cannot tell minus infinity from NaN. Older versions than
0.16.9 have no such code.
"""

from mcmc_tailse._input.boundary import Beyond
from mcmc_tailse._messages import spell
from mcmc_tailse._stopping.guards.divergences import DivergencePattern
from mcmc_tailse._stopping.guards.funnel import (
    DIVERGENCES,
    LASTING_NECK,
    QUIET_NECK,
    count_divergences,
    if_at_a_limit,
    pattern_of,
)
from mcmc_tailse._stopping.guards.guard import Guard, Rank, Shortfall
from mcmc_tailse._stopping.guards.limits import Limits
from mcmc_tailse._stopping.measure.measures import Measures

_KEPT_OUT = "So the sampler is kept out of part of the posterior, and more draws cannot mend that."
_OF_GRADIENT = (
    "Look for a power or a root of zero, such as 0**s, or for a switch whose unused branch is NaN, "
    "and keep those inputs out of that expression."
)
# For each failure, its cause and its remedy.
_WORDS = {
    Beyond.GRADIENT: (
        "the gradient in {} is not finite",
        f"The log density is finite there. {_KEPT_OUT} {_OF_GRADIENT}",
    ),
    Beyond.UNDEFINED: (
        "the log density of {} is NaN or plus infinity",
        f"{_KEPT_OUT} Look for a root or a logarithm of a negative number, or an overflow. If the "
        "model is meant to end there, give the parameter a prior that does.",
    ),
    Beyond.ROUNDING: (
        "rounding makes the log density of {} fail",
        f"It comes and goes between points that hardly differ. {_KEPT_OUT} If a covariance matrix "
        "is nearly singular there, add a small jitter to its diagonal.",
    ),
}


def _not_finite(limits: Limits, measures: Measures) -> Shortfall | None:
    pattern = pattern_of(measures)
    if pattern is None or not pattern.harmful or (words := _words(measures, pattern)) is None:
        return None
    cause, advice = words
    cause += f" {pattern.gathered}" if pattern.gathered else ""
    had = f"The sampler had {count_divergences(pattern.divergences)}"
    return Shortfall(
        cause,
        measures.every_target,
        remedy=lambda: f"{had}, since {cause}. {advice}",
        hopeless=True,
    )


def _words(measures: Measures, pattern: DivergencePattern) -> tuple[str, str] | None:
    """Give the cause and the advice, if it is known what the divergences meet."""
    if fault := pattern.fault:
        cause, advice = _WORDS[fault.beyond]
        return cause.format(fault.variable), advice
    if pattern.gradient_fails:
        advice = f"That keeps it out of that part of the model. {_OF_GRADIENT}"
        return "the gradient is not finite", f"{advice} {if_at_a_limit(measures.recorded)}"
    if pattern.boundary and pattern.boundary.is_limit and pattern.may_be_at_limit:
        return f"trajectories meet the hard limit that {pattern.boundary.variable} sets", (
            "That does no harm, but this sampler does not record which divergences are of that "
            "kind, so they could hide a funnel. Sample with nuts_sampler='nutpie' or 'pymc', which "
            f"do, or allow them all with {spell(refuse_divergent=False)}."
        )
    return None


NOT_FINITE = Guard(
    "divergences",
    _not_finite,
    switch="refuse_divergent",
    rank=Rank.SAMPLER,
    hides=(DIVERGENCES, LASTING_NECK, QUIET_NECK),
)
