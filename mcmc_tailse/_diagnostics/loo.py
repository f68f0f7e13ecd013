"""The Monte Carlo error of Pareto-smoothed leave-one-out cross-validation (PSIS-LOO).

Each observation's elpd is the log of a weighted mean over the draws. To first order, its error is
the plain mean of one series. The sum of those series over the observations has the error of the
total, with all the dependence between observations and between draws.

The estimate also has a small bias in each observation. With hundreds of parameters these add up to
as much as the MCSE. Unsmoothed weights have a known bias, which is half the variance of log p̂ᵢ, so
we take that plus the change that smoothing made. It is summed over the observations whose Pareto k
is at most 0.5, and ``mcse_loo`` is the root of the sum of its square and the MCSE's.

The error is said to be untrustworthy if any k exceeds 0.7. It also is if one exceeds 0.5, while the
observations above 0.4 have half the variance of the total. So one doubtful observation among
hundreds passes, and one among eight does not. These two last constants were chosen on the
development data of the study ``loo``.

Two fits are sampled apart, so the errors of their elpds add in squares. The standard error of their
difference is √Σᵢ(dᵢ − d̄)², for the pointwise differences dᵢ, as in ``az.compare``. To first order
it is a weighted sum of pointwise elpds, and gets its Monte Carlo error from a series like the one
above.
"""

import functools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.estimands import ESS, MCSE
from mcmc_tailse._diagnostics.results import records
from mcmc_tailse._input.doubts import examine, warn_of_doubts
from mcmc_tailse._input.draws import Draws, as_floats, unlabelled
from mcmc_tailse._input.fits import as_fits
from mcmc_tailse._input.layout import CHAIN_AXIS, DRAW_AXIS, Layout
from mcmc_tailse._input.log_likelihood import open_log_likelihood
from mcmc_tailse._input.read import require_draws
from mcmc_tailse._messages import list_names, warn
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import Estimator
from mcmc_tailse._variance.geyer import Geyer
from mcmc_tailse._variance.names import as_estimator

_VALUES_PER_BLOCK = 2**22
_FEWEST_DRAWS = 100  # With fewer, a tail of a fifth of them is too short to be fitted.
_EXAMPLES = 64  # observations, whose ESS sets the length of the tails
# Above the first Pareto's k the weights have no variance, and above the second no usable mean.
_HEAVY, _TOO_HEAVY = 0.5, 0.7
# A heavy tail spoils the error only where such tails make up most of the total's variance. A run
# that has missed a tail also fits it too low a k, so those just short of heavy count too.
_NEARLY_HEAVY, _MOST_HEAVY_SHARE = 0.4, 0.5


@dataclass(frozen=True)
class Loo:
    """PSIS-LOO of one fit. The arrays have an entry for each observation."""

    pointwise: Floats  # the elpd
    shapes: Floats  # Pareto's k; -inf where the weights are too few or too alike to have a tail
    error: float  # of the total
    trouble: str  # why that cannot be trusted, as a clause; empty if it can
    remedy: str = ""

    @property
    def elpd(self) -> float:
        """The total."""
        return float(self.pointwise.sum())


