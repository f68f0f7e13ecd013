"""Correct a target's variance for a slow part that is plain only in another variable.

A slow part with a small share of a target's variance can hold most of its long-run variance, and
still be lost in the noise of its autocorrelations. Its correlation with a variable in which that
part is plain shows much sooner. ``docs/method.md`` states the method.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.stats import LOG_DENSITY
from mcmc_tailse._jit import compiled
from mcmc_tailse._types import Flags, Floats, Ints
from mcmc_tailse._variance.estimate import Estimator, LongRun, long_run
from mcmc_tailse._variance.series import CentredSeries

# A variable can teach a target something only if it is this many times slower.
_SLOWER = 2.0
# The share of corrections that may be false. For one target it is a test at 2.3 standard errors.
_FALSE_DISCOVERIES = 0.02
_PLAUSIBLE = 2.0  # a squared z-score
# A slope is divided by a variable's correlation with its neighbours, which must not be near zero.
_PERSISTENT = 0.25
# A smaller correction is mostly the noise between two estimates of the same thing.
_LEAST_FACTOR = 1.25
_LEAST_SHARE = 0.1
_MOST_VARIABLES = 64
_MOST_VALUES = 2**24
_SAME_VARIABLE = 0.98  # a correlation
_LAGS_PER_TIME = 1 / 12
_TILE = 1024  # draws that stay in the first-level cache


@dataclass(frozen=True)
class SlowVariables:
    """A run's slowest variables. Series are (variable, draw), with the chains end to end."""

    labels: list[str]
    scores: Floats  # normal scores with variance 1, which no monotone function changes
    neighbours: Floats  # the mean of an earlier and a later score, in which fast parts vanish
    persistence: Floats  # the covariance of those two
    time: Floats  # the long-run variance of the scores
    log_noise: Floats


class Correction(NamedTuple):
    """For each series, what the most telling slow variable says."""

    chance: Floats  # of so strong a relation with any of the variables, if there were none
    source: Ints
    slope: Floats
    factor: Floats  # on the long-run variance; at least 1
    log_noise: Floats  # what the variable's own noisy estimate adds
    ess: Floats  # the variable's; infinite if it makes little of the series' long-run variance


def recorded_variables(draws: Draws) -> Draws:
    """Put the log density, and an ensemble's blobs, beside the parameters."""
    stats = [v for v in draws.stats if draws.ensemble or v.name in LOG_DENSITY]
    return replace(draws, variables=(*draws.variables, *stats), stats=())


