"""The sentences of ``Report.notes``: each problem, and its remedy."""

from collections.abc import Iterator, Sequence

import numpy as np

from mcmc_tailse._diagnostics.problems import Problem
from mcmc_tailse._diagnostics.rounding import MORE_DIGITS
from mcmc_tailse._diagnostics.tails import NO_VARIANCE
from mcmc_tailse._input import stats
from mcmc_tailse._input.burn_in import UNSETTLED, choose_burn_in
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._messages import list_names, spell
from mcmc_tailse._stopping import mixing
from mcmc_tailse._stopping.measures import Measures
from mcmc_tailse._types import Flags, Floats, Ints

_MOST_STUDIED = 16  # parameters
_MOST_ELEMENTS_NAMED = 3
_ESS_TO_TELL_DRIFT = 15
_USUAL_R_HAT = 1.05
_NOTABLE_CORRECTION = 2.0
_NOTABLE_DEPTH_SHARE = 0.05


def chain_word(found: Measures) -> str:
    """What the user calls one of these chains."""
    return "walker" if found.draws.ensemble else "chain"


def _name_chains(found: Measures, chains: Sequence[int]) -> str:
    plural, labels = "s" * (len(chains) > 1), found.draws.chain_labels
    labels = labels if len(labels) == found.draws.chains else tuple(range(found.draws.chains))
    return f"{chain_word(found)}{plural} {list_names([str(labels[i]) for i in chains])}"


def worst_rows(score: Floats | Flags) -> Ints:
    """The rows with the highest positive scores."""
    score = np.nan_to_num(np.asarray(score, dtype=float))
    return np.argsort(-score, kind="stable")[: min((score > 0).sum(), _MOST_STUDIED)]


def _by_variable(draws: Draws, flagged: Flags) -> str:
    """List parameters so that one large variable cannot hide the others."""
    labels, names = np.array(draws.labels(), dtype=object), []
    for variable, span in draws.spans():
        elements = labels[span][flagged[span]].tolist()
        if len(elements) <= _MOST_ELEMENTS_NAMED:
            names += elements
        else:
            count = "all" if len(elements) == variable.size else f"{len(elements):,} of"
            names.append(f"{variable.label} ({count} {variable.size:,} elements)")
    return list_names(names)


def on_undefined(found: Measures, broken: Flags) -> str:
    """Explain targets that are not finite, or that never move."""
    sentences = []
    if broken.any():
        row = np.flatnonzero(broken)[:1]
        values = found.draws.pick(found.parameter[row])[0]
        draw, chain = np.argwhere(~np.isfinite(values.T))[0]
        sentences.append(
            f"Some draws of {found.names(broken)} are not finite, such as draw {draw:,} of "
            f"{_name_chains(found, [chain])}, and more draws cannot mend that. Correct the "
            f"model, or leave the variable out with {spell(var_names='~name')}."
        )
    if (constant := found.problem == Problem.CONSTANT).any():
        sentences.append(
            f"No draw of {found.names(constant)} differs from the rest. Unless it is a rare event "
            "that has yet to happen, check that the sampler moves it, or leave it out."
        )
    return " ".join(sentences)


def name_frozen(found: Measures, failing: Flags) -> str:
    """Say which chains stand still."""
    frozen = mixing.frozen_chains(found.screened(worst_rows(failing)).values).any(axis=0)
    if frozen.all():
        return f"every {chain_word(found)}"
    return _name_chains(found, np.flatnonzero(frozen).tolist())


def on_frozen(found: Measures, failing: Flags, which: str) -> str:
    """Explain chains that stand still."""
    return (
        f"In {which}, {found.names(failing)} stood frozen for the later half of the run. "
        "Start from a point of higher density, or take smaller steps."
    )


def on_modes(found: Measures, failing: Flags) -> str:
    """Say which chains lie where, in the first parameter that separates them."""
    row = np.flatnonzero(failing)[:1]
    screened = found.screened(row)
    values = screened.values[0] * screened.scale[0]
    places = "; ".join(
        f"{_name_chains(found, group)} near {values[group, values.shape[1] // 2 :].mean():.4g}"
        for group in mixing.groups_of_chains(values)[:4]
    )
    return (
        f"The {chain_word(found)}s have settled in different modes of {found.labels[row[0]]} "
        f"({places}), so the draws cannot weigh one mode against another. If the modes only swap "
        "labels, order the components or target what the swap leaves alone. Otherwise use a "
        "sampler that moves between modes, such as tempering or sequential Monte Carlo."
    )


