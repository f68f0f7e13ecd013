"""The shortest interval that holds a given share of the draws, and the errors of its ends.

Many intervals are nearly as short, and noise picks among them, so the ends converge only as the
cube root of the run's length. The draws' own quantile function has that noise in it already, so
runs are simulated from a smoothed one.

1. Smooth. The logarithm of the slope of the quantile function is fitted against the logit of the
   probability, by local quadratics. The bandwidth is 2.5 k^(−1/5), and at least 0.6, where k
   effective draws lie further out. Beyond the draws the fit goes on as a straight line, which is a
   generalised Pareto tail. A parameter whose chains keep returning to one value is discrete, and is
   not smoothed.
2. Count. Each end gets two effective sample sizes. That of a narrow band around it sets the noise
   in the widths. That of the whole tail beyond it sets how far that tail is off, and is the smaller
   in a slow chain.
3. Simulate. The sorted draws of 300 runs are made from that law, with those sizes and a fixed seed.
   The MCSE is the root mean square error of their ends.
4. Look for a gap. Smoothing closes a gap between two modes, which an end may jump. So the same runs
   are also made from the draws' own law, and that error is taken where it is over 2.5 times as
   large.

This also covers an end that lies at a bound, as the lower end of an exponential law does. Its error
rests on the fit beyond the draws, and is noisy, so each error is multiplied by 1 + 0.25 / (1 + k).
These constants were chosen on the development laws of the study ``hdi``, and on others of the same
families.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._diagnostics.smoothing import QuantileFunction, observed_law, smoothed_law
from mcmc_tailse._types import Floats, Ints

_RUNS = 300  # that are simulated
_STARTS = 64  # the intervals that are compared in each
_FEWEST_IN_BAND = 5  # draws on each side of an end, from which its ESS is estimated
# The error of an end at the most extreme draw rests on an extrapolation, and is itself so noisy
# that it must be this much larger to cover. The allowance fades with each draw beyond the end.
_EXTRAPOLATION_ALLOWANCE = 0.25
# Smoothing closes a gap between two modes, which an end may jump. The draws' own law then gives an
# error that is larger by more than this.
_GAP_FACTOR = 2.5


class _Runs(NamedTuple):
    """The randomness of the simulated runs, which serves any law."""

    odds: Floats  # of lying below each interval's ends, as (end, run, start)
    shifts: Floats  # standard normal, as (end, run, 1)


def shortest_interval(ordered: Floats, prob: float) -> Floats:
    """Give the ends, as (2, parameter), from sorted rows. They are ArviZ's."""
    return np.take_along_axis(ordered, _ranks_of_ends(ordered, prob).T, axis=1).T


def _ranks_of_ends(ordered: Floats, prob: float) -> Ints:
    size = ordered.shape[1]
    inside = int(prob * size)
    start = (ordered[:, inside:] - ordered[:, : size - inside]).argmin(axis=1)
    return np.array([start, start + inside])


def mcse_of_hdi(screened: ScreenedDraws, prob: float) -> Floats:
    """Give the root mean square error of each end, as (parameter, 2)."""
    sizes = [_effective_sizes(screened, end) for end in _ranks_of_ends(screened.ordered, prob)]
    near, beyond = np.transpose(sizes, (1, 2, 0))  # Each is (parameter, end).
    errors = np.full(near.shape, np.nan)
    for row in np.flatnonzero((screened.problems == 0) & (beyond > 0).all(axis=1)):
        # A fixed seed gives the same draws the same error, whatever else is in the call.
        rng = np.random.default_rng(0)
        runs = _Runs(
            _odds_of_sorted_draws(rng, prob, near[row]), rng.standard_normal((2, _RUNS, 1))
        )
        simulate = partial(_errors_under, prob=prob, runs=runs, near=near[row], beyond=beyond[row])
        errors[row] = simulate(observed_law(screened.ordered[row]))
        if law := smoothed_law(screened.values[row], screened.ordered[row], near[row].min()):
            smooth = simulate(law)
            errors[row] = np.where(errors[row] > _GAP_FACTOR * smooth, errors[row], smooth)
    errors *= screened.scale[:, None]
    if screened.angles.size:
        return np.hypot(errors, screened.error_from_cut(partial(shortest_interval, prob=prob)).T)
    return errors


