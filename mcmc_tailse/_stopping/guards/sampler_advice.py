"""The notes on what a sampler has recorded, in the words of that sampler's own settings."""

from collections.abc import Iterator
from dataclasses import dataclass

from mcmc_tailse._input import stats
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.log_density import LatePeak
from mcmc_tailse._messages import list_names, spell
from mcmc_tailse._stopping.guards.divergences import DivergencePattern, Place, Stalls

_NOTABLE_DEPTH_SHARE = 0.05
_LOW_BFMI = 0.3  # where Stan warns
_SPREAD_OUT = (
    "Start again with walkers that differ in every coordinate, as in a small ball of random points."
)


@dataclass(frozen=True)
class _Settings:
    """What a library calls the two settings of NUTS that our advice names."""

    acceptance: str
    depth: str


_PYMC = _Settings("target_accept", "max_treedepth")
_STAN = _Settings("adapt_delta (in CmdStan, adapt delta)", "max_treedepth (in CmdStan, max_depth)")
_BY_LIBRARY = {
    "nutpie": _Settings("target_accept", "maxdepth (through PyMC, max_treedepth)"),
    "numpyro": _Settings("target_accept_prob (through PyMC, target_accept)", "max_tree_depth"),
    "blackjax": _Settings(
        "target_acceptance_rate (through PyMC, target_accept)", "max_num_doublings"
    ),
    **dict.fromkeys(("stan", "pystan", "cmdstan", "cmdstanpy"), _STAN),
}
_BY_STATISTIC = {
    "divergent__": _STAN,
    "numerical_error": _Settings("the target acceptance rate of NUTS", "max_depth"),
}


def _settings(draws: Draws) -> _Settings:
    for variable in draws.stats:
        if variable.name in _BY_STATISTIC:
            return _BY_STATISTIC[variable.label]
    return _BY_LIBRARY.get(draws.library, _PYMC)


def is_hamiltonian(draws: Draws) -> bool:
    """Whether the sampler is one that tunes itself, and can diverge."""
    return stats.count_flagged(draws, stats.DIVERGING) is not None


def to_move_faster(draws: Draws) -> str:
    """Say what would help this kind of sampler, as a clause."""
    if draws.ensemble:
        return "try other moves, such as differential evolution, or reparameterise the model"
    if is_hamiltonian(draws):
        return "tune for longer, or reparameterise the model"
    return "improve the sampler's proposals, or reparameterise the model"


def to_thaw(draws: Draws) -> str:
    """Say how to free a chain that stands still."""
    if draws.ensemble:
        return "Start every walker in a small ball around a point of high density."
    if is_hamiltonian(draws):
        return f"Start from a point of higher density, or raise {_settings(draws).acceptance}."
    return "Start from a point of higher density, or take smaller steps."


def _count(divergences: int) -> str:
    return "1 divergence" if divergences == 1 else f"{divergences:,} divergences"


def on_divergences(draws: Draws, pattern: DivergencePattern) -> str:
    """Explain divergences that block the rule."""
    had = f"The sampler had {_count(pattern.divergences)}"
    if pattern.frequent:
        had += f", in {pattern.share:.0%} of its transitions"
    if pattern.gathered:
        text = f"{had}, and they gather {pattern.gathered}. {_on_place(draws, pattern.gathered)}"
    elif pattern.stalls:
        stalls = pattern.stalls
        text = f"{had}, and it {_rejects(stalls)}. {_on_place(draws, stalls.place)}"
    else:
        first = f"Raise {_settings(draws).acceptance} to 0.99. If they remain, put"
        first = "Put" if draws.repairs.retuned else first
        text = (
            f"{had}, so the estimates may be biased, and more draws would not mend that. "
            f"{first} the parameters on similar scales, give them tighter priors, or "
            "reparameterise the model."
        )
    if pattern.shows_limits:
        return text
    return (
        f"{text} If they only mark a hard limit that you gave the log density on purpose, they do "
        f"no harm: allow them with {spell(refuse_divergent=False)}."
    )


def on_stalls(draws: Draws, stalls: Stalls) -> str:
    """Explain a funnel that has given no divergence."""
    return f"The sampler {_rejects(stalls)}. {_on_place(draws, stalls.place)}"


def _rejects(stalls: Stalls) -> str:
    return f"rejects {stalls.share:.0%} of its moves {stalls.place}"


def _on_place(draws: Draws, place: Place) -> str:
    name = place.label
    if place.discrete:
        return (
            "Its steps are too long for the other parameters there, so the estimates may be "
            f"biased. If {name} is a missing outcome, leave it out and predict it afterwards. "
            f"Otherwise sum {name} out of the model{_or_smaller_steps(draws)}."
        )
    if place.small:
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
    return (
        "It cannot explore that part of the posterior, so the estimates may be biased, and more "
        f"draws would only hide that. {reform} Otherwise give {name} a tighter "
        f"prior{_or_smaller_steps(draws)}."
    )


