"""``long_run_covariance``, ``multi_ess`` and ``min_ess``."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mcmc_tailse._arguments import check_between, check_count
from mcmc_tailse._diagnostics.joint import Joint, check_room, joint_estimate
from mcmc_tailse._diagnostics.problems import MIN_DRAWS, Problem, warn_problems
from mcmc_tailse._diagnostics.rounding import NARROW, rounding, warn_of_rounding
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.read import read_for
from mcmc_tailse._messages import warn
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import Estimator
from mcmc_tailse._variance.matrix import check_matrix_form
from mcmc_tailse._variance.names import as_estimator


def long_run_covariance(
    data: Any,
    estimator: str | Estimator = "auto",
    *,
    ensemble: bool | None = None,
    **selection: Any,
) -> Any:
    """Estimate N times the covariance matrix of the means of N draws.

    With ``"auto"`` it does not depend on the parameters' units, and its diagonal is close to
    `long_run_variance`.

    Parameters
    ----------
    data : draws
        An array is (chain, draw, parameter). For (draw, parameter), pass ``chain_axis=None,
        draw_axis=0``.
    estimator : str, TailPostcolored or BatchMeans
        Here the model ``"ar1"`` means VAR(1).
    ensemble : bool, optional
    **selection
        ``sample_dims``, ``group``, ``var_names``, ``filter_vars``, ``coords``, ``chain_axis``,
        ``draw_axis`` and ``circular``, as for `mcse`.

    Returns
    -------
    numpy.ndarray or pandas.DataFrame
        Positive definite, (parameter, parameter), labelled if the input was. A parameter with
        constant, non-finite or too few draws has NaN in its row and column, with a warning.

    Raises
    ------
    ValueError
        If parameters are collinear, or outnumber the draws.
    MemoryError
        If the matrix cannot fit in memory.

    Notes
    -----
    ``"prewhitened"`` and ``"parametric"`` use a VAR(1) too, and other coloring models are refused.
    ``"auto"``, ``"geyer"`` and ``"spectrum0"`` are applied one direction at a time. The paper's
    plug-in bandwidths weight parameters by their variance, so they depend on units.

    A matrix that comes out indefinite has its eigenvalues raised to 1/N on the correlation scale,
    with a warning. Its determinant then means little, so ``multi_ess`` is NaN and no rule is met.
    """
    draws = read_for("long_run_covariance", data, ensemble=ensemble, **selection)
    joint, sds = _usable_part(draws, as_estimator(estimator))
    matrix = np.full((sds.size, sds.size), np.nan)
    if joint is not None:
        usable = np.flatnonzero(np.isfinite(sds))
        matrix[np.ix_(usable, usable)] = joint.long_run * np.outer(sds[usable], sds[usable])
    if draws.container == "array":
        return matrix

    return pd.DataFrame(matrix, index=draws.labels(), columns=draws.labels())


def multi_ess(
    data: Any,
    estimator: str | Estimator = "auto",
    *,
    ensemble: bool | None = None,
    **selection: Any,
) -> float:
    """Estimate the multivariate effective sample size of Vats, Flegal and Jones (2019).

    It is ``N * (det(covariance) / det(long-run covariance)) ** (1 / parameters)``.

    Parameters
    ----------
    data : draws
        An array is (chain, draw, parameter).
    estimator, ensemble, **selection
        As for `long_run_covariance`, whose errors it shares.

    Returns
    -------
    float
        NaN, with a warning, if any parameter's draws are constant, non-finite or too few, or if
        the estimator's matrix was not positive definite.

    Examples
    --------
    >>> draws = np.random.default_rng(1).normal(size=(4, 2500, 2))
    >>> bool(mt.multi_ess(draws) > mt.min_ess(2))
    True
    """
    draws = read_for("multi_ess", data, ensemble=ensemble, **selection)
    joint, sds = _usable_part(draws, as_estimator(estimator))
    return math.nan if joint is None or joint.repaired or np.isnan(sds).any() else joint.ess


def min_ess(parameters: int, confidence: float = 0.95, epsilon: float = 0.05) -> int:
    """Give the multivariate ESS at which a confidence region is small enough.

    Parameters
    ----------
    parameters : int
        The dimension p.
    confidence : float
    epsilon : float
        The region's volume, to the power 1/p, as a share of the posterior's generalised sd.
        For one parameter this is the interval's full width, in sds.

    Returns
    -------
    int
        Rounded to the nearest, as in R's mcmcse.
    """
    check_count("parameters", parameters)
    check_between("confidence", confidence, 0, 1)
    check_between("epsilon", epsilon)
    return round(region_constant(parameters, confidence) / epsilon**2)


def region_constant(parameters: int, confidence: float) -> float:
    """The ESS times the squared relative size of the confidence ellipsoid."""
    from scipy.special import chdtri

    log_ball = parameters / 2 * math.log(math.pi) - math.lgamma(parameters / 2 + 1)
    return float(math.exp(2 * log_ball / parameters) * chdtri(parameters, 1 - confidence))


def _usable_part(draws: Draws, estimator: Estimator) -> tuple[Joint | None, Floats]:
    """Estimate the matrix of the parameters with usable draws; the others' sds are NaN."""
    check_matrix_form(estimator)
    check_room(draws)
    labels = draws.labels()
    if draws.length < MIN_DRAWS:
        warn_problems(np.full(len(labels), Problem.TOO_FEW), labels)
        return None, np.full(len(labels), np.nan)
    screened = ScreenedDraws(draws.stacked(), estimator, draws.ensemble, draws.circular)
    problems, sds = screened.problems, np.sqrt(screened.for_mean.variance) * screened.scale
    usable = np.flatnonzero(problems == Problem.NONE)
    narrow = np.flatnonzero(screened.series.variance < (NARROW * screened.series.mean) ** 2)
    columns = zip(narrow, draws.columns(narrow), strict=True)
    warn_of_rounding([labels[i] for i, column in columns if rounding(np.asarray(column))[1]])
    joint = None
    if usable.size:
        if usable.size < len(labels):
            screened = ScreenedDraws(
                draws.pick(usable), estimator, draws.ensemble, draws.circular[usable]
            )
        joint = joint_estimate(screened, [labels[i] for i in usable])
        problems[usable[np.isnan(joint.long_run.diagonal())]] = Problem.UNDEFINED
        if joint.repaired:
            warn(
                "The estimate was not positive definite, so its smallest eigenvalues were raised "
                "to 1/N. Its determinant and inverse are unreliable; estimator='auto' avoids this."
            )
    if problems.any():
        warn_problems(problems, labels)
    return joint, sds
