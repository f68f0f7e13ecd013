"""The compiled Gibbs sweep.

With r = y* − xβ, e = r − (1 − 2p)v and k coefficients, a sweep draws these in turn. They follow
from the model in ``docs/tobit.md``; the paper's printed steps omit the truncation, the step for v
and the prior mean, and write n₀/2 and s₀/2 for a and b.

1. Each censored y*, from N(xβ + (1 − 2p)v, 2σv), truncated at its limit.
2. 1/v, from the inverse Gaussian with mean 1/abs(r) and shape 1/(2σ).
3. σ, from the inverse gamma with shape a + 3n/2 and scale b + Σ e²/(4v) + p(1 − p) Σ v. The lasso
   adds k/2 and Σ βⱼ²/(2sⱼ).
4. 1/sⱼ, from the inverse Gaussian with mean λ√σ/abs(βⱼ) and shape λ².
5. λ², from Gamma(0.1 + k, rate 0.1 + Σ sⱼ/2).
6. β, from the normal with precision Q = Q₀ + Σ xᵀx/(2σv) and mean Q⁻¹(Q₀μ₀ + Σ xᵀ(y* − (1 −
   2p)v)/(2σv)), for the prior's precision Q₀ and mean μ₀.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from mcmc_tailse._jit import compiled
from mcmc_tailse._types import Floats, Ints

# Shape and rate of the gamma prior on the squared lasso penalty.
_PENALTY_SHAPE = 0.1
_PENALTY_RATE = 0.1


class Model(NamedTuple):
    """Data and prior, fixed over a run."""

    columns: Floats  # X transposed, so that sums over observations are contiguous
    below: Ints  # the rows that are censored from below
    y: Floats  # which is the limit, in a censored row
    quantile: float
    lasso: bool
    precision: Floats  # of the normal prior; zero under the lasso
    precision_mean: Floats
    sigma_shape: float
    sigma_scale: float
    above: Ints = np.empty(0, np.int64)  # Samplers that an earlier release pickled have none.


class State(NamedTuple):
    """Everything that a sweep updates, in place."""

    beta: Floats
    latent: Floats  # y*
    mixing: Floats  # v
    shrinkage: Floats  # s
    scalars: Floats  # sigma and the squared penalty


@compiled
def normal_excess(rng: Generator, bound: float) -> float:
    """Draw Z - bound, for a standard normal Z given that Z >= bound.

    Returning the excess keeps its digits however far out the bound lies.
    """
    if bound < 0.3:
        while True:
            excess = rng.standard_normal() - bound
            if not excess < 0.0:  # Written so that NaN ends the loop.
                return excess
    # Rejection from the best exponential envelope (Robert 1995).
    gap = 2.0 / (bound + math.sqrt(bound * bound + 4.0))
    while True:
        excess = rng.standard_exponential() / (bound + gap)
        if not 2.0 * rng.standard_exponential() < (excess - gap) ** 2:
            return excess


@compiled
def reciprocal_inverse_gaussian(rng: Generator, centre: float, spread: float) -> float:
    """Draw v with density proportional to v^(-1/2) exp(-(v + centre^2/v) / (4 spread)).

    Then 1/v is inverse Gaussian. This is the two-root method of Michael, Schucany and
    Haas (1976) solved for v: it subtracts nothing, and holds at ``centre == 0``.
    """
    noise = spread * rng.standard_normal() ** 2
    large = centre + noise + math.sqrt(noise * (noise + 2.0 * centre))
    if rng.random() * (large + centre) <= large:
        return large
    return centre * (centre / large)


@compiled
def _draw_coefficients(rng: Generator, precision: Floats, shift: Floats, beta: Floats) -> None:
    """Draw from N(Q^-1 b, Q^-1), overwriting Q's lower triangle with its Cholesky factor."""
    size = beta.size
    for j in range(size):
        for k in range(j + 1):
            rest = precision[j, k]
            for i in range(k):
                rest -= precision[j, i] * precision[k, i]
            precision[j, k] = math.sqrt(rest) if j == k else rest / precision[k, k]
        for k in range(j):
            shift[j] -= precision[j, k] * shift[k]
        shift[j] /= precision[j, j]
    for j in range(size - 1, -1, -1):
        rest = shift[j] + rng.standard_normal()
        for k in range(j + 1, size):
            rest -= precision[k, j] * beta[k]
        beta[j] = rest / precision[j, j]


@compiled
def _predict(columns: Floats, beta: Floats, fitted: Floats) -> None:
    fitted[:] = 0.0
    for j in range(beta.size):
        coefficient = beta[j]
        for i in range(fitted.size):
            fitted[i] += columns[j, i] * coefficient


@compiled
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@compiled
def run_sweeps(rng: Generator, model: Model, state: State, out: Floats) -> None:
    """Advance ``state`` once per row of ``out``, writing the coefficients and then sigma."""
    columns, p = model.columns, model.quantile
    beta, latent, mixing, shrinkage, scalars = state
    size, rows = columns.shape
    skew = 1.0 - 2.0 * p
    fitted, weight, weighted = np.empty(rows), np.empty(rows), np.empty(rows)
    response, precision, shift = np.empty(rows), np.empty((size, size)), np.empty(size)
    _predict(columns, beta, fitted)

    for sweep in range(out.shape[0]):
        sigma, penalty = scalars[0], scalars[1]
        for i in model.below:
            sd = math.sqrt(2.0 * sigma * mixing[i])
            bound = (fitted[i] + skew * mixing[i] - model.y[i]) / sd
            latent[i] = model.y[i] - sd * normal_excess(rng, bound)
        for i in model.above:
            sd = math.sqrt(2.0 * sigma * mixing[i])
            bound = (model.y[i] - fitted[i] - skew * mixing[i]) / sd
            latent[i] = model.y[i] + sd * normal_excess(rng, bound)
        for i in range(rows):
            mixing[i] = reciprocal_inverse_gaussian(rng, abs(latent[i] - fitted[i]), sigma)

        shape, scale = model.sigma_shape + 1.5 * rows, model.sigma_scale
        for i in range(rows):
            weight[i] = 0.5 / mixing[i]
            response[i] = latent[i] - skew * mixing[i]
            scale += 0.5 * weight[i] * (response[i] - fitted[i]) ** 2 + p * (1.0 - p) * mixing[i]
        if model.lasso:
            shape += 0.5 * size
            for j in range(size):
                scale += 0.5 * beta[j] ** 2 / shrinkage[j]
        sigma = scale / rng.standard_gamma(shape)

        if model.lasso:
            rate = _PENALTY_RATE
            for j in range(size):
                centre = abs(beta[j]) / math.sqrt(sigma * penalty)
                shrinkage[j] = reciprocal_inverse_gaussian(rng, centre, 0.5 / penalty)
                rate += 0.5 * shrinkage[j]
            penalty = rng.standard_gamma(_PENALTY_SHAPE + size) / rate

        for j in range(size):
            for i in range(rows):
                weighted[i] = columns[j, i] * weight[i]
            shift[j] = _dot(weighted, response) / sigma + model.precision_mean[j]
            for k in range(j + 1):
                precision[j, k] = _dot(weighted, columns[k]) / sigma + model.precision[j, k]
            if model.lasso:
                precision[j, j] += 1.0 / (sigma * shrinkage[j])
        _draw_coefficients(rng, precision, shift, beta)
        _predict(columns, beta, fitted)

        scalars[0], scalars[1] = sigma, penalty
        for j in range(size):
            out[sweep, j] = beta[j]
        out[sweep, size] = sigma