def mcse_loo(
    data: Any,
    var_name: str | None = None,
    *,
    chain_axis: int | None = CHAIN_AXIS,
    draw_axis: int = DRAW_AXIS,
) -> float:
    """Give the Monte Carlo standard error of the total elpd that ``az.loo`` estimates.

    It says how far the elpd may lie from the one that endless draws would give. That is not the
    ``se`` of ``az.loo``, which is about other data. For the difference between two models that
    were sampled apart, take ``np.hypot`` of their two errors.

    Parameters
    ----------
    data : InferenceData, DataTree, path or array_like
        A result with a ``log_likelihood`` group, draws that have a variable ``log_lik``, or the
        log likelihood itself as (chain, draw, ...).
    var_name : str, optional
        The log likelihood to use, if there are several.
    chain_axis, draw_axis
        As for `mcse`. An array of (draw, observation) needs ``chain_axis=None, draw_axis=0``.

    Returns
    -------
    float
        A ``DrawsWarning`` says if Pareto's k makes it untrustworthy. It is NaN, with a warning,
        if a log likelihood is not finite, or if there are under 100 draws.

    Raises
    ------
    ValueError
        If there is no log likelihood. The message says how to add it.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> y = rng.normal(size=100)
    >>> mu = rng.normal(y.mean(), 0.1, size=(4, 1000, 1))
    >>> round(mt.mcse_loo(-0.5 * (y - mu) ** 2), 2)
    0.02
    """
    if as_fits(data):
        raise TypeError("Pass one fit. To compare several, use mt.results_table(fits, elpd=True).")
    draws = open_log_likelihood(data, var_name, Layout(chain_axis=chain_axis, draw_axis=draw_axis))
    require_draws(draws)
    warn_of_doubts(examine(draws).doubts)
    loo = leave_one_out(draws, as_estimator("auto"))
    if loo.trouble:
        warn(f"The Monte Carlo error of the elpd cannot be trusted: {loo.trouble}. {loo.remedy}")
    return loo.error


def leave_one_out(draws: Draws, estimator: Estimator) -> Loo:
    """Work through a log likelihood, a block of observations at a time."""
    total = draws.chains * draws.length
    if total < _FEWEST_DRAWS:
        nothing = np.full(draws.size, np.nan)
        return Loo(
            nothing, nothing, math.nan, f"there are only {total} draws", "Sample for longer."
        )
    pointwise, shapes = np.empty((2, draws.size))
    series, bias = np.zeros((2, total)), 0.0  # The second series is of the heavy observations.
    for span, block in _smoothed_blocks(draws):
        pointwise[span], shapes[span] = block.elpd, block.shapes
        series[0] += block.influence.sum(axis=0)
        series[1] += block.influence[block.shapes > _NEARLY_HEAVY].sum(axis=0)
        bias += block.biases[block.shapes <= _HEAVY].sum()
    if (broken := ~np.isfinite(pointwise)).any():
        trouble = f"the log likelihood of {_names(draws, broken)} is not finite in every draw"
        return Loo(pointwise, shapes, math.nan, trouble, "Correct the model, or the data.")
    noise, of_heavy = _errors_of_means(series, draws, estimator)
    limit = _HEAVY if of_heavy**2 > _MOST_HEAVY_SHARE * noise**2 else _TOO_HEAVY
    return Loo(pointwise, shapes, math.hypot(noise, bias), *_trouble(draws, shapes, limit))


def errors_of_sums(draws: Draws, factors: Floats, estimator: Estimator) -> Floats:
    """Give the error of each weighted sum of pointwise elpds. ``factors`` is (sum, observation)."""
    series = np.zeros((len(factors), draws.chains * draws.length))
    for span, block in _smoothed_blocks(draws):
        series += factors[:, span] @ block.influence
    return _errors_of_means(series, draws, estimator)


def _trouble(draws: Draws, shapes: Floats, limit: float) -> tuple[str, str]:
    if not (flagged := shapes > limit).any():
        return "", ""
    return (
        f"Pareto's k is above {limit} for {_names(draws, flagged)}, and reaches {shapes.max():.2f}",
        "A longer run may settle a k near that limit. Otherwise refit the model without each of "
        "those observations, or use K-fold cross-validation.",
    )


def _names(draws: Draws, flagged: Any) -> str:
    return list_names(np.array(draws.labels(), dtype=object)[flagged].tolist())


def _errors_of_means(series: Floats, like: Draws, estimator: Estimator) -> Floats:
    """A series that never varies has a mean without error."""
    values = series.reshape(-1, like.chains, like.length).transpose(1, 2, 0)
    draws = Draws((unlabelled("series", values),), ensemble=like.ensemble)
    errors = records(Job(MCSE["mean"], ["error"], estimator), draws)["error"]
    return np.where(np.ptp(series, axis=1) == 0, 0.0, errors)