def slowest_variables(
    recorded: Draws, times: Floats, quickest_target: float, estimator: Estimator
) -> SlowVariables | None:
    """Prepare the variables whose rough ``times`` show that they may be of use to some target."""
    total = recorded.chains * recorded.length
    slower = np.flatnonzero(times > _SLOWER * max(quickest_target, 1))
    most = min(max(_MOST_VALUES // total, 4), _MOST_VARIABLES)
    chosen = slower[np.argsort(-times[slower], kind="stable")[:most]]
    if not chosen.size:
        return None
    with np.errstate(all="ignore"):
        screened = ScreenedDraws(recorded.pick(chosen), estimator, False, recorded.circular[chosen])
        scores = CentredSeries(screened.scores).standardised()
        flat = scores.reshape(len(scores), -1)
        distinct = ~(np.abs(np.tril(flat @ flat.T, -1)) > _SAME_VARIABLE * total).any(axis=1)
        scores, chosen = scores[distinct], chosen[distinct]
        result = long_run(CentredSeries(scores), estimator, recorded.ensemble)
    time = np.nan_to_num(result.variance)
    lags = np.clip(np.ceil(_LAGS_PER_TIME * time), 1, max(recorded.length // 16, 1)).astype(int)
    neighbours = np.array([_neighbours(*each) for each in zip(scores, lags, strict=True)])
    scores, neighbours = scores.reshape(-1, total), neighbours.reshape(-1, total)
    persistence, labels = (scores * neighbours).mean(axis=1), recorded.labels()
    return SlowVariables(
        [labels[i] for i in chosen], scores, neighbours, persistence, time, result.log_noise
    )


def _neighbours(series: Floats, lag: int) -> Floats:
    earlier = np.hstack([series[:, lag : 2 * lag], series[:, :-lag]])
    later = np.hstack([series[:, lag:], series[:, -2 * lag : -lag]])
    mean = (earlier + later) / 2
    return mean - mean.mean()


def correct(target: LongRun, slow: SlowVariables, screened: ScreenedDraws) -> Correction:
    """Split each series into a multiple of a slow variable and a rest; add their variances."""
    from scipy.special import ndtr

    series, total = target.series, target.series.total
    time = target.variance / series.variance
    y = series.standardised().reshape(series.parameters, -1)
    slower = (slow.time > _SLOWER * np.maximum(time, 1)[:, None]) & (slow.persistence > _PERSISTENT)
    sums = np.zeros((3, *slower.shape))
    _sum_products(y, slow.scores, slow.neighbours, slower, sums)
    # Regressing on the scores themselves would take a shared fast part for a slow one.
    slopes = sums[2] / (total * slow.persistence)
    # The square of each relation's z-score, were the rest of the series independent draws.
    evidence = sums[0] ** 2 / sums[1]
    parts = slopes**2 * slow.time
    # A slow part inflates ``time``, so this first test is a loose one.
    plausible = slower & (evidence > _PLAUSIBLE * time[:, None])
    source, rows = np.where(plausible, evidence * parts, 0).argmax(axis=1), np.arange(len(y))
    part, slope, related = parts[rows, source], slopes[rows, source], plausible[rows, source]

    factor, chance = np.ones((2, len(y)))
    if related.any():
        rest = y[related] - slope[related, None] * slow.scores[source[related]]
        shape = (-1, series.chains, total // series.chains)
        variance = long_run(
            CentredSeries(rest.reshape(shape)), screened.estimator, screened.ensemble
        ).variance
        factor[related] = np.fmax((variance + part[related]) / time[related], 1)
        z = np.sqrt(evidence[rows, source][related] / np.fmax(variance, 1))
        chance[related] = 2 * ndtr(-z) * slower[related].sum(axis=1)
    factor[factor < _LEAST_FACTOR] = 1
    share = np.where(related, part / (factor * time), 0)
    noise = np.where(factor > 1, share**2 * slow.log_noise[source], 0)
    ess = np.where(share > _LEAST_SHARE, total / slow.time[source], np.inf)
    return Correction(chance, source, np.where(related, slope, 0), factor, noise, ess)


def discoveries(chances: Floats, count: int) -> Flags:
    """Apply Benjamini and Hochberg's test, so that ``count`` targets bring no more false alarms."""
    ordered = np.sort(chances)
    passed = ordered <= _FALSE_DISCOVERIES * np.arange(1, ordered.size + 1) / count
    return chances <= ordered[passed].max(initial=-1)


@compiled
def _sum_products(
    y: Floats, scores: Floats, neighbours: Floats, pairs: Flags, sums: Floats
) -> None:
    """For the flagged pairs, sum y * score, its square, and y * neighbour.

    Matrix products would do, but BLAS would start threads of its own within each of ours.
    """
    for start in range(0, y.shape[1], _TILE):
        for j in range(len(scores)):
            score, neighbour = (
                scores[j, start : start + _TILE],
                neighbours[j, start : start + _TILE],
            )
            for row in range(len(y)):
                if not pairs[row, j]:
                    continue
                x, products, squares, lagged = y[row, start : start + _TILE], 0.0, 0.0, 0.0
                for i in range(x.size):
                    product = x[i] * score[i]
                    products += product
                    squares += product * product
                    lagged += x[i] * neighbour[i]
                sums[0, row, j] += products
                sums[1, row, j] += squares
                sums[2, row, j] += lagged
