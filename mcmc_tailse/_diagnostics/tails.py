"""Tails so heavy that a mean has no error bar.

A tail with generalised Pareto shape k has finite moments below order 1/k only. So the variance
needs k < 0.5, and the mean k < 1. An error bar for the sd needs k < 0.25.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mcmc_tailse._diagnostics.ranks import quantile
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._drift import drift_ends
from mcmc_tailse._jit import compiled, inner
from mcmc_tailse._messages import list_names, spell, warn
from mcmc_tailse._types import Flags, Floats
from mcmc_tailse._variance.series import CentredSeries

NO_VARIANCE, NO_KURTOSIS = 0.5, 0.25

# ESS / kurtosis counts the independent draws that make up the variance. Where they are many, it
# is well measured, even if a small and distant mode makes the tail look heavy.
_ENOUGH_CARRIERS = 100
_LIGHT_KURTOSIS, _SPIKY_KURTOSIS = 6, 50
# A tail counts if it reaches at least this share as far as the other one.
_LEAST_REACH = 0.25
_FEWEST_IN_TAIL = 10
_GRID = 48
_WARNING_ERRORS = 1.5
# The distance from the median to the 95% point over that to the 75% point, for Student laws with
# these shapes (one over the degrees of freedom).
_BODY_RATIOS, _BODY_SHAPES = (2.439, 3.076, 3.576, 6.314), (0, 1 / 3, 1 / 2, 1)
_MOST_LIFT = 0.35
# A horseshoe's local scales lie at the limit, and NUTS shows their shape as about 0.8 of it. A
# lognormal(1) shows half of it.
_NEAR_LIMIT = 0.75
_FEWEST_ELEMENTS = 10


class Tail(NamedTuple):
    """The heavier tail of each parameter."""

    fitted: Floats  # the shape; minus infinity where the variance is plainly well measured
    error: Floats  # its standard error, were it at the limit of a finite variance
    cautious: Floats  # the shape, allowing for a sampler that has not yet been far out
    light: Flags  # whether the kurtosis alone clears it
    spiky: Flags  # whether a handful of draws make up the variance, as with a rare event
    for_sd: Floats  # as ``cautious``, but minus infinity only where the kurtosis is well measured

    def surely_heavy(self, errors: float, limit: Any = NO_VARIANCE) -> Flags:
        """Flag shapes that are beyond the limit by this many standard errors."""
        return self.fitted - errors * self.error > limit


def heavier_tail(screened: ScreenedDraws, for_sd: bool = False) -> Tail:
    """Fit the most extreme 3 / sqrt(ESS) of the draws on each side, and at most a fifth."""
    total, kurtosis = screened.series.total, screened.series.higher_moments[1]
    ess = np.fmin(screened.of_mean.ess, total)
    share = np.minimum(3 / np.sqrt(ess), 0.2)
    light = ~(kurtosis > _LIGHT_KURTOSIS)
    light[screened.angles] = True
    suspect = ~light & (ess < _ENOUGH_CARRIERS * kurtosis)
    fitted = suspect.copy()
    if for_sd and (rows := ~light & ~suspect).any():  # Far fewer draws make up the kurtosis.
        squares = CentredSeries(screened.series.centred[rows] ** 2)
        fitted[rows] = ess[rows] < _ENOUGH_CARRIERS * squares.higher_moments[1]
    shape = cautious = np.full(len(ess), -np.inf)
    if fitted.any():
        _fit_tails(screened.ordered, (share * total * fitted).astype(np.int64), shape)
        cautious = np.clip(_body_shape(screened.ordered), shape, shape + _MOST_LIFT)
    for_mean = np.where(suspect, [shape, cautious], -np.inf)
    error, spiky = (1 + NO_VARIANCE) / np.sqrt(share * ess), suspect & (kurtosis > _SPIKY_KURTOSIS)
    return Tail(for_mean[0], error, for_mean[1], light, spiky, cautious)


def settled_tail(screened: ScreenedDraws, drifting: Any, for_sd: bool = False) -> Tail:
    """As `heavier_tail`, but from the later half where burn-in could pass for a tail."""
    tail = heavier_tail(screened, for_sd)
    if not (rows := drifting & ~tail.light).any():
        return tail
    later = screened.values[rows, :, screened.series.draws // 2 :].copy()
    refitted = heavier_tail(ScreenedDraws(later, screened.estimator, screened.ensemble), for_sd)
    tail = Tail._make(np.array(field) for field in tail)
    for field, values in zip(tail, refitted, strict=True):
        field[rows] = values
    return tail


def _body_shape(ordered: Floats) -> Floats:
    """Read a shape off the lighter side's body.

    NUTS and random walks seldom go far into the tails of a Cauchy law, so its extreme draws look
    light, just while a run looks precise. Its body gives it away.
    """
    low, lower, middle, upper, high = (quantile(ordered, p) for p in (0.05, 0.25, 0.5, 0.75, 0.95))
    ratio = np.minimum((high - middle) / (upper - middle), (middle - low) / (middle - lower))
    return np.interp(np.where(np.isfinite(ratio), ratio, 0), _BODY_RATIOS, _BODY_SHAPES)


def heavy_as_a_whole(shapes: Floats, limit: float) -> bool:
    """Say whether the fitted shapes of one variable's elements lie about the limit.

    Noise then decides which of them exceed it, and the rest have no better an error bar.
    """
    return shapes.size >= _FEWEST_ELEMENTS and bool((shapes > _NEAR_LIMIT * limit).mean() > 0.5)


def heavy_or_drifting(screened: ScreenedDraws) -> dict[str, Any]:
    """Flag the shapes that noise cannot explain, unless a drift does; then give the drift's end."""
    heavy = heavier_tail(screened).surely_heavy(_WARNING_ERRORS)
    ends = np.zeros(len(heavy), dtype=int)
    if heavy.any():
        ends[heavy] = drift_ends(screened.values[heavy])
        heavy &= settled_tail(screened, ends > 0).surely_heavy(_WARNING_ERRORS)
    return {"heavy": heavy, "drift_end": ends}


