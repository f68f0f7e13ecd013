"""Coloring models: each fits a batch and returns its correlogram."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Protocol, runtime_checkable

import numpy as np

from mcmc_tailse._types import Floats, Ints
from mcmc_tailse._variance.correlogram import Correlogram, arma_correlogram
from mcmc_tailse._variance.series import CentredSeries
from mcmc_tailse._variance.whittle import fit_arma
from mcmc_tailse._variance.yule_walker import yule_walker

Fit = Callable[[CentredSeries], Correlogram]

# A user's model counts as stationary if it has died away within this many chain lengths.
_MOST_CHAIN_LENGTHS = 64


@runtime_checkable
class ColoringModel(Protocol):
    """A user's own coloring model."""

    def fit(self, draws: Floats) -> Callable[[Ints], Floats]:
        """Fit standardised draws, (parameter, chain, draw).

        Return a function from an array of lags to autocovariances, (parameter, lag).
        """


def as_model(model: str | ColoringModel | None) -> Fit:
    """Turn a name such as ``"ar1"`` or ``"arma(1,1)"``, or a user's model, into a fit."""
    if model is None:
        return partial(_autoregression, 0)
    if isinstance(model, ColoringModel):
        return partial(_users_model, model)
    name = re.sub(r"[() ]", "", model.lower()) if isinstance(model, str) else ""
    if name == "ar":
        return autoregression_by_aic
    if match := re.fullmatch(r"ar(\d+)|ma(\d+)|arma(\d+),(\d+)", name):
        p, q = int(match[1] or match[3] or 0), int(match[2] or match[4] or 0)
        return partial(_arma, p, q) if q else partial(_autoregression, p)
    raise ValueError(
        f"model={model!r} is not valid; choose from 'ar1', 'ar2', ..., 'ar' (order by AIC), "
        "'ma1', 'ma2', ..., 'arma(p,q)', None, or an object with a fit method."
    )


def _autoregression(order: int, series: CentredSeries) -> Correlogram:
    rho = series.autocorrelations(order + 1).copy()
    ar = yule_walker(rho)[0][:, order]
    if order >= series.draws:
        rho[:] = np.nan
    return Correlogram(rho, ar, ar[:, :0])


def autoregression_by_aic(series: CentredSeries) -> Correlogram:
    """Fit by Yule-Walker, with the order up to 10 log10(N) that minimises AIC."""
    most = min(int(10 * math.log10(series.total)), series.draws - 1)
    rho = series.autocorrelations(most + 1).copy()
    fits, errors = yule_walker(rho)
    order = np.argmin(series.total * np.log(errors) + 2 * np.arange(most + 1), axis=1)
    ar = fits[np.arange(series.parameters), order]
    for k in range(1, most + 1):  # Past its own order, a model leaves the sample.
        rho[:, k] = np.where(k > order, (ar[:, :k] * rho[:, k - 1 :: -1]).sum(axis=1), rho[:, k])
    return Correlogram(rho, ar, ar[:, :0])


def _arma(p: int, q: int, series: CentredSeries) -> Correlogram:
    ar, ma, settled = fit_arma(series, p, q)
    fitted = arma_correlogram(ar, ma)
    fitted.head[~settled | (p + q >= series.draws)] = np.nan
    return fitted


def _users_model(model: ColoringModel, series: CentredSeries) -> Correlogram:
    """List a user's autocorrelations until they die away; any that do not become NaN."""
    autocovariances = model.fit(series.standardised())
    lags = 256
    while True:
        gamma = np.asarray(autocovariances(np.arange(lags)), dtype=float)
        if gamma.shape != (series.parameters, lags):
            raise ValueError(
                f"The model {type(model).__name__} gave autocovariances of shape {gamma.shape}; "
                f"(parameter, lag) is {(series.parameters, lags)}."
            )
        rho = gamma / gamma[:, :1]
        failed = ~(gamma[:, 0] > 0) | ~(np.abs(rho) <= 1 + 1e-12).all(axis=1)
        lingering = ~failed & (np.abs(rho[:, lags // 2 :]).max(axis=1) > 1e-13)
        if not lingering.any() or lags > _MOST_CHAIN_LENGTHS * max(series.draws, 1000):
            rho[failed | lingering] = np.nan
            return Correlogram(rho, rho[:, :0], rho[:, :0], type(model).__name__)
        lags *= 4
