"""Plug-in bandwidths, and the pilot estimates of the dependence ratio that they need."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mcmc_tailse._types import Floats
from mcmc_tailse._variance.kernels import KERNELS, Kernel, lag_sum
from mcmc_tailse._variance.models import as_model
from mcmc_tailse._variance.series import CentredSeries

# Takes a batch, a power p and a frequency; gives the sums of |k|^p rho[k] and of rho[k].
Pilot = Callable[[CentredSeries, int, float], tuple[Floats, Floats]]


def round_up(value: Floats | float) -> Floats:
    """Round up, but not past a whole number that a root has missed by rounding."""
    return np.asarray(np.ceil(value * (1 - 1e-12)))


def _nonparametric(series: CentredSeries, power: int, frequency: float) -> tuple[Floats, Floats]:
    def moment(r: int) -> Floats:
        width = round_up(2 * series.total ** (1 / (2 * r + 3)))
        weights = KERNELS["bartlett"].weights(width, int(width))
        return lag_sum(weights, series.autocorrelations(int(width)), r, frequency)

    return moment(power), moment(0)


def _parametric(
    model: str, series: CentredSeries, power: int, frequency: float
) -> tuple[Floats, Floats]:
    fitted = as_model(model)(series)
    return fitted.moment(power, frequency), fitted.moment(0, frequency)


PILOTS: dict[str, Pilot] = {
    "nonparametric": _nonparametric,
    "arma11": partial(_parametric, "arma(1,1)"),
    "andrews": partial(_parametric, "ar1"),
}


def optimal_bandwidth(kernel: Kernel, misfit: Floats, total: int, draws: int) -> Floats:
    """Balance squared bias against variance, within 1 and the chain length less 1.

    ``misfit`` is the paper's xi: the dependence ratio that the model leaves unexplained.
    """
    p = kernel.order
    scale = p * kernel.curvature**2 * total / (2 * kernel.square_integral)
    return np.clip(round_up((scale * misfit**2) ** (1 / (2 * p + 1))), 1, draws - 1)
