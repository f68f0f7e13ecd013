"""Correct a target's variance for a slow part that is plain only in another variable.

A slow part with a small share of a target's variance can hold most of its long-run variance, and
still be lost in the noise of its autocorrelations. Its correlation with a variable in which that
part is plain shows much sooner.

A rule takes the slowest recorded variables, up to 64, and replaces each by the normal scores of its
ranks. For a target y, it picks the most strongly related variable z among those that are at least
twice as slow, and writes y = b z + rest. The long-run variance of y is then taken to be at least

    v(rest) + b² v(z)

The slope b is estimated with earlier and later values of z as the instrument, so that a fast
movement shared by y and z is not mistaken for a slow one. The correction is made only if it raises
the variance by a quarter or more, and if the relation passes Benjamini and Hochberg's test over all
targets, at a false discovery rate of 2%. That keeps unrelated variables from prolonging the run.

A variable whose chains keep to separate modes counts as two: the mode that a chain is in, and the
movement within it. So a target that is the same in every mode, such as a product of loadings whose
signs flip together, is not held up.

If z accounts for a share f of the corrected variance, u is at least 2 f² times the variance of log
v̂(z). If f exceeds a tenth, z must itself have an ESS of 20, which is 0.4 times
``min_correlation_times``.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcmc_tailse._diagnostics.mixing import in_separate_modes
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
_LEAST_MOVEMENT = 1e-6  # in normal scores; any less is rounding
_LAGS_PER_TIME = 1 / 12


@dataclass(frozen=True)
class SlowVariables:
    """A run's slowest variables. Series are (variable, draw), with the chains end to end."""

    labels: list[str]
    scores: Floats  # normal scores with variance 1, which no monotone function changes
    neighbours: Floats  # the mean of an earlier and a later score, in which fast parts vanish
    persistence: Floats  # the covariance of those two
    time: Floats  # the long-run variance of the scores
    log_noise: Floats
    is_mode: Flags  # whether it only says in which mode a chain is

    @cached_property
    def by_draw(self) -> tuple[Floats, Floats]:
        """The scores, their squares and the neighbours as (draw, 3 x variable), and their sums."""
        table = np.ascontiguousarray(np.vstack([self.scores, self.scores**2, self.neighbours]).T)
        return table, table.sum(axis=0)