def _effective_sizes(screened: ScreenedDraws, end: Ints) -> tuple[Floats, Floats]:
    """Give the ESS of the number of draws near an end, and that of the number beyond it.

    The first decides which interval is shortest. It is the larger in a slow chain, which seldom
    stays in a narrow band. The second decides how far the whole tail is off.
    """
    size, values = screened.series.total, screened.values

    def draw_at(ranks: Ints) -> Floats:
        return screened.ordered[np.arange(len(end)), np.clip(ranks, 0, size - 1)][:, None, None]

    share = (end + 0.5) / size
    # The shortest interval wanders over about so many draws.
    reach = np.maximum((size * share * (1 - share)) ** (2 / 3), _FEWEST_IN_BAND).astype(int)
    in_band = (draw_at(end - reach) <= values) & (values <= draw_at(end + reach))
    outside = np.where(
        share[:, None, None] < 0.5,
        values <= draw_at(np.maximum(end, _FEWEST_IN_BAND)),
        values >= draw_at(np.minimum(end, size - 1 - _FEWEST_IN_BAND)),
    )
    near, beyond = (screened.long_run(each.astype(float)).ess for each in (in_band, outside))
    # An indicator of a discrete parameter may be constant, and then has no ESS.
    beyond = np.minimum(np.where(np.isnan(beyond), screened.of_mean.ess, beyond), size)
    return np.minimum(np.fmax(near, beyond), size), beyond


def _errors_under(
    law: QuantileFunction, prob: float, runs: _Runs, near: Floats, beyond: Floats
) -> Floats:
    """Find the shortest interval in simulated runs, and compare its ends with the law's own."""
    starts = _starts(prob, 16 * _STARTS)
    start = starts[np.argmin(law(starts + prob) - law(starts))]
    true_probs = np.array([start, start + prob])
    tails = true_probs * (1 - true_probs)

    # A slow chain also spends too long, or too little, in the whole of each tail.
    spread = np.sqrt((1 / beyond - 1 / near) / np.maximum(tails, 1 / beyond))
    odds = runs.odds * np.exp(spread[:, None, None] * runs.shifts)
    low, high = ends = law(odds / (1 + odds))
    shortest = ends[:, np.arange(_RUNS), np.argmin(high - low, axis=1)]

    errors = np.sqrt(((shortest - law(true_probs)[:, None]) ** 2).mean(axis=1))
    return np.asarray(errors * (1 + _EXTRAPOLATION_ALLOWANCE / (1 + near * tails)))


def _odds_of_sorted_draws(rng: np.random.Generator, prob: float, sizes: Floats) -> Floats:
    """Simulate the odds of lying below each interval's ends, as (end, run, start).

    The probabilities between independent sorted draws are gamma variables, over their sum. Each
    half of the law has the effective number of draws of its own end.
    """
    starts = _starts(prob, _STARTS)
    probs, places = np.unique([starts, starts + prob], return_inverse=True)
    gap_sizes = np.where(np.append(probs, 1) <= 0.5, *sizes)
    # One gap lies below the least draw, and one above the greatest.
    counts = np.concatenate([[1], np.diff(probs) * gap_sizes[1:-1], [1]])
    gaps = rng.standard_gamma(counts, (_RUNS, counts.size)) / gap_sizes
    below = np.cumsum(gaps, axis=1)[:, :-1]
    above = np.cumsum(gaps[:, ::-1], axis=1)[:, -2::-1]
    return np.asarray((below / above)[:, places.reshape(2, -1)].transpose(1, 0, 2))


def _starts(prob: float, count: int) -> Floats:
    """Give probabilities at which an interval may start, closer together near the two limits."""
    return np.asarray((1 - prob) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2)
