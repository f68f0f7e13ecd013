"""Find where a Hamiltonian sampler fails: where it diverges, and where it cannot move.

The number of divergences says little. A share of 0.1% can go with a badly biased funnel, or with no
bias at all. So a rule asks where they are. Three measures are used, all taken over the *distinct*
draws, so that a chain which is stuck at one point counts once.

- The *lean* of a parameter is the mean normal score of its rank at the k divergent draws. It is
  about 0 if they are scattered, and about −2 if they all lie in its lowest 5%.
- The *height* of some draws is their mean log density, in sds above its overall mean. An ordinary
  tail is low. The neck of a funnel is high, since it holds its mass in very little room.
- Let z be the normal quantile of a two-sided 5% test, divided among all the recorded parameters.

Divergences block the rule according to their share of the transitions. The last three cases need
k ≥ 3.

- Over 2%: always. The run is hopeless if each half of it has over 50%, or over 3% after 1,000
  draws.
- Over 1%: if the size of the lean, times √k, exceeds z. It is hopeless at 2 z, after 500 draws.
- Over 0.1%: if the size of the lean exceeds 1 by z / √k, or exceeds 0.6 by that where their height
  is over 1. It is hopeless at a margin of (z + 1.5) / √k, after 500 draws.
- Less: the same, but only if their height is over 2.

Without a log density, they are taken to be high. Harmless divergences lean a little too, which is
why a lean is not tested against 0.

A funnel of many groups often turns the sampler back without a divergence, and the draw is then
repeated. So each parameter's tails are searched for such *stalls*. A tail is its outer 2.5% of the
draws, or its outer 5% of the distinct draws. The *severity* is the share of a tail's draws that are
repeats, times the tail's height. A severity over 0.9 blocks the rule. So does a share over 70% at a
height over 0.3, since a large model's log density hardly shows a small funnel. The share must also
be over 20%, and twice that of the draws that lie low. The run is hopeless at a severity of 1.6
after 1,000 draws, 1.2 after 2,000, and 1.0 after 2,500, or when divergences gather in the same tail
after 1,000. Stalls count towards ``refuse_divergent`` if there has been a divergence, and otherwise
towards ``refuse_frozen``.

A chain that is held in a neck lies in a tail of many parameters. The report names the one whose
tail is highest. To save time, only the six likeliest parameters are studied in full.

If no parameter leans, but the height of the divergences exceeds 1 by z / √k, they block the rule
too. That is a neck whose scale is not among the draws.

``python -m benchmarks funnels`` measures these tests.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from mcmc_tailse._diagnostics.ranks import normal_scores
from mcmc_tailse._diagnostics.sorting import sort_with_order
from mcmc_tailse._input import stats
from mcmc_tailse._input.boundary import Boundary
from mcmc_tailse._input.draws import Draws, spaced
from mcmc_tailse._types import Flags, Floats, Ints

# Shares of all the transitions. Beyond the first, divergences block wherever they are. Beyond the
# second, they block if they favour one tail at all. Below the third, only deep in a neck.
_FREQUENT, _COMMON, _RARE = 0.02, 0.01, 0.001
_MOSTLY = 0.5
_LONG_ENOUGH = 1000  # draws in each chain, to believe evidence that one stall could give
# The mean normal score of a parameter at the divergences says how far they favour one of its tails.
# Harmless ones favour a healthy model's far tail too, so more is allowed unless they lie high in
# the log density, as the neck of a funnel does.
_HARMLESS_SCORE_AT_NECK, _HARMLESS_SCORE = 0.6, 1.0
_LP_OF_NECK, _LP_OF_DEEP_NECK = 1.0, 2.0  # in sds above the mean log density
_CHANCE = 0.05  # of blaming any parameter, were all to have that harmless score
_MARGIN_BEYOND_DOUBT = 1.5  # in standard errors
_FEWEST_GATHERED = 3
_NEARLY_AS_FAR = 0.9

_TAIL, _FAR_END = 0.025, 0.005
# A stall's severity is the share of rejected moves in a tail, times the tail's standardised log
# density. A run must be this long for each severity to be beyond doubt.
_SEVERE = 0.9
_SURELY_SEVERE = ((_LONG_ENOUGH, 1.6), (2000, 1.2), (2500, 1.0))
_FEWEST_STALLS = 20
_LEAST_STALLED = 0.2
# In a large model the log density hardly shows a small funnel, so the stalls must speak alone.
_MOSTLY_STALLED, _LEAST_LP = 0.7, 0.3

# A funnel makes the energy overflow now and then, but a hard limit does so every time.
_NEARLY_ALL = 0.9
_LEAST_MOVING = 0.1
_VALUES_TRIED, _MANY_VALUES = 200, 100  # to tell a continuous parameter
_MOST_STUDIED, _MOST_EVENTS, _REFERENCE = 6, 64, 192


@dataclass(frozen=True)
class ParameterTail:
    """One tail of one parameter."""

    label: str
    small: bool
    discrete: bool = field(default=False, compare=False)

    def __str__(self) -> str:
        return f"where {self.label} is {'small' if self.small else 'large'}"


AT_HIGH_DENSITY = ParameterTail("the log density", small=False)


@dataclass(frozen=True)
class Stalls:
    """A tail, higher than the bulk, in which the sampler rejects many of its moves."""

    tail: ParameterTail
    share: float
    beyond_doubt: bool  # whether more draws could not acquit the run


@dataclass(frozen=True)
class DivergencePattern:
    """What a Hamiltonian sampler's failures show."""

    divergences: int  # those at a hard limit are not among them
    share: float
    at_limit: int
    frequent: bool
    gathered: ParameterTail | None
    stalls: Stalls | None
    beyond_doubt: bool  # whether more draws could not acquit the run
    neck: ParameterTail | None  # where it fails, if that is high in the log density, as in a funnel
    boundary: Boundary | None = None  # what a driver has found beside them
    may_be_at_limit: bool = False  # whether nothing shows if they are
    gradient_fails: bool = False  # whether the sampler says so of most of them

    @property
    def fault(self) -> Boundary | None:
        """A numerical failure of the model, if the sampler meets it more than rarely."""
        is_fault = self.boundary and not self.boundary.is_limit and self.share > _RARE
        return self.boundary if is_fault else None

    @property
    def harmful(self) -> bool:
        """Whether there are divergences, and they may bias the estimates."""
        signs = (self.frequent, self.gathered, self.stalls, self.fault)
        return bool(self.divergences and any(signs))