def least_sample_size(screened: ScreenedDraws) -> Floats:
    """The draws that a mean needs for such tails, after Vehtari and others (2024)."""
    shape = np.maximum(heavier_tail(screened).fitted, 0)
    return np.where(
        screened.problems, np.nan, np.where(shape < 0.99, 10 ** (1 / (1 - shape)), np.inf)
    )


def warn_of_tails(results: np.ndarray, labels: list[str]) -> None:
    """Give a warning for each finding of `heavy_or_drifting`."""
    if names := [labels[i] for i in np.flatnonzero(results["drift_end"] > 0)]:
        warn(
            f"The run begins with a drift in {list_names(names)}, for about "
            f"{np.nanmax(results['drift_end']):,.0f} draws, which distorts the mean and the sd. "
            f"Discard it with {spell('read_draws', burn_in='auto')}."
        )
    if names := [labels[i] for i in np.flatnonzero(results["heavy"] > 0)]:
        warn(
            f"The tails of {list_names(names)} are too heavy for the mean, the sd or their MCSE "
            "to be trusted. Report the median and other quantiles instead."
        )


@compiled
def _fit_tails(ordered: Floats, lengths: np.ndarray, shape: Floats) -> None:
    size = ordered.shape[1]
    for row in range(len(ordered)):
        x, length = ordered[row], lengths[row]
        if length < _FEWEST_IN_TAIL:
            continue
        above, below = x[size - 1] - x[size // 2], x[size // 2] - x[0]
        excess = np.empty(length)
        if above >= _LEAST_REACH * below:
            for i in range(length):
                excess[i] = x[size - length + i] - x[size - length - 1]
            shape[row] = _pareto_shape(excess)
        if below >= _LEAST_REACH * above:
            for i in range(length):
                excess[i] = x[length] - x[length - 1 - i]
            shape[row] = max(shape[row], _pareto_shape(excess))


@inner
def _pareto_shape(excess: Floats) -> float:
    """The estimate of Zhang and Stephens (2009), from rising excesses over a threshold."""
    first = 0
    while first < excess.size and excess[first] <= 0:  # Ties with the threshold are not beyond it.
        first += 1
    x = excess[first:]
    if x.size < _FEWEST_IN_TAIL:
        return -math.inf
    # Average the ratio of shape to scale over a grid, weighted by its profile likelihood.
    best, weights, ratio = -math.inf, 0.0, 0.0
    for j in range(_GRID):
        trial = (math.sqrt(_GRID / (j + 0.5)) - 1) / (3 * x[x.size // 4]) - 1 / x[x.size - 1]
        shape = _mean_log(x, trial)
        likelihood = x.size * (math.log(trial / shape) - shape - 1)
        if likelihood > best:
            shrink = math.exp(best - likelihood)
            best, weights, ratio = likelihood, weights * shrink, ratio * shrink
        if likelihood > -math.inf:
            weight = math.exp(likelihood - best)
            weights, ratio = weights + weight, ratio + weight * trial
    return _mean_log(x, ratio / weights)


@inner
def _mean_log(x: Floats, ratio: float) -> float:
    total = 0.0
    for value in x:
        total += math.log1p(ratio * value)
    return total / x.size
