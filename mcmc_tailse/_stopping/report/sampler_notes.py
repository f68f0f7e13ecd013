"""The notes on what a sampler has recorded about itself, where that blocks no rule."""

from collections.abc import Iterator

from mcmc_tailse._input import stats
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.mends import RESCALING, find_mend
from mcmc_tailse._messages import list_names
from mcmc_tailse._stopping.guards.divergences import DivergencePattern
from mcmc_tailse._stopping.guards.funnel import count_divergences, explain_allowed_divergences
from mcmc_tailse._stopping.guards.sampler_terms import setting_names

_NOTABLE_DEPTH_SHARE = 0.05
_LOW_BFMI = 0.3  # where Stan warns


def sampler_notes(
    draws: Draws, pattern: DivergencePattern | None, explained: bool = False
) -> Iterator[str]:
    """Pass on the sampler's records. A remedy may have ``explained`` its divergences already."""
    if pattern and pattern.divergences and not explained:
        yield explain_allowed_divergences(draws, pattern)
    if pattern and pattern.at_limit:
        yield _explain_limit(pattern)
    deep = stats.flagged(draws, stats.AT_MAX_DEPTH)
    if deep is not None and deep.size and deep.mean() > _NOTABLE_DEPTH_SHARE:
        yield (
            f"{deep.mean():.0%} of the draws reached the maximum tree depth, which slows the "
            f"sampler. Raise {setting_names(draws).depth}, or rescale or reparameterise the model."
        )
    if pattern and not pattern.harmful and (bfmi := stats.least_bfmi(draws)) < _LOW_BFMI:
        rescaling = find_mend(draws.mends, RESCALING)
        example = (
            "" if rescaling and "effects" in rescaling.facts else ", as with a non-centred form"
        )
        yield (
            f"The lowest E-BFMI of a chain is {bfmi:.2f}. Below {_LOW_BFMI}, the sampler changes "
            f"its energy so slowly that it may miss the tails. Reparameterise the model{example}, "
            "or give its scales tighter priors."
        )
    if counts := _counts_imputed_beside_predictors(draws):
        yield (
            f"PyMC has imputed both {list_names(counts)} and a continuous variable. Where one row "
            "lacks a count and its predictor, the sampler seldom visits that count's long tail, "
            "so its mean can be too low by several MCSEs. Do not report it: leave missing "
            "outcomes out of the model, and predict them afterwards."
        )
    yield from draws.notes


def _counts_imputed_beside_predictors(draws: Draws) -> list[str]:
    imputed = [v for v in draws.variables if v.label.endswith("_unobserved")]
    if all(v.values.dtype.kind != "f" for v in imputed):
        return []
    return [v.label for v in imputed if v.values.dtype.kind in "iu" and v.values.max() > 1]


def _explain_limit(pattern: DivergencePattern) -> str:
    had = f"The sampler had {count_divergences(pattern.at_limit)}"
    if pattern.boundary:
        return (
            f"{had} at the hard limit that {pattern.boundary.variable} sets, where the posterior "
            "ends. They do no harm."
        )
    return (
        f"{had} where the log density is not finite, though its gradient is. That marks a hard "
        "limit, which does no harm if you gave it to the model on purpose."
    )