def on_mixing(found: Measures, max_r_hat: float | None, growth: Floats) -> str:
    """Explain a high R-hat or a low ESS: by odd chains, or by slowness alone."""
    limit = max_r_hat or _USUAL_R_HAT
    failing = (growth > 1) & ~found.apart & ~found.frozen & (found.drift_end == 0)
    if not failing.any():
        return ""  # Another note has the cause.
    rows = worst_rows(np.where(failing, growth, 0))
    worst = found.labels[rows[0]]
    if found.r_hat[rows[0]] > limit and found.draws.chains > 2 and not found.draws.ensemble:
        odd = mixing.odd_chains(found.screened(rows[:1]))
        if 2 * len(odd) <= found.draws.chains:
            return (
                f"The chains disagree about {worst}, {_name_chains(found, odd)} most of all. "
                "Sample for longer; if the same chains stay apart, look at their starts and "
                "traces, or reparameterise the model."
            )
    return (
        f"The sampler moves slowly through {worst}, whose ESS is {found.ess[rows[0]]:,.0f}. "
        "Sample for longer, tune for longer, or reparameterise the model."
    )


def on_drift(found: Measures) -> str:
    """Say how much to discard."""
    draws = found.draws
    count, settled = choose_burn_in(draws, draws)
    if not settled:
        return UNSETTLED.remedy
    worst = found.drift_end.argmax(keepdims=True)
    name, walkers = found.labels[worst[0]], draws.chains if draws.ensemble else 1
    if found.screened(worst, count).of_mean.ess[0] < _ESS_TO_TELL_DRIFT * walkers:
        return (
            f"The run starts far from where it ends in {name}, but is too short to tell burn-in "
            "from slow movement. Sample for longer."
        )
    count = draws.burn_in + max(count, int(found.drift_end.max()))
    instead = f", and not only {draws.burn_in:,}" * bool(draws.burn_in)
    return (
        f"The run begins with a drift in {name}. Discard the "
        f"first {count:,} draws of each {chain_word(found)}{instead}, or set the burn-in to "
        '"auto". A sampler that tunes needs to tune for longer.'
    )


def on_slow_variable(found: Measures, failing: Flags) -> str:
    """Explain targets that depend on a variable which has hardly mixed."""
    return (
        f"The estimates of {found.names(failing)} depend on {found.slow_names(failing)}, whose ESS "
        f"is only {found.slow_ess[failing].min():.0f}. Sample for longer, or reparameterise the "
        "model so that it moves faster."
    )


def on_rounding(found: Measures, rows: Flags) -> str:
    """Explain draws that were stored coarsely."""
    return (
        f"The draws of {found.names(rows)} are rounded to steps of up to "
        f"{found.rounding_step[rows].max():.2g}, an error that the MCSE leaves out. {MORE_DIGITS}"
    )


def on_heavy_tails(found: Measures, limit: float) -> str:
    """Explain means without an error bar."""
    rows = worst_rows(np.where(found.heavy & (found.tail_shape > limit), found.tail_shape, 0))
    evidence = "those of the variable's other elements lie about the limit of a finite variance"
    if rows.size:
        evidence = (
            f"their Pareto shape reaches {found.tail_shape[rows[0]]:.2f}, and a finite variance "
            f"needs less than {NO_VARIANCE}"
        )
    return (
        f"The tails of {found.names(found.heavy)} are too heavy for a mean to have an error bar: "
        f"{evidence}. Target quantiles instead, with {spell(mean=False)} and "
        f"{spell(quantiles=[0.5])}."
    )


def on_targets(found: Measures) -> Iterator[str]:
    """Say where the rule judged something other than the plain mean and its own variance."""
    if found.replaced.any():
        yield (
            f"The tails of {_by_variable(found.draws, found.replaced)} are too heavy for a mean to "
            "have an error bar, so the median was judged instead. Report that, and not the mean."
        )
    if found.rounded.any():
        yield on_rounding(found, found.rounded)
    if found.capped:
        yield (
            f"The draws of {list_names(found.capped)} alternate so strongly that their ESS was "
            "capped, so these error bars are wider than they need be."
        )
    if (notable := found.slow_factor > _NOTABLE_CORRECTION).any():
        yield (
            f"The error bars of {found.names(notable)} were widened, by up to "
            f"{np.sqrt(found.slow_factor.max()):.1f} times, for a slow movement that shows in "
            f"{found.slow_names(notable)}. Quote the MCSE from this report: mcse and summary "
            "look at each parameter alone."
        )


def on_sampler(draws: Draws) -> Iterator[str]:
    """Pass on what the sampler itself has recorded."""
    if divergences := stats.count_flagged(draws, stats.DIVERGING):
        counted = "1 divergence" if divergences == 1 else f"{divergences:,} divergences"
        yield (
            f"The sampler had {counted}, so the estimates may be biased, however precise. "
            "Raise target_accept, or reparameterise the model."
        )
    deep = stats.count_flagged(draws, stats.AT_MAX_DEPTH) or 0
    if (share := deep / max(draws.chains * draws.length, 1)) > _NOTABLE_DEPTH_SHARE:
        yield (
            f"{share:.0%} of the draws reached the maximum tree depth, which slows the sampler. "
            "Raise max_treedepth, or rescale or reparameterise the model."
        )
