"""Confidence intervals for the means, sds and quantiles of a block of parameters.

The half-width of a mean is its MCSE times a quantile of Student's t with 2 / u degrees of freedom.
Here u stands for the variance of log v̂, so a noisier estimate gives a wider interval:

    u = 4r/N + max(kurtosis − 3, 0) / ESS + min((2.5 + 3 min(|skewness|, 1.5)) 4r/N, 0.25)

The first term is the noise of a sum over r lags. For another estimator, whose bandwidth ℓ may be
longer, r there becomes max(r, ℓ/2). The second allows for rare events, whose variance looks
smallest just when their estimated probability is too low. The third allows for the act of stopping.
A run tends to stop when v̂ happens to be low, often because it has missed a slow movement, and a
skewed parameter can hide one in its long tail. For an ensemble, the first term is computed from the
walkers' mean, and multiplied by min(|1 − v₂ / v̂|, 1), since v̂ has little noise when it agrees
with v₂.

An sd is the root of the mean of the squared distances from the mean. Its interval is that mean's,
carried over by the delta method. The error of the centre, (2 MCSE)² / (2 sd), is added in
quadrature; it matters only where the squares hardly vary, as for an evenly split coin.

A quantile's interval runs between two of the sorted draws, at the same confidence, and its longer
side is the half-width. If over 1% of the draws equal the quantile, the ESS is computed both for
lying below that value and for lying above it, and the smaller is used.

An angle's quantile depends on where its circle is cut, which is opposite the mean direction. The
cut is moved by that direction's MCSE to each side, and half of the change in the quantile is added
to its error in quadrature.

In probability, the interval of the quantile at p reaches t √(p (1 − p) / ESS) to each side, where t
is that quantile of Student's law. The publication rule accepts 0.005 for p = 0.025. Nearer the
centre it accepts whatever the same ESS gives, which is 0.016 for a median. Further out it accepts a
fifth of the tail's probability.

N counts the draws in all chains. The reach r is defined in ``_variance/auto.py``, and v₂ in
``_variance/estimate.py``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mcmc_tailse._diagnostics import ranks
from mcmc_tailse._diagnostics.estimands import (
    mcse_of_mean,
    mcse_of_sd,
    of_quantile,
    of_squares,
    quantile_cut_error,
    quantile_limits,
    quantile_mcse,
)
from mcmc_tailse._diagnostics.ranks import quantile
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._stopping.measure.slow_parts import SlowVariables, correct
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import LongRun

# The names that start with "slow" hold what a slow variable would make of the interval. Whether
# to believe it is decided later, over all targets together.
PER_TARGET = (
    *("estimate", "scale", "mcse", "ess", "half_width", "finest", "critical"),
    *("slow_p_value", "slow_source", "slow_slope", "slow_factor", "slow_ess", "slow_half_width"),
)

Estimand = float | Literal["sd"] | None  # a quantile, the sd, or the mean

# The share of the draws from which equal values count as a tie, rather than as rejected moves.
_LEAST_TIE = 0.01

# The docstring above has the formula, and the benchmark `constants` the effect of other values.
_STOPPING_NOISE = 2.5
_NOISE_PER_SKEW = 3.0
_MOST_SKEW = 1.5
_MOST_STOPPING_NOISE = 0.25
_SLOW_NOISE = 2.0

# Raftery and Lewis's (1992) usual goal: the 2.5% quantile, to within 0.005 in probability.
_USUAL_TAIL, _USUAL_ERROR = 0.025, 0.005


@dataclass(frozen=True)
class IntervalSettings:
    """How to turn a variance into an interval."""

    confidence: float  # of one interval
    student: bool
    slow: SlowVariables | None


def interval(
    screened: ScreenedDraws, estimand: Estimand, settings: IntervalSettings
) -> dict[str, Any]:
    """Give the ``PER_TARGET`` measures.

    ``finest`` is the half-width of a quantile whose interval reaches only the neighbouring values
    of a discrete parameter, and is 0 for any other. ``critical`` is the number of standard errors
    that a quantile's interval spans on each side, in probability, and is 0 for a mean or an sd.
    """
    if estimand is None:
        plain, columns, half_width = _of_mean(screened, settings)
    elif estimand == "sd":
        plain, columns, half_width = _of_sd(screened, settings)
    else:
        plain, columns, half_width = _of_quantile(screened, estimand, settings)
    ess, width = columns["ess"], columns["half_width"]
    columns = dict.fromkeys(("finest", "critical"), np.zeros(len(ess))) | columns
    if settings.slow is None:
        return dict.fromkeys(PER_TARGET, np.ones(len(ess))) | columns
    slow = correct(plain, settings.slow, screened, indicator=estimand not in (None, "sd"))
    corrected = (slow.factor > 1).any()
    widened = half_width(slow.factor, _SLOW_NOISE * slow.log_noise) if corrected else width
    return columns | {
        "slow_p_value": slow.p_value,
        "slow_source": slow.source,
        "slow_slope": slow.slope,
        "slow_factor": np.fmax(slow.factor * ess / plain.ess, 1),
        "slow_ess": slow.ess,
        "slow_half_width": np.maximum(widened, width),
    }


# The series whose mean matters, the measures, and the half-width were its variance widened.
_Parts = tuple[LongRun, dict[str, Any], Callable[[Any, Any], Floats]]


def _of_mean(screened: ScreenedDraws, settings: IntervalSettings) -> _Parts:
    plain, mcse = screened.of_mean, mcse_of_mean(screened)

    def half_width(factor: Any, least_noise: Any) -> Floats:
        return np.asarray(_critical_value(plain, settings, least_noise) * mcse * np.sqrt(factor))

    columns = {"estimate": screened.mean, "scale": screened.sd, "mcse": mcse, "ess": plain.ess}
    return plain, columns | {"half_width": half_width(1.0, 0.0)}, half_width


def _of_sd(screened: ScreenedDraws, settings: IntervalSettings) -> _Parts:
    plain, sd = of_squares(screened), screened.sd
    # The squares of an evenly split coin are all equal.
    even = plain.series.constant & ~screened.series.constant
    mcse = np.where(even, 0, mcse_of_sd(screened, plain))
    # Measuring from the estimated mean lowers the variance by that mean's squared error.
    centring = 4 * mcse_of_mean(screened) ** 2 / (2 * sd)

    def half_width(factor: Any, least_noise: Any) -> Floats:
        critical = np.where(even, 0, _critical_value(plain, settings, least_noise))
        return np.asarray(np.hypot(critical * mcse * np.sqrt(factor), centring))

    ess = np.where(even, screened.of_mean.ess, plain.ess)
    columns = {"estimate": sd, "scale": sd, "mcse": mcse, "ess": ess}
    return plain, columns | {"half_width": half_width(1.0, 0.0)}, half_width


def _of_quantile(screened: ScreenedDraws, prob: float, settings: IntervalSettings) -> _Parts:
    from scipy.special import ndtr

    plain, ordered = of_quantile(screened, prob), screened.ordered
    cut, from_angle = quantile(ordered, prob), quantile_cut_error(screened, prob)

    def longer_side(ess: Floats, critical: Any) -> Floats:
        # A multiple of the MCSE would be too short on the long side of a tail, or across a tie.
        low, high = quantile_limits(screened, prob, ess, ndtr(-critical))
        return np.hypot(np.maximum(cut - low, high - cut) * screened.scale, critical * from_angle)

    def half_width(factor: Any, least_noise: Any) -> Floats:
        return longer_side(plain.ess / factor, _critical_value(plain, settings, least_noise))

    ess, critical = plain.ess, _critical_value(plain, settings, 0.0)
    width = longer_side(ess, critical)
    first, last = ranks.places(ordered, cut)
    # A tie has two edges, and the chain may cross the lower one far more slowly.
    if (tied := last - first > _LEAST_TIE * ordered.shape[1]).any():
        below = screened.long_run((screened.values < cut[:, None, None]).astype(float))
        slower = tied & (below.ess < ess)
        ess = np.where(slower, below.ess, ess)
        critical = np.where(slower, _critical_value(below, settings, 0.0), critical)
        width = np.maximum(longer_side(ess, critical), width)
    rows = np.arange(len(cut))
    lower, upper = (ordered[rows, np.clip(i, 0, ordered.shape[1] - 1)] for i in (first - 1, last))
    step = np.maximum(cut - lower, upper - cut) * screened.scale
    columns = {
        "estimate": screened.located(cut),
        "scale": _robust_scale(screened, prob),
        "ess": ess,
    }
    columns |= {"mcse": quantile_mcse(screened, prob, ess), "half_width": width}
    columns["critical"] = np.broadcast_to(critical, ess.shape)
    return plain, columns | {"finest": np.where(width <= step, width, 0)}, half_width


def probability_goal(prob: Any) -> Any:
    """Carry Raftery and Lewis's goal over to any quantile.

    Nearer the centre it takes the same ESS, about 3,750. Further out it stays a fifth of the tail.
    """
    same_ess = np.sqrt(prob * (1 - prob) / (_USUAL_TAIL * (1 - _USUAL_TAIL)))
    return _USUAL_ERROR * np.minimum(same_ess, np.minimum(prob, 1 - prob) / _USUAL_TAIL)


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


def _critical_value(
    result: LongRun, settings: IntervalSettings, least_noise: Floats | float
) -> Any:
    from scipy.special import ndtri, stdtrit

    if not settings.student:
        return ndtri((1 + settings.confidence) / 2)
    # Satterthwaite: the variance of log s^2 is about 2 / dof.
    dof = np.maximum(2 / np.maximum(_stopping_noise(result), least_noise), 1)
    return stdtrit(dof, (1 + settings.confidence) / 2)


def _stopping_noise(result: LongRun) -> Floats:
    """Var(log of the estimated long-run variance), raised for kurtosis and optional stopping."""
    series = result.series
    third, fourth = series.higher_moments
    # Rare events make the variance itself noisy, and lowest just when the mean is too low.
    tails = np.maximum(fourth - 3, 0) / result.ess
    # A run stops on a low estimate, which is most often one that has missed a slow part of the
    # chain; skewed targets hide such parts in their long tail.
    factor = _STOPPING_NOISE + _NOISE_PER_SKEW * np.minimum(np.abs(third), _MOST_SKEW)
    stopping = np.minimum(factor * 4 * series.reach / series.total, _MOST_STOPPING_NOISE)
    return np.asarray(result.log_noise + tails + stopping)
