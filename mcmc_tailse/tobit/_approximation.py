"""A normal approximation to the posterior, which needs no random numbers.

Whatever is chosen from draws moves with the seed, and no MCSE shows that. So the rows and the map
of a calibration come from the normal law that is variationally closest to the posterior.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from mcmc_tailse._types import Floats
from mcmc_tailse.tobit._sweep import Model

_NODES, _WEIGHTS = special.roots_hermitenorm(12)
_WEIGHTS /= _WEIGHTS.sum()
# A prior this wide, in units of the residuals, matters only where the data leave beta unbounded.
_VAGUE_SD = 1e3


@dataclass(frozen=True)
class Approximation:
    """Beta is normal, with the covariance ``root @ root.T``, and sigma is fixed."""

    mean: Floats
    root: Floats
    sigma: float


def approximate(model: Model) -> Approximation:
    """Maximise the evidence lower bound. The columns need full rank, and the lasso is ignored."""
    size, rows = model.columns.shape
    # The search starts from least squares, in coordinates where every step is about 1.
    orthogonal, triangle = np.linalg.qr(model.columns.T)
    projection = orthogonal.T @ model.y
    unit = float(np.abs(model.y - orthogonal @ projection).mean()) or 1.0
    start, basis = np.linalg.solve(triangle, projection), unit * np.linalg.inv(triangle)
    residuals = (model.y - orthogonal @ projection) / unit
    precision = basis.T @ model.precision @ basis + np.eye(size) / (rows * _VAGUE_SD**2)
    pull = basis.T @ (model.precision_mean - model.precision @ start)
    shape = model.sigma_shape + rows - model.below.size - model.above.size
    lower = np.tril_indices(size)

    def unpack(point: Floats) -> tuple[Floats, Floats, float]:
        root = np.zeros((size, size))
        root[lower] = point[size:-1]
        np.fill_diagonal(root, np.exp(root.diagonal()))
        return point[:size], root, np.exp(point[-1] / np.sqrt(rows))

    def loss(point: Floats) -> tuple[float, Floats]:
        mean, root, sigma = unpack(point)
        scatter = orthogonal @ root / sigma
        centre, sd = (residuals - orthogonal @ mean) / sigma, np.linalg.norm(scatter, axis=1)
        sd = np.maximum(sd, 1e-12)  # A row of X may be all zeros.
        value, by_centre, by_sd = _expected_losses(model, centre, sd)
        scale = model.sigma_scale / (unit * sigma)
        total = value.sum() + shape * np.log(sigma) + scale - np.log(root.diagonal()).sum()
        total += 0.5 * (mean @ precision @ mean + np.sum(root * (precision @ root))) - pull @ mean
        by_mean = precision @ mean - pull - orthogonal.T @ by_centre / sigma
        by_root = precision @ root + orthogonal.T @ (scatter * (by_sd / sd)[:, None]) / sigma
        np.fill_diagonal(by_root, by_root.diagonal() * root.diagonal() - 1)
        by_sigma = (shape - scale - by_centre @ centre - by_sd @ sd) / np.sqrt(rows)
        return total, np.r_[by_mean, by_root[lower], by_sigma]

    with np.errstate(all="ignore"):
        first = np.zeros(size + lower[0].size + 1)
        options = {"ftol": 1e-13, "gtol": 1e-4}
        best = optimize.minimize(loss, first, jac=True, method="L-BFGS-B", options=options)
    mean, root, sigma = unpack(best.x)
    return Approximation(start + basis @ mean, basis @ root, float(unit * sigma))


def _expected_losses(model: Model, centre: Floats, sd: Floats) -> tuple[Floats, Floats, Floats]:
    """Give minus each row's log likelihood, averaged over a normal residual in units of sigma.

    Its derivatives by that residual's centre and sd come with it.
    """
    p = model.quantile
    by_centre = p - special.ndtr(-centre / sd)
    by_sd = np.exp(-0.5 * (centre / sd) ** 2) / np.sqrt(2 * np.pi)
    value = centre * by_centre + sd * by_sd
    # Censoring from above is censoring from below of -y, whose quantile is 1 - p.
    for rows, sign, quantile in [(model.below, 1, p), (model.above, -1, 1 - p)]:
        log_cdf, slope = _log_cdf(sign * centre[rows, None] + sd[rows, None] * _NODES, quantile)
        value[rows] = -log_cdf @ _WEIGHTS
        by_centre[rows] = -sign * slope @ _WEIGHTS
        by_sd[rows] = -slope @ (_WEIGHTS * _NODES)
    return value, by_centre, by_sd


def _log_cdf(residual: Floats, p: float) -> tuple[Floats, Floats]:
    """Give the log of the asymmetric Laplace distribution function, and its slope."""
    beyond = (1 - p) * np.exp(-p * np.maximum(residual, 0))
    return np.log1p(-beyond) + (1 - p) * np.minimum(residual, 0), p * beyond / (1 - beyond)
