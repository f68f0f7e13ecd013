"""Long-run covariance matrices. Results are for the standardised draws."""

import numpy as np

from mcmc_tailse._types import Floats
from mcmc_tailse._variance.bandwidths import PILOTS, optimal_bandwidth
from mcmc_tailse._variance.baselines import UNADJUSTED, BatchMeans, Parametric, Prewhitened
from mcmc_tailse._variance.directions import matrix_by_directions
from mcmc_tailse._variance.estimate import Estimator, walker_mean
from mcmc_tailse._variance.kernels import KERNELS
from mcmc_tailse._variance.postcolor import TailPostcolored, model_lags
from mcmc_tailse._variance.series import CentredSeries
from mcmc_tailse._variance.vector_ar import VectorAR, cross_products, fit_vector_ar, window_sum


def check_matrix_form(estimator: Estimator) -> None:
    """Refuse a coloring model that has no multivariate version."""
    if isinstance(estimator, TailPostcolored) and estimator.model not in ("ar1", None):
        raise ValueError(
            f"model={estimator.model!r} has no matrix form; choose from 'ar1', which means "
            "VAR(1), and None."
        )


def covariance_matrix(
    series: CentredSeries, estimator: Estimator, sds: Floats, ensemble: bool
) -> tuple[Floats, bool]:
    """Return a positive definite estimate, and whether its eigenvalues had to be raised.

    ``sds`` are the parameters' sizes in the user's units, by which the paper's plug-in
    bandwidths weight them.
    """
    single = walker_mean(series) if ensemble else series
    shrink = np.sqrt(single.variance / series.variance * series.chains / single.chains)
    matrix = _own_matrix_form(single, estimator, sds * shrink / sds.max())
    if matrix is None:
        matrix = matrix_by_directions(series, estimator, ensemble)
    else:
        matrix = matrix * np.outer(shrink, shrink)
    return _positive_definite((matrix + matrix.T) / 2, series.total)


def _own_matrix_form(series: CentredSeries, estimator: Estimator, sds: Floats) -> Floats | None:
    if isinstance(estimator, TailPostcolored):
        return _postcolored(series, estimator, sds)
    draws = series.standardised()
    if isinstance(estimator, BatchMeans):
        return _batch_means(series, estimator)
    if not isinstance(estimator, Prewhitened | Parametric):
        return estimator._matrix(series)
    model = fit_vector_ar(draws)
    residuals = CentredSeries(model.residuals(draws))
    if isinstance(estimator, Parametric):
        inner = cross_products(residuals.centred, residuals.centred) / (residuals.total - 1)
    else:
        spread = np.sqrt(residuals.variance)
        inner = _postcolored(residuals, UNADJUSTED, sds * spread) * np.outer(spread, spread)
    return model.recolor(inner)


def _postcolored(series: CentredSeries, estimator: TailPostcolored, sds: Floats) -> Floats:
    draws, (kernel, model_kernel) = series.standardised(), estimator._kernels
    model = fit_vector_ar(draws) if estimator.model else None
    width = _bandwidth(series, estimator, model, sds**2)
    unadjusted = window_sum(draws, kernel.weights(width, int(kernel._lags(width, series.draws))))
    if model is None:
        return unadjusted
    lags = int(model_lags(model_kernel, width, series.draws))
    seen, whole = model.window_sum(model_kernel.weights(width, lags)), model.moment(0)
    if estimator.finite_sample:
        whole = model.window_sum(KERNELS["bartlett"].weights(np.array(series.draws), series.draws))
    if estimator.form == "additive":
        return unadjusted + whole - seen
    return np.asarray(whole @ np.linalg.solve(seen, unadjusted))


def _bandwidth(
    series: CentredSeries, estimator: TailPostcolored, model: VectorAR | None, weights: Floats
) -> Floats:
    """Pool the diagonal entries' dependence ratios into one bandwidth, as the paper does."""
    if not isinstance(estimator.bandwidth, str):
        return np.array(float(estimator.bandwidth))
    kernel = estimator._kernels[0]
    power = int(kernel.order)
    above, below = PILOTS[estimator.bandwidth](series, power, 0.0)
    if model is None and estimator.bandwidth == "andrews":
        misfit = float(np.linalg.norm(weights * above) / np.linalg.norm(weights * below))
    else:
        misfit = float(np.nansum(weights * above) / np.nansum(weights * below))
    if model is not None:
        modelled = (weights @ model.moment(power).diagonal()) / (
            weights @ model.moment(0).diagonal()
        )
        misfit -= estimator._cancelled_share * float(modelled)
    return optimal_bandwidth(kernel, np.array(np.nan_to_num(misfit)), series.total, series.draws)


def _batch_means(series: CentredSeries, estimator: BatchMeans) -> Floats:
    # An optimal size goes as the cube root of the squared bias, which is what to average.
    size = int(np.cbrt(np.mean(estimator._sizes(series).astype(float) ** 3)) + 1e-9)
    draws, sizes = series.standardised(), np.full(series.parameters, size)
    terms = estimator._terms(draws, sizes)
    plain = terms @ terms.T
    if not estimator.lugsail:
        return plain
    terms = estimator._terms(draws, estimator._small_sizes(sizes))
    corrected = 2 * plain - terms @ terms.T
    return corrected if _is_positive_definite(corrected) else plain


def _is_positive_definite(matrix: Floats) -> bool:
    if not np.isfinite(matrix).all():
        return False
    eigenvalues = np.linalg.eigvalsh(matrix)
    return bool(eigenvalues[0] > len(matrix) * np.finfo(float).eps * eigenvalues[-1])


def _positive_definite(matrix: Floats, total: int) -> tuple[Floats, bool]:
    """Floor the eigenvalues at 1/N, on the correlation scale so that units do not matter."""
    if not np.isfinite(matrix).all() or _is_positive_definite(matrix):
        return matrix, False
    spread = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
    eigenvalues, vectors = np.linalg.eigh(matrix / np.outer(spread, spread))
    raised = (vectors * np.maximum(eigenvalues, 1 / total)) @ vectors.T
    return (raised + raised.T) / 2 * np.outer(spread, spread), True
