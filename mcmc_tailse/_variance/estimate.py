"""What every estimator is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from mcmc_tailse._types import Floats
from mcmc_tailse._variance.batch import Batch

# How far, in its own standard errors, an ensemble's estimate may be lifted.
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
    # Whether its series are a regression's scores rather than chains.
    _for_scores: ClassVar[bool] = False

    @abstractmethod
    def _estimate(self, batch: Batch) -> Estimate: ...


@dataclass(frozen=True)
class LongRun:
    """An estimate for a batch, and what follows from it. NaN marks a failure."""

    batch: Batch
    estimate: Estimate
    # For an ensemble: the walkers' mean, and the share of the estimate that rests on it alone.
    walker_mean: Batch | None = None
    share: Floats | float = 1.0

    @property
    def variance(self) -> Floats:
        """The long-run variance: N times the variance of the grand mean."""
        value = self.estimate.value
        return np.where(np.isfinite(value) & (value > 0), value, np.nan) * self.batch.variance

    @property
    def ess(self) -> Floats:
        """The number of independent draws whose mean would be as precise."""
        return self.batch.total * self.batch.sample_variance / self.variance

    @property
    def log_noise(self) -> Floats:
        """Roughly the variance of the estimate's logarithm, for Gaussian draws."""
        series = self.walker_mean or self.batch
        lags = np.fmax(4.0 * series.reach, 2.0 * self.estimate.bandwidth)
        return self.share * lags / series.total


def walker_mean(batch: Batch) -> Batch:
    """Average an ensemble over its walkers, which leaves one chain."""
    return Batch(batch.centred.mean(axis=1, keepdims=True))


def long_run(batch: Batch, estimator: Estimator, ensemble: bool = False) -> LongRun:
    """Apply an estimator to independent chains, or to the walkers of an ensemble."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if not ensemble or batch.chains == 1:
            return LongRun(batch, estimator._estimate(batch))
        means = walker_mean(batch)
        estimate = estimator._estimate(means).times(batch.chains * means.variance / batch.variance)
        result = LongRun(batch, estimate, means)
        if not estimator._pools_walkers:
            return result
        # Walkers are usually close to independent, so a mean that looks more precise than
        # independence allows is more likely a low draw of a noisy estimate than the truth.
        ceiling = estimate.value * np.exp(_ENSEMBLE_LIFT * np.sqrt(result.log_noise))
        pooled = estimator._estimate(batch).value
        # Walkers that stay apart leave their mean steady, and wrong. Only pooling shows that.
        ceiling[pooled * _MIXING_TIMES > batch.draws] = np.inf
        lifted = np.clip(pooled, estimate.value, ceiling)
        share = np.minimum(np.abs(1 - pooled / lifted), 1)
        return LongRun(batch, replace(estimate, value=lifted), means, share)
