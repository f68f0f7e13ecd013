"""Fitted coloring models, described by their autocorrelations."""

import math
from dataclasses import dataclass, field

import numpy as np

from mcmc_tailse._jit import compiled
from mcmc_tailse._types import Floats


@dataclass(frozen=True)
class FittedModel:
    """The coloring model fitted to one parameter.

    Attributes
    ----------
    name : str
        Such as ``"AR(2)"``.
    ar, ma : tuple of float
        Coefficients of ``x[t] = sum(ar[j] x[t-1-j]) + e[t] + sum(ma[j] e[t-1-j])``.
        ``ma`` is empty for a model that is defined by its autocorrelations.
    weight : float
        Its share in a multi-model estimate.
    """

    name: str
    ar: tuple[float, ...]
    ma: tuple[float, ...]
    weight: float
    _head: tuple[float, ...] = field(repr=False)

    def autocorrelations(self, lags: int) -> Floats:
        """Return the model's autocorrelations at lags 0 to ``lags - 1``."""
        return _continue(np.array([self._head]), np.array([self.ar], dtype=float), lags)[0]


@dataclass(frozen=True)
class Correlogram:
    """Model autocorrelations, with axes (parameter, lag).

    ``head`` lists them from lag 0, and is at least as wide as ``ar``. Later ones follow the
    autoregression ``ar``. A row of NaN is a failed fit.
    """

    head: Floats
    ar: Floats
    ma: Floats
    name: str = ""

    def autocorrelations(self, lags: int) -> Floats:
        """Return lags 0 to ``lags - 1``."""
        return _continue(np.ascontiguousarray(self.head), np.ascontiguousarray(self.ar), lags)

    def moment(self, power: int, frequency: float = 0.0) -> Floats:
        """Sum |k|^power rho[k] cos(k frequency) over every integer k, in closed form."""
        # G(z), the sum of rho[k] z^k over k >= 0, is above(z) / below(z).
        below = np.column_stack([np.ones(len(self.ar)), -self.ar])
        above = self.head.copy()
        for j in range(1, below.shape[1]):
            above[:, j:] += below[:, j, None] * self.head[:, :-j]

        def weighted(polynomial: Floats, r: int) -> Floats:
            k = np.arange(polynomial.shape[1], dtype=float)
            return (polynomial * (k**r * np.exp(1j * frequency * k))).sum(axis=1)

        # Each use of z d/dz weights lag k by k; apply it to above = below * G.
        sums: list[Floats] = []
        for r in range(power + 1):
            lower = sum(math.comb(r, i) * weighted(below, i) * sums[r - i] for i in range(1, r + 1))
            sums.append((weighted(above, r) - lower) / weighted(below, 0))
        return 2 * sums[-1].real - (self.head[:, 0] if power == 0 else 0.0)

    def describe(self, weights: Floats) -> list[FittedModel]:
        """Return one object per parameter."""
        models = []
        for head, ar, ma, weight in zip(self.head, self.ar, self.ma, weights, strict=True):
            ar_terms, ma_terms = (tuple(np.trim_zeros(x, "b").tolist()) for x in (ar, ma))
            name = self.name or arma_name(len(ar_terms), len(ma_terms))
            models.append(FittedModel(name, ar_terms, ma_terms, float(weight), tuple(head)))
        return models


def arma_name(p: int, q: int) -> str:
    """Name a model by its orders."""
    if p and q:
        return f"ARMA({p},{q})"
    return f"AR({p})" if p else f"MA({q})" if q else "white noise"


def arma_correlogram(ar: Floats, ma: Floats) -> Correlogram:
    """Find the autocorrelations of stationary ARMA models; axes (parameter, coefficient)."""
    (rows, p), q = ar.shape, ma.shape[1]
    equations = np.tile(np.eye(p + 1), (rows, 1, 1))
    for k in range(p + 1):
        for j in range(p):
            equations[:, k, abs(k - j - 1)] -= ar[:, j]
    pure = _continue(np.linalg.solve(equations, np.eye(p + 1)[0]), ar.copy(), p + 2 * q + 1)

    weights = np.column_stack([np.ones(rows), ma])
    lags = np.arange(p + q + 1)
    head = np.zeros((rows, lags.size))
    for i, j in np.ndindex(q + 1, q + 1):
        head += (weights[:, i] * weights[:, j])[:, None] * pure[:, np.abs(lags + i - j)]
    return Correlogram(head / head[:, :1], ar, ma)


@compiled
def _continue(head: Floats, ar: Floats, lags: int) -> Floats:
    rho = np.empty((head.shape[0], lags))
    for row in range(head.shape[0]):
        for k in range(lags):
            if k < head.shape[1]:
                rho[row, k] = head[row, k]
                continue
            value = 0.0
            for j in range(ar.shape[1]):
                value += ar[row, j] * rho[row, k - 1 - j]
            rho[row, k] = 0.0 if abs(value) < 1e-150 else value  # Subnormals are slow.
    return rho
