"""The default: multi-model tail postcoloring, weighted by penalised likelihood.

Every candidate model predicts a draw from the last few and, optionally, from a discounted sum of
the whole past::

    x[t] = ar[0] x[t-1] + ... + pull * (x[t-1] + theta x[t-2] + theta^2 x[t-3] + ...) + e[t]

With the discounted sum this is an ARMA model whose moving-average coefficient is -theta. For a
fixed theta the fit is linear, so a grid of theta replaces any numerical search.

The compiled recursions below are written for speed. Their readable twin is ``candidates`` in
``tests/variance/test_auto.py``, which fits the same models one by one, and which a test holds to
the same result. Read that first, and change both together.

The *reach* r is the first even lag at which ρ̂ᵣ + ρ̂ᵣ₊₁ ≤ 0. That is where the autocorrelations
sink into noise, and where Geyer's (1992) estimator stops. The bandwidth is r² / (r + 20), rounded
up.

About 130 models are fitted, all in closed form:

- AR(0) to AR(31), by Yule–Walker, but with no more lags than half a chain has draws.
- ARMA(p, 1) for p = 0 to 3. The moving-average coefficient −θ is not fitted but taken from a grid,
  θ = tanh(0.3 j) for j = −6 to 14 except 0. These models can describe a second time scale.
- MA(2) to MA(23), which keep the first q sample autocorrelations and set the rest to zero. Their
  likelihood is that of AR(31), reduced by N Σ ρ̂ₖ² / (2 + 4 Σ ρ̂ⱼ²), where k runs over the lags
  from q + 1 to 31 and j over those from 1 to q.

A model's weight is proportional to exp(L / 2 − c), where L is its Gaussian log likelihood and c is
the sum of the costs that apply to it.

- 1.75 for each AR coefficient, and q + 1 times that for an MA(q), to favour small models.
- 1.75 for each ARMA model, to charge for θ as well. Those with θ > 0 and Σ φⱼ θ⁻ʲ > 1 are exempt:
  they add a slow movement to a faster one, which is common in MCMC.
- 0.75 log((1 − max(ρ̂₁, 0)) / (1 − θ)) for each ARMA model, if that is positive. It asks for more
  evidence, the slower the second time scale is.
- 2 for an ARMA model with θ > 0.8 whose spectrum dips at frequency zero. Subtracting the sample
  mean makes such a dip, which is no feature of the chain.

Lastly, the estimate is multiplied by 1 + r / N, since subtracting the sample mean lowers every
autocovariance a little. And the ESS is capped at N log₁₀ N, as in ArviZ.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mcmc_tailse._jit import compiled, inner
from mcmc_tailse._types import Floats, Ints
from mcmc_tailse._variance.correlogram import FittedModel, arma_name
from mcmc_tailse._variance.estimate import Estimate, Estimator
from mcmc_tailse._variance.series import CentredSeries
from mcmc_tailse._variance.yule_walker import yule_walker

# From -0.95 to 0.9995, evenly spaced on Fisher's scale.
_THETAS = np.tanh(0.3 * np.r_[-6:0, 1:15])
_MOST_LAGS = 31
_MOST_LAGS_BESIDE_THETA = 2
_PER_THETA = _MOST_LAGS_BESIDE_THETA + 2  # models


class Costs(NamedTuple):
    """A model's log weight is half its log likelihood, less these."""

    coefficient: float
    log_slowdown: float
    notch: float


# `python -m benchmarks constants` shows the error on either side of each.
_COSTS = Costs(coefficient=1.75, log_slowdown=0.75, notch=2.0)
_NOTCH_THETA = 0.8
_NEGLIGIBLE_LOG_WEIGHT = -10.0

# Columns of the table of candidates. The autoregressive coefficients come last.
_SCORE, _TIME, _LAGS, _THETA, _PULL, _PAST, _AR = range(7)


