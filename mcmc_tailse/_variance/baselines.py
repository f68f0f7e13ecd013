"""The estimators that the paper compares itself with."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from mcmc_tailse._arguments import check_choice, check_count
from mcmc_tailse._types import Floats, Ints
from mcmc_tailse._variance.estimate import Estimate, Estimator
from mcmc_tailse._variance.models import autoregression_by_aic
from mcmc_tailse._variance.postcolor import TailPostcolored
from mcmc_tailse._variance.series import CentredSeries

UNADJUSTED = TailPostcolored(model=None, bandwidth="andrews")


def _whiten(series: CentredSeries) -> tuple[CentredSeries, Floats]:
    """Return the AR(1) residuals, and the factor that colors their variance back."""
    phi, draws = series.autocorrelations(2)[:, 1], series.standardised()
    residuals = CentredSeries(draws[..., 1:] - phi[:, None, None] * draws[..., :-1])
    return residuals, 1 / (1 - phi) ** 2


@dataclass(frozen=True)
class Prewhitened(Estimator):
    """Andrews and Monahan (1992): the unadjusted estimator on AR(1) residuals, recolored."""

    def _estimate(self, series: CentredSeries) -> Estimate:
        residuals, recoloring = _whiten(series)
        inner = UNADJUSTED._estimate(residuals).times(residuals.variance)
        return Estimate(inner.value * recoloring, inner.value, inner.bandwidth)


@dataclass(frozen=True)
class Parametric(Estimator):
    """The long-run variance of a fitted AR(1)."""

    def _estimate(self, series: CentredSeries) -> Estimate:
        residuals, recoloring = _whiten(series)
        variance = residuals.sample_variance
        return Estimate(variance * recoloring, variance, np.ones(series.parameters))


@dataclass(frozen=True)
class SpectrumZero(Estimator):
    """coda's ``spectrum0(order=0)``: the mean periodogram of at most 200 batch means."""

    def _estimate(self, series: CentredSeries) -> Estimate:
        size = math.ceil(series.draws / 200)
        count = series.draws // size
        draws = series.standardised()[..., : count * size]
        means = draws.reshape(series.parameters, series.chains, count, size).mean(axis=3)
        periodogram = np.abs(np.fft.rfft(means)) ** 2 / count
        # Frequency zero carries the disagreement between chains, so several chains keep it.
        value = size * periodogram[..., 0 if series.chains > 1 else 1 :].mean(axis=(1, 2))
        return Estimate(value, value, np.full(series.parameters, float(size)))


@dataclass(frozen=True)
class BatchMeans(Estimator):
    """Batch means, centred on the grand mean. No batch spans two chains.

    Parameters
    ----------
    size : int or {"sqrt", "cuberoot", "optimal"}
        Draws in a batch: a number, a root of the chain length rounded down, or the size with
        the least mean squared error under a fitted autoregression.
    overlapping : bool
        Start a batch at every draw.
    lugsail : bool
        Take twice the estimate, less the one with a third of the size (Vats and Flegal 2022).
        There is no correction for batches under six draws, or if it would go below zero.

    Notes
    -----
    Fewer than two batches give NaN with a warning.
    """

    size: int | str = "sqrt"
    _: KW_ONLY
    overlapping: bool = False
    lugsail: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.size, str):
            check_choice("size", self.size, ("sqrt", "cuberoot", "optimal"))
        else:
            check_count("size", self.size)

    def _sizes(self, series: CentredSeries) -> Ints:
        if self.size == "optimal":
            fitted = autoregression_by_aic(series)
            best = np.cbrt(series.total * (fitted.moment(1) / fitted.moment(0)) ** 2)
            return np.clip(best, 1, series.draws // 2).astype(np.int64)
        roots = {"sqrt": math.isqrt(series.draws), "cuberoot": int(series.draws ** (1 / 3) + 1e-9)}
        size = roots[self.size] if isinstance(self.size, str) else self.size
        return np.full(series.parameters, size)

    def _terms(self, draws: Floats, sizes: Ints) -> Floats:
        """Scale the batch means, (parameter, term), so that their squares sum to the estimate."""
        rows, chains, n = draws.shape
        running = np.zeros((rows, chains, n + 1))
        np.cumsum(draws, axis=2, out=running[..., 1:])
        size = sizes[:, None, None]
        if self.overlapping:
            starts = np.arange(n)[None, None]
        else:
            starts = np.arange(n // sizes.min())[None, None] * size
        whole = starts + size <= n
        ends = np.take_along_axis(running, np.minimum(starts + size, n), axis=2)
        sums = whole * (ends - np.take_along_axis(running, np.minimum(starts, n), axis=2))
        count = chains * whole.sum(axis=2, keepdims=True)
        divisor = np.where(count < 2, np.nan, count - (not self.overlapping))
        terms = (sums / np.sqrt(size * divisor)).reshape(rows, -1)
        return terms if terms.size else np.full((rows, 1), np.nan)

    def _small_sizes(self, sizes: Ints) -> Ints:
        """The lugsail correction's batch size; the same size means no correction."""
        return np.where(self.lugsail & (sizes >= 6), sizes // 3, sizes)

    def _estimate(self, series: CentredSeries) -> Estimate:
        draws, sizes = series.standardised(), self._sizes(series)
        value = plain = (self._terms(draws, sizes) ** 2).sum(axis=1)
        if self.lugsail:
            value = 2 * plain - (self._terms(draws, self._small_sizes(sizes)) ** 2).sum(axis=1)
            value = np.where(value > 0, value, plain)
        return Estimate(value, plain, sizes.astype(float))
