"""The tail-postcolored estimator of Liu and Chan, in all its forms."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from mcmc_tailse._arguments import check_between, check_choice
from mcmc_tailse._types import Floats, Ints
from mcmc_tailse._variance.bandwidths import PILOTS, optimal_bandwidth
from mcmc_tailse._variance.correlogram import Correlogram
from mcmc_tailse._variance.estimate import Estimate, Estimator
from mcmc_tailse._variance.kernels import KERNELS, Kernel, as_kernel, lag_sum
from mcmc_tailse._variance.models import ColoringModel, as_model
from mcmc_tailse._variance.series import CentredSeries

ModelLike = str | ColoringModel | None

# A kernel without an end is summed over a model's lags for at least this many bandwidths.
_ENDLESS_KERNEL_REACH = 200


@dataclass(frozen=True)
class TailPostcolored(Estimator):
    """A kernel estimate, rescaled by a fitted model for the tail that the kernel cuts off.

    The estimate is ``eta * sum(K(k / bandwidth) * gamma[k])``, where ``eta`` is the model's
    long-run variance over the same weighted sum of the model's autocovariances. The
    defaults are the paper's recipe, which is also ``estimator="paper"``.

    Parameters
    ----------
    model : str, None, object, or a list of these
        ``"ar1"``, ``"ar2"``, ...; ``"ar"`` for an order chosen by AIC; ``"ma1"``, ...;
        ``"arma(p,q)"``; None for no coloring; or an object with a ``fit`` method (see
        ``docs/estimators.md``). A list gives the multi-model estimator.
    kernel : str or Kernel
        ``"bartlett"``, ``"parzen"``, ``"quadratic_spectral"``, ``"tukey_hanning"``,
        ``"truncated"`` or ``"lugsail"``.
    bandwidth : float or {"nonparametric", "arma11", "andrews"}
        A fixed bandwidth, or the pilot for a plug-in one. Andrews' pilot is an AR(1).
    weights : {"adaptive", "equal"}
        For several models. Adaptive weights are inverse to each model's squared misfit.
    model_kernel : str or Kernel, optional
        The paper's H: the kernel on the model's autocovariances, if it is not ``kernel``.
    finite_sample : bool
        Aim at n times the variance of a chain's mean, rather than at its limit.
    form : {"multiplicative", "additive"}
        The additive form adds the model's tail instead of rescaling.

    Notes
    -----
    A fit that fails or is not stationary, and an estimate that is not positive, give NaN
    with a warning. Of several models, those that fail get no weight.

    Autoregressions are fitted by Yule–Walker, and models with a moving average by Whittle's
    likelihood, within the stationary and invertible region. Plug-in bandwidths are rounded up, and
    kept between 1 and the chain's length less 1. The truncated kernel needs a fixed one.

    Examples
    --------
    >>> draws = np.random.default_rng(1).normal(size=(4, 2500, 2))
    >>> errors = mt.mcse(draws, estimator=mt.TailPostcolored(["ar1", "ma5"], "parzen"))
    """

    model: ModelLike | Sequence[ModelLike] = "ar1"
    kernel: str | Kernel = "bartlett"
    bandwidth: float | str = "nonparametric"
    _: KW_ONLY
    weights: str = "adaptive"
    model_kernel: str | Kernel | None = None
    finite_sample: bool = False
    form: str = "multiplicative"

    def __post_init__(self) -> None:
        if isinstance(self.model, list):
            object.__setattr__(self, "model", tuple(self.model))
        if not [as_model(model) for model in self._models]:
            raise ValueError("model=[] is not valid; list at least one model.")
        check_choice("weights", self.weights, ("adaptive", "equal"))
        check_choice("form", self.form, ("multiplicative", "additive"))
        kernel, _ = self._kernels
        if not isinstance(self.bandwidth, str):
            check_between("bandwidth", self.bandwidth)
            return
        check_choice("bandwidth", self.bandwidth, PILOTS)
        if kernel.order == math.inf:
            raise ValueError(
                f"bandwidth={self.bandwidth!r} needs a kernel of finite order; "
                f"give a number with kernel={self.kernel!r}."
            )

    @property
    def _models(self) -> tuple[Any, ...]:
        return self.model if isinstance(self.model, tuple) else (self.model,)

    @property
    def _kernels(self) -> tuple[Kernel, Kernel]:
        kernel = as_kernel(self.kernel)
        return kernel, as_kernel(self.model_kernel or kernel, "model_kernel")

    @property
    def _cancelled_share(self) -> float:
        """How much of the model's own bias is removed: none if the kernels differ in order."""
        kernel, model_kernel = self._kernels
        if model_kernel is kernel:
            return 1.0
        alike = model_kernel.order == kernel.order < math.inf
        return model_kernel.curvature / kernel.curvature if alike else 0.0

    def _estimate(self, series: CentredSeries, frequency: float = 0.0) -> Estimate:
        fits = [as_model(model)(series) for model in self._models]
        if isinstance(self.bandwidth, str):
            misfits = self._misfits(series, fits, self.bandwidth, frequency)
            bandwidths = optimal_bandwidth(self._kernels[0], misfits, series.total, series.draws)
        else:
            bandwidths = np.full((len(fits), series.parameters), float(self.bandwidth))
            misfits = self._misfits(series, fits, "nonparametric", frequency)
        values, unadjusted = np.stack(
            [self._single(series, *pair, frequency) for pair in zip(fits, bandwidths, strict=True)],
            axis=1,
        )
        weights = _model_weights(misfits if self.weights == "adaptive" else 1.0, values)

        def blend(parts: Floats) -> Floats:
            if len(parts) == 1:
                return np.asarray(parts[0])
            return np.asarray(np.where(weights == 0, 0, weights * parts).sum(axis=0))

        def models() -> list[Any]:
            described = [fit.describe(w) for fit, w in zip(fits, weights, strict=True)]
            return described[0] if len(fits) == 1 else list(zip(*described, strict=True))

        return Estimate(blend(values), blend(unadjusted), blend(bandwidths), models)

    def _misfits(
        self, series: CentredSeries, fits: list[Correlogram], pilot: str, frequency: float
    ) -> Floats:
        """The paper's xi, (model, parameter): the part of the leading bias that is left."""
        kernel = self._kernels[0]
        power = int(kernel.order) if kernel.order < math.inf else 1
        above, below = PILOTS[pilot](series, power, frequency)
        modelled = [fit.moment(power, frequency) / fit.moment(0, frequency) for fit in fits]
        return above / below - self._cancelled_share * np.array(modelled)

    def _single(
        self, series: CentredSeries, fit: Correlogram, bandwidth: Floats, frequency: float
    ) -> Floats:
        """One model's estimate and the unadjusted one, stacked."""
        kernel, model_kernel = self._kernels
        failed = np.isnan(bandwidth)
        bandwidth = np.where(failed, 1.0, bandwidth)
        rho = series.autocorrelations(kernel._lags(bandwidth, series.draws))
        unadjusted = lag_sum(kernel.weights(bandwidth, rho.shape[1]), rho, 0, frequency)

        lags = model_lags(model_kernel, bandwidth, series.draws)
        most = int(lags.max())
        window = model_kernel.weights(bandwidth, most) * (np.arange(most) < lags[:, None])
        seen = lag_sum(window, fit.autocorrelations(most), 0, frequency)
        if self.finite_sample:
            taper = KERNELS["bartlett"].weights(np.array(series.draws), series.draws)
            whole = lag_sum(taper, fit.autocorrelations(series.draws), 0, frequency)
        else:
            whole = fit.moment(0, frequency)

        if self.form == "additive":
            value = unadjusted + (whole - seen)
        else:
            value = unadjusted * np.where(seen > 0, whole / seen, np.nan)
        return np.where(failed, np.nan, [np.where(value > 0, value, np.nan), unadjusted])


def model_lags(kernel: Kernel, bandwidth: Floats, draws: int) -> Ints:
    """Count the lags of a model that a kernel weights."""
    reach = np.maximum(np.ceil(_ENDLESS_KERNEL_REACH * bandwidth), draws)
    return np.minimum(np.floor(kernel.support * bandwidth) + 1, reach).astype(np.int64)


def _model_weights(misfits: Floats | float, values: Floats) -> Floats:
    """Weight by inverse squared misfit. Models with none share all the weight."""
    size = np.where(np.isfinite(values), np.abs(misfits), np.inf)
    smallest = size.min(axis=0)
    weights = np.where(size == smallest, 1.0, (smallest / size) ** 2)
    return np.asarray(weights / weights.sum(axis=0))