def divergence_pattern(draws: Draws) -> DivergencePattern | None:
    """Study all that was recorded. None for a sampler that does not record divergences."""
    if (diverged := stats.flagged(draws, stats.DIVERGING)) is None or draws.length < 2:
        return None
    lp = stats.log_density(draws)
    draws = draws.set_apart(stats.NEVER_PARAMETERS)  # A table may hold them among its variables.
    stayed = _stayed(draws, lp)
    nowhere = np.zeros_like(diverged)
    if (not_finite := stats.met_infinite_energy(draws)) is None:
        # Nothing can be excused, but the cause of a refusal can still be named.
        pattern = _pattern(draws, lp, stayed, diverged, nowhere)
        boundary = _boundary(draws) if pattern.frequent else None
        return replace(pattern, boundary=boundary, may_be_at_limit=True)
    not_finite = not_finite & diverged
    if not_finite.sum() < max(_NEARLY_ALL * diverged.sum(), _FEWEST_GATHERED):
        return _pattern(draws, lp, stayed, diverged, nowhere)

    if (boundary := _boundary(draws)) is None:
        at_limit = stats.had_error(draws, stats.DENSITY_NOT_FINITE) & diverged
    else:
        at_limit = not_finite if boundary.is_limit else nowhere
    if stayed.mean() > 1 - _LEAST_MOVING:
        at_limit = nowhere
    unexplained = not_finite & ~at_limit
    of_gradient = stats.had_error(draws, stats.GRADIENT_NOT_FINITE) & unexplained
    rest = (diverged & ~at_limit).sum()
    return replace(
        _pattern(draws, lp, stayed, diverged, at_limit),
        boundary=boundary,
        may_be_at_limit=boundary is None and bool(unexplained.sum() > _MOSTLY * rest),
        gradient_fails=boundary is None and bool(of_gradient.sum() > _MOSTLY * rest),
    )


def _boundary(draws: Draws) -> Boundary | None:
    return draws.find_boundary() if draws.find_boundary else draws.boundary


