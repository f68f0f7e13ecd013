"""Keep the rows that identify a quantile, and give their fit its sandwich covariance.

The covariance is that of Yang, Wang and He (2016). ``docs/tobit.md`` has the reasons.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc_tailse._messages import list_names
from mcmc_tailse._types import Flags, Floats
from mcmc_tailse.tobit._approximation import Approximation, approximate
from mcmc_tailse.tobit._censoring import Censoring
from mcmc_tailse.tobit._model import column_sizes, for_rows, why_improper
from mcmc_tailse.tobit._sweep import Model

_REFITS = 2
_ROWS_PER_COEFFICIENT = 5
# A row is surely within its limits if it is there in 95% of the posterior.
_SURE_SDS = 1.645
_FEWEST_SURE_ROWS = 10
# In sds. One more refit moves an estimate further in about 2% of data sets from a true model.
_LARGEST_SHIFT = 1.5


class NotIdentifiedError(ValueError):
    """The data cannot answer. The text is a sentence that gives the cause."""


@dataclass(frozen=True)
class Calibration:
    """The model of the rows that were kept, and the linear map for its draws of beta."""

    kept: Flags
    model: Model
    centre: Floats
    matrix: Floats
    sds: Floats  # of the mapped draws, nearly
    caution: str  # empty unless the quantile is barely identified
    sentence: str  # on what was done, for a paper

    def apply(self, beta: Floats) -> Floats:
        """Map draws whose last axis is the coefficient."""
        return self.centre + (beta - self.centre) @ self.matrix.T


def calibrate(model: Model, censoring: Censoring, names: Sequence[Any]) -> Calibration:
    """Choose the rows and the map, without random numbers. Raises `NotIdentifiedError`."""
    # The lasso's pull is a bias, for which no covariance allows.
    unshrunk, X = model._replace(lasso=False), model.columns.T
    kept = np.ones(len(X), bool)
    fit = approximate(_identified(unshrunk, censoring, kept, names))
    for _ in range(_REFITS):
        kept = censoring.clearance(X @ fit.mean) > 0
        refitted = _identified(unshrunk, censoring, kept, names)
        fit = approximate(refitted)
    caution = _if_barely_identified(model, censoring, fit)
    matrix = _map_to_sandwich(refitted, fit)
    sds = np.linalg.norm(matrix @ fit.root, axis=1)
    return Calibration(kept, refitted, fit.mean, matrix, sds, caution, _sentence(model, kept))


def if_unsettled(
    calibration: Calibration, model: Model, censoring: Censoring, names: Sequence[Any]
) -> str:
    """Give a caution if the answer depends on where the refits stopped. They can go in a cycle."""
    start = "The choice of rows has not settled: one more refit would"
    kept = censoring.clearance(calibration.centre @ model.columns) > 0
    try:
        fit = approximate(_identified(model._replace(lasso=False), censoring, kept, names))
    except NotIdentifiedError:
        return f"{start} leave the quantile unidentified."
    shifts = np.abs(fit.mean - calibration.centre) / calibration.sds
    if shifts.max() <= _LARGEST_SHIFT:
        return ""
    return (
        f"{start} move the coefficient of {names[int(shifts.argmax())]} by {shifts.max():.1f} "
        "standard deviations. The quantile may not be linear near the limit."
    )


def if_extreme(calibration: Calibration) -> str:
    """Give a caution if too few rows lie beyond the quantile for a normal law to hold."""
    (size, rows), p = calibration.model.columns.shape, calibration.model.quantile
    if (beyond := rows * min(p, 1 - p)) >= _ROWS_PER_COEFFICIENT * size:
        return ""
    return (
        f"The {p:g} quantile is too extreme for these data: of the rows that were kept, "
        f"{beyond:.1f} are expected beyond it, and {size} coefficients need "
        f"{_ROWS_PER_COEFFICIENT} each. The intervals may be too narrow."
    )


def _identified(model: Model, censoring: Censoring, kept: Flags, names: Sequence[Any]) -> Model:
    """Give the model of the kept rows, if they can fix every coefficient."""
    count, size = np.count_nonzero(kept), len(names)
    rows = f"the {count:,} rows"
    if not kept.all():
        rows = f"the {count:,} of {kept.size:,} rows whose fitted quantile is within the limits"
    start = f"The {model.quantile:g} quantile is not identified: {rows}"
    if count < _ROWS_PER_COEFFICIENT * size:
        raise NotIdentifiedError(
            f"{start} are too few for {size} coefficients, which need {_ROWS_PER_COEFFICIENT} each."
        )
    part = for_rows(model, censoring, kept)
    if loose := _collinear(part, names):
        raise NotIdentifiedError(f"{start} cannot fix the coefficients of {list_names(loose)}.")
    if why_improper(part):
        raise NotIdentifiedError(f"{start} give an improper posterior.")
    return part


def _collinear(model: Model, names: Sequence[Any]) -> list[str]:
    """Name the columns that have a part in any combination that is zero in every row."""
    X = model.columns.T / column_sizes(model)
    null_space = np.linalg.svd(X, full_matrices=False)[2][np.linalg.matrix_rank(X) :]
    parts = np.linalg.norm(null_space, axis=0)
    return [str(name) for name, part in zip(names, parts, strict=True) if part > 1e-6]


def _if_barely_identified(model: Model, censoring: Censoring, fit: Approximation) -> str:
    X = model.columns.T
    sure = censoring.clearance(X @ fit.mean) > _SURE_SDS * np.linalg.norm(X @ fit.root, axis=1)
    # What those rows know of the worst combination of coefficients, counted in average rows.
    orthogonal = np.linalg.qr(X)[0][sure]
    if len(X) * np.linalg.eigvalsh(orthogonal.T @ orthogonal)[0] >= _FEWEST_SURE_ROWS:
        return ""
    return (
        f"The {model.quantile:g} quantile is barely identified: for some combination of the "
        f"covariates, the rows in which it is clearly not censored are worth fewer than "
        f"{_FEWEST_SURE_ROWS}. The estimates may be biased, and their intervals too narrow."
    )


def _map_to_sandwich(model: Model, fit: Approximation) -> Floats:
    """Give A such that A S A' = S V S, for the posterior's covariance S and the score's, V.

    Of all such maps, this one does not depend on the order or the units of the covariates.
    """
    whitened = fit.root.T @ model.columns
    p = model.quantile
    of_score = p * (1 - p) / fit.sigma**2 * whitened @ whitened.T
    # A prior counts as further data, whose score is as variable as its curvature says.
    values, vectors = np.linalg.eigh(of_score + fit.root.T @ model.precision @ fit.root)
    return fit.root @ (vectors * np.sqrt(values)) @ vectors.T @ np.linalg.inv(fit.root)


def _sentence(model: Model, kept: Flags) -> str:
    rows = f"the {np.count_nonzero(kept):,} of {kept.size:,} rows"
    rows += " whose fitted quantile lay within the censoring limits"
    return (
        f"The model was fitted to {f'all {kept.size:,} rows' if kept.all() else rows}"
        f"{', with a flat prior in place of the lasso' if model.lasso else ''}. The draws of beta, "
        "but not of sigma, were mapped linearly to the sandwich covariance of Yang, Wang and He "
        "(2016)."
    )
