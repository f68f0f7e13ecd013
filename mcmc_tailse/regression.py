"""Least squares with errors that may be autocorrelated and heteroskedastic (HAC)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

import mcmc_tailse as mt
from mcmc_tailse._messages import list_names, warn
from mcmc_tailse._regression.data import finite_array, regression_data
from mcmc_tailse._regression.scores import AutoForScores, orthogonal_scores
from mcmc_tailse._types import Floats

__all__ = ["hac"]

_FEWEST_ROWS = 10


class WaldTest(NamedTuple):
    """A Wald statistic and its p-value."""

    statistic: float
    p_value: float


@dataclass(frozen=True, eq=False)
class HACFit:
    """Least-squares coefficients and their covariance, labelled if the design was.

    Attributes
    ----------
    coefficients, standard_errors : array or pandas.Series
    covariance : array or pandas.DataFrame
    observations : int
    """

    coefficients: Any
    standard_errors: Any
    covariance: Any
    observations: int

    def wald_test(self, restrictions: Any = None, values: Any = 0.0) -> WaldTest:
        """Test that ``restrictions @ coefficients`` equals ``values``.

        With q restrictions the statistic is referred to ``q (n - 1) / (n - q)`` times
        F(q, n - q), as in the paper.

        Parameters
        ----------
        restrictions : array_like, optional
            Shape (restriction, coefficient). By default every coefficient is tested.
        values : float or array_like

        Returns
        -------
        WaldTest
            A named pair, ``statistic`` and ``p_value``.
        """
        size, n = len(self.coefficients), self.observations
        given = np.eye(size) if restrictions is None else restrictions
        matrix = np.atleast_2d(finite_array("restrictions", given))
        q, target = len(matrix), finite_array("values", values)
        if matrix.shape != (q, size) or np.linalg.matrix_rank(matrix) < q:
            raise ValueError(
                f"restrictions has shape {matrix.shape}; give independent rows of {size} numbers."
            )
        if target.shape not in ((), (q,)):
            raise ValueError(f"values has shape {target.shape}; give one number or {q}.")
        gap = matrix @ np.asarray(self.coefficients) - target
        spread = matrix @ np.asarray(self.covariance) @ matrix.T
        statistic = float(gap @ np.linalg.solve(spread, gap))
        return WaldTest(statistic, float(fdtrc(q, n - q, statistic * (n - q) / (q * (n - 1)))))


def hac(X: Any, y: Any = None, *, estimator: Any = "auto") -> HACFit:
    """Fit least squares, with a postcolored sandwich covariance.

    Parameters
    ----------
    X : array_like, pandas.DataFrame, or a fitted statsmodels OLS result
        Shape (observation, coefficient), in time order. No intercept is added.
    y : array_like, optional
        Shape (observation,). Leave it out with a statsmodels result.
    estimator : str, TailPostcolored or BatchMeans
        For the long-run covariance of the scores. ``"paper"`` is the paper's VAR(1) recipe.

    Returns
    -------
    HACFit
        With ``coefficients``, ``standard_errors``, ``covariance`` and ``wald_test``. A
        coefficient that rests on fewer than about ten rows gets a ``DrawsWarning``.

    Raises
    ------
    ValueError
        For non-finite data, mismatched lengths or indexes, collinear columns or an exact fit.

    Notes
    -----
    With ``TailPostcolored(None, bandwidth=L + 1)`` it equals statsmodels' HAC with ``maxlags=L``
    and no small-sample correction. The default does not depend on how the design is coded; the
    other estimators do. ``"geyer"`` and ``"spectrum0"`` are made for chains, and can be several
    times off on seasonal dummies.
    """
    names = getattr(X, "columns", None)
    if y is None:
        model: Any = getattr(X, "model", None)
        if type(model).__name__ not in ("OLS", "WLS", "GLS") or not hasattr(X, "cov_params"):
            raise TypeError("Give X and y, or a fitted statsmodels OLS result alone.")
        names, X, y = getattr(X.params, "index", None), model.wexog, model.wendog
    design, response = regression_data(X, y)
    n, size = design.shape

    lengths = np.linalg.norm(design, axis=0)
    if not lengths.all() or np.linalg.matrix_rank(design / lengths) < size:
        raise ValueError("The columns of X are collinear, or outnumber its rows; drop some.")
    inverse = np.linalg.pinv(design / lengths) / lengths[:, None]
    coefficients = inverse @ response
    residuals = response - design @ coefficients
    if np.abs(residuals).max() <= 1e-13 * np.abs(response).max():
        raise ValueError("X fits y exactly, so there are no errors to estimate a covariance from.")

    if estimator == "auto":
        estimator, (scores, bread) = AutoForScores(), orthogonal_scores(inverse, residuals)
    else:
        scores = design * residuals[:, None]
        moving = scores.any(axis=0)  # A dummy for one observation has no score.
        scores, bread = scores[:, moving], (inverse @ inverse.T)[:, moving]
    meat = mt.long_run_covariance(scores[None], estimator, chain_axis=0)
    covariance = n * bread @ meat @ bread.T
    errors = np.sqrt(covariance.diagonal())
    _warn_if_few_rows(inverse * lengths[:, None], range(size) if names is None else names)
    if names is None:
        return HACFit(coefficients, errors, covariance, n)
    labelled = pd.DataFrame(covariance, names, names)
    return HACFit(pd.Series(coefficients, names), pd.Series(errors, names), labelled, n)


def _warn_if_few_rows(weights: Floats, names: Any) -> None:
    """The fit absorbs the errors of a short dummy's few rows, so a sandwich misses them."""
    rows = np.sum(weights**2, axis=1) ** 2 / np.sum(weights**4, axis=1)
    if few := [str(name) for name, count in zip(names, rows, strict=True) if count < _FEWEST_ROWS]:
        warn(
            f"The coefficients of columns {list_names(few)} rest on fewer than {_FEWEST_ROWS} rows "
            "each, so their standard errors may be far too small."
        )