def _pattern(
    draws: Draws, lp: Floats | None, stayed: Flags, diverged: Flags, at_limit: Flags
) -> DivergencePattern:
    """Study the divergences that are not ``at_limit``. Flags are (chain, draw)."""
    halves = np.array_split(diverged & ~at_limit, 2, axis=1)
    # From here on, the chains are end to end.
    diverged, stayed = (diverged & ~at_limit).ravel(), (stayed & ~at_limit).ravel()

    count, share = int(diverged.sum()), float(diverged.mean())
    standard_lp = _standardised(lp, stayed)
    gathered, surely_gathered = _gathering(draws, diverged, stayed, standard_lp)
    stalls = None if standard_lp is None else _stalling(draws, stayed, standard_lp)
    long = draws.length >= _LONG_ENOUGH
    in_both_halves = min(half.mean() for half in halves)
    surely_frequent = in_both_halves > (1.5 * _FREQUENT if long else _MOSTLY)
    surely_stalled = stalls is not None and (
        stalls.beyond_doubt or (long and gathered == stalls.tail)
    )
    mean_lp = standard_lp[diverged].mean() if standard_lp is not None and count else math.inf
    neck = gathered if gathered and not gathered.discrete and mean_lp > 0 else None
    return DivergencePattern(
        divergences=count,
        share=share,
        at_limit=int(at_limit.sum()),
        frequent=share > _FREQUENT,
        gathered=gathered,
        stalls=stalls,
        beyond_doubt=bool(surely_frequent or surely_gathered or surely_stalled),
        neck=stalls.tail if stalls else neck,
    )


def acceptance_in_tail(draws: Draws, tail: ParameterTail) -> float:
    """Give the mean acceptance rate of the draws that lie furthest in a tail; NaN if unknown."""
    rates, labels = stats.acceptance(draws), draws.labels()
    if rates is None or tail.label not in labels:
        return math.nan
    values = draws.pick([labels.index(tail.label)]).ravel()
    furthest = np.argsort(values if tail.small else -values)[: math.ceil(_FAR_END * values.size)]
    return float(rates.ravel()[furthest].mean())


def _stayed(draws: Draws, lp: Floats | None) -> Flags:
    """Flag the draws, (chain, draw), that repeat the one before."""
    stayed = np.zeros((draws.chains, draws.length), dtype=bool)
    examples = draws.examples(3)
    repeats = examples[..., 1:] == examples[..., :-1]
    if lp is None:
        stayed[:, 1:] = len(examples) and repeats.all(axis=0)
        return stayed
    # A simulated outcome changes even then, so one continuous parameter may confirm a repeat.
    varied = [np.unique(x[:, -_VALUES_TRIED:]).size > _MANY_VALUES for x in examples]
    confirmed = repeats[varied].any(axis=0) if any(varied) else repeats.all(axis=0)
    stayed[:, 1:] = confirmed & (lp[:, 1:] == lp[:, :-1])
    return stayed


def _standardised(lp: Floats | None, stayed: Flags) -> Floats | None:
    """Standardise the log density over the distinct points, so that no stall sets the level."""
    if lp is None or not np.isfinite(lp).all():
        return None
    distinct = lp.ravel()[~stayed]
    return (lp.ravel() - distinct.mean()) / distinct.std() if distinct.std() > 0 else None


def _gathering(
    draws: Draws, diverged: Flags, stayed: Flags, standard_lp: Floats | None
) -> tuple[ParameterTail | None, bool]:
    """Find the tail in which the divergences gather, and say whether that is beyond doubt."""
    from scipy.special import ndtri

    # A chain that is stuck may diverge hundreds of times from one point, which counts once.
    points, first = np.unique(np.cumsum(~stayed)[diverged] - 1, return_index=True)
    events = np.flatnonzero(diverged)[first]
    if events.size < _FEWEST_GATHERED:
        return None, False
    # Without a log density, nothing shows that they are not in a neck.
    mean_lp = math.inf if standard_lp is None else standard_lp[events].mean()
    if diverged.mean() < _RARE and mean_lp < _LP_OF_DEEP_NECK:
        return None, False
    parameters = _likeliest(draws, events, standard_lp)
    values = draws.pick(parameters).reshape(len(parameters), -1)
    mean_scores = _scores(np.ascontiguousarray(values[:, ~stayed]))[:, points].mean(axis=1)
    score, root = np.abs(mean_scores).max(), math.sqrt(events.size)
    at_neck = mean_lp > _LP_OF_NECK
    excess = (score - (_HARMLESS_SCORE_AT_NECK if at_neck else _HARMLESS_SCORE)) * root
    needed = -ndtri(_CHANCE / (2 * draws.size))
    common = diverged.mean() > _COMMON
    if not (excess > needed or (common and score * root > needed)):
        # They may still lie in a neck, whose scale is not among the draws.
        is_high = standard_lp is not None and (mean_lp - _LP_OF_NECK) * root > needed
        return (AT_HIGH_DENSITY if is_high else None), False
    beyond_doubt = excess > needed + _MARGIN_BEYOND_DOUBT or (common and score * root > 2 * needed)
    beyond_doubt &= 2 * draws.length >= _LONG_ENOUGH

    discrete = np.array([column.dtype.kind in "iu" for column in draws.columns(parameters)])
    if at_neck and standard_lp is not None:
        rivals: list[int] = np.flatnonzero(np.abs(mean_scores) > score / 2).tolist()
        row = max(
            rivals,
            key=lambda i: _lp_in_tail(values[i], bool(mean_scores[i] < 0), stayed, standard_lp),
        )
    else:
        # Ties lower a discrete variable's score, beside that of whatever is derived from it.
        row = int(np.argmax(np.abs(mean_scores) * np.where(discrete, 1, _NEARLY_AS_FAR)))
    label = draws.labels()[parameters[row]]
    return ParameterTail(label, bool(mean_scores[row] < 0), bool(discrete[row])), bool(beyond_doubt)


