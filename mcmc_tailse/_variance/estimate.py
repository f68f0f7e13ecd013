"""What every estimator is given, and what it gives back.

The walkers of an ensemble sampler, such as emcee, depend on one another. So the estimator is
applied to one series, the mean over the walkers at each step. Call the result v₁. It is right
whatever the dependence, but it is noisy. Treating the walkers as independent chains gives v₂, which
is steadier, and usually nearly right. ``"auto"`` uses

    v̂ = max(v₁, min(v₂, v₁ exp(2 σ)))

where σ is the standard error of log v₁. In words, v₁ is raised towards v₂, but by at most two of
its own standard errors. That limit is dropped while the run is shorter than 50 autocorrelation
times by v₂. The reason is that walkers stuck in different modes have a steady mean, and only v₂
reveals them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from mcmc_tailse._types import Floats
from mcmc_tailse._variance.series import CentredSeries

# How far, in its own standard errors, an ensemble's estimate may be lifted. See
# `python -m benchmarks constants` for the effect of other values.
_ENSEMBLE_LIFT = 2.0
# Until the walkers have run for this many autocorrelation times, there is no limit.
_MIXING_TIMES = 50


@dataclass(frozen=True)
class Estimate:
    """One entry per parameter. ``value`` and ``unadjusted`` are in units of its variance."""

    value: Floats
    unadjusted: Floats
    bandwidth: Floats
    # Deferred, since it builds an object per parameter and few callers want them.
    models: Callable[[], list[Any]] | None = None
    cap_factor: Floats | float = 1.0  # by which a cap on the ESS raised ``value``

    def times(self, factor: Floats) -> "Estimate":
        """Change the units."""
        return replace(self, value=self.value * factor, unadjusted=self.unadjusted * factor)


class Estimator(ABC):
    """A long-run variance estimator."""

    # Whether it halves each chain, and so leaves out the middle one of an odd count.
    _splits_chains: ClassVar[bool] = False
    # Whether the walkers of an ensemble may steady the noisy estimate from their mean.
    _pools_walkers: ClassVar[bool] = False

    @abstractmethod
    def _estimate(self, series: CentredSeries) -> Estimate: ...

    def _matrix(self, series: CentredSeries) -> Floats | None:
        """Give the standardised draws' long-run covariance; None leaves that to ``matrix.py``."""
        return None


@dataclass(frozen=True)
class LongRun:
    """An estimate for a batch, and what follows from it. NaN marks a failure."""

    series: CentredSeries
    estimate: Estimate
    # For an ensemble: the walkers' mean, and the share of the estimate that rests on it alone.
    walker_mean: CentredSeries | None = None
    share: Floats | float = 1.0

    @property
    def variance(self) -> Floats:
        """The long-run variance: N times the variance of the grand mean."""
        value = self.estimate.value
        return np.where(np.isfinite(value) & (value > 0), value, np.nan) * self.series.variance

    @property
    def ess(self) -> Floats:
        """The number of independent draws whose mean would be as precise."""
        return self.series.total * self.series.sample_variance / self.variance

    @property
    def log_noise(self) -> Floats:
        """Roughly the variance of the estimate's logarithm, for Gaussian draws."""
        series = self.walker_mean or self.series
        lags = np.fmax(4.0 * series.reach, 2.0 * self.estimate.bandwidth)
        return self.share * lags / series.total


def walker_mean(series: CentredSeries) -> CentredSeries:
    """Average an ensemble over its walkers, which leaves one chain."""
    return CentredSeries(series.centred.mean(axis=1, keepdims=True))


def long_run(series: CentredSeries, estimator: Estimator, ensemble: bool = False) -> LongRun:
    """Apply an estimator to independent chains, or to the walkers of an ensemble."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if not ensemble or series.chains == 1:
            return LongRun(series, estimator._estimate(series))
        means = walker_mean(series)
        estimate = estimator._estimate(means).times(
            series.chains * means.variance / series.variance
        )
        result = LongRun(series, estimate, means)
        if not estimator._pools_walkers:
            return result
        # Walkers are usually close to independent, so a mean that looks more precise than
        # independence allows is more likely a low draw of a noisy estimate than the truth.
        ceiling = estimate.value * np.exp(_ENSEMBLE_LIFT * np.sqrt(result.log_noise))
        pooled = estimator._estimate(series).value
        # Walkers that stay apart leave their mean steady, and wrong. Only pooling shows that.
        ceiling[pooled * _MIXING_TIMES > series.draws] = np.inf
        lifted = np.clip(pooled, estimate.value, ceiling)
        share = np.minimum(np.abs(1 - pooled / lifted), 1)
        return LongRun(series, replace(estimate, value=lifted), means, share)
