"""Confidence intervals for the means and quantiles of a block of parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics.estimands import (
    mcse_of_mean,
    of_quantile,
    quantile_limits,
    quantile_mcse,
)
from mcmc_tailse._diagnostics.ranks import quantile
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._stopping.slow_parts import SlowVariables, correct
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import LongRun

# The names that start with "slow" hold what a slow variable would make of the interval. Whether
# to believe it is decided later, over all targets together.
PER_TARGET = (
    *("estimate", "scale", "mcse", "ess", "half_width"),
    *("slow_chance", "slow_source", "slow_slope", "slow_factor", "slow_ess", "slow_half_width"),
)

# The share of the draws from which equal values count as a tie, rather than as rejected moves.
_LEAST_TIE = 0.01

# docs/method.md has the formula, and benchmarks/constants.py the effect of other values.
_STOPPING_NOISE = 2.5
_NOISE_PER_SKEW = 3.0
_MOST_SKEW = 1.5
_MOST_STOPPING_NOISE = 0.25
_SLOW_NOISE = 2.0


@dataclass(frozen=True)
class Level:
    """How to turn a variance into an interval."""

    confidence: float  # of one interval
    student: bool
    slow: SlowVariables | None


def interval(screened: ScreenedDraws, prob: float | None, level: Level) -> dict[str, Any]:
    """Give the ``PER_TARGET`` measures of a quantile, or of the mean for None."""
    if prob is None:
        plain, estimate, scale = screened.of_mean, screened.mean, screened.sd
        mcse = mcse_of_mean(screened)
    else:
        plain, scale = of_quantile(screened, prob), _robust_scale(screened, prob)
        cut = quantile(screened.ordered, prob)
        estimate = screened.located(cut)

    def half_width(result: LongRun, factor: Any = 1.0, least_noise: Any = 0.0) -> Floats:
        from scipy.special import ndtr

        critical = _critical_value(result, level, least_noise)
        if prob is None:
            return np.asarray(critical * mcse * np.sqrt(factor))
        # A multiple of the MCSE would be too short on the long side of a tail, or across a tie.
        low, high = quantile_limits(screened, prob, result.ess / factor, ndtr(-critical))
        return np.maximum(cut - low, high - cut) * screened.scale

    ess, width = plain.ess, half_width(plain)
    if prob is not None:
        # A tie has two edges, and the chain may cross the lower one far more slowly.
        tied = (screened.ordered == cut[:, None]).mean(axis=1) > _LEAST_TIE
        if tied.any():
            below = screened.long_run((screened.values < cut[:, None, None]).astype(float))
            slower = tied & (below.ess < ess)
            ess = np.where(slower, below.ess, ess)
            width = np.where(slower, np.maximum(half_width(below), width), width)
        mcse = quantile_mcse(screened, prob, ess)

    found = {"estimate": estimate, "scale": scale, "mcse": mcse, "ess": ess, "half_width": width}
    if level.slow is None:
        return dict.fromkeys(PER_TARGET, np.ones(len(ess))) | found
    slow = correct(plain, level.slow, screened)
    widened = half_width(plain, slow.factor, _SLOW_NOISE * slow.log_noise)
    return found | {
        "slow_chance": slow.chance,
        "slow_source": slow.source,
        "slow_slope": slow.slope,
        "slow_factor": np.maximum(slow.factor * ess / plain.ess, 1),
        "slow_ess": slow.ess,
        "slow_half_width": np.maximum(widened, width),
    }


def _robust_scale(screened: ScreenedDraws, prob: float) -> Floats:
    """The sd of the normal law with the same central range, but no more than the draws' own sd.

    The range reaches out to the quantile, at least to the quartiles, and further if it is all tied.
    """
    from scipy.special import ndtri

    scale = np.full(len(screened.values), np.inf)
    for tail in sorted({min(prob, 1 - prob, most) for most in (0.01, 0.05, 0.25)}):
        spread = quantile(screened.ordered, 1 - tail) - quantile(screened.ordered, tail)
        scale = np.where(spread > 0, spread / (-2 * ndtri(tail)), scale)
    return np.minimum(scale * screened.scale, screened.sd)


def _critical_value(result: LongRun, level: Level, least_noise: Floats | float) -> Any:
    from scipy.special import ndtri, stdtrit

    if not level.student:
        return ndtri((1 + level.confidence) / 2)
    freedom = np.maximum(2 / np.maximum(_stopping_noise(result), least_noise), 1)
    return stdtrit(freedom, (1 + level.confidence) / 2)


def _stopping_noise(result: LongRun) -> Floats:
    """The variance of the estimate's logarithm, as it is when a run stops on it."""
    series = result.series
    third, fourth = series.higher_moments
    # Rare events make the variance itself noisy, and lowest just when the mean is too low.
    tails = np.maximum(fourth - 3, 0) / result.ess
    # A run stops on a low estimate, which is most often one that has missed a slow part of the
    # chain; skewed targets hide such parts in their long tail.
    factor = _STOPPING_NOISE + _NOISE_PER_SKEW * np.minimum(np.abs(third), _MOST_SKEW)
    stopping = np.minimum(factor * 4 * series.reach / series.total, _MOST_STOPPING_NOISE)
    return np.asarray(result.log_noise + tails + stopping)
