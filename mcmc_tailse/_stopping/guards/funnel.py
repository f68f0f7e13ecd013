"""Guards on a Hamiltonian sampler's failures, which ``divergences.py`` finds.

Each makes the whole run wrong, so they look at all that was recorded, and fail every target.
"""

from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.mends import RESCALING, SECOND_TUNING, find_mend
from mcmc_tailse._messages import spell, variable_of
from mcmc_tailse._stopping.guards.divergences import (
    AT_HIGH_DENSITY,
    DivergencePattern,
    ParameterTail,
    Stalls,
    acceptance_in_tail,
    divergence_pattern,
)
from mcmc_tailse._stopping.guards.guard import Guard, Rank, Shortfall
from mcmc_tailse._stopping.guards.limits import PATIENCE, Limits
from mcmc_tailse._stopping.guards.sampler_terms import setting_names
from mcmc_tailse._stopping.measure.measures import Measures

# A run that stays on the border of a funnel for this long must still end.
_LONGEST_IN_DOUBT = 2 * PATIENCE
# Divergences give no projection, but a run that is this much longer may settle what they mean.
_GROWTH_IN_DOUBT = 1.3
# A sampler that is tuned to accept 99% has met its limit where it accepts less than this, in a
# run of at least this many draws.
_LEAST_ACCEPTANCE_IN_NECK, _DRAWS_TO_TELL_ACCEPTANCE = 0.9, 1000


def _find_pattern(measures: Measures) -> DivergencePattern | None:
    return divergence_pattern(measures.recorded)


def pattern_of(measures: Measures) -> DivergencePattern | None:
    """Give what the sampler's divergences and stalls show, if it is one that can diverge."""
    return measures.once(_find_pattern)


def _divergences(limits: Limits, measures: Measures) -> Shortfall | None:
    pattern = pattern_of(measures)
    if pattern is None or not pattern.harmful or _neck_to_watch(measures):
        return None
    if pattern.gathered:
        cause = f"divergences gather {pattern.gathered}"
    elif pattern.stalls:
        cause = f"the sampler diverges, and stalls {pattern.stalls.tail}"
    else:
        cause = f"divergences in {pattern.share:.0%} of the transitions"
    return Shortfall(
        cause,
        measures.every_target,
        remedy=lambda: _explain_divergences(measures.recorded, pattern),
        hopeless=pattern.beyond_doubt or measures.draws.length >= _LONGEST_IN_DOUBT,
    )


def _explain_divergences(draws: Draws, pattern: DivergencePattern) -> str:
    had = f"The sampler had {count_divergences(pattern.divergences)}"
    if pattern.frequent:
        had += f", in {pattern.share:.0%} of its transitions"
    if tail := pattern.gathered:
        text = f"{had}, and they gather {tail}. {_advise_on_tail(draws, tail)}"
    elif stalls := pattern.stalls:
        text = f"{had}, and it {_rejects(stalls)}. {_advise_on_tail(draws, stalls.tail)}"
    else:
        first = f"Raise {setting_names(draws).acceptance} to 0.99. If they remain, put"
        first = "Put" if _has_small_steps(draws) else first
        text = (
            f"{had}, so the estimates may be biased, and more draws would not mend that. "
            f"{first} the parameters on similar scales, give them tighter priors, or "
            "reparameterise the model."
        )
    return f"{text} {if_at_a_limit(draws)}" if pattern.may_be_at_limit else text


def if_at_a_limit(draws: Draws) -> str:
    """Say what to do about divergences that may mark a hard limit."""
    text = (
        "If they only mark a hard limit that you gave the log density on purpose, they do no harm: "
        f"allow them with {spell(refuse_divergent=False)}."
    )
    if draws.library in ("pymc", "nutpie") and not draws.free:  # Our drivers have looked already.
        return f"{text} Or sample with mt.sample, which looks at the model to find out."
    return text


DIVERGENCES = Guard(
    "divergences",
    _divergences,
    switch="refuse_divergent",
    rank=Rank.SAMPLER,
    settled_by_growth=_GROWTH_IN_DOUBT,
)


def _stalls(limits: Limits, measures: Measures) -> Shortfall | None:
    """A funnel of many groups can turn the sampler back without a single divergence."""
    draws, pattern = measures.recorded, pattern_of(measures)
    if pattern is None or pattern.divergences or (stalls := pattern.stalls) is None:
        return None
    return Shortfall(
        f"the sampler stalls {stalls.tail}",
        measures.every_target,
        remedy=lambda: f"The sampler {_rejects(stalls)}. {_advise_on_tail(draws, stalls.tail)}",
        hopeless=stalls.beyond_doubt or draws.length >= _LONGEST_IN_DOUBT,
    )


STALLS = Guard(
    "stalls",
    _stalls,
    switch="refuse_frozen",
    rank=Rank.SAMPLER,
    settled_by_growth=_GROWTH_IN_DOUBT,
)


def _neck_to_watch(measures: Measures) -> ParameterTail | None:
    """Give the neck that led to a second tuning, unless the sampler now fails beyond doubt.

    Smaller steps make a funnel quieter more often than they cure it, so the two guards below are
    stricter than the one on divergences.
    """
    mend, pattern = find_mend(measures.recorded.mends, SECOND_TUNING), pattern_of(measures)
    if mend is None or not mend.facts["neck"] or pattern is None:
        return None
    return None if pattern.harmful and pattern.beyond_doubt else ParameterTail(*mend.facts["neck"])