def _or_smaller_steps(draws: Draws) -> str:
    return "" if draws.repairs.retuned else f", or raise {_settings(draws).acceptance} to 0.99"


def on_lasting_neck(draws: Draws, place: Place, pattern: DivergencePattern, accepted: float) -> str:
    """Explain the faint signs of a funnel that a first attempt had shown plainly."""
    sign = f"had {_count(pattern.divergences)}"
    if not pattern.divergences:
        sign = f"accepted only {accepted:.0%} of its moves at the far end of that tail"
    return f"The sampler failed {place}, and with much smaller steps it still {sign}. " + _on_place(
        draws, place
    )


def on_quiet_neck(place: Place, length: int) -> str:
    """Explain why a second attempt without any divergence must go on."""
    return (
        f"The first attempt failed {place}. With smaller steps, a sampler can miss such a place "
        f"for thousands of draws, so each chain must make {length:,} without a divergence. It is "
        f"quicker to reparameterise: if {place.label} is the scale of a group of effects, write "
        "them in the non-centred form."
    )


def on_late_peak(draws: Draws, peak: LatePeak) -> str:
    """Explain a chain that has found higher ground."""
    return (
        f"The last draw of {draws.name_chains([peak.chain])} has a log density of "
        f"{peak.height:,.1f}, and no draw in the first half of the run was above "
        f"{peak.record:,.1f}. The earlier draws may have missed the bulk of the posterior. Sample "
        f"for longer, or start again with the {draws.chain_word}s near that last draw."
    )


def on_immobile(draws: Draws, names: list[str], discrete: bool) -> str:
    """Explain free variables that never change."""
    listed = list_names(names)
    if draws.ensemble:
        return (
            f"Every walker has the same value of {listed}, so the walkers span only a subspace, "
            f"which their moves can never leave. {_SPREAD_OUT} If it is no coordinate of theirs, "
            f"pass {spell(refuse_frozen=False)}."
        )
    seen = f"No draw of {listed} differs from the first, so nothing shows where it could be."
    if discrete:
        return (
            f"{seen} Use a step method that can propose its other values, or sum it out of the "
            f"model. If the data do leave it one value, pass {spell(var_names=f'~{names[0]}')} to "
            "the rule."
        )
    return (
        f"{seen} The sampler accepts none of its proposals. Rescale the variable so that its "
        "posterior sd is not far from 1, or use another step method."
    )


def on_subspace(names: list[str]) -> str:
    """Explain walkers whose coordinates are tied."""
    return (
        f"In every walker, {list_names(names)} keep one exact linear relation, which the walkers' "
        f"moves can never break. {_SPREAD_OUT} If one of them is derived from the others, pass "
        f"{spell(refuse_frozen=False)}."
    )


def on_sampler(
    draws: Draws, pattern: DivergencePattern | None, explained: bool = False
) -> Iterator[str]:
    """Pass on what the sampler has recorded. Its divergences may have been ``explained``."""
    if pattern and pattern.divergences and not explained:
        yield _on_unblocked_divergences(draws, pattern)
    if pattern and pattern.at_limit:
        yield (
            f"The sampler had {_count(pattern.at_limit)} where the log density or its gradient is "
            "not finite. If you gave the model a hard limit there on purpose, they do no harm. If "
            "not, the sampler is kept out of part of the posterior."
        )
    deep = stats.flagged(draws, stats.AT_MAX_DEPTH)
    if deep is not None and deep.size and deep.mean() > _NOTABLE_DEPTH_SHARE:
        yield (
            f"{deep.mean():.0%} of the draws reached the maximum tree depth, which slows the "
            f"sampler. Raise {_settings(draws).depth}, or rescale or reparameterise the model."
        )
    if pattern and not pattern.harmful and (bfmi := stats.least_bfmi(draws)) < _LOW_BFMI:
        yield (
            f"The lowest E-BFMI of a chain is {bfmi:.2f}. Below {_LOW_BFMI}, the sampler changes "
            "its energy so slowly that it may miss the tails. Reparameterise the model, as with a "
            "non-centred form, or give its scales tighter priors."
        )
    yield from draws.notes


def _on_unblocked_divergences(draws: Draws, pattern: DivergencePattern) -> str:
    had = f"The sampler had {_count(pattern.divergences)}"
    if pattern.harmful:
        place = pattern.gathered or (pattern.stalls and pattern.stalls.place)
        where = f", and fails {place}" if place else ""
        cure = "Reparameterise"
        if not pattern.shows_limits:
            cure = "Unless they only mark a hard limit of the model, reparameterise"
        return (
            f"{had}{where}, so the estimates may be biased, however precise. {cure} the "
            f"model{_or_smaller_steps(draws)}."
        )
    harmless = "They are few and scattered, and so" if pattern.divergences > 1 else "So few are"
    text = f"{had}. {harmless} unlikely to bias the estimates."
    if draws.repairs.retuned:
        return text
    return f"{text} Raising {_settings(draws).acceptance} to 0.95 usually ends such divergences."
