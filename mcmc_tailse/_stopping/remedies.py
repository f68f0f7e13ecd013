"""The sentences of ``Report.notes``: each problem, and its remedy."""

from collections.abc import Iterator, Sequence

import numpy as np

from mcmc_tailse._diagnostics.problems import MIN_DRAWS, Problem
from mcmc_tailse._diagnostics.rounding import MORE_DIGITS
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._diagnostics.tails import NO_VARIANCE, heavier_tail
from mcmc_tailse._input import stats
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._messages import list_names, spell
from mcmc_tailse._stopping import mixing
from mcmc_tailse._stopping.measures import Measures
from mcmc_tailse._types import Flags, Floats, Ints

_MOST_STUDIED = 16  # parameters
_MOST_ELEMENTS_NAMED = 3
_BURN_IN_SHARES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
# A merely slow chain often passes R-hat by luck after some cut. A true cure raises the ESS too.
_CURED_ESS = 100
_CURE_GAIN = 2.0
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


def _worst(score: Floats | Flags) -> Ints:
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
    frozen = mixing.frozen_chains(found.screened(_worst(failing)).values).any(axis=0)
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
    """Explain a high R-hat or a low ESS: by burn-in, by odd chains, or by slowness alone."""
    limit = max_r_hat or _USUAL_R_HAT
    failing = (growth > 1) & ~found.apart & ~found.frozen
    if not failing.any():
        return ""  # Another note has the cause.
    rows = _worst(np.where(failing, growth, 0))
    if cure := _burn_in_cure(found, rows, limit):
        return cure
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


def on_goal(found: Measures, growth: Floats) -> str:
    """An interval that is too wide just needs more draws, unless burn-in has widened it."""
    return _burn_in_cure(found, _worst(np.where(growth > 1, growth, 0))[:1], _USUAL_R_HAT)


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
    rows = _worst(np.where(found.heavy & (found.tail_shape > limit), found.tail_shape, 0))
    evidence = "those of the variable's other elements lie about the limit of a finite variance"
    if rows.size:
        if cure := _burn_in_cure(found, rows, _USUAL_R_HAT):
            return cure
        evidence = (
            f"their Pareto shape reaches {found.tail_shape[rows[0]]:.2f}, and a finite variance "
            f"needs less than {NO_VARIANCE}"
        )
    return (
        f"The tails of {found.names(found.heavy)} are too heavy for a mean to have an error bar: "
        f"{evidence}. Target quantiles instead, with {spell(mean=False)} and "
        f"{spell(quantiles=[0.5])}."
    )


def _burn_in_cure(found: Measures, rows: Ints, max_r_hat: float) -> str:
    """Advise the fewest leading draws without which these rows would be healthy, if any."""

    def least_ess(screened: ScreenedDraws) -> float:
        return float(screened.long_run(screened.scores).ess.min())

    whole, length = found.screened(rows), found.draws.length
    was_heavy = (heavier_tail(whole).fitted > NO_VARIANCE).any()
    needed = max(_CURED_ESS, 0 if was_heavy else _CURE_GAIN * least_ess(whole))
    cures = {}
    for start in sorted({int(np.ceil(share * length)) for share in _BURN_IN_SHARES}):
        if length - start < MIN_DRAWS:
            break
        rest = found.screened(rows, start)
        # Half the limit, lest a heavy tail pass by luck once its largest draws are cut off.
        light = not was_heavy or (heavier_tail(rest).fitted < NO_VARIANCE / 2).all()
        if light and (mixing.r_hat(rest) <= max_r_hat).all() and least_ess(rest) >= needed:
            cures[start] = min(least_ess(rest), rest.of_mean.ess.min())
    if not cures:
        return ""
    start = min(start for start, ess in cures.items() if ess >= 0.8 * max(cures.values()))
    return (
        f"The run begins with a drift in {found.labels[rows[0]]}. Discard the first {start:,} "
        f"draws of each {chain_word(found)}, which cures it, or lengthen the burn-in by as many."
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
