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
# The whole run counts for nothing between the inner two ratios, and fully beyond the outer two.
# Its noise errs low far more than high, and a high variance is the safe mistake.
_RATIOS_TO_HALVES = (1 / 8, 1 / 4, 1.25, 2.0)
# The same for the matrix's diagonal over a parameter's own estimate.
_RATIOS_TO_DIAGONAL = (2.0, 4.0)
_PILOT_POWER = 0.75
# Together these set how far the matrix may bend to fit its diagonal.
_RIDGE, _STEPS = 0.1, 8


def matrix_by_directions(batch: Batch, estimator: Estimator, ensemble: bool) -> Floats:
    """Return the matrix of the standardised draws."""
    draws = batch.standardised()

    def along(directions: Floats, part: Floats, least: Floats | float = 0.0) -> Floats:
        series = Batch(np.tensordot(directions.T, part, 1))
        variances = np.maximum(long_run(series, estimator, ensemble).variance, least)
        back = np.linalg.inv(directions)
        return np.asarray(back.T * variances @ back)

    if estimator._for_scores:
        # A short dummy's scores sum to zero, which a flexible model takes for antithetic draws.
        # The pilot is a floor, but a lowered one above independence, where it often overshoots.
        pilot, directions = _directions(draws, ensemble)
        return along(directions, draws, least=np.minimum(pilot, pilot**_PILOT_POWER))
    diagonal = long_run(batch, estimator, ensemble).variance / batch.variance
    # Directions chosen on the same draws would chase their noise. That shrinks the determinant,
    # and with many parameters the multivariate ESS would be far too high.
    early, late = np.array_split(draws, 2, axis=2)
    if batch.draws >= _FEWEST_DRAWS_TO_HALVE and _spans(early, ensemble) and _spans(late, ensemble):
        crossed = along(_directions(early, ensemble)[1], late)
        crossed = (crossed + along(_directions(late, ensemble)[1], early)) / 2
        # How far noise alone lifts the largest eigenvalue, by the Marchenko-Pastur law.
        noise = (1 + np.sqrt(batch.parameters * np.median(diagonal) / batch.total)) ** 2
        whole = along(_directions(draws, ensemble)[1], draws)
        matrix = _reconcile(crossed, whole, noise)
    else:
        matrix = whole = along(np.linalg.eigh(cross_products(draws, draws))[1], draws)
    # A slow part too faint to show in any one parameter may be plain along its own direction.
    ratios = np.minimum(matrix.diagonal(), whole.diagonal()) / diagonal
    shares = np.interp(np.log(ratios), np.log(_RATIOS_TO_DIAGONAL), [0, 1])
    return _fit_diagonal(matrix, diagonal * ratios**shares)


def _reconcile(crossed: Floats, whole: Floats, noise: float) -> Floats:
    """Follow the whole run where it is far from its halves, which cannot see drift."""
    from scipy.linalg import eigh

    if np.isnan(crossed + whole + noise).any():
        return np.full_like(whole, np.nan)
    ratios, directions = eigh(whole, crossed)
    limits = np.log(_RATIOS_TO_HALVES) + np.log(noise) * np.array([-1, -1, 1, 1])
    shares = np.interp(np.log(ratios), limits, [1, 0, 0, 1])
    root = crossed @ directions * ratios ** (shares / 2)
    return np.asarray(root @ root.T)


def _spans(draws: Floats, ensemble: bool) -> bool:
    """Whether these draws move in every direction, so that a VAR(1) can be fitted."""
    series = walker_mean(Batch(draws)) if ensemble else Batch(draws)
    covariance = cross_products(series.centred, series.centred) / series.total
    return not series.constant.any() and bool(np.linalg.eigvalsh(covariance)[0] > COLLINEAR)


def _directions(draws: Floats, ensemble: bool) -> tuple[Floats, Floats]:
    """Find columns along which both the draws and, by the pilot, their means are uncorrelated.

    The pilot's variances along them come first.
    """
    from scipy.linalg import eigh

    batch = Batch(draws)
    series = walker_mean(batch) if ensemble else batch
    pilot = _pilot(series) * np.sqrt(np.outer(series.variance, series.variance))
    variances, directions = eigh(pilot, cross_products(batch.centred, batch.centred) / batch.total)
    return variances, directions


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