class Correction(NamedTuple):
    """For each series, what the most telling slow variable says."""

    p_value: Floats  # of so strong a relation with any of the variables, if there were none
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
        scores, chosen = _with_modes_apart(scores[distinct], chosen[distinct], recorded.ensemble)
        result = long_run(CentredSeries(scores), estimator, recorded.ensemble)
    time = np.nan_to_num(result.variance)
    lags = np.clip(np.ceil(_LAGS_PER_TIME * time), 1, max(recorded.length // 16, 1)).astype(int)
    is_mode = (scores == scores[..., :1]).all(axis=(1, 2))
    neighbours = np.array([_neighbours(*each) for each in zip(scores, lags, strict=True)])
    scores, neighbours = scores.reshape(-1, total), neighbours.reshape(-1, total)
    persistence, names = (scores * neighbours).mean(axis=1), recorded.labels()
    labels = [names[i] for i in chosen]
    return SlowVariables(labels, scores, neighbours, persistence, time, result.log_noise, is_mode)


def _with_modes_apart(scores: Floats, places: Ints, ensemble: bool) -> tuple[Floats, Ints]:
    """Make two variables of one whose chains keep to separate modes: the mode, and the rest.

    A target may follow it within each mode and yet be the same in all, as when labels are swapped.
    """
    if not (apart := in_separate_modes(scores, ensemble)).any():
        return scores, places
    modes = np.broadcast_to(scores[apart].mean(axis=2, keepdims=True), scores[apart].shape)
    rest = scores[apart] - modes
    moving = rest.std(axis=(1, 2)) > _LEAST_MOVEMENT
    parts = CentredSeries(np.concatenate([modes, rest[moving]])).standardised()
    sources = [places[~apart], places[apart], places[apart][moving]]
    return np.concatenate([scores[~apart], parts]), np.concatenate(sources)


def _neighbours(series: Floats, lag: int) -> Floats:
    earlier = np.hstack([series[:, lag : 2 * lag], series[:, :-lag]])
    later = np.hstack([series[:, lag:], series[:, -2 * lag : -lag]])
    mean = (earlier + later) / 2
    return mean - mean.mean()


def correct(
    target: LongRun, slow: SlowVariables, screened: ScreenedDraws, indicator: bool
) -> Correction:
    """Split each series into a multiple of a slow variable and a rest; add their variances."""
    from scipy.special import ndtr

    series, total = target.series, target.series.total
    time = target.variance / series.variance
    centred, sd = series.centred.reshape(series.parameters, -1), np.sqrt(series.variance)[:, None]
    slower = (slow.time > _SLOWER * np.maximum(time, 1)[:, None]) & (slow.persistence > _PERSISTENT)
    sums = _products(centred, slow, slower, indicator) / np.array([sd, sd**2, sd])
    # Regressing on the scores themselves would take a shared fast part for a slow one.
    slopes = sums[2] / (total * slow.persistence)
    # The square of each relation's z-score, were the rest of the series independent draws.
    evidence = sums[0] ** 2 / sums[1]
    parts = slopes**2 * slow.time
    # A slow part inflates ``time``, so this first test is a loose one.
    plausible = slower & (evidence > _PLAUSIBLE * time[:, None])
    source, rows = np.where(plausible, evidence * parts, 0).argmax(axis=1), np.arange(len(time))
    part, slope, related = parts[rows, source], slopes[rows, source], plausible[rows, source]

    factor, p_value = np.ones((2, len(time)))
    # The rest has at least this variance, so a relation that fails even then needs no closer look.
    # That is not so of a small step between chains, which the series' own estimate can miss.
    least = np.where(slow.is_mode[source], 1, np.fmax((np.sqrt(time) - np.sqrt(part)) ** 2, 1))
    related &= (
        2 * ndtr(-np.sqrt(evidence[rows, source] / least)) * slower.sum(axis=1)
        <= _FALSE_DISCOVERIES
    )
    if related.any():
        rest = centred[related] / sd[related] - slope[related, None] * slow.scores[source[related]]
        shape = (-1, series.chains, total // series.chains)
        variance = long_run(
            CentredSeries(rest.reshape(shape)), screened.estimator, screened.ensemble
        ).variance
        factor[related] = np.fmax((variance + part[related]) / time[related], 1)
        z = np.sqrt(evidence[rows, source][related] / np.fmax(variance, 1))
        p_value[related] = 2 * ndtr(-z) * slower[related].sum(axis=1)
    factor[factor < _LEAST_FACTOR] = 1
    share = np.where(related, part / (factor * time), 0)
    noise = np.where(factor > 1, share**2 * slow.log_noise[source], 0)
    ess = np.where(share > _LEAST_SHARE, total / slow.time[source], np.inf)
    return Correction(p_value, source, np.where(related, slope, 0), factor, noise, ess)


def _products(y: Floats, slow: SlowVariables, pairs: Flags, indicator: bool) -> Floats:
    """Sum y * score, its square, and y * neighbour, as (3, series, variable), for flagged pairs."""
    rows, sums = np.flatnonzero(pairs.any(axis=1)), np.zeros((3, *pairs.shape))
    if not indicator or slow.scores.size > _MOST_VALUES // 4:
        _sum_products(
            y, slow.scores, slow.neighbours, np.resize(rows, (-(-rows.size // 4), 4)), pairs, sums
        )
    elif rows.size:
        # An indicator has two values, so only the draws with the rarer one need be visited.
        table, totals = slow.by_draw
        rare, levels = np.zeros((len(y), totals.size)), np.zeros((2, len(y), 1))
        _sum_rare_rows(y, rows, table, rare, levels)
        weights = np.repeat(levels ** [1, 2, 1], pairs.shape[1], axis=2)
        both = weights[0] * rare + weights[1] * (totals - rare)
        sums = both.reshape(len(y), 3, -1).swapaxes(0, 1)
    return np.asarray(sums * pairs)


def discoveries(p_values: Floats, count: int) -> Flags:
    """Apply Benjamini and Hochberg's test, so that ``count`` targets bring no more false alarms."""
    ordered = np.sort(p_values)
    passed = ordered <= _FALSE_DISCOVERIES * np.arange(1, ordered.size + 1) / count
    return p_values <= ordered[passed].max(initial=-1)


@compiled
def _sum_rare_rows(y: Floats, rows: Ints, table: Floats, rare: Floats, levels: Floats) -> None:
    """Add up the table's rows at each series' rarer value. ``levels`` gets that, and the other."""
    for row in rows:
        x, total, low, high = y[row], rare[row], 0.0, 0.0
        for i in range(x.size):
            low, high = min(low, x[i]), max(high, x[i])
        # The series is centred, so the rarer value is the further from zero.
        level, other = (high, low) if high > -low else (low, high)
        levels[0, row, 0], levels[1, row, 0] = level, other
        for i in range(x.size):
            if x[i] == level:
                added = table[i]
                for j in range(total.size):
                    total[j] += added[j]


@compiled
def _sum_products(
    y: Floats, scores: Floats, neighbours: Floats, fours: Ints, pairs: Flags, sums: Floats
) -> None:
    """Take the series in ``fours``, which share each load. The last four may repeat some.

    Matrix products would do, but BLAS would start threads of its own within each of ours.
    """
    for four in fours:
        a, b, c, d = y[four[0]], y[four[1]], y[four[2]], y[four[3]]
        for j in range(len(scores)):
            if not (
                pairs[four[0], j] or pairs[four[1], j] or pairs[four[2], j] or pairs[four[3], j]
            ):
                continue
            score, neighbour = scores[j], neighbours[j]
            a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = d0 = d1 = d2 = 0.0
            for i in range(score.size):
                z, w = score[i], neighbour[i]
                p, q, r, s = a[i] * z, b[i] * z, c[i] * z, d[i] * z
                a0, a1, a2 = a0 + p, a1 + p * p, a2 + a[i] * w
                b0, b1, b2 = b0 + q, b1 + q * q, b2 + b[i] * w
                c0, c1, c2 = c0 + r, c1 + r * r, c2 + c[i] * w
                d0, d1, d2 = d0 + s, d1 + s * s, d2 + d[i] * w
            for k, moments in enumerate(((a0, a1, a2), (b0, b1, b2), (c0, c1, c2), (d0, d1, d2))):
                sums[0, four[k], j], sums[1, four[k], j], sums[2, four[k], j] = moments