@dataclass(frozen=True)
class Auto(Estimator):
    """The ``"auto"`` estimator."""

    _pools_walkers = True

    def _estimate(self, series: CentredSeries) -> Estimate:
        uncapped = self._uncapped(series)
        # The ESS is at most N log10(N), as in ArviZ.
        least = series.total / (series.total - 1) / math.log10(series.total)
        raised_by = np.maximum(least / uncapped.value, 1)
        return replace(uncapped, value=np.maximum(uncapped.value, least), cap_factor=raised_by)

    def _uncapped(self, series: CentredSeries) -> Estimate:
        order = min(_MOST_LAGS, series.draws // 2)
        bandwidth = auto_bandwidth(series)
        rho = np.ascontiguousarray(series.autocorrelations(np.maximum(bandwidth, order + 1)))
        unadjusted, eta = np.empty((2, series.parameters))
        best = np.zeros((series.parameters, _AR + order))
        fits, errors = yule_walker(rho[:, : order + 1])
        sums = series.discounted_sums(_THETAS)
        room = _room(order, rho.shape[1])
        _blend(
            rho, sums, fits, errors, series.total, _COSTS, bandwidth, room, unadjusted, eta, best
        )

        # Centring on the sample mean lowers every autocovariance a little.
        value = unadjusted * eta * (1 + series.reach / series.total)
        return Estimate(
            value,
            unadjusted,
            bandwidth.astype(float),
            lambda: [_describe(*row) for row in zip(best, rho, strict=True)],
        )


def _room(order: int, lags: int) -> tuple[Floats, Floats, Floats]:
    """Give the table of candidates, and scratch space. Numba is slow to compile allocations."""
    models = order + 1 + max(3 * order // 4 - 1, 0) + _PER_THETA * _THETAS.size
    return np.zeros((models, _AR + order)), np.empty(lags), np.empty((2, _PER_THETA))


def auto_bandwidth(series: CentredSeries) -> Ints:
    """Stay close to the reach when it is long, and below it when it is short and mostly noise."""
    return -(-(series.reach**2) // (series.reach + 20))


def _describe(model: Floats, rho: Floats) -> FittedModel:
    """Put a row of the table in the usual ARMA form."""
    lags, theta, weight = int(model[_LAGS]), float(model[_THETA]), float(model[_SCORE])
    head = np.empty(lags + 2)
    _model_autocorrelations(model, rho, head)
    polynomial = np.convolve(np.r_[1, -model[_AR : _AR + lags]], [1, -theta])
    polynomial[1] -= model[_PULL]
    ar = tuple(np.trim_zeros(-polynomial[1:], "b").tolist())
    q = 1 if theta else 0 if ar else lags
    return FittedModel(arma_name(len(ar), q), ar, (-theta,) if theta else (), weight, tuple(head))


@compiled
def _blend(
    rho: Floats,
    sums: Floats,
    fits: Floats,
    errors: Floats,
    total: int,
    costs: Costs,
    bandwidth: Ints,
    room: tuple[Floats, Floats, Floats],
    unadjusted: Floats,
    eta: Floats,
    best: Floats,
) -> None:
    """Fill in the Bartlett estimate, the weighted mean of the factors, and the best model."""
    table, modelled, scratch = room
    first_ma, first_arma = errors.shape[1], len(table) - _PER_THETA * _THETAS.size

    for row in range(rho.shape[0]):
        _autoregressions(fits[row], errors[row], total, costs, table[:first_ma])
        _moving_averages(rho[row], errors[row], total, costs, table[first_ma:first_arma])
        for j in range(_THETAS.size):
            models = table[first_arma + _PER_THETA * j : first_arma + _PER_THETA * (j + 1)]
            theta, ahead = _THETAS[j], sums[row, j]
            _arma(rho[row], ahead, theta, fits[row], errors[row], total, costs, scratch, models)

        top = 0
        for j in range(len(table)):
            if table[j, _SCORE] > table[top, _SCORE]:
                top = j
        window = modelled[: bandwidth[row]]
        weights, factors = 0.0, 0.0
        for j in range(len(table)):
            log_weight = table[j, _SCORE] - table[top, _SCORE]
            if log_weight > _NEGLIGIBLE_LOG_WEIGHT:
                _model_autocorrelations(table[j], rho[row], window)
                seen = _bartlett(window)
                if seen > 0:
                    weight = math.exp(log_weight)
                    weights += weight
                    factors += weight * table[j, _TIME] / seen
        unadjusted[row], eta[row] = _bartlett(rho[row, : bandwidth[row]]), factors / weights
        for k in range(table.shape[1]):
            best[row, k] = table[top, k]
        best[row, _SCORE] = 1 / weights


@inner
def _autoregressions(
    fits: Floats, errors: Floats, total: int, costs: Costs, models: Floats
) -> None:
    for p in range(len(models)):
        rest = 1.0
        for j in range(p):
            models[p, _AR + j] = fits[p, j]
            rest -= fits[p, j]
        models[p, _SCORE] = -total / 4 * math.log(errors[p]) - costs.coefficient * p
        models[p, _TIME], models[p, _LAGS] = errors[p] / rest**2, p


@inner
def _moving_averages(rho: Floats, errors: Floats, total: int, costs: Costs, models: Floats) -> None:
    """MA(2) and up: the sample autocorrelations, cut off.

    Their likelihood is that of the longest autoregression, less a portmanteau statistic
    for the lags that they cut.
    """
    saturated = -total / 4 * math.log(errors[-1])
    squares = 0.0
    for k in range(1, errors.size):
        squares += rho[k] ** 2
    time, kept = 1 + 2 * rho[1], rho[1] ** 2
    for q in range(2, len(models) + 2):
        time += 2 * rho[q]
        kept += rho[q] ** 2
        misfit = total / 4 * (squares - kept) / (1 + 2 * kept)
        score = saturated - misfit - costs.coefficient * (q + 1)
        models[q - 2, _SCORE] = score if time > 0 else -math.inf
        models[q - 2, _TIME], models[q - 2, _LAGS] = time, q


@inner
def _arma(
    rho: Floats,
    ahead: float,
    theta: float,
    fits: Floats,
    errors: Floats,
    total: int,
    costs: Costs,
    scratch: Floats,
    models: Floats,
) -> None:
    """MA(1), ARMA(1,1), ARMA(2,1) and ARMA(3,1) for one theta.

    ``ahead`` is the covariance of x[t] with the discounted past. That regressor is added to
    each autoregression after projecting out its lags, which stays accurate near theta = 1.
    """
    behind, projection = scratch[0], scratch[1]
    spread = (1 + 2 * theta * ahead) / (1 - theta**2)
    slowdown = math.log((1 - max(rho[1], 0.0)) / (1 - theta))
    cost = costs.log_slowdown * max(slowdown, 0.0) + costs.coefficient
    # Centring cuts a narrow notch in the spectrum at zero, which a model must not chase.
    notch = costs.notch if theta > _NOTCH_THETA else 0.0

    models[0, _SCORE] = -total / 4 * math.log(spread) - cost - notch
    models[0, _TIME] = (1 - theta) ** 2 / (1 + theta**2)
    models[0, _THETA], models[0, _PULL], models[0, _PAST] = theta, -theta, 1 / (1 + theta**2)

    behind[0] = 1 + theta * ahead
    for lags in range(len(models) - 1):
        pull = ahead / spread
        error, rest = errors[lags] - pull * ahead, 1 - pull / (1 - theta)
        model = models[lags + 1]
        for j in range(lags):
            model[_AR + j] = fits[lags, j] - pull * projection[j]
            rest -= model[_AR + j]
        # A positive pull is a slow component, which is common in MCMC: its theta is free.
        extra = -costs.coefficient if theta > 0 and pull > 0 else notch
        penalty = cost + extra + costs.coefficient * (lags + 1)
        valid = error > 0 and rest > 0 and spread > 0
        model[_SCORE] = -total / 4 * math.log(error) - penalty if valid else -math.inf
        model[_TIME], model[_LAGS] = error / rest**2, lags
        model[_THETA], model[_PULL], model[_PAST] = theta, pull, behind[0]

        if lags < _MOST_LAGS_BESIDE_THETA:
            overlap = behind[lags]
            for j in range(lags):
                overlap -= fits[lags, j] * behind[lags - 1 - j]
            projection[lags] = overlap / errors[lags]
            for j in range(lags):
                projection[lags - 1 - j] -= projection[lags] * fits[lags, j]
            spread -= projection[lags] * overlap
            ahead -= fits[lags + 1, lags] * overlap
            behind[lags + 1] = rho[lags + 1] + theta * behind[lags]


@compiled
def _model_autocorrelations(model: Floats, rho: Floats, out: Floats) -> None:
    """A model matches the sample up to its own lags, and then follows its recursion."""
    lags, theta, pull, past = int(model[_LAGS]), model[_THETA], model[_PULL], model[_PAST]
    out[0] = 1.0
    for k in range(1, out.size):
        if k <= lags:
            value = rho[k]
        else:
            value = pull * past
            for j in range(lags):
                value += model[_AR + j] * out[k - 1 - j]
        past = value + theta * past
        if abs(value) + abs(past) < 1e-150:  # Subnormals are slow.
            value = past = 0.0
        out[k] = value


@inner
def _bartlett(rho: Floats) -> float:
    total = 0.0
    for k in range(1, rho.size):
        total += (rho.size - k) * rho[k]
    return 1 + 2 * total / rho.size
