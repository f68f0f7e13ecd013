"""A long-run covariance matrix from an estimator that takes one series at a time.

Estimating each parameter's variance apart from its correlations would not do. Where parameters
are strongly correlated, a contrast has a tiny variance, which the mismatch would swamp. So the
estimator is applied along directions whose means are uncorrelated.
"""

import numpy as np

from mcmc_tailse._types import Floats
from mcmc_tailse._variance.auto import auto_bandwidth
from mcmc_tailse._variance.batch import Batch
from mcmc_tailse._variance.estimate import Estimator, long_run, walker_mean
from mcmc_tailse._variance.kernels import KERNELS
from mcmc_tailse._variance.vector_ar import cross_products, fit_vector_ar, window_sum

# An eigenvalue of a correlation matrix below this is rounding error, even from float32.
COLLINEAR = 1e-10
# The pilot's bandwidth is at most this many times the draws per parameter; more is mostly noise.
_MOST_BANDWIDTH_SHARE = 0.15
_FEWEST_DRAWS_TO_HALVE = 8
# Together these set how far the matrix may bend to fit its diagonal.
_RIDGE, _STEPS = 0.1, 8


def matrix_by_directions(batch: Batch, estimator: Estimator, ensemble: bool) -> Floats:
    """Return the matrix of the standardised draws."""
    draws = batch.standardised()

    def along(directions: Floats, part: Floats) -> Floats:
        series = Batch(np.tensordot(directions.T, part, 1))
        back = np.linalg.inv(directions)
        return np.asarray(back.T * long_run(series, estimator, ensemble).variance @ back)

    if estimator._for_scores:
        return along(_directions(draws, ensemble), draws)
    # Directions chosen on the same draws would chase their noise. That shrinks the determinant,
    # and with many parameters the multivariate ESS would be far too high.
    early, late = np.array_split(draws, 2, axis=2)
    if batch.draws >= _FEWEST_DRAWS_TO_HALVE and _spans(early, ensemble) and _spans(late, ensemble):
        matrix = along(_directions(early, ensemble), late)
        matrix = (matrix + along(_directions(late, ensemble), early)) / 2
    else:
        matrix = along(np.linalg.eigh(cross_products(draws, draws))[1], draws)
    return _fit_diagonal(matrix, long_run(batch, estimator, ensemble).variance / batch.variance)


def _spans(draws: Floats, ensemble: bool) -> bool:
    """Whether these draws move in every direction, so that a VAR(1) can be fitted."""
    series = walker_mean(Batch(draws)) if ensemble else Batch(draws)
    covariance = cross_products(series.centred, series.centred) / series.total
    return not series.constant.any() and bool(np.linalg.eigvalsh(covariance)[0] > COLLINEAR)


def _directions(draws: Floats, ensemble: bool) -> Floats:
    """Return columns along which both the draws and, by the pilot, their means are uncorrelated."""
    from scipy.linalg import eigh

    batch = Batch(draws)
    series = walker_mean(batch) if ensemble else batch
    pilot = _pilot(series) * np.sqrt(np.outer(series.variance, series.variance))
    return np.asarray(eigh(pilot, cross_products(batch.centred, batch.centred))[1])


def _pilot(batch: Batch) -> Floats:
    """VAR(1) postcoloring, with half of the factor on each side so that it stays definite."""
    from scipy.linalg import eigh

    most = _MOST_BANDWIDTH_SHARE * batch.total / batch.parameters
    width = max(min(int(auto_bandwidth(batch).max()), int(most)), 1)
    draws, weights = batch.standardised(), KERNELS["bartlett"].weights(np.array(width), width)
    model = fit_vector_ar(draws)
    seen = model.window_sum(weights)
    factors, directions = eigh(model.moment(0), seen)
    factors = np.maximum(factors, 0)  # With few draws, the model predicts some directions exactly.
    root = seen @ (directions * np.sqrt(factors)) @ directions.T
    return np.asarray(root @ window_sum(draws, weights) @ root.T)


def _fit_diagonal(matrix: Floats, diagonal: Floats) -> Floats:
    """Bring a matrix towards a diagonal, by the least relative change in any direction.

    After a common factor, each step is a damped Newton step for E in ``root @ expm(E) @ root.T``.
    If the estimator failed anywhere, the result is NaN throughout.
    """
    factor = np.exp(np.mean(np.log(diagonal / matrix.diagonal())))
    if np.isnan(factor):
        return np.full_like(matrix, np.nan)
    root = np.linalg.cholesky(factor * matrix)
    for _ in range(_STEPS):
        lengths = np.linalg.norm(root, axis=1)
        rows, gaps = root / lengths[:, None], np.log(diagonal / lengths**2)
        pulls = np.linalg.solve((rows @ rows.T) ** 2 + _RIDGE * np.eye(len(root)), gaps)
        logs, axes = np.linalg.eigh((rows.T * pulls) @ rows)
        root = root @ axes * np.exp(logs / 2)
    return np.asarray(root @ root.T)