@dataclass(frozen=True)
class _Block:
    """Some observations."""

    elpd: Floats
    shapes: Floats
    influence: Floats  # (observation, draw): each row's mean has the error of that elpd
    biases: Floats  # of no use where the tail is heavy


def _smoothed_blocks(draws: Draws) -> Iterator[tuple[slice, _Block]]:
    total, start = draws.chains * draws.length, 0
    efficiency = _efficiency(draws)
    for variable in draws.variables:
        for part in _parts(variable.values, max(_VALUES_PER_BLOCK, total)):
            rows = np.ascontiguousarray(as_floats(part).reshape(total, -1).T)
            yield slice(start, start + len(rows)), _smoothed(rows, efficiency)
            start += len(rows)


def _parts(values: Any, most: int) -> Iterator[Any]:
    """Cut (chain, draw, ...) into views of at most so many values, in the observations' order."""
    if values.size <= most:
        yield values
    elif step := most // (values.size // values.shape[2]):
        yield from (values[:, :, i : i + step] for i in range(0, values.shape[2], step))
    else:
        for i in range(values.shape[2]):
            yield from _parts(values[:, :, i], most)


def _efficiency(draws: Draws) -> float:
    """The ESS for each draw. ArviZ fits a longer tail where that is low."""
    examples = draws.examples(_EXAMPLES).transpose(1, 2, 0)
    if not examples.size:
        return 1.0
    job = Job(lambda screened: ESS["mean"](screened, None), ["ess"], Geyer())
    ess = records(job, Draws((unlabelled("examples", examples),)))["ess"]
    return float(np.nanmean(ess) / examples[..., 0].size) if np.isfinite(ess).any() else 1.0


def _smoothed(log_likelihood: Floats, efficiency: float) -> _Block:
    """Its axes are (observation, draw)."""
    from scipy.special import logsumexp

    finite = np.asarray(np.isfinite(log_likelihood).all(axis=1))
    log_likelihood = np.where(finite[:, None], log_likelihood, 0.0)
    log_weights, shapes = np.empty_like(log_likelihood), np.empty(len(log_likelihood))
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for row, values in enumerate(log_likelihood):
            log_weights[row], shapes[row] = _pareto_smoothed(-values, efficiency)
    log_weights -= logsumexp(log_weights, axis=1, keepdims=True)
    log_terms = log_weights + log_likelihood
    elpd = logsumexp(log_terms, axis=1)
    influence = log_likelihood.shape[1] * (np.exp(log_terms - elpd[:, None]) - np.exp(log_weights))
    # Without smoothing, the only bias is that of taking the log of a mean: half its variance.
    total = log_likelihood.shape[1]
    unsmoothed = math.log(total) - logsumexp(-log_likelihood, axis=1)
    biases = elpd - unsmoothed + influence.var(axis=1) / (2 * efficiency * total)
    return _Block(np.where(finite, elpd, np.nan), shapes, influence, biases)


def _pareto_smoothed(log_ratios: Floats, efficiency: float) -> tuple[Floats, float]:
    """ArviZ fits no tail to ratios that tie. They are harmless if the largest is a common one."""
    try:
        log_weights, shape = _psislw()(log_ratios, efficiency)
    except ValueError:
        log_weights, shape = log_ratios, math.nan
    if np.isfinite(shape) and not np.isnan(log_weights).any():
        return log_weights, float(shape)
    weights = np.exp(log_ratios - log_ratios.max())
    is_tame = weights.sum() > math.sqrt(len(weights))
    return log_ratios, -math.inf if is_tame else math.inf


@functools.cache
def _psislw() -> Any:
    """Give ArviZ's smoothing, as a function of log ratios and the efficiency."""
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        import arviz as az

    if az.__version__.startswith("0."):
        return az.psislw
    from arviz_stats.base import array_stats

    # It takes the log likelihood and negates it, though its argument's name does not say so.
    rising, _ = array_stats.psislw(np.linspace(0, 1, _FEWEST_DRAWS))
    sign = 1 if rising[-1] > rising[0] else -1
    return lambda log_ratios, efficiency: array_stats.psislw(sign * log_ratios, r_eff=efficiency)