def _lasting_neck(limits: Limits, measures: Measures) -> Shortfall | None:
    draws, pattern = measures.recorded, pattern_of(measures)
    if pattern is None or (neck := _neck_to_watch(measures)) is None:
        return None
    accepted = acceptance_in_tail(draws, neck)
    if pattern.divergences:
        sign = f"had {count_divergences(pattern.divergences)}"
    elif accepted < _LEAST_ACCEPTANCE_IN_NECK and draws.length >= _DRAWS_TO_TELL_ACCEPTANCE:
        sign = f"accepted only {accepted:.0%} of its moves at the far end of that tail"
    else:
        return None
    return Shortfall(
        f"the sampler diverged {neck}, and still fails there after a second tuning",
        measures.every_target,
        remedy=lambda: (
            f"The sampler failed {neck}, and with much smaller steps it still {sign}. "
            f"{_advise_on_tail(draws, neck)}"
        ),
        hopeless=True,
    )


def _quiet_neck(limits: Limits, measures: Measures) -> Shortfall | None:
    length = measures.draws.length
    if (neck := _neck_to_watch(measures)) is None or length >= _LONGEST_IN_DOUBT:
        return None
    return Shortfall(
        f"the run is too short to show that the second tuning copes {neck}",
        measures.every_target,
        growth=_LONGEST_IN_DOUBT / length,
        remedy=lambda: _explain_quiet_neck(measures.recorded, neck),
    )


def _explain_quiet_neck(draws: Draws, neck: ParameterTail) -> str:
    text = (
        f"The first attempt failed {neck}. With smaller steps, a sampler can miss such a place for "
        f"thousands of draws, so each chain must make {_LONGEST_IN_DOUBT:,} without a divergence."
    )
    if neck == AT_HIGH_DENSITY or _is_rescaled(draws, neck.label):
        return text
    return (
        f"{text} It is quicker to reparameterise: if {neck.label} is the scale of a group of "
        "effects, write them in the non-centred form."
    )


QUIET_NECK = Guard("possible funnel", _quiet_neck, switch="refuse_divergent")
LASTING_NECK = Guard(
    "divergences",
    _lasting_neck,
    switch="refuse_divergent",
    rank=Rank.SAMPLER,
    hides=(QUIET_NECK,),
)


def is_of_divergences(shortfall: Shortfall) -> bool:
    """Whether divergences are its cause."""
    return shortfall.condition in (DIVERGENCES, LASTING_NECK)


def explain_allowed_divergences(draws: Draws, pattern: DivergencePattern) -> str:
    """Say what to make of divergences that no guard has explained."""
    had = f"The sampler had {count_divergences(pattern.divergences)}"
    if pattern.harmful:
        tail = pattern.gathered or (pattern.stalls and pattern.stalls.tail)
        where = f", and fails {tail}" if tail else ""
        cure = "Reparameterise"
        if pattern.may_be_at_limit:
            cure = "Unless they only mark a hard limit of the model, reparameterise"
        return (
            f"{had}{where}, so the estimates may be biased, however precise. {cure} the "
            f"model{_or_smaller_steps(draws)}."
        )
    harmless = "They are few and scattered, and so" if pattern.divergences > 1 else "So few are"
    text = f"{had}. {harmless} unlikely to bias the estimates."
    if _has_small_steps(draws):
        return text
    acceptance = setting_names(draws).acceptance
    return f"{text} Raising {acceptance} to 0.95 usually ends such divergences."


def count_divergences(count: int) -> str:
    """Give a count with its noun."""
    return "1 divergence" if count == 1 else f"{count:,} divergences"


def _rejects(stalls: Stalls) -> str:
    return f"rejects {stalls.share:.0%} of its moves {stalls.tail}"


def _advise_on_tail(draws: Draws, tail: ParameterTail) -> str:
    name = tail.label
    if tail.discrete:
        return (
            "Its steps are too long for the other parameters there, so the estimates may be "
            f"biased. If {name} is a missing outcome, leave it out and predict it afterwards. "
            f"Otherwise sum {name} out of the model{_or_smaller_steps(draws)}."
        )
    biased = (
        "It cannot explore that part of the posterior, so the estimates may be biased, and more "
        "draws would only hide that."
    )
    if tail == AT_HIGH_DENSITY:
        return (
            f"{biased} That is the sign of a funnel whose scale is not among these draws. Judge "
            "every variable of the model, and the report will name it."
        )
    if _is_rescaled(draws, name):
        return (
            f"{biased} The effects have been rescaled already, so the non-centred form is no cure. "
            f"Give {name} a tighter prior{_or_smaller_steps(draws)}."
        )
    if tail.small:
        reform = (
            f"If {name} is the scale of a group of effects, write them in the non-centred form: "
            "sample standard normal values, and multiply them by the scale."
        )
    else:
        reform = (
            f"If {name} is the precision of a group of effects, write them in the non-centred "
            "form. If it is the scale of effects that are in that form already, try the "
            "centred one."
        )
    return f"{biased} {reform} Otherwise give {name} a tighter prior{_or_smaller_steps(draws)}."


def _is_rescaled(draws: Draws, label: str) -> bool:
    """Whether a parameter is one of the effects that were rescaled, or a scale of theirs."""
    facts = mend.facts if (mend := find_mend(draws.mends, RESCALING)) else {}
    return variable_of(label) in (*facts.get("effects", ()), *facts.get("scales", ()))


def _has_small_steps(draws: Draws) -> bool:
    return find_mend(draws.mends, SECOND_TUNING) is not None


def _or_smaller_steps(draws: Draws) -> str:
    if _has_small_steps(draws):
        return ""
    return f", or raise {setting_names(draws).acceptance} to 0.99"
