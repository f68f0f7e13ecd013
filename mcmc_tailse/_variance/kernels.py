"""Lag windows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mcmc_tailse._arguments import check_between, check_choice, check_count
from mcmc_tailse._types import Floats, Ints


@dataclass(frozen=True)
class Kernel:
    """A lag window K, with the constants that the plug-in bandwidths need.

    Parameters
    ----------
    function : callable
        Maps an array of t >= 0 to K(t), elementwise. K(0) must be 1.
    order : int or math.inf
        The p for which ``(K(t) - 1) / t**p`` has a finite, non-zero limit at zero.
        A kernel that is flat at zero has infinite order, and needs a fixed bandwidth.
    curvature : float
        That limit: the paper's B.
    square_integral : float
        The integral of ``K(t)**2`` over t >= 0: the paper's A.
    support : float
        K is zero beyond this t. It may be ``math.inf``.
    """

    function: Callable[[Floats], Floats] = field(repr=False)
    order: float
    curvature: float
    square_integral: float
    support: float = 1.0

    def __post_init__(self) -> None:
        if not callable(self.function) or not np.allclose(self.function(np.zeros(1)), 1):
            raise ValueError(f"function={self.function!r} is not a kernel: K(0) must be 1.")
        if self.order != math.inf:
            check_count("order", self.order)
        if self.support != math.inf:
            check_between("support", self.support)
        check_between("curvature", self.curvature, -math.inf)
        check_between("square_integral", self.square_integral)

    def weights(self, bandwidth: Floats, lags: int) -> Floats:
        """Return K(k / bandwidth) for k below ``lags``, with axes (bandwidth, k)."""
        t = np.arange(lags) / np.asarray(bandwidth)[..., None]
        return np.where(t <= self.support, self.function(np.minimum(t, self.support)), 0.0)

    def _lags(self, bandwidth: Floats, most: int) -> Ints:
        """Count the lags with a weight, up to ``most``."""
        return np.minimum(np.floor(self.support * bandwidth) + 1, most).astype(np.int64)


def _bartlett(t: Floats) -> Floats:
    return np.maximum(1 - t, 0)


def _parzen(t: Floats) -> Floats:
    return np.where(t <= 0.5, 1 - 6 * t**2 * (1 - t), 2 * (1 - t) ** 3)


def _quadratic_spectral(t: Floats) -> Floats:
    x = 1.2 * np.pi * t
    away = np.maximum(x, 0.05)  # The closed form loses its digits near zero.
    series = 1 - x**2 / 10 + x**4 / 280 - x**6 / 15120
    return np.where(x < 0.05, series, 3 * (np.sin(away) / away - np.cos(away)) / away**2)


def _tukey_hanning(t: Floats) -> Floats:
    return (1 + np.cos(np.pi * t)) / 2


def _lugsail(t: Floats) -> Floats:
    return 2 * _bartlett(t) - _bartlett(3 * t)


KERNELS = {
    "bartlett": Kernel(_bartlett, 1, -1.0, 1 / 3),
    "parzen": Kernel(_parzen, 2, -6.0, 151 / 560),
    "quadratic_spectral": Kernel(_quadratic_spectral, 2, -18 * math.pi**2 / 125, 1 / 2, math.inf),
    "tukey_hanning": Kernel(_tukey_hanning, 2, -(math.pi**2) / 4, 3 / 8),
    "truncated": Kernel(np.ones_like, math.inf, 0.0, 1.0),
    "lugsail": Kernel(_lugsail, 1, 1.0, 23 / 27),
}


def as_kernel(kernel: str | Kernel, argument: str = "kernel") -> Kernel:
    """Look up a name, or pass a user's kernel through."""
    if isinstance(kernel, Kernel):
        return kernel
    check_choice(argument, kernel, KERNELS)
    return KERNELS[kernel]


def lag_sum(weights: Floats, rho: Floats, power: int = 0, frequency: float = 0.0) -> Floats:
    """Sum weights[k] |k|^power rho[k] cos(k frequency) over lags of both signs."""
    k = np.arange(rho.shape[-1], dtype=float)
    factor = np.where(k == 0, 1, 2) * k**power * np.cos(frequency * k)
    return np.asarray((weights * factor * rho).sum(axis=-1))
