"""A long-run covariance matrix from an estimator that takes one series at a time.

Estimating each parameter's variance apart from its correlations would not do. Where parameters are
strongly correlated, a contrast has a tiny variance, which the mismatch would swamp. So the
estimator is applied along directions whose means are uncorrelated.

1. Find directions. The paper's VAR(1) postcoloring gives a rough matrix. With the kernel estimate Ṽ
   and the factor η, now matrices, it is √η Ṽ √ηᵀ, which is positive definite. Its bandwidth is the
   largest of the parameters' own, but at most 0.15 N / p. The directions are those along which both
   this matrix and the covariance of the draws are diagonal.
2. Measure along them. The directions are found on one half of the run, and ``"auto"`` estimates the
   variance along each on the other half. The halves then swap, and the two matrices are averaged.
   Using the same draws for both tasks would fit their noise, and inflate the multivariate ESS. If a
   half does not move in every dimension, the principal components of the whole run are used
   instead, and step 3 is skipped.
3. Allow for drift. Neither half can see that it differs from the other. So a second matrix is made
   from the whole run, and the two are compared direction by direction. Where their ratio is between
   1/4 and 1.25, the halves' value is kept. Below 1/8 or above 2, the whole run's value is used, and
   in between the two are blended. These limits are widened when p is large beside the ESS.
4. Match the diagonal. The matrix is changed as little as possible so that each diagonal entry comes
   close to that parameter's own ``"auto"`` estimate. An exact match would spoil the variances of
   differences. Let R be the smaller of two ratios to the parameter's own estimate: that of step 3's
   result, and that of the whole run's matrix. If R > 2, they have probably seen a slow movement
   that is too faint in that parameter alone. The entry is then aimed at R^w times that estimate,
   where w = min(log₂ R − 1, 1).
"""

import numpy as np

from mcmc_tailse._types import Floats
from mcmc_tailse._variance.auto import auto_bandwidth
from mcmc_tailse._variance.estimate import Estimator, long_run, walker_mean
from mcmc_tailse._variance.kernels import KERNELS
from mcmc_tailse._variance.series import CentredSeries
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
# Together these set how far the matrix may bend to fit its diagonal.
_RIDGE, _STEPS = 0.1, 8


def matrix_by_directions(series: CentredSeries, estimator: Estimator, ensemble: bool) -> Floats:
    """Return the matrix of the standardised draws.

    ``plain_matrix`` in ``tests/variance/test_directions.py`` does the same the slow, obvious way.
    """
    draws = series.standardised()
    own = long_run(series, estimator, ensemble).variance / series.variance
    if _can_be_halved(draws, ensemble):
        whole = matrix_along(pilot_directions(draws, ensemble)[1], draws, estimator, ensemble)
        crossed = _from_crossed_halves(draws, estimator, ensemble)
        # How far noise alone lifts the largest eigenvalue, by the Marchenko-Pastur law.
        noise = (1 + np.sqrt(series.parameters * np.median(own) / series.total)) ** 2
        matrix = _reconcile(crossed, whole, noise)
    else:
        components = np.linalg.eigh(cross_products(draws, draws))[1]
        matrix = whole = matrix_along(components, draws, estimator, ensemble)
    return _fit_diagonal(matrix, _wanted_diagonal(own, matrix, whole))


def matrix_along(
    directions: Floats,
    draws: Floats,
    estimator: Estimator,
    ensemble: bool,
    least: Floats | float = 0.0,
) -> Floats:
    """Estimate the variance along each column of ``directions``, taking them as uncorrelated."""
    projected = CentredSeries(np.tensordot(directions.T, draws, 1))
    variances = np.maximum(long_run(projected, estimator, ensemble).variance, least)
    back = np.linalg.inv(directions)
    return np.asarray(back.T * variances @ back)


def _can_be_halved(draws: Floats, ensemble: bool) -> bool:
    long_enough = draws.shape[2] >= _FEWEST_DRAWS_TO_HALVE
    return long_enough and all(_spans(half, ensemble) for half in np.array_split(draws, 2, axis=2))


def _from_crossed_halves(draws: Floats, estimator: Estimator, ensemble: bool) -> Floats:
    """Choose the directions on one half of the run, and measure them on the other.

    Directions chosen on the same draws would chase their noise. That shrinks the determinant, and
    with many parameters the multivariate ESS would be far too high.
    """
    early, late = np.array_split(draws, 2, axis=2)
    first, second = (
        matrix_along(pilot_directions(chooser, ensemble)[1], measured, estimator, ensemble)
        for chooser, measured in ((early, late), (late, early))
    )
    return (first + second) / 2


def _wanted_diagonal(own: Floats, matrix: Floats, whole: Floats) -> Floats:
    """Take each parameter's ``own`` variance, unless both matrices show far more.

    A slow part too faint to show in any one parameter may be plain along its own direction.
    """
    ratios = np.minimum(matrix.diagonal(), whole.diagonal()) / own
    shares = np.interp(np.log(ratios), np.log(_RATIOS_TO_DIAGONAL), [0, 1])
    return np.asarray(own * ratios**shares)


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
    series = walker_mean(CentredSeries(draws)) if ensemble else CentredSeries(draws)
    covariance = cross_products(series.centred, series.centred) / series.total
    return not series.constant.any() and bool(np.linalg.eigvalsh(covariance)[0] > COLLINEAR)


def pilot_directions(draws: Floats, ensemble: bool) -> tuple[Floats, Floats]:
    """Find columns along which both the draws and, by the pilot, their means are uncorrelated.

    The pilot's variances along them come first.
    """
    from scipy.linalg import eigh

    series = CentredSeries(draws)
    chains = walker_mean(series) if ensemble else series
    pilot = _pilot(chains) * np.sqrt(np.outer(chains.variance, chains.variance))
    variances, directions = eigh(
        pilot, cross_products(series.centred, series.centred) / series.total
    )
    return variances, directions


def _pilot(series: CentredSeries) -> Floats:
    """VAR(1) postcoloring, with half of the factor on each side so that it stays definite."""
    from scipy.linalg import eigh

    most = _MOST_BANDWIDTH_SHARE * series.total / series.parameters
    width = max(min(int(auto_bandwidth(series).max()), int(most)), 1)
    draws, weights = series.standardised(), KERNELS["bartlett"].weights(np.array(width), width)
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
