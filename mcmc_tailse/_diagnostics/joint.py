"""The long-run covariance of several parameters, and the reasons that it may not exist."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._memory import check_fits
from mcmc_tailse._messages import list_names
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.directions import COLLINEAR
from mcmc_tailse._variance.estimate import walker_mean
from mcmc_tailse._variance.matrix import covariance_matrix
from mcmc_tailse._variance.series import CentredSeries
from mcmc_tailse._variance.vector_ar import cross_products

# The most copies alive at once, of the matrix and of the draws.
_MATRIX_COPIES = 12
_DRAWS_COPIES = 8


class NoJointEstimate(ValueError):
    """The draws do not span every dimension."""


class Collinear(NoJointEstimate):
    """A combination of the parameters is constant, although there are draws enough."""


@dataclass(frozen=True)
class Joint:
    """Matrices for the standardised draws."""

    correlation: Floats
    long_run: Floats
    repaired: bool  # whether eigenvalues were raised to make ``long_run`` positive definite
    total: int

    @property
    def ess(self) -> float:
        """The multivariate effective sample size of Vats, Flegal and Jones (2019)."""
        if not np.isfinite(self.long_run).all():
            return np.nan
        gap = np.linalg.slogdet(self.correlation)[1] - np.linalg.slogdet(self.long_run)[1]
        return float(self.total**2 / (self.total - 1) * np.exp(gap / len(self.long_run)))

    @property
    def slowest(self) -> Floats:
        """The weights of the linear combination with the least effective sample size."""
        from scipy.linalg import eigh

        return np.asarray(eigh(self.long_run, self.correlation)[1][:, -1])


def check_room(draws: Draws) -> None:
    """Refuse a matrix that cannot fit in memory."""
    size = draws.size
    floats = _MATRIX_COPIES * size**2 + _DRAWS_COPIES * size * draws.chains * draws.length
    check_fits(
        f"The long-run covariance of {size:,} parameters",
        floats,
        "Select fewer parameters with var_names or coords.",
    )


def joint_estimate(screened: ScreenedDraws, labels: Sequence[str]) -> Joint:
    """Estimate the matrix for a block whose parameters all have usable draws."""
    correlation = _full_rank_correlation(screened.for_mean, labels)
    if screened.ensemble:
        _full_rank_correlation(walker_mean(screened.for_mean), labels)
    with np.errstate(all="ignore"):
        matrix, repaired = covariance_matrix(
            screened.for_mean, screened.estimator, screened.sd, screened.ensemble
        )
    return Joint(correlation, matrix, repaired, screened.series.total)


def _full_rank_correlation(series: CentredSeries, labels: Sequence[str]) -> Floats:
    if series.parameters >= series.total - series.chains:
        raise NoJointEstimate(
            f"{series.total:,} draws are too few for the covariance of {series.parameters:,} "
            "parameters: it needs more draws than parameters"
        )
    draws = series.standardised()
    correlation = cross_products(draws, draws) / series.total
    eigenvalues, vectors = np.linalg.eigh(correlation)
    if (flat := eigenvalues < COLLINEAR).any():
        involved = np.flatnonzero(np.abs(vectors[:, flat]).max(axis=1) > 1e-4).tolist()
        raise Collinear(
            f"the parameters {list_names([labels[i] for i in involved])} are collinear, as the "
            f"parts of a simplex are: leave out {flat.sum()} of them with var_names or coords"
        )
    return correlation