def _stalling(draws: Draws, stayed: Flags, standard_lp: Floats) -> Stalls | None:
    """Find the neck of a funnel: a tail that is higher than the bulk, and hard to move in."""
    events = np.flatnonzero(stayed & (standard_lp > 0))
    if events.size < max(_FEWEST_STALLS, _LEAST_STALLED * _TAIL * stayed.size / 2):
        return None
    # A sampler that rejects moves everywhere is slow, but not biased.
    least = max(_LEAST_STALLED, 2 * stayed[standard_lp <= 0].mean())
    parameters, candidates = _likeliest(draws, events, standard_lp), []
    for parameter, column in zip(parameters, draws.pick(parameters), strict=True):
        values = column.ravel()
        for small, in_tail in _tails(values, stayed):
            stalls = np.count_nonzero(stayed & in_tail)
            if stalls < max(_FEWEST_STALLS, least * np.count_nonzero(in_tail)):
                continue
            share, mean_lp = stayed[in_tail].mean(), standard_lp[in_tail].mean()
            if share * mean_lp > _SEVERE or (share > _MOSTLY_STALLED and mean_lp > _LEAST_LP):
                lp_in_tail = _lp_in_tail(values, small, stayed, standard_lp)
                candidates.append((lp_in_tail, share * mean_lp, share, parameter, small))
    if not candidates:
        return None
    _, severity, share, parameter, small = max(candidates)
    beyond_doubt = any(
        draws.length >= length and severity > most for length, most in _SURELY_SEVERE
    )
    return Stalls(ParameterTail(draws.labels()[parameter], small), float(share), beyond_doubt)


def _tails(values: Floats, stayed: Flags) -> Iterator[tuple[bool, Flags]]:
    """Flag the draws in each tail, and say whether it is the lower one.

    A long stall just inside a tail of the draws would be missed, so a wider tail of the distinct
    points is tried as well.
    """
    for points, share in ((values, _TAIL), (values[~stayed], 2 * _TAIL)):
        ordered, count = np.sort(points), int(share * points.size)
        yield True, values <= ordered[count]
        yield False, values >= ordered[-1 - count]


def _lp_in_tail(values: Floats, small: bool, stayed: Flags, standard_lp: Floats) -> float:
    """Give the mean log density of the most extreme tenth of the distinct points.

    A chain that is held in a neck lies in a tail of many parameters. This tells the scale from the
    rest, since only its tail is high whichever chain is there.
    """
    order = np.argsort(values[~stayed] if small else -values[~stayed])
    return float(standard_lp[~stayed][order[: max(order.size // 10, 1)]].mean())


def _likeliest(draws: Draws, events: Ints, standard_lp: Floats | None) -> Ints:
    """Pick the few parameters in which these draws are most extreme, from a sample of the run."""
    if draws.size <= _MOST_STUDIED:
        return np.arange(draws.size)
    few = events[spaced(0, events.size, _MOST_EVENTS)]
    others = np.linspace(0, draws.chains * draws.length - 1, _REFERENCE).astype(int)
    places = np.concatenate([few, others])
    scores = _scores(draws.at_places(places))
    mean_scores = np.abs(scores[:, : few.size].mean(axis=1))
    if standard_lp is not None:  # A funnel's scale is the parameter that the log density follows.
        mean_scores[
            np.abs(scores @ (standard_lp[places] - standard_lp[places].mean())).argmax()
        ] = np.inf
    return np.argsort(-mean_scores, kind="stable")[:_MOST_STUDIED]


def _scores(values: Floats) -> Floats:
    """Give the normal scores of each row's ranks; zeros for a row that is not finite."""
    finite = np.isfinite(values).all(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        return normal_scores(*sort_with_order(np.where(finite, values, 0.0)))
