"""Check a user's data and prior, and refuse a posterior that does not exist."""

from typing import Any

import numpy as np
from scipy.optimize import linprog

from mcmc_tailse._regression.data import finite_array
from mcmc_tailse._types import Flags, Floats
from mcmc_tailse.tobit._censoring import Censoring
from mcmc_tailse.tobit._sweep import Model


def normal_prior(mean: Any, cov: Any, size: int) -> tuple[Floats, Floats]:
    """Return the prior's precision, and its product with the mean. No ``cov`` means flat."""
    if cov is None:
        if mean is not None:
            raise ValueError("prior_mean has no effect on a flat prior; give prior_cov too.")
        return np.zeros((size, size)), np.zeros(size)
    centre = finite_array("prior_mean", 0.0 if mean is None else mean)
    if centre.shape not in ((), (size,)):
        raise ValueError(f"prior_mean has shape {centre.shape}; give one number or {size}.")
    matrix = finite_array("prior_cov", cov)
    if matrix.shape in ((), (size,)):
        matrix = matrix * np.eye(size)
    if matrix.shape != (size, size):
        raise ValueError(
            f"prior_cov has shape {matrix.shape}; give one variance, {size}, or a square matrix."
        )
    try:
        root = np.linalg.inv(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        raise ValueError("prior_cov is not positive definite.") from None
    if np.abs(root @ (matrix - matrix.T) @ root.T).max() > 1e-8:
        raise ValueError("prior_cov is not symmetric.")
    precision = root.T @ root
    return precision, precision @ np.broadcast_to(centre, size)


def for_rows(model: Model, censoring: Censoring, rows: Flags) -> Model:
    """Give the same model for some of its rows."""
    return model._replace(
        columns=np.ascontiguousarray(model.columns[:, rows]),
        y=model.y[rows],
        below=np.flatnonzero(censoring.below[rows]),
        above=np.flatnonzero(censoring.above[rows]),
    )


def column_sizes(model: Model) -> Floats:
    """Return each covariate's largest magnitude, or 1 where it is all zeros."""
    sizes = np.abs(model.columns).max(axis=1)
    return np.where(sizes > 0, sizes, 1.0)


def check_proper(model: Model) -> None:
    """Raise unless the posterior has finite mass."""
    cause = why_improper(model)
    if cause:
        raise ValueError(f"The posterior is improper: {cause}.")


def why_improper(model: Model) -> str | None:
    """Give the cause and its remedy, or None if the posterior has finite mass."""
    # Unit columns keep the rank tests free of the covariates' units.
    X = model.columns.T / column_sizes(model)
    y, seen = model.y.copy(), np.ones(model.y.size, bool)
    seen[model.below] = seen[model.above] = False
    # With its sign changed, a row that is censored from above is censored from below.
    X[model.above] *= -1
    y[model.above] *= -1
    flat = not model.lasso and not model.precision.any()
    size = X.shape[1]
    remedy = "give prior='normal' with prior_cov and sigma_prior"

    if flat and np.linalg.matrix_rank(X) < size:
        return f"the columns of X are collinear and the prior is flat; drop one, or {remedy}"
    if not seen.any() and (flat or model.sigma_shape == 0):
        return f"every observation is censored; {remedy}"
    if flat and seen.sum() + model.sigma_shape <= size:
        return f"{seen.sum()} uncensored observations cannot fix {size} coefficients; {remedy}"
    if flat and _has_free_direction(X, seen):
        return (
            "a combination of covariates is non-zero only for censored observations, "
            f"so its coefficient is unbounded; {remedy}"
        )
    if model.sigma_scale == 0 and _fits_exactly(X, y, seen):
        # The lasso's hyperprior just tames an exact fit that has no observation to spare.
        spare = seen.sum() > np.linalg.matrix_rank(X[seen]) or not y[seen].any()
        if spare or not model.lasso:
            return f"X fits y exactly, so sigma collapses to zero; {remedy}"
    return None


def _has_free_direction(X: Floats, seen: Flags) -> bool:
    """Whether beta can go on for ever, lowering censored fits and moving no other."""
    if seen.all() or (seen.any() and np.linalg.matrix_rank(X[seen]) == X.shape[1]):
        return False
    hidden = X[~seen]
    best = linprog(
        hidden.sum(axis=0),
        A_ub=hidden,
        b_ub=np.zeros(len(hidden)),
        A_eq=X[seen],
        b_eq=np.zeros(seen.sum()),
        bounds=(-1, 1),
    )
    return bool(best.fun < -1e-7)


def _fits_exactly(X: Floats, y: Floats, seen: Flags) -> bool:
    unit = np.abs(y).max() or 1.0
    target = y[seen] / unit
    beta = np.linalg.lstsq(X[seen], target)[0]
    if np.abs(X[seen] @ beta - target).max(initial=0.0) > 1e-13:
        return False
    if seen.all():
        return True
    solution = linprog(
        np.zeros(X.shape[1]),
        A_ub=X[~seen],
        b_ub=y[~seen] / unit,
        A_eq=X[seen],
        b_eq=target,
        bounds=(None, None),
    )
    return bool(solution.success)
