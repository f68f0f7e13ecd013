"""The sentences of ``Report.notes``: each problem, and its remedy."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mcmc_tailse._diagnostics import mixing
from mcmc_tailse._diagnostics.problems import Problem
from mcmc_tailse._diagnostics.rounding import MORE_DIGITS
from mcmc_tailse._diagnostics.tails import NO_KURTOSIS, NO_VARIANCE
from mcmc_tailse._input.burn_in import UNSETTLED, choose_burn_in
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.log_density import after_burn_in
from mcmc_tailse._messages import AT_COMMAND_LINE, list_names, spell, variable_of
from mcmc_tailse._stopping.guards import sampler_advice
from mcmc_tailse._stopping.guards.limits import Limits
from mcmc_tailse._stopping.measure.intervals import probability_goal
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._types import Flags, Floats, Ints

_MOST_STUDIED = 16  # parameters
_MOST_ELEMENTS_NAMED = 3
_ESS_TO_TELL_DRIFT = 15
_USUAL_R_HAT, PUBLISHED_R_HAT = 1.05, 1.01
_HEALTHY_ESS = 100
_SHORT_CHAIN = 100  # draws
_BULKY = 50  # elements
_NOTABLE_CORRECTION = 2.0
# No one would sample on for this many draws in each chain, so such a projection is no advice.
ENDLESS = 10**6
_WITHIN_REACH = 10  # times the run so far


def within_reach(projected: float, draws: int) -> bool:
    """Whether a projected length is worth showing beside a run of this length. NaN is not."""
    return projected < max(ENDLESS, _WITHIN_REACH * draws)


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


def on_undefined(measures: Measures, broken: Flags) -> str:
    """Explain targets that are not finite, or that never move."""
    sentences = []
    if broken.any():
        row = np.flatnonzero(broken)[:1]
        values = measures.draws.pick(measures.parameter[row])[0]
        draw, chain = np.argwhere(~np.isfinite(values.T))[0]
        sentences.append(
            f"Some draws of {measures.names(broken, whole=True)} are not finite, such as draw "
            f"{draw:,} of {measures.draws.name_chains([chain])}, and more draws cannot mend that. "
            f"Correct the model, or leave the variable out with {spell(var_names='~name')}."
        )
    if (constant := measures.problem == Problem.CONSTANT).any():
        sentences.append(
            f"No draw of {measures.names(constant, whole=True)} differs from the rest. Unless it "
            "is a rare event that has yet to happen, check that the sampler moves it, or leave "
            "it out."
        )
    return " ".join(sentences)


def name_frozen(measures: Measures, failing: Flags) -> str:
    """Say which chains stand still."""
    frozen = mixing.frozen_chains(measures.screened(worst_rows(failing)).values).any(axis=0)
    if frozen.all():
        return f"every {measures.draws.chain_word}"
    return measures.draws.name_chains(np.flatnonzero(frozen).tolist())


def on_frozen(measures: Measures, failing: Flags, which: str) -> str:
    """Explain chains that stand still."""
    return (
        f"In {which}, {measures.names(failing, whole=True)} stood frozen for the later half of the "
        f"run. {sampler_advice.to_thaw(measures.recorded)}"
    )


def on_modes(measures: Measures, failing: Flags) -> str:
    """Say which chains lie where, in the first parameter that separates them."""
    row = np.flatnonzero(failing)[:1]
    screened = measures.screened(row)
    values = screened.values[0] * screened.scale[0]
    late = values[:, values.shape[1] // 2 :]
    places = "; ".join(
        f"{measures.draws.name_chains(group)} near {late[group].mean():.4g}"
        for group in mixing.groups_of_chains(values)[:4]
    )
    return (
        f"The {measures.draws.chain_word}s have settled in different modes of "
        f"{measures.elements[row[0]]} ({places}), so the draws cannot weigh one mode against "
        "another. If the modes only swap labels, order the components or target what the swap "
        "leaves alone. Otherwise use a sampler that moves between modes, such as parallel "
        "tempering."
    )


def on_mixing(measures: Measures, max_r_hat: float | None, growth: Floats) -> str:
    """Explain a high R-hat or a low ESS: by odd chains, or by slowness alone."""
    limit = max_r_hat or _USUAL_R_HAT
    failing = (growth > 1) & ~measures.apart & ~measures.frozen & (measures.drift_end == 0)
    if not failing.any():
        return ""  # Another note has the cause.
    rows = worst_rows(np.where(failing, growth, 0))
    worst = measures.labels[rows[0]]
    endless = measures.draws.length * growth[rows[0]] >= ENDLESS
    draws, r_hat = measures.draws, measures.r_hat[rows[0]]
    comparable = r_hat > limit and draws.chains > 2 and not draws.ensemble
    odd = mixing.odd_chains(measures.screened(rows[:1])) if comparable else []
    many_short = draws.chains >= mixing.MANY_CHAINS and draws.length < _SHORT_CHAIN
    if comparable and many_short and not odd:
        return (
            f"No chain stands out, but with {draws.length} draws each they are too short for "
            "R-hat, which would be high even in equilibrium. Sample for longer, with fewer chains "
            "if need be."
        )
    if limit < r_hat <= _USUAL_R_HAT and measures.ess[rows[0]] > _HEALTHY_ESS:
        return (
            f"R-hat is {r_hat:.3f} for {measures.elements[rows[0]]}, which is near "
            "enough to 1 that more draws should bring it down."
        )
    if odd and 2 * len(odd) <= draws.chains:
        first = "Look" if endless else "Sample for longer; if the same chains stay apart, look"
        return (
            f"The chains disagree about {worst}, {draws.name_chains(odd)} most of all. "
            f"{first} at their starts and traces, or reparameterise the model."
        )
    first = "At this pace it would need millions of draws, so" if endless else "Sample for longer,"
    return (
        f"The sampler moves slowly through {worst}, whose ESS is {measures.ess[rows[0]]:,.0f}. "
        f"{first} {sampler_advice.to_move_faster(measures.recorded)}."
    )


def on_short_run(measures: Measures, limits: Limits, growth: Floats) -> str:
    """Explain too few autocorrelation times. An ensemble may have a large ESS all the same."""
    advice, draws = on_mixing(measures, limits.max_r_hat, growth), measures.draws
    if not (advice and draws.ensemble):
        return advice
    row, asked = worst_rows(growth)[0], limits.min_correlation_times or 0
    times = asked / growth[row]
    figures = (
        f"Each walker has run for {math.floor(10 * times) / 10:g} autocorrelation times of "
        f"{measures.labels[row]}, of about {draws.length / times:,.0f} steps each, and the rule "
        f"asks for {asked:g}."
    )
    if measures.ess[row] < _HEALTHY_ESS or draws.length * growth[row] >= ENDLESS:
        return f"{figures} {advice}"
    return (
        f"{figures} Until then its ESS of {measures.ess[row]:,.0f} cannot be trusted, since the "
        "walkers depend on one another. Sample for longer."
    )


def on_drift(measures: Measures) -> str:
    """Say how much to discard."""
    draws = measures.draws
    count, settled = choose_burn_in(draws, draws)
    if not settled:
        return UNSETTLED.remedy
    worst = worst_rows(measures.drift_end)[:1]
    name, walkers = measures.elements[worst[0]], draws.chains if draws.ensemble else 1
    if measures.screened(worst, count).of_mean.ess[0] < _ESS_TO_TELL_DRIFT * walkers:
        return (
            f"The run starts far from where it ends in {name}, but is too short to tell burn-in "
            "from slow movement. Sample for longer."
        )
    count = max(count, int(measures.drift_end.max()))
    if doubts := after_burn_in(replace(draws, doubts=()), measures.recorded, count).doubts:
        return f"The start of the run is no burn-in. {doubts[0].remedy}"
    count += draws.burn_in
    instead = f", and not only {draws.burn_in:,}" if draws.burn_in else ""
    remedy = (
        f"The run begins with a drift in {name}. Discard the first {count:,} draws of each "
        f'{draws.chain_word}{instead}, or set the burn-in to "auto".'
    )
    if sampler_advice.is_hamiltonian(draws):
        return f"{remedy} Or tune the sampler for longer."
    return remedy


def on_slow_variable(measures: Measures, failing: Flags) -> str:
    """Explain targets that depend on a variable which has hardly mixed."""
    return (
        f"The estimates of {measures.names(failing)} depend on {measures.slow_names(failing)}, "
        f"whose ESS is only {measures.slow_ess[failing].min():.0f}. Sample for longer, or "
        "reparameterise the model so that it moves faster."
    )


def on_rounding(measures: Measures, rows: Flags) -> str:
    """Explain draws that were stored coarsely."""
    return (
        f"The draws of {measures.names(rows)} are rounded to steps of up to "
        f"{measures.rounding_step[rows].max():.2g}, an error that the MCSE leaves out. "
        f"{MORE_DIGITS}"
    )


def on_heavy_tails(measures: Measures, limits: Limits) -> str:
    """Explain means without an error bar."""
    means, limit = measures.heavy & ~measures.is_sd, limits.max_tail_shape or np.inf
    rows = worst_rows(np.where(means & (measures.tail_shape > limit), measures.tail_shape, 0))
    evidence = "those of the variable's other elements lie about the limit of a finite variance"
    if rows.size:
        evidence = (
            f"their Pareto shape reaches {measures.tail_shape[rows[0]]:.2f}, and a finite variance "
            f"needs less than {NO_VARIANCE}"
        )
    return (
        f"The tails of {measures.names(means)} are too heavy for a mean to have an error bar: "
        f"{evidence}. {limits._to_target_quantiles()}"
    )


def on_heavy_sds(measures: Measures) -> str:
    """Explain sds without an error bar."""
    return (
        f"The tails are too heavy for {measures.names(measures.heavy)} to have an error bar, which "
        f"needs a Pareto shape below {NO_KURTOSIS}. Describe the spread by quantiles instead, with "
        f"{spell(sd=False)}."
    )


def on_high_r_hat(measures: Measures) -> list[str]:
    """Explain why a rule is met where other tools would warn."""
    if measures.draws.ensemble or not (high := measures.r_hat > PUBLISHED_R_HAT).any():
        return []
    how = "give no goal" if AT_COMMAND_LINE.get() else "use FixedWidth.publication()"
    return [
        f"R-hat reaches {measures.r_hat[high].max():.3f}, above the {PUBLISHED_R_HAT} at which "
        "PyMC and Stan warn. That is common in a run this short, and the error bars allow for it. "
        f"To sample until it is below {PUBLISHED_R_HAT} too, {how}."
    ]


def on_bulky_variable(measures: Measures, failing: Flags) -> list[str]:
    """Point out a large variable without which the run would be much shorter."""
    variable, span = max(measures.draws.spans(), key=lambda pair: pair[0].size)
    own = (span.start <= measures.parameter) & (measures.parameter < span.stop)
    if own.all() or variable.size < max(_BULKY, np.unique(measures.parameter).size / 2):
        return []
    with np.errstate(all="ignore"):
        need = (measures.half_width / measures.target) ** 2
    if failing[~own].any() or not (
        failing.any() or need[own].max(initial=0) > max(2 * need[~own].max(), 0.8)
    ):
        return []
    return [
        f"Only {variable.label}, with its {variable.size:,} elements, needs so many draws. If it "
        "is derived from the others and you will not report it, give the rule "
        f"{spell(var_names=f'~{variable.label}')}."
    ]


def exceptions(measures: Measures) -> Iterator[str]:
    """Say, as a paper would, which targets were changed."""
    if measures.replaced.any():
        yield (
            f"The median replaced the mean for {_by_variable(measures.draws, measures.replaced)}, "
            "because of heavy tails."
        )
    if measures.without_sd.any():
        yield (
            "The standard deviation was not judged for "
            f"{_by_variable(measures.draws, measures.without_sd)}, because it rests on a few "
            "extreme draws."
        )
    if measures.between_values.any():
        yield (
            f"The discrete quantiles {measures.names(measures.between_values)} were found to "
            "within one value."
        )
    if measures.in_probability.any():
        yield (
            f"We accepted {_in_probability(measures)} (Raftery and Lewis 1992), in place of the "
            "goal in standard deviations."
        )
    if measures.constants:
        yield f"Constant elements ({len(measures.constants):,}) were left out."


def on_unjudged(measures: Measures) -> list[str]:
    """Say, as a paper would, what was recorded but not chosen for the rule."""
    chosen = [*measures.parameter_names, *measures.constants]
    if len(chosen) >= measures.recorded.size:
        return []
    # Selecting one label of a dimension drops it from the names, so whole variables are counted.
    judged = Counter(map(variable_of, chosen))
    recorded: Counter[str] = Counter()
    for variable in measures.recorded.variables:
        recorded[variable_of(variable.label)] += variable.size
    names = [
        f"{name} ({size - judged[name]:,} of {size:,} elements)" if judged[name] else name
        for name, size in recorded.items()
        if judged[name] < size
    ]
    return [f"We did not judge {list_names(names)}."] if names else []


def _in_probability(measures: Measures) -> str:
    """Say which quantiles are precise in probability alone, and to what."""
    by_goal: dict[str, list[str]] = {}
    for prob in np.unique(measures.prob[measures.in_probability]):
        flagged = np.zeros_like(measures.replaced)
        flagged[measures.parameter[measures.in_probability & (measures.prob == prob)]] = True
        kind = "median" if prob == 0.5 else f"{100 * prob:g}% quantile"
        quantiles = by_goal.setdefault(f"±{probability_goal(prob):.2g}", [])
        quantiles.append(f"the {kind} of {_by_variable(measures.draws, flagged)}")
    return ", and ".join(
        f"{' and '.join(quantiles)} as known to within {goal} in probability"
        for goal, quantiles in by_goal.items()
    )


def on_targets(measures: Measures) -> Iterator[str]:
    """Say where the rule judged something other than the plain mean and its own variance."""
    if measures.replaced.any():
        yield (
            f"The tails of {_by_variable(measures.draws, measures.replaced)} are too heavy for a "
            "mean to have an error bar, so the median was judged instead. Report that, and not "
            "the mean."
        )
    if (only_sd := measures.without_sd & ~measures.replaced).any():
        yield (
            f"The sd of {_by_variable(measures.draws, only_sd)} rests on a few extreme draws, so "
            "it has no error bar, and was not judged. Describe the spread by an interval."
        )
    if measures.between_values.any():
        yield (
            f"{measures.names(measures.between_values)} may be either of two neighbouring values, "
            "which is as precise as a discrete quantile can be asked to be."
        )
    if measures.in_probability.any():
        yield (
            f"The rule accepted {_in_probability(measures)}. The draws are sparse there, so such a "
            "quantile is less precise in its own units than the others, and may show fewer digits."
        )
    if measures.blanks:
        yield (
            f"No draw of {list_names(measures.blanks)} is finite. That was taken for padding or an "
            "open end, and left out. If it is not by design, correct the model."
        )
    if measures.rounded.any():
        yield on_rounding(measures, measures.rounded)
    if measures.capped:
        yield (
            f"The draws of {list_names(measures.capped)} alternate so strongly that their ESS was "
            "capped, so these error bars are wider than they need be."
        )


def on_widening(measures: Measures) -> Iterator[str]:
    """Say where a slow variable has changed an error bar much."""
    if (notable := measures.slow_factor > _NOTABLE_CORRECTION).any():
        table = "tailse table" if AT_COMMAND_LINE.get() else "mt.results_table"
        yield (
            f"The error bars of {measures.names(notable)} were widened, by up to "
            f"{np.sqrt(measures.slow_factor.max()):.1f} times, for a slow movement that shows in "
            f"{measures.slow_names(notable)}. Quote the MCSE that {table} gives with "
            f"{spell(show_mcse=True)}: mcse and summary look at each parameter alone."
        )
